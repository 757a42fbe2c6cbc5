package solver

import "slices"

// load takes the constraints and services of a chunk.
func (s *netInterior) load(g *graph, r *reduced, c chunk) {
	nodes, count := r.nodes, int32(len(c.nodes))
	s.waits, s.smooth, s.stepped = s.waits[:0], s.smooth[:0], s.stepped[:0]
	s.nodes, s.times, s.implied = c.nodes, resize(s.times, len(c.nodes)), resize(s.implied, len(c.nodes))
	clear(s.implied)
	// tail returns the node at the start of a branch, and the delay that is fixed there.
	tail := func(from *reducedNode, float float64) (int32, float64) {
		if from.local < 0 {
			return count, from.delay
		}
		if float <= from.float {
			s.implied[from.local] = true
		}
		return from.local, 0
	}
	for k, id := range c.nodes {
		n := &nodes[id]
		n.local, s.times[k] = int32(k), n.time
		if n.op >= 0 {
			from, delay := tail(&nodes[n.from], n.float)
			var v *service
			o := &g.ops[n.op]
			if o.curve.smooth() {
				v = &extend(&s.smooth).service
			} else {
				v = &extend(&s.stepped).service
			}
			*v = service{branch: branch{from: from, to: n.local}, node: id, lead: k < c.lead, op: o, curve: o.curve, work: o.work, offset: -delay}
		}
		for _, given := range r.waits[n.first:n.end] {
			w := extend(&s.waits)
			from, delay := tail(&nodes[given.from], n.float+given.wait)
			w.branch, w.offset, w.source = branch{from: from, to: n.local}, given.wait-delay, given.arc
			w.lead = k < c.lead
		}
	}
	for k, id := range c.nodes {
		if n := &nodes[id]; !s.implied[k] {
			w := extend(&s.waits)
			w.branch, w.offset, w.source, w.lead = branch{from: int32(k), to: count}, n.float, n.exit, k < c.lead
		} else if n.exit != noExit && k >= c.lead {
			*g.flowOf(n.exit) = 0
		}
	}
}

// flowOf is the flow of an arc, or for ^v of the deadline of operation v.
func (g *graph) flowOf(source int32) *float64 {
	if source < 0 {
		return &g.ops[^source].out
	}
	return &g.arcs[source].flow
}

// extend lengthens a slice, and returns the new element as it was left.
func extend[T any](s *[]T) *T {
	if len(*s) == cap(*s) {
		*s = slices.Grow(*s, 1)
	}
	return grow(s)
}

// analyse orders the Laplacian, which renumbers the nodes.
func (s *netInterior) analyse(g *graph) error {
	s.branches = s.branches[:0]
	for k := range s.waits {
		s.branches = append(s.branches, &s.waits[k].branch)
	}
	for k := range s.smooth {
		s.branches = append(s.branches, &s.smooth[k].branch)
	}
	for k := range s.stepped {
		s.branches = append(s.branches, &s.stepped[k].branch)
	}
	if node, ok := s.laplacian.analyse(s.times, s.branches); !ok {
		return g.tooDense(s.nodes[node])
	}
	s.delay = resize(s.delay, len(s.shift))
	clear(s.delay)
	return nil
}

// tooDense names an operation at a node that has too many neighbours.
func (g *graph) tooDense(node int32) error {
	e := 0
	for g.events[e].node != node {
		e++
	}
	return operationError(int(g.ops[e/2].index), "", "%w around here: a Newton step may store %d numbers and take %d multiplications",
		ErrTooDense, maxFactorEntries, maxFactorWork)
}
