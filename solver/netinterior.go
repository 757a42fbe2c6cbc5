package solver

import "math"

// netInterior is the interior-point method of interior.go, on a part of a
// reduced graph. Its unknowns are the nodes' delays y. Each branch has a length
// x = y[to] − y[from] + offset and carries a flow:
//
//	a wait      x ≥ 0, flow ≥ 0, x·flow = μ
//	a service   x is its time beyond full speed, and flow = −θ′(x) within its limits
//
// and the flows are conserved at every node. Linearised, a branch's new flow is
// pull − conductance·Δx, so the steps in y solve a Laplacian.
type netInterior struct {
	waits    []wait
	smooth   []smoothService
	stepped  []steppedService
	segments []segment

	laplacian sparse
	delay     []float64 // for each node, and last the ground
	shift     []float64 // the flow fed into each, then the step in its delay

	pairs     float64 // how many there are
	products  float64 // Σ slack × flow
	imbalance float64 // what is left of the first point's unconserved flow, as a cost
	rigidCost float64 // the part of the cost that does not vary

	// Scratch for load and start.
	branches                 []*branch
	floats                   []float64
	implied                  []bool
	typicalCost, typicalTime float64
}

// wait is a precedence, a release or a deadline.
type wait struct {
	pair
	branch
	source   int32 // an arc, ^v for the deadline of operation v, or noExit
	offset   float64
	residual float64 // how far its length exceeds its slack
}

// service is an operation whose time can vary.
type service struct {
	branch
	op          *operation
	curve       *curve
	work        float64
	extra, flow float64
	residual    float64 // how far its length exceeds its extra time
	conductance float64
}

// smoothService keeps the curved part of its saving as a variable, as a node does.
type smoothService struct {
	service
	bounded                    bool
	least                      float64 // σ at full speed, in seconds
	saving, onCurve, curvature float64
	lo, hi                     pair
}

type steppedService struct {
	service
	first, end int32 // its segments
	stretch    float64
}

// run takes steps until the gap seems small enough, and returns their number.
func (s *netInterior) run(how *attempt, tolerance float64) (steps int) {
	for ; steps < how.budget; steps++ {
		if estimate := s.linearise(); !(estimate.gap > how.accuracy*tolerance*estimate.scale()) {
			break
		}
		s.laplacian.factor()
		s.laplacian.solve(s.shift)
		centring, boundary := corrector(s.predict().remaining(s.products), how.cautious)
		s.aim(centring * s.products / s.pairs)
		s.laplacian.solve(s.shift)
		limit := s.correct()
		sum := limit.primal + limit.dual
		for _, shift := range s.shift {
			sum += shift
		}
		if !finite(sum) {
			break
		}
		s.advance(min(1, -boundary/limit.primal), min(1, -boundary/limit.dual))
	}
	return steps
}

// linearise builds the Laplacian and the predictor's right-hand side, and
// estimates the cost and the gap.
func (s *netInterior) linearise() certificate {
	weights, delay, fed := s.laplacian.weights, s.delay, s.shift
	clear(weights)
	clear(fed)
	var cost, size float64
	gap := s.products + s.imbalance
	for k := range s.waits {
		w := &s.waits[k]
		w.residual = delay[w.to] - delay[w.from] + w.offset - w.x
		gap += w.z * math.Abs(w.residual)
		weights[w.slot] += w.conductance
		w.feed(fed, -w.conductance*w.residual)
	}
	for k := range s.smooth {
		v := &s.smooth[k]
		cv, sigma := v.curve, v.least+v.lo.x
		inverse := 1 / sigma
		v.onCurve = cv.steepness(v.work * inverse)
		v.curvature = cv.bend(v.saving, v.onCurve) * inverse
		v.conductance = v.curvature + v.lo.conductance + v.hi.conductance
		v.residual = delay[v.to] - delay[v.from] - v.lo.x
		v.flow = v.onCurve - cv.overhead - v.conductance*v.residual
		weights[v.slot] += v.conductance
		v.feed(fed, v.flow)
		size += v.onCurve * sigma * cv.perSlope
		cost += cv.overhead * sigma
		off := v.saving - v.onCurve
		gap += off*off/v.conductance + (v.onCurve+v.lo.z)*math.Abs(v.residual)
	}
	for k := range s.stepped {
		v := &s.stepped[k]
		var extra, stretch, resistance float64
		for n := v.first; n < v.end; n++ {
			seg := &s.segments[n]
			seg.resistance = 1 / (seg.lo.conductance + seg.hi.conductance)
			seg.stretch = seg.resistance * (seg.saving - v.flow)
			extra += seg.lo.x
			stretch += seg.stretch
			resistance += seg.resistance
			cost += seg.saving * seg.hi.x
		}
		v.extra, v.stretch, v.conductance = extra, stretch, 1/resistance
		v.residual = delay[v.to] - delay[v.from] - extra
		weights[v.slot] += v.conductance
		v.feed(fed, v.flow+v.conductance*(stretch-v.residual))
		gap += math.Abs(v.flow * v.residual)
	}
	return certificate{cost: s.rigidCost + cost + size, gap: gap, size: math.Abs(s.rigidCost) + math.Abs(cost) + size}
}

