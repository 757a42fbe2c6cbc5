package solver

import "math"

// interior is the cold solve: a primal-dual interior-point method with
// Mehrotra's corrector.
//
// Each cell has a start and a finish, so every cost and constraint depends on
// the difference of two times, and its multiplier is a flow between them.
// Linearised, each is a resistor, and a Newton step is the potentials of the
// network. Eliminating the starts leaves a band Laplacian on the finishes.
//
// The times themselves are not stored: they are sums of waits and services
// along each task.
type interior struct {
	g *grid

	nodes []node
	spans []span // of the stepped cells, in order
	dues  []due
	band  band
	shift []float64 // for each node of the band: the step in its finish
	row   []float64 // scratch, for each stage

	pairs    float64 // how many there are
	products float64 // Σ slack × flow, which is about the gap
	estimate verdict // of the cost, before the last step
}

// pair is an inequality: its slack x, its flow z, and their steps.
type pair struct {
	x, z, dx, dz float64
	inverse      float64 // 1/x
}

func centred(x, mu float64) pair { return pair{x: x, z: mu / x, inverse: 1 / x} }

func (p *pair) conductance() float64 { return p.z * p.inverse }

// aim sets dz to the step that would make x·z equal target if x stood still,
// allowing for the second-order term of the step that p holds.
func (p *pair) aim(target float64) float64 {
	p.dz = (target-p.dx*p.dz)*p.inverse - p.z
	return p.dz
}

// advance takes the step, and returns the new product. It leaves a zero dx,
// and in dz a number that is positive if the constraint seems to be active:
// its slack is then vanishing faster than its flow.
func (p *pair) advance(primal, dual float64) float64 {
	x, z := p.x+primal*p.dx, p.z+dual*p.dz
	p.x, p.z, p.dx, p.dz, p.inverse = x, z, 0, p.dz*x-p.dx*z, 1/x
	return x * z
}

func (p *pair) binds() bool { return p.dz > 0 }

// shape says how a cell's service can vary.
type shape uint8

const (
	rigid   shape = iota // not at all
	curved               // above full speed, at a smooth cost
	bounded              // the same, but only as far as the economic rate
	stepped              // between levels
)

// node is the state of a cell.
type node struct {
	left, above pair // the waits for the two cells before it
	shape       shape
	least       float64 // its service at full speed

	// A smooth cell has one span. The curved part of its saving, g, is a
	// variable of its own that is drawn towards the curve, as a pair's flow is.
	span
	dSaving, curvature, offCurve float64

	damping float64 // 1/(1 + resistance × the conductance of the waits)
	misfit  float64 // how far the wait above exceeds its slack
	surplus float64 // flow that leaves the finish, less what enters
}

// span is a range of service time: from full speed to the economic rate, or
// from one level to the next.
type span struct {
	lo, hi pair
	saving float64

	// The linearisation: Δservice = stretch − resistance·Δflow. A node's are
	// those of all its spans in series.
	stretch, resistance float64
}

// due is a deadline.
type due struct {
	pair
	cell   int
	misfit float64
}

// reach is the largest share of a slack, and of a flow, that a full step uses up.
type reach struct{ primal, dual float64 }

// move completes the step of a pair that has been aimed.
func (r *reach) move(p *pair, dx float64) {
	dz := p.dz - p.z*p.inverse*dx
	p.dx, p.dz = dx, dz
	r.primal = larger(r.primal, -dx*p.inverse)
	if p.z*r.dual < -dz {
		r.dual = -dz / p.z
	}
}

// step takes one predictor-corrector step, and reports whether it could. A
// cautious step reduces the infeasibility no faster than the products.
func (s *interior) step(cautious bool) bool {
	s.linearise()
	s.band.factor()

	r := s.direction(0, 1)
	left := s.productsAfter(1/max(1, r.primal), 1/max(1, r.dual)) / s.products
	centring := clamp(left*left*left, 1e-4, 0.9)

	share, boundary := 1.0, 0.99
	if cautious {
		centring = max(centring, 0.1)
		share, boundary = 1-centring, 0.9
	}
	r = s.direction(centring*s.products/s.pairs, share)
	s.advance(min(1, boundary/r.primal), min(1, boundary/r.dual))
	return positive(s.products)
}

