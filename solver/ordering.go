package solver

import "slices"

// ordering eliminates the nodes of a graph by minimum degree (Tinney and
// Walker's scheme 2): always one with the fewest neighbours, which then all
// become each other's.
type ordering struct {
	vertices []vertex
	pool     []int32 // the lists of neighbours
	rank     []int32 // each node's place in the order, or -1; the ground's is last
	seen     []int32 // the latest pass that met each node
	pass     int32
	done     int32

	// The nodes of each degree wait in a queue. Those that have changed go to
	// the back, so that neighbours in the order seldom depend on each other.
	queues  []queue
	least   int32 // no degree is lower
	degrees int   // their sum

	// See sweep.
	swept          []sweptNode
	front, entered []int32
}

// vertex is a node's list of neighbours. Tidying a long list after every change
// would take quadratic time, so it may hold repeats and eliminated nodes.
type vertex struct {
	at, length, room int32
	untidy           int32 // how many entries may be amiss
	degree           int32 // the queue that it is in
	prev, next       int32
	outside          int32 // its neighbours that the sweep has not met
}

type queue struct{ head, tail int32 }

func (o *ordering) load(nodes int, branches []*branch) {
	o.vertices, o.queues = resize(o.vertices, nodes), resize(o.queues, nodes)
	o.rank, o.seen = resize(o.rank, nodes+1), resize(o.seen, nodes)
	vertices, last := o.vertices, int32(nodes)
	clear(vertices)
	clear(o.seen)
	o.pass, o.done, o.least, o.degrees, o.rank[nodes] = 0, 0, 0, 0, last
	for _, b := range branches {
		if b.from != last && b.to != last {
			vertices[b.from].room++
			vertices[b.to].room++
		}
	}
	size := int32(0)
	for k := range vertices {
		v := &vertices[k]
		v.at, v.room = size, v.room+4
		size += v.room
		o.rank[k], o.queues[k] = -1, queue{-1, -1}
	}
	o.pool = resize(o.pool, int(size))
	for _, b := range branches {
		if b.from != last && b.to != last {
			from, to := &vertices[b.from], &vertices[b.to]
			o.pool[from.at+from.length], o.pool[to.at+to.length] = b.to, b.from
			from.length++
			to.length++
		}
	}
	for k := range last {
		vertices[k].untidy = 1 // edges may be repeated
		o.enqueue(k, min(vertices[k].length, last-1))
	}
}

// next returns a node of the least degree, and its neighbours.
func (o *ordering) next() (node int32, neighbours []int32) {
	for o.queues[o.least].head < 0 {
		o.least++
	}
	node = o.queues[o.least].head
	return node, o.neighbours(node)
}

func (o *ordering) neighbours(node int32) []int32 {
	if o.vertices[node].untidy > 0 {
		return o.tidy(node)
	}
	return o.list(node)
}

func (o *ordering) list(node int32) []int32 {
	v := &o.vertices[node]
	return o.pool[v.at : v.at+v.length]
}

// eliminate removes a node, and joins its neighbours.
func (o *ordering) eliminate(node int32, neighbours []int32) {
	o.dequeue(node)
	o.rank[node] = o.done
	o.done++
	count := int32(len(neighbours))
	for _, k := range neighbours {
		v := &o.vertices[k]
		if v.untidy += count; 16*v.untidy >= v.length {
			o.tidy(k)
		} else {
			o.pass++
		}
		if v.length+count > v.room {
			o.move(v, v.length+count)
		}
		seen, pass, list := o.seen, o.pass, o.pool[v.at:][:v.length]
		for _, other := range neighbours {
			if seen[other] != pass && other != k {
				*grow(&list) = other
			}
		}
		v.length = int32(len(list))
		if degree := min(v.length, int32(len(o.queues)-1)); degree != v.degree {
			o.dequeue(k)
			o.enqueue(k, degree)
		}
	}
}

// tidy drops the repeats and the eliminated nodes from a list, and marks the rest as seen.
func (o *ordering) tidy(node int32) []int32 {
	o.pass++
	v, seen, rank, pass := &o.vertices[node], o.seen, o.rank, o.pass
	list, kept := o.pool[v.at:][:v.length], 0
	for _, other := range list {
		if seen[other] != pass && rank[other] < 0 {
			seen[other], list[kept] = pass, other
			kept++
		}
	}
	v.length, v.untidy = int32(kept), 0
	return list[:kept]
}

// move takes a list to the end of the pool, with room to grow.
func (o *ordering) move(v *vertex, length int32) {
	at, room := int32(len(o.pool)), length+length/2
	o.pool = slices.Grow(o.pool, int(room))[:at+room]
	copy(o.pool[at:], o.pool[v.at:][:v.length])
	v.at, v.room = at, room
}

func (o *ordering) enqueue(node, degree int32) {
	v, q := &o.vertices[node], &o.queues[degree]
	v.degree, v.prev, v.next = degree, q.tail, -1
	if q.tail < 0 {
		q.head = node
	} else {
		o.vertices[q.tail].next = node
	}
	q.tail, o.least = node, min(o.least, degree)
	o.degrees += int(degree)
}

func (o *ordering) dequeue(node int32) {
	v := &o.vertices[node]
	q := &o.queues[v.degree]
	o.degrees -= int(v.degree)
	if v.prev < 0 {
		q.head = v.next
	} else {
		o.vertices[v.prev].next = v.next
	}
	if v.next < 0 {
		q.tail = v.prev
	} else {
		o.vertices[v.next].prev = v.prev
	}
}
