package solver

import "math"

// estimate guesses each service. It gives each operation a share of its own
// float, and then scales them until the longest path through each about fits
// the time that it has, as the zero-slack algorithm for circuits does.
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
	for range estimatePasses {
		r.findDelays()
		r.fitExtras(g)
	}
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

// load takes the constraints and services of some nodes, and orders their Laplacian.
func (s *netInterior) load(g *graph, r *reduced, members []int32) error {
	nodes, count := r.nodes, int32(len(members))
	s.waits, s.smooth, s.stepped = s.waits[:0], s.smooth[:0], s.stepped[:0]
	s.floats, s.implied = resize(s.floats, len(members)+1), resize(s.implied, len(members)+1)
	clear(s.implied)
	nodes[ground].local, s.floats[count] = count, 0
	for k, id := range members {
		n, to := &nodes[id], int32(k)
		n.local, s.floats[k] = to, n.float
		if n.op >= 0 {
			from := &nodes[n.from]
			s.implied[from.local] = s.implied[from.local] || n.float <= from.float
			o := &g.ops[n.op]
			own := service{branch: branch{from: from.local, to: to}, op: o, curve: o.curve, work: o.work, extra: n.extra}
			if o.curve.smooth() {
				s.smooth = append(s.smooth, smoothService{service: own})
			} else {
				s.stepped = append(s.stepped, steppedService{service: own})
			}
		}
		for _, w := range r.waits[n.first:n.end] {
			from := &nodes[w.from]
			s.implied[from.local] = s.implied[from.local] || n.float+w.wait <= from.float
			s.waits = append(s.waits, wait{branch: branch{from: from.local, to: to}, offset: w.wait, source: w.arc})
		}
	}
	for k, id := range members {
		if n := &nodes[id]; !s.implied[k] {
			s.waits = append(s.waits, wait{branch: branch{from: int32(k), to: count}, offset: n.float, source: n.exit})
		}
	}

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
	s.guessFlows()
	if node, ok := s.laplacian.analyse(len(members), s.branches); !ok {
		return g.tooDense(members[node])
	}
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

// guessFlows gives each service the flow that suits its guessed pace, and each
// wait the largest flow next to it.
func (s *netInterior) guessFlows() {
	s.shift = resize(s.shift, len(s.floats))
	flows := s.shift
	clear(flows)
	var worth, time float64
	guess := func(v *service) {
		pace := v.curve.fastest + v.extra/v.work
		v.flow = v.curve.typicalSaving(pace)
		if pace < 1.1*v.curve.fastest {
			v.flow *= 3
		}
		flows[v.from], flows[v.to] = larger(flows[v.from], v.flow), larger(flows[v.to], v.flow)
		worth += v.flow * v.work * pace
		time += v.flow * v.work * pace * v.work * pace
	}
	for k := range s.smooth {
		guess(&s.smooth[k].service)
	}
	for k := range s.stepped {
		guess(&s.stepped[k].service)
	}
	s.typicalCost, s.typicalTime = worth/float64(len(s.smooth)+len(s.stepped)), time/worth
	flows[len(flows)-1] = 0
	for k := range s.waits {
		w := &s.waits[k]
		w.z = larger(flows[w.from], flows[w.to])
		w.x = larger(larger(s.floats[w.from], s.floats[w.to]), s.typicalTime)
	}
}

// start picks a centred, infeasible first point, with products of inflation
// times a typical operation's cost.
func (s *netInterior) start(inflation float64) {
	mu := inflation * s.typicalCost * tune[0]
	s.delay = resize(s.delay, len(s.shift))
	clear(s.delay)
	for k := range s.waits {
		w := &s.waits[k]
		slack := smaller(w.x, tune[1]*mu/w.z)
		if w.source < 0 || w.source == noExit {
			slack = larger(slack, w.offset*tune[2])
		}
		w.pair = centred(larger(slack, w.offset*tune[3]), mu)
	}
	s.pairs, s.rigidCost = float64(len(s.waits)), 0
	for k := range s.smooth {
		v := &s.smooth[k]
		cv, work := v.curve, v.work
		width := work * (cv.slowest - cv.fastest)
		margin := smaller(smaller(mu/v.flow, width/4), larger(v.extra, s.typicalTime)*tune[4])
		extra := clamp(v.extra, margin, width-margin)
		v.lo, v.least, v.bounded = centred(extra, mu), work*(cv.fastest+cv.offset), finite(width)
		v.saving = cv.steepness(work / (v.least + extra))
		s.rigidCost -= cv.overhead * work * cv.offset
		s.pairs++
		if v.bounded {
			v.hi = centred(larger(width-extra, margin), mu)
			s.pairs++
		}
	}
	s.segments = s.segments[:0]
	for k := range s.stepped {
		v := &s.stepped[k]
		cv := v.curve
		s.rigidCost += v.work * cv.corners[len(cv.corners)-1].cost
		v.first = int32(len(s.segments))
		for k, from := range cv.corners[:len(cv.corners)-1] {
			width := v.work * (cv.corners[k+1].pace - from.pace)
			near := 1 / (2/width + math.Abs(v.flow-from.saving)/mu) // about central for this flow
			seg := segment{lo: centred(near, mu), hi: centred(width-near, mu), saving: from.saving}
			if v.flow < from.saving {
				seg.lo, seg.hi = seg.hi, seg.lo
			}
			s.segments = append(s.segments, seg)
		}
		v.end = int32(len(s.segments))
	}
	s.pairs += float64(2 * len(s.segments))
	s.products = mu * s.pairs
	s.imbalance = s.products
}

var tune = [8]float64{1, 2, 0.25, 0.25, 1}