func (p *pair) after(primal, dual float64) float64 { return (p.x + primal*p.dx) * (p.z + dual*p.dz) }

func (s *interior) productsAfter(primal, dual float64) (sum float64) {
	for k := range s.nodes {
		n := &s.nodes[k]
		sum += n.left.after(primal, dual) + n.above.after(primal, dual) + n.lo.after(primal, dual) + n.hi.after(primal, dual)
	}
	for k := range s.spans {
		sum += s.spans[k].lo.after(primal, dual) + s.spans[k].hi.after(primal, dual)
	}
	for k := range s.dues {
		sum += s.dues[k].after(primal, dual)
	}
	return sum
}

// take splits off the spans of a stepped cell.
func take(spans *[]span, cv *curve) []span {
	own := (*spans)[:len(cv.corners)-1]
	*spans = (*spans)[len(own):]
	return own
}

// linearise measures the residuals and builds the Laplacian.
func (s *interior) linearise() {
	g, m := s.g, s.g.m
	s.band.reset(len(s.nodes), m)
	spans, dues, finishAbove := s.spans, s.dues, s.row
	s.estimate = verdict{}
	for i, time := range g.ready {
		for j := range m {
			k := i*m + j
			n, c, cv := &s.nodes[k], &g.cells[k], &g.curves[j]
			service, cost := n.lineariseService(c.work, cv, &spans)
			s.estimate.cost += cost
			s.estimate.size += math.Abs(cost)

			// Eliminating the start joins the three finishes around it.
			wLeft, wAbove := n.left.conductance(), n.above.conductance()
			n.damping = 1 / (1 + n.resistance*(wLeft+wAbove))
			toLeft, toAbove := n.damping*wLeft, n.damping*wAbove
			linked := g.linked(i, j)
			s.band.addTriangle(k+m, j > 0, linked, toLeft, toAbove, toLeft*n.resistance*wAbove)

			n.surplus = -n.left.z - n.above.z
			if j > 0 {
				s.nodes[k-1].surplus += n.left.z
			}
			if linked {
				s.nodes[k-m].surplus += n.above.z
			} else {
				finishAbove[j] = g.gate(i, j)
			}

			time += n.left.x
			n.misfit = time - finishAbove[j] - n.above.x
			time += service
			finishAbove[j] = time
			if len(dues) > 0 && dues[0].cell == k {
				// A deadline at the full-speed finish needs this sliver for an interior.
				d := &dues[0]
				d.misfit = c.due*(1+1e-13) - time - d.x
				n.surplus += d.z
				s.band.rows[(k+m)*(m+1)] += d.conductance()
				dues = dues[1:]
			}
		}
	}
}

// lineariseService sets the cell's resistance, and returns its service and cost.
func (n *node) lineariseService(work float64, cv *curve, spans *[]span) (service, cost float64) {
	service = n.least
	switch n.shape {
	case rigid:
		if work > 0 {
			cost = work * cv.costAtTop
		}
	case stepped:
		n.resistance, cost = 0, work*cv.corners[len(cv.corners)-1].cost
		own := take(spans, cv)
		for k := range own {
			sp := &own[k]
			sp.resistance = 1 / (sp.lo.conductance() + sp.hi.conductance())
			n.resistance += sp.resistance
			service += sp.lo.x
			cost += sp.saving * sp.hi.x
		}
	default:
		service += n.lo.x
		sigma := service + work*cv.offset
		inverse := 1 / sigma
		onCurve := cv.steepness(work * inverse)
		n.offCurve, n.curvature, n.dSaving = onCurve-n.saving, cv.bend(n.saving, onCurve)*inverse, 0
		n.resistance = 1 / (n.curvature + n.lo.conductance() + n.hi.conductance())
		cost = onCurve*sigma*cv.perSlope + cv.overhead*service
	}
	return service, cost
}

// direction finds the Newton step that takes each product to target and
// removes the given share of each residual.
func (s *interior) direction(target, share float64) reach {
	s.feed(target, share)
	s.band.solve(s.shift)
	return s.expand(share)
}

