package solver

import "math"

// interior is the cold solve: a primal-dual interior-point method with
// Mehrotra's corrector (Nocedal and Wright, Numerical Optimization, 2nd edition,
// Algorithm 14.3).
//
// A cell's start waits for two finishes, and its own finish may have a deadline:
//
//	                  finish (i−1, j)
//	                        │ above
//	                        ▼
//	finish (i, j−1) ─────▶ start ──────────▶ finish (i, j) ─────▶ deadline
//	                 left          service                  due
//
// Each arrow has a length, which is a difference of two times, and a multiplier,
// which is a flow along it. With θ the cost of a service s, the optimum has
//
//	at each start and finish      flow in = flow out
//	for each wait and deadline    slack x ≥ 0, flow z ≥ 0, x·z = μ
//	for each service              flow = −θ′(s) + z(lo) − z(hi)
//
// at μ = 0, where lo and hi are the limits of s. Each step is Newton's method
// on these, for a smaller μ. Linearised, every arrow's new flow is
//
//	pull − conductance × the step in its length,
//
// as in a resistor, so conservation gives L·Δt = b for the steps in the times,
// with L a weighted graph Laplacian. Eliminating the starts leaves a band on the
// finishes. The predictor solves it for μ = 0, and the corrector again for a μ
// that suits how far the predictor got.
//
// The times themselves are not kept. They are sums of waits and services along
// each task, and only their residuals in the other constraints matter.
type interior struct {
	g *grid

	nodes  []node
	levels staircases // of the stepped cells
	dues   []due
	band   band
	shift  []float64 // for each node of the band: the flow fed in, then the step in its finish

	pairs     float64     // how many there are
	products  float64     // Σ slack × flow, which is about the gap
	rigidCost float64     // the part of the cost that does not vary
	estimate  certificate // of the cost, before the last step
}

// shape says how a cell's service can vary.
type shape uint8

const (
	rigid   shape = iota // not at all
	stepped              // between levels
	curved               // above full speed, at a smooth cost
	bounded              // the same, but only as far as the economic rate
)

// node is the state of a cell.
type node struct {
	left, above pair    // the waits for the two cells before it
	residual    float64 // how far the wait above exceeds its slack
	shape       shape

	response
	damping float64 // 1/(1 + resistance × the conductance of the waits)

	// Its places in the band, and those of the finishes before it.
	shift, shiftLeft, shiftAbove *float64
	toLeft, toAbove, across      *float64

	// The curved part of a smooth saving is a variable of its own, which is
	// drawn towards the curve as a pair's flow is.
	curve                      *curve
	work, least                float64 // least is σ at full speed, in seconds
	saving, onCurve, curvature float64
	lo, hi                     pair // the service beyond full speed, and short of the economic rate
}

// due is a deadline.
type due struct {
	pair
	cell          int
	residual      float64 // how far the time to spare exceeds its slack
	shift, ground *float64
}

// step takes one predictor-corrector step, and reports whether it could. A
// cautious step stays closer to the central path.
func (s *interior) step(cautious bool) bool {
	s.linearise()
	s.band.factor()
	s.band.solve(s.shift)
	centring, boundary := corrector(s.predict().remaining(s.products), cautious)
	s.aim(centring * s.products / s.pairs)
	s.band.solve(s.shift)
	r := s.correct()
	s.advance(min(1, -boundary/r.primal), min(1, -boundary/r.dual))
	return positive(s.products)
}

// linearise builds the Laplacian, and the predictor's right-hand side.
func (s *interior) linearise() {
	clear(s.band.rows)
	var cost, size float64
	for k, mu := 0, s.products/s.pairs; k < len(s.levels); k++ {
		s.levels[k].linearise(mu)
		cost += s.levels[k].spent()
	}
	nodes := s.nodes
	for k := range nodes {
		n := &nodes[k]
		if cv := n.curve; n.shape >= curved {
			sigma := n.least + n.lo.x
			inverse := 1 / sigma
			n.onCurve = cv.steepness(n.work * inverse)
			n.curvature = cv.bend(n.saving, n.onCurve) * inverse
			n.resistance = 1 / (n.curvature + n.lo.conductance + n.hi.conductance)
			n.stretch = n.resistance * (n.onCurve - cv.overhead)
			size += n.onCurve * sigma * cv.perSlope
			cost += cv.overhead * sigma
		}

		// Eliminating the start joins the three finishes around it.
		wLeft, wAbove := n.left.conductance, n.above.conductance
		n.damping = 1 / (1 + n.resistance*(wLeft+wAbove))
		toLeft := n.damping * wLeft
		*n.toLeft += toLeft
		*n.toAbove += n.damping * wAbove
		*n.across += toLeft * n.resistance * wAbove
		n.feed(0, 0)
	}
	s.estimate = certificate{cost: s.rigidCost + cost + size, size: math.Abs(s.rigidCost) + math.Abs(cost) + size}
	for k := range s.dues {
		d := &s.dues[k]
		*d.ground += d.conductance
		*d.shift += d.conductance * d.residual
	}
}

