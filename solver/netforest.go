package solver

// settle solves a part from the last solution's ties, and proposes the answer
// if that settles. It takes no part that has both smooth costs and levels.
func (s *netActive) settle(g *graph, r *reduced, members []int32, accuracy float64) (steps int, settled bool) {
	switch smooth, stepped := s.load(g, r, members); {
	case !smooth:
		steps, settled = s.simplex()
	case !stepped:
		steps, settled = s.newton(accuracy)
	}
	if settled {
		s.propose(g)
	}
	return steps, settled
}

// load states a part as a forest whose times are delays, and reports what kinds of cost it has.
func (s *netActive) load(g *graph, r *reduced, members []int32) (smooth, stepped bool) {
	nodes, links, horizon := r.nodes, 0, 0.0
	for _, id := range members {
		n := &nodes[id]
		links, horizon = links+2+int(n.end-n.first), larger(horizon, n.time+n.float)
	}
	s.reset(len(members)+1, links, horizon)
	local := func(id int32) int32 { return max(nodes[id].local, ground) }
	for _, id := range members {
		n := &nodes[id]
		n.local = s.addNode(n.delay, n.time)
		if n.op >= 0 {
			o := &g.ops[n.op]
			smooth, stepped = smooth || o.curve.smooth(), stepped || !o.curve.smooth()
			s.addService(local(n.from), n.local, n.op, o.curve, o.work, o.work*o.curve.fastest, o.pace, n.flow)
		}
		for _, w := range r.waits[n.first:n.end] {
			s.addWait(local(w.from), n.local, w.arc, w.wait, g.arcs[w.arc].flow)
		}
		if n.exit != noExit {
			s.addWait(n.local, ground, n.exit, larger(n.float-earlyShare*(n.time+n.float), 0), *g.flowOf(n.exit))
		}
	}
	return smooth, stepped
}

func (s *netActive) propose(g *graph) {
	for k := range s.links {
		if l := &s.links[k]; l.curve == &waitCurve {
			*g.flowOf(l.source) = l.flow
		} else {
			g.ops[l.source].pace = l.pace()
		}
	}
}