// feed builds the right-hand side: the flow that would pile up at each finish
// if no finish moved.
func (s *interior) feed(target, share float64) {
	g, m := s.g, s.g.m
	spans, fed := s.spans, s.shift
	for i := range g.n {
		for j := range m {
			k := i*m + j
			n, cv := &s.nodes[k], &g.curves[j]
			flow := n.left.z + n.above.z
			switch n.shape {
			case stepped:
				n.stretch = 0
				own := take(&spans, cv)
				for k := range own {
					sp := &own[k]
					sp.stretch = sp.resistance * (share*(sp.saving+sp.lo.z-sp.hi.z-flow) + sp.lo.aim(target) - sp.hi.aim(target))
					n.stretch += sp.stretch
				}
			case curved, bounded:
				n.dSaving = n.offCurve
				pull := share*(n.saving-cv.overhead+n.lo.z-n.hi.z-flow) + n.dSaving + n.lo.aim(target)
				if n.shape == bounded {
					pull -= n.hi.aim(target)
				}
				n.stretch = n.resistance * pull
			}

			wLeft, wAbove := n.left.conductance(), n.above.conductance()
			left, above := n.left.aim(target), n.above.aim(target)-wAbove*share*n.misfit
			start := n.damping * (n.resistance*(left+above) - n.stretch)
			fed[k+m] = n.damping*(left+above+(wLeft+wAbove)*n.stretch) - share*n.surplus
			if j > 0 {
				fed[k+m-1] -= left - wLeft*start
			}
			if g.linked(i, j) {
				fed[k] -= above - wAbove*start
			}
		}
	}
	for k := range s.dues {
		d := &s.dues[k]
		fed[d.cell+m] -= d.aim(target) - d.conductance()*share*d.misfit
	}
}

// expand derives every step from the steps in the finishes.
func (s *interior) expand(share float64) reach {
	g, m := s.g, s.g.m
	spans, shift := s.spans, s.shift
	r := reach{primal: 0.5, dual: 0.5}
	for i := range g.n {
		for j := range m {
			k := i*m + j
			n := &s.nodes[k]

			// How much further the finish moves from each of the two before it.
			left, above := shift[k+m], shift[k+m]+share*n.misfit
			if j > 0 {
				left -= shift[k+m-1]
			}
			if g.linked(i, j) {
				above -= shift[k]
			}
			wLeft, wAbove := n.left.conductance(), n.above.conductance()
			drive := n.left.dz + n.above.dz - wLeft*left - wAbove*above
			service := n.damping * (n.stretch - n.resistance*drive)
			r.move(&n.left, left-service)
			r.move(&n.above, above-service)
			switch n.shape {
			case stepped:
				flow := n.damping * (drive + (wLeft+wAbove)*n.stretch)
				own := take(&spans, &g.curves[j])
				for k := range own {
					sp := &own[k]
					dx := sp.stretch - sp.resistance*flow
					r.move(&sp.lo, dx)
					r.move(&sp.hi, -dx)
				}
			case bounded:
				r.move(&n.hi, -service)
				fallthrough
			case curved:
				r.move(&n.lo, service)
				n.dSaving -= n.curvature * service
			}
		}
	}
	for k := range s.dues {
		d := &s.dues[k]
		r.move(&d.pair, share*d.misfit-shift[d.cell+m])
	}
	return r
}

func (s *interior) advance(primal, dual float64) {
	sum := 0.0
	for k := range s.nodes {
		n := &s.nodes[k]
		sum += n.left.advance(primal, dual) + n.above.advance(primal, dual)
		switch n.shape {
		case bounded:
			sum += n.hi.advance(primal, dual)
			fallthrough
		case curved:
			sum += n.lo.advance(primal, dual)
			n.saving = larger(n.saving+dual*n.dSaving, 0)
		}
	}
	for k := range s.spans {
		sum += s.spans[k].lo.advance(primal, dual) + s.spans[k].hi.advance(primal, dual)
	}
	for k := range s.dues {
		sum += s.dues[k].advance(primal, dual)
	}
	s.products = sum
}
