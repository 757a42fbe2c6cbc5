package solver

import "math"

// ground is the node of every event that stays at its full-speed time.
const ground = 0

// reduced is what is left of a graph to optimise. Its unknowns are delays: how
// long after its full-speed time an event happens. They keep their precision
// however little float there is.
//
//   - An event with no float is the ground.
//   - An arc that cannot bind is dropped.
//   - A start that waits for only one node is that node, and so is the finish
//     of an operation whose service cannot vary.
//   - An operation on which no deadline depends runs at its economic rate.
//
// The nodes are in topological order. They fall into independent parts.
type reduced struct {
	nodes []reducedNode
	waits []reducedWait

	members []int32 // the nodes of part p are members[starts[p]:starts[p+1]]
	starts  []int32
	timed   []timedNode // scratch
}

// reducedNode is a start with several waits, or the finish of a service.
type reducedNode struct {
	time, float float64 // at full speed
	op, from    int32   // the operation that it finishes, or -1; and the node of its start
	first, end  int32   // its waits
	exit        int32   // see hold
	part        int32   // while building, its parent in a union-find forest
	local       int32   // its place in the interior-point method, or -1 if it stays at its delay
	known       bool    // the last solve gave its pace and flow, or its waits' flows

	// The first guess: the service beyond full speed, and the delays that follow.
	extra, delay, latest float64
	flow                 float64
	before, after        float64 // the extra service on the longest path to it, and from it
}

// reducedWait says that its node's delay is at least that of from, less wait.
type reducedWait struct {
	wait      float64
	from, arc int32
}

// noExit marks a node whose float comes from a later node.
const noExit = math.MaxInt32

func (r *reduced) parts() int         { return len(r.starts) - 1 }
func (r *reduced) part(p int) []int32 { return r.members[r.starts[p]:r.starts[p+1]] }

func (r *reduced) build(g *graph) {
	r.nodes, r.waits = append(resize(r.nodes, len(g.events))[:0], reducedNode{op: -1, local: -1, exit: noExit}), resize(r.waits, len(g.arcs))[:0]
	events, service := g.events, 0.0
	for v := range g.ops {
		service += events[2*v+1].earliest - events[2*v].earliest
	}
	service /= float64(len(g.ops))

	for v := range g.ops {
		o, start, finish := &g.ops[v], &events[2*v], &events[2*v+1]
		switch {
		case start.float == 0:
			for k := o.first; k < o.end; k++ {
				r.hold(events[g.arcs[k].from].node, g.arcs[k].wait, k)
			}
		case finite(start.float):
			start.node = r.addStart(g, o, start)
		}
		if !finite(finish.float) {
			continue
		}
		finish.node = start.node
		if cv := o.curve; o.work > 0 && !cv.fixed() {
			o.pace = cv.fastest
			width := o.work * (cv.slowest - cv.fastest)
			o.negligible = finish.float > 0 && width <= negligibleShare*defaultTolerance*(finish.float+service) && cv.fastest+cv.offset > 0
			if finish.float > 0 && !o.negligible {
				finish.node = r.addNode(finish, int32(v), start.node).part
				r.join(start.node, finish.node)
			}
		}
		if finish.onward < 0 {
			r.hold(finish.node, finish.float, ^int32(v))
		}
	}
	r.split(g)
}

// hold notes the exit that sets a node's float: an arc to the ground, or ^v
// for the deadline of operation v. Any other is implied.
func (r *reduced) hold(node int32, spare float64, exit int32) {
	if n := &r.nodes[node]; node != ground && spare <= n.float {
		n.exit = exit
	}
}

// addStart returns the node of an operation's start.
func (r *reduced) addStart(g *graph, o *operation, start *event) int32 {
	// Delays are never negative, so an arc with no wait makes every other from
	// the same node, or from the ground, redundant.
	events, arcs := g.events, g.arcs
	for k := o.first; k < o.end && events[arcs[o.critical].from].node == ground; k++ {
		if arcs[k].wait == 0 {
			o.critical = k
		}
	}
	first, critical := int32(len(r.waits)), events[arcs[o.critical].from].node
	for k := o.first; k < o.end; k++ {
		a := &arcs[k]
		if from := &events[a.from]; from.node != critical && from.node != ground && a.wait <= from.float {
			*grow(&r.waits) = reducedWait{a.wait, from.node, k}
		}
	}
	if int(first) == len(r.waits) {
		return critical
	}
	*grow(&r.waits) = reducedWait{0, critical, o.critical}
	n := r.addNode(start, -1, ground)
	n.first, n.end = first, int32(len(r.waits))
	node := n.part
	for _, w := range r.waits[first:] {
		r.join(w.from, node)
	}
	return node
}

// addNode adds the node of an event. It sets the fields in place, which is measurably faster than a copy.
func (r *reduced) addNode(e *event, op, from int32) *reducedNode {
	n := grow(&r.nodes)
	*n = reducedNode{}
	n.time, n.float, n.op, n.from, n.part, n.exit = e.earliest, e.float, op, from, int32(len(r.nodes)-1), noExit
	return n
}

// join puts two nodes in one part. Its root is its first node.
func (r *reduced) join(a, b int32) {
	if a != ground {
		a, b = r.root(a), r.root(b)
		r.nodes[max(a, b)].part = min(a, b)
	}
}

func (r *reduced) root(k int32) int32 {
	for nodes := r.nodes; nodes[k].part != k; k = nodes[k].part {
		nodes[k].part = nodes[nodes[k].part].part
	}
	return k
}

// split numbers the parts, and lists the nodes of each.
func (r *reduced) split(g *graph) {
	nodes := r.nodes
	r.starts = append(r.starts[:0], 0, 0)
	for k := 1; k < len(nodes); k++ {
		n := &nodes[k]
		if int(n.part) == k {
			n.part = int32(len(r.starts) - 2)
			r.starts = append(r.starts, 0)
		} else {
			n.part = nodes[n.part].part
		}
		r.starts[n.part+2]++
	}
	for p := 2; p < len(r.starts); p++ {
		r.starts[p] += r.starts[p-1]
	}
	r.members = resize(r.members, len(nodes)-1)
	for k := 1; k < len(nodes); k++ {
		next := &r.starts[nodes[k].part+1]
		r.members[*next] = int32(k)
		*next++
	}
	r.starts = r.starts[:len(r.starts)-1]

	nodes[ground].part = -1
	for v := range g.ops {
		g.ops[v].part = max(nodes[g.events[2*v].node].part, nodes[g.events[2*v+1].node].part)
	}
}
