package solver

// estimate guesses each service. It gives each operation a share of its own
// float, and then scales it so that the longest path through it about fits.
func (r *reduced) estimate(g *graph) {
	nodes := r.nodes
	var total, count float64
	for k := range nodes {
		if n := &nodes[k]; n.op >= 0 {
			o := &g.ops[n.op]
			n.extra = o.work * o.curve.typicalPace
			total += n.extra
			count++
		}
	}
	for k := range nodes {
		if n := &nodes[k]; n.op >= 0 {
			n.setExtra(g, n.float*n.extra*count/total/2)
		}
	}
	r.findDelays()
	r.fitExtras(g)
}

func (n *reducedNode) setExtra(g *graph, extra float64) {
	o := &g.ops[n.op]
	n.extra = smaller(smaller(extra, n.float), o.work*(o.curve.slowest-o.curve.fastest))
}

// findDelays runs forward with the guessed services.
func (r *reduced) findDelays() {
	nodes := r.nodes
	for k := 1; k < len(nodes); k++ {
		n := &nodes[k]
		n.latest, n.after = n.float, 0
		if n.op >= 0 {
			n.delay, n.before = nodes[n.from].delay+n.extra, nodes[n.from].before+n.extra
			continue
		}
		n.delay = -1
		for _, w := range r.waits[n.first:n.end] {
			if from := &nodes[w.from]; from.delay-w.wait > n.delay {
				n.delay, n.before = from.delay-w.wait, from.before
			}
		}
	}
}

// fitExtras runs back, and scales each service by the fit of its longest path.
func (r *reduced) fitExtras(g *graph) {
	nodes := r.nodes
	for k := len(nodes) - 1; k > 0; k-- {
		n := &nodes[k]
		if n.op < 0 {
			for _, w := range r.waits[n.first:n.end] {
				if from := &nodes[w.from]; n.latest+w.wait < from.latest {
					from.latest, from.after = n.latest+w.wait, n.after
				}
			}
			continue
		}
		if from := &nodes[n.from]; n.from != ground && n.latest-n.extra < from.latest {
			from.latest, from.after = n.latest-n.extra, n.after+n.extra
		}
		n.setExtra(g, n.extra*larger(1e-6, 1+(n.latest-n.delay)/(n.before+n.after)))
	}
	nodes[ground].latest = 0
}

// start picks a centred, infeasible first point, with products of a share of
// the mean cost of a service. If warm, it is near what the last solve gave.
func (s *netInterior) start(g *graph, r *reduced, share float64, warm bool) {
	s.shift = resize(s.shift, len(s.nodes)+1)
	flows := s.shift // the largest next to each node
	clear(flows)
	var typical typicalService
	floats := 0.0 // weighted by flow
	guess := func(v *service) {
		n := &r.nodes[v.node]
		pace := v.curve.fastest + n.extra/v.work
		saving := v.curve.typicalSaving(pace)
		switch {
		case warm && n.known:
			v.flow = n.flow
		case pace < 1.1*v.curve.fastest:
			v.flow = 3 * saving // a critical path carries more than any one saving
		default:
			v.flow = saving
		}
		flows[v.from], flows[v.to] = larger(flows[v.from], v.flow), larger(flows[v.to], v.flow)
		flow := larger(v.flow, saving/10)
		typical.add(v.work*pace, flow)
		floats += flow * n.float
	}
	for k := range s.smooth {
		guess(&s.smooth[k].service)
	}
	for k := range s.stepped {
		guess(&s.stepped[k].service)
	}
	last := int32(len(s.nodes))
	flows[last] = 0
	if !warm {
		share *= clamp(floats/typical.worth/looseFloat, 1, mostLooseProducts)
	}
	near := typical.centring(share, len(s.smooth)+len(s.stepped))
	near.ratio *= warmSlackShare
	mu, none := near.mu, &r.nodes[ground]
	for k := range s.waits {
		w, from, to := &s.waits[k], none, none
		if w.from != last {
			from = &r.nodes[s.nodes[w.from]]
		}
		own := from
		if w.to != last {
			to = &r.nodes[s.nodes[w.to]]
			own = to
		}
		if warm && own.known && w.source != noExit {
			w.pair = near.pair(to.delay-from.delay+w.offset, *g.flowOf(w.source))
			continue
		}
		slack := larger(larger(from.float, to.float), typical.time())
		slack = smaller(slack, 2*mu/larger(flows[w.from], flows[w.to]))
		w.pair = centred(larger(slack, w.offset/4), mu)
	}

	s.pairs, s.rigidCost, s.levels = float64(len(s.waits)), 0, s.levels[:0]
	for k := range s.smooth {
		v := &s.smooth[k]
		n := &r.nodes[v.node]
		margin := smaller(mu/v.flow, larger(n.extra, typical.time()))
		if warm && n.known {
			margin = smaller(near.pair(0, larger(v.flow-v.curve.savingAtTop, 0)).x, mu/v.flow)
		}
		s.startSmooth(v, n, margin, mu)
	}
	for k := range s.stepped {
		v := &s.stepped[k]
		levels := s.levels.add(&v.response, v.curve, v.work, v.flow, mu)
		if warm && r.nodes[v.node].known {
			levels.place(v.op.pace, mu)
		}
		s.pairs += staircasePairs
	}
	s.products = mu * s.pairs
	s.imbalance = s.products
}

// startSmooth sets a service to its guess, but a margin inside its limits.
func (s *netInterior) startSmooth(v *smoothService, n *reducedNode, margin, mu float64) {
	cv, work := v.curve, v.work
	width := work * (cv.slowest - cv.fastest)
	margin = smaller(margin, width/4)
	extra := clamp(n.extra, margin, width-margin)
	v.lo, v.hi, v.least = centred(extra, mu), pair{}, work*(cv.fastest+cv.offset)
	v.saving = cv.steepness(work / (v.least + extra))
	s.rigidCost -= cv.overhead * work * cv.offset
	s.pairs++
	if v.bounded = width < n.float; v.bounded { // otherwise a deadline stops it first
		v.hi = centred(larger(width-extra, margin), mu)
		s.pairs++
	}
}