// feed adds to the right-hand side what would flow through the cell if no
// finish moved, given the pulls of its waits.
func (n *node) feed(left, above float64) {
	above -= n.above.conductance * n.residual
	start := n.damping * (n.resistance*(left+above-n.base) - n.stretch)
	left -= n.left.conductance * start
	above -= n.above.conductance * start
	*n.shift = left + above
	*n.shiftLeft -= left
	*n.shiftAbove -= above
}

// gaps says how much further the finish moves from each of the two before it.
func (n *node) gaps() (left, above float64) {
	return *n.shift - *n.shiftLeft, *n.shift - *n.shiftAbove + n.residual
}

// respond returns the step in the service, given the flow that the waits would
// carry without one.
func (n *node) respond(drive float64) float64 {
	if n.shape == stepped {
		drive -= n.base
		n.change = n.damping * (drive + (n.left.conductance+n.above.conductance)*n.stretch)
	}
	return n.damping * (n.stretch - n.resistance*drive)
}

// predict derives the predictor's steps from those of the finishes.
func (s *interior) predict() (f prediction) {
	nodes := s.nodes
	for k := range nodes {
		n := &nodes[k]
		left, above := n.gaps()
		service := n.respond(-n.left.conductance*left - n.above.conductance*above)
		f = f.with(&n.left, left-service).with(&n.above, above-service)
		if n.shape >= curved {
			f = f.with(&n.lo, service)
			if n.shape == bounded {
				f = f.with(&n.hi, -service)
			}
		}
	}
	f = s.levels.predict(f)
	for k := range s.dues {
		d := &s.dues[k]
		f = f.with(&d.pair, d.residual-*d.shift)
	}
	return f
}

// aim builds the corrector's right-hand side.
func (s *interior) aim(target float64) {
	s.levels.aim(target)
	nodes := s.nodes
	for k := range nodes {
		n := &nodes[k]
		if n.shape >= curved {
			pull := n.lo.aim(target)
			if n.shape == bounded {
				pull -= n.hi.aim(target)
			}
			n.stretch += n.resistance * pull
		}
		n.feed(n.left.aim(target), n.above.aim(target))
	}
	for k := range s.dues {
		d := &s.dues[k]
		*d.shift -= d.aim(target) - d.conductance*d.residual
	}
}

// correct derives the corrector's steps from those of the finishes.
func (s *interior) correct() stepLimit {
	r, nodes := stepLimit{-0.5, -0.5}, s.nodes
	for k := range nodes {
		n := &nodes[k]
		left, above := n.gaps()
		service := n.respond(n.left.pull + n.above.pull - n.left.conductance*left - n.above.conductance*above)
		r = r.with(&n.left, left-service).with(&n.above, above-service)
		if n.shape >= curved {
			r = r.with(&n.lo, service)
			if n.shape == bounded {
				r = r.with(&n.hi, -service)
			}
		}
	}
	r = s.levels.correct(r)
	for k := range s.dues {
		d := &s.dues[k]
		r = r.with(&d.pair, d.residual-*d.shift)
	}
	return r
}

func (s *interior) advance(primal, dual float64) {
	sum, nodes := 0.0, s.nodes
	for k := range nodes {
		n := &nodes[k]
		n.residual *= 1 - primal
		sum += n.left.advance(primal, dual) + n.above.advance(primal, dual)
		if n.shape >= curved {
			sum += n.lo.advance(primal, dual)
			n.saving = larger(n.saving+dual*(n.onCurve-n.saving-n.curvature*n.lo.dx), 0)
			if n.shape == bounded {
				sum += n.hi.advance(primal, dual)
			}
		}
	}
	sum += s.levels.advance(primal, dual)
	for k := range s.dues {
		s.dues[k].residual *= 1 - primal
		sum += s.dues[k].advance(primal, dual)
	}
	s.products = sum
}
