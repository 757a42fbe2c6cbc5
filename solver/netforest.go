package solver

// settle solves a part from the last solution's ties, and proposes the answer
// if that settles. It takes no part that has both smooth costs and levels: between
// levels a service has no conductance, so Newton's steps would cycle.
func (s *netActive) settle(g *graph, r *reduced, members []int32, tolerance float64) (steps int, settled bool) {
	var smooth, stepped bool
	links, horizon := 0, 0.0
	for _, id := range members {
		n := &r.nodes[id]
		links, horizon = links+2+int(n.end-n.first), larger(horizon, n.time+n.float)
		if n.op >= 0 {
			kind := g.ops[n.op].curve.smooth()
			smooth, stepped = smooth || kind, stepped || !kind
		}
	}
	if smooth && stepped {
		return 0, false
	}
	s.reset(len(members)+1, links, horizon)
	if s.load(g, r, members); smooth {
		steps, settled = s.newton(settledShare * tolerance)
	} else {
		steps, settled = s.simplex(tolerance)
	}
	if settled {
		s.propose(g)
	}
	return steps, settled
}

// load adds a part's nodes and links. Their times are delays.
func (s *netActive) load(g *graph, r *reduced, members []int32) {
	nodes := r.nodes
	local := func(id int32) int32 { return max(nodes[id].local, ground) }
	for _, id := range members {
		n := &nodes[id]
		n.local = s.addNode(n.delay, n.time)
		if n.op >= 0 {
			o := &g.ops[n.op]
			s.addService(local(n.from), n.local, n.op, o.curve, o.work, o.work*o.curve.fastest, o.pace, n.flow)
		}
		for _, w := range r.waits[n.first:n.end] {
			s.addWait(local(w.from), n.local, w.arc, w.wait, g.arcs[w.arc].flow)
		}
		if n.exit != noExit {
			s.addWait(n.local, ground, n.exit, larger(n.float-earlyShare*(n.time+n.float), 0), *g.flowOf(n.exit))
		}
	}
}

func (s *netActive) propose(g *graph) {
	for k := range s.links {
		if l := &s.links[k]; l.curve == &waitCurve {
			*g.flowOf(l.source) = l.flow
		} else {
			// A pace that is slower only by rounding stays as it was, so that the rate repeats.
			o, pace := &g.ops[l.source], l.pace()
			if o.unrounded = 0; l.tied || !(pace >= o.pace && pace <= o.pace*(1+repeatShare)) {
				o.pace = pace
			}
		}
	}
}
