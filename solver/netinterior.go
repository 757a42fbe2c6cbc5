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
	waits   []wait
	smooth  []smoothService
	stepped []steppedService
	levels  staircases // of the stepped services

	laplacian sparse
	delay     []float64 // for each node, and last the ground
	shift     []float64 // the flow fed into each, then the step in its delay

	pairs     float64 // how many there are
	products  float64 // Σ slack × flow
	imbalance float64 // what is left of the first point's unconserved flow, as a cost
	rigidCost float64 // the part of the cost that does not vary
	estimate  certificate

	nodes []int32 // of the reduced graph

	// Scratch.
	branches []*branch
	times    []float64
	implied  []bool // a node's float follows from a later one's
}

// wait is a precedence, a release or a deadline.
type wait struct {
	pair
	branch
	source   int32 // an arc, ^v for the deadline of operation v, or noExit
	lead     bool  // see chunk
	offset   float64
	residual float64 // how far its length exceeds its slack
}

// service is an operation whose time can vary.
type service struct {
	branch
	node         int32
	lead         bool // see chunk
	op           *operation
	curve        *curve
	work         float64
	offset, flow float64
	residual     float64 // how far its length exceeds its extra time
	conductance  float64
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
	response
}

// run takes steps until the gap seems small enough, and returns their number.
func (s *netInterior) run(how *attempt, tolerance float64) (steps int) {
	for ; steps < how.budget; steps++ {
		// The products are part of the gap, so there is no need to look until they are small.
		if goal := how.accuracy * tolerance; steps%4 == 0 || s.products < 2*goal*s.estimate.scale() {
			if s.estimate = s.measure(); !(s.estimate.gap > goal*s.estimate.scale()) {
				break
			}
		}
		s.linearise()
		s.laplacian.factor()
		s.laplacian.solve(s.shift)
		left := s.predict().remaining(s.products)
		centring, boundary := corrector(left, how.cautious)
		if !how.cautious {
			boundary = clamp(1-boundaryShare*left, boundary, closestBoundary)
		}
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

// measure estimates the cost and the gap.
func (s *netInterior) measure() certificate {
	var cost, size float64
	gap := s.products + s.imbalance
	for k := range s.waits {
		w := &s.waits[k]
		gap += w.z * math.Abs(w.growth(s.delay)+w.offset-w.x)
	}
	for k := range s.smooth {
		v := &s.smooth[k]
		cv, sigma := v.curve, v.least+v.lo.x
		onCurve := cv.steepness(v.work / sigma)
		size += onCurve * sigma * cv.perSlope
		cost += cv.overhead * sigma
		off, conductance := v.saving-onCurve, cv.bend(v.saving, onCurve)/sigma+v.lo.conductance+v.hi.conductance
		gap += off*off/conductance + (onCurve+v.lo.z)*math.Abs(v.growth(s.delay)+v.offset-v.lo.x)
	}
	for k := range s.stepped {
		v, levels := &s.stepped[k], &s.levels[k]
		cost += levels.spent()
		gap += math.Abs(v.base * (v.growth(s.delay) + v.offset - levels.extra()))
		if v.base > levels.most || v.base < levels.least { // it has yet to slide
			gap += levels.work * math.Abs(levels.corners[0].cost-levels.corners[1].cost)
		}
	}
	return certificate{cost: s.rigidCost + cost + size, gap: gap, size: math.Abs(s.rigidCost) + math.Abs(cost) + size}
}

// linearise builds the Laplacian, and the predictor's right-hand side.
func (s *netInterior) linearise() {
	weights, delay, fed := s.laplacian.weights, s.delay, s.shift[:len(s.delay)]
	clear(weights)
	clear(fed)
	for k := range s.waits {
		w := &s.waits[k]
		w.residual = w.growth(delay) + w.offset - w.x
		weights[w.slot] += w.conductance
		w.feed(fed, -w.conductance*w.residual)
	}
	for k := range s.smooth {
		v := &s.smooth[k]
		cv, inverse := v.curve, 1/(v.least+v.lo.x)
		v.onCurve = cv.steepness(v.work * inverse)
		v.curvature = cv.bend(v.saving, v.onCurve) * inverse
		v.conductance = v.curvature + v.lo.conductance + v.hi.conductance
		v.residual = v.growth(delay) + v.offset - v.lo.x
		v.flow = v.onCurve - cv.overhead - v.conductance*v.residual
		weights[v.slot] += v.conductance
		v.feed(fed, v.flow)
	}
	mu, levels := s.products/s.pairs, s.levels[:len(s.stepped)]
	for k := range s.stepped {
		v, own := &s.stepped[k], &levels[k]
		own.linearise(mu)
		v.conductance = 1 / v.resistance
		v.residual = v.growth(delay) + v.offset - (own.extra() - own.jump)
		weights[v.slot] += v.conductance
		v.feed(fed, v.base+v.conductance*(v.stretch-v.residual))
	}
}

// feed adds to the right-hand side what would flow if no node moved.
func (b *branch) feed(fed []float64, flow float64) {
	fed[b.to] += flow
	fed[b.from] -= flow
}

// growth is how much longer a branch gets when its nodes move.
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
	s.findChanges()
	return s.levels.predict(p)
}

// findChanges derives the steps in the flows of the stepped services.
func (s *netInterior) findChanges() {
	for k := range s.stepped {
		v := &s.stepped[k]
		v.change = v.conductance * (v.stretch - v.residual - v.growth(s.shift))
	}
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
	s.levels.aim(target)
	for k := range s.stepped {
		v := &s.stepped[k]
		v.feed(fed, v.base+v.conductance*(v.stretch-v.residual))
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
	s.findChanges()
	return s.levels.correct(limit)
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
	s.products = sum + s.levels.advance(primal, dual)
	s.imbalance *= 1 - dual
}

// propose writes the interior point to the graph.
func (s *netInterior) propose(g *graph) {
	for k := range s.waits {
		if w := &s.waits[k]; w.source != noExit && !w.lead {
			*g.flowOf(w.source) = w.z
		}
	}
	mu := s.products / s.pairs
	for k := range s.smooth {
		v := &s.smooth[k]
		if v.propose(v.lo.x, mu); v.lo.z+v.hi.z < 1e-4*v.onCurve { // no limit is near
			v.op.products = 0
		}
	}
	for k := range s.stepped {
		s.stepped[k].propose(s.levels[k].extra(), mu)
	}
}

func (v *service) propose(extra, mu float64) {
	pace := v.curve.fastest + extra/v.work
	v.op.pace, v.op.unrounded, v.op.products = pace, pace, mu
}