// feed adds to the right-hand side what would flow if no node moved.
func (b *branch) feed(fed []float64, flow float64) {
	fed[b.to] += flow
	fed[b.from] -= flow
}

// growth is the step in a branch's length.
func (b *branch) growth(shift []float64) float64 { return shift[b.to] - shift[b.from] }

// predict derives the predictor's steps from those of the nodes.
func (s *netInterior) predict() (p prediction) {
	shift := s.shift
	for k := range s.waits {
		w := &s.waits[k]
		p = p.with(&w.pair, w.growth(shift)+w.residual)
	}
	for k := range s.smooth {
		v := &s.smooth[k]
		dx := v.growth(shift) + v.residual
		if p = p.with(&v.lo, dx); v.bounded {
			p = p.with(&v.hi, -dx)
		}
	}
	for k := range s.stepped {
		v := &s.stepped[k]
		flow := v.conductance * (v.stretch - v.residual - v.growth(shift))
		for n := v.first; n < v.end; n++ {
			seg := &s.segments[n]
			dx := seg.stretch - seg.resistance*flow
			p = p.with(&seg.lo, dx).with(&seg.hi, -dx)
		}
	}
	return p
}

// aim builds the corrector's right-hand side.
func (s *netInterior) aim(target float64) {
	fed := s.shift
	clear(fed)
	for k := range s.waits {
		w := &s.waits[k]
		w.feed(fed, w.aim(target)-w.conductance*w.residual)
	}
	for k := range s.smooth {
		v := &s.smooth[k]
		pull := v.lo.aim(target)
		if v.bounded {
			pull -= v.hi.aim(target)
		}
		v.feed(fed, v.flow+pull)
	}
	for k := range s.stepped {
		v := &s.stepped[k]
		for n := v.first; n < v.end; n++ {
			seg := &s.segments[n]
			more := seg.resistance * (seg.lo.aim(target) - seg.hi.aim(target))
			seg.stretch += more
			v.stretch += more
		}
		v.feed(fed, v.flow+v.conductance*(v.stretch-v.residual))
	}
}

// correct derives the corrector's steps from those of the nodes.
func (s *netInterior) correct() stepLimit {
	limit, shift := stepLimit{-0.5, -0.5}, s.shift
	for k := range s.waits {
		w := &s.waits[k]
		limit = limit.with(&w.pair, w.growth(shift)+w.residual)
	}
	for k := range s.smooth {
		v := &s.smooth[k]
		dx := v.growth(shift) + v.residual
		if limit = limit.with(&v.lo, dx); v.bounded {
			limit = limit.with(&v.hi, -dx)
		}
	}
	for k := range s.stepped {
		v := &s.stepped[k]
		flow := v.conductance * (v.stretch - v.residual - v.growth(shift))
		v.flow += flow
		for n := v.first; n < v.end; n++ {
			seg := &s.segments[n]
			dx := seg.stretch - seg.resistance*flow
			limit = limit.with(&seg.lo, dx).with(&seg.hi, -dx)
		}
	}
	return limit
}

func (s *netInterior) advance(primal, dual float64) {
	for k, shift := range s.shift {
		s.delay[k] += primal * shift
	}
	sum := 0.0
	for k := range s.waits {
		sum += s.waits[k].advance(primal, dual)
	}
	for k := range s.smooth {
		v := &s.smooth[k]
		sum += v.lo.advance(primal, dual)
		v.saving = larger(v.saving+dual*(v.onCurve-v.saving-v.curvature*v.lo.dx), 0)
		if v.bounded {
			sum += v.hi.advance(primal, dual)
		}
	}
	for k := range s.segments {
		sum += s.segments[k].lo.advance(primal, dual) + s.segments[k].hi.advance(primal, dual)
	}
	s.products = sum
	s.imbalance *= 1 - dual
}

// propose writes the interior point to the graph.
func (s *netInterior) propose(g *graph) {
	for k := range s.waits {
		switch w := &s.waits[k]; {
		case w.source < 0:
			g.ops[^w.source].out = w.z
		case w.source != noExit:
			g.arcs[w.source].flow = w.z
		}
	}
	mu := s.products / s.pairs
	for k := range s.smooth {
		v := &s.smooth[k]
		v.op.pace, v.op.products = v.curve.fastest+v.lo.x/v.work, 0
		if v.lo.z+v.hi.z > 1e-4*v.onCurve {
			v.op.products = mu
		}
	}
	for k := range s.stepped {
		v := &s.stepped[k]
		v.op.pace, v.op.products = v.curve.fastest+v.extra/v.work, mu
	}
}
