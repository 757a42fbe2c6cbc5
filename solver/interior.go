package solver

// interior is the cold solve: a primal-dual interior-point method with
// Mehrotra's corrector.
//
// Each cell has a start and a finish, so every cost and constraint depends on
// the difference of two times, and its multiplier is a flow between them.
// Linearised, each is a resistor, and a Newton step is the potentials of the
// network. Eliminating the starts leaves a band Laplacian on the finishes.
//
// The times themselves are not stored: they are sums of slacks and services
// along each task.
type interior struct {
	g *grid

	nodes  []node
	ranges []span // of the cells with limits, in order
	dues   []due
	band   band
	shift  []float64 // for each node of the band: the step in its finish
	row    []float64

	pairs    float64 // how many there are
	products float64 // Σ slack × flow
	cost     float64 // a rough size of the cost
}

// pair is an inequality: its slack x, its flow z, and their steps.
type pair struct{ x, z, dx, dz float64 }

func centred(x, mu float64) pair { return pair{x: x, z: mu / x} }

// aim sets dz to the step in z that would reach x·z = target if x stood still,
// with the second-order term of the step before.
func (p *pair) aim(target float64) float64 {
	p.dz = (target-p.dx*p.dz)/p.x - p.z
	return p.dz
}

// advance takes the step, and returns the new product.
func (p *pair) advance(primal, dual float64) float64 {
	*p = pair{x: p.x + primal*p.dx, z: p.z + dual*p.dz}
	return p.x * p.z
}

// node is the state of a cell.
type node struct {
	left, above pair // the waits for the two cells before it

	// A smooth cost is kept like a pair too: σ is the service plus the
	// offset, g the curved part of the saving, and g·σ^α must be constant.
	curved pair
	fixed  float64 // service = fixed + σ + the lower slacks of any level spans
	spans  int32   // how many entries of ranges are its own
	smooth bool

	// The linearisation: Δservice = stretch − resistance·Δflow.
	resistance, stretch float64
	wLeft, wAbove       float64 // conductances z/x
	damping             float64 // 1/(1 + resistance·(wLeft+wAbove))
	misfit              float64 // how far the wait above exceeds its slack
	surplus             float64 // flow that leaves the finish, less what enters
	offCurve            float64 // the change in g that would put it on the curve
}

// span is a stretch of service time between two limits: the rate limits of a
// smooth cost, or two neighbouring levels. A limit with no flow is absent.
type span struct {
	lo, hi     pair
	saving     float64 // of a level span
	resistance float64
	stretch    float64
}

// due is a deadline.
type due struct {
	pair
	cell   int
	misfit float64
}

// reach is how far a step can go, and what it does to the products.
type reach struct {
	primal, dual        float64
	dxZ, xDz, dxTimesDz float64
}

func (r *reach) limit(p *pair) {
	if p.x+r.primal*p.dx < 0 {
		r.primal = -p.x / p.dx
	}
	if p.z+r.dual*p.dz < 0 {
		r.dual = -p.z / p.dz
	}
}

// move completes the step of a pair that has been aimed, whose conductance is w.
func (r *reach) move(p *pair, dx, w float64) {
	p.dx = dx
	p.dz -= w * dx
	r.limit(p)
	r.dxZ += dx * p.z
	r.xDz += p.x * p.dz
	r.dxTimesDz += dx * p.dz
}

// step takes one predictor-corrector step, and reports whether it could.
func (s *interior) step() bool {
	s.linearise()
	s.band.factor()

	r := s.direction(0, 1)
	primal, dual := min(1, r.primal), min(1, r.dual)
	left := (s.products + primal*r.dxZ + dual*r.xDz + primal*dual*r.dxTimesDz) / s.products
	centring := clamp(left*left*left, 1e-4, 0.9)
	if min(primal, dual) < 0.3 {
		s.forget(primal, dual)
	}

	// Infeasibility falls no faster than the products, which keeps the flows
	// bounded where deadlines leave no interior.
	r = s.direction(centring*s.products/s.pairs, 1-centring)
	keep := 0.99
	primal, dual = min(1, keep*r.primal), min(1, keep*r.dual)
	s.advance(primal, dual)
	return positive(s.products)
}

// forget scales down a predictor that could not go far, as its second-order
// terms would mislead the corrector.
func (s *interior) forget(primal, dual float64) {
	scale := func(p *pair) { p.dx *= primal; p.dz *= dual }
	for k := range s.nodes {
		n := &s.nodes[k]
		scale(&n.left)
		scale(&n.above)
		scale(&n.curved)
	}
	for k := range s.ranges {
		scale(&s.ranges[k].lo)
		scale(&s.ranges[k].hi)
	}
	for k := range s.dues {
		scale(&s.dues[k].pair)
	}
}

// service is the length of a cell, given its spans.
func (n *node) service(spans []span) float64 {
	if n.smooth {
		return n.fixed + n.curved.x
	}
	service := n.fixed
	for k := range spans {
		service += spans[k].lo.x
	}
	return service
}

// linearise measures the residuals and builds the Laplacian.
func (s *interior) linearise() {
	g, m := s.g, s.g.m
	s.band.reset(len(s.nodes), m)
	rows, width := s.band.rows, m+1
	ranges, dues, finishAbove := s.ranges, s.dues, s.row
	s.cost = 0
	for i, time := range g.ready {
		for j := range m {
			k := i*m + j
			n, c, cv := &s.nodes[k], &g.cells[k], &g.curves[j]
			spans := ranges[:n.spans]
			ranges = ranges[n.spans:]

			n.resistance = 0
			if n.smooth {
				sigma, steep := n.curved.x, n.curved.z
				w := cv.alpha * steep / sigma
				if len(spans) > 0 {
					w += spans[0].lo.z/spans[0].lo.x + spans[0].hi.z/spans[0].hi.x
				}
				n.resistance = 1 / w
				n.offCurve = cv.steepness(sigma/c.work) - steep
				s.cost += steep * sigma / (cv.alpha - 1)
			} else {
				for k := range spans {
					sp := &spans[k]
					sp.resistance = 1 / (sp.lo.z/sp.lo.x + sp.hi.z/sp.hi.x)
					n.resistance += sp.resistance
					s.cost += sp.saving * sp.hi.x
				}
			}
			n.wLeft, n.wAbove = n.left.z/n.left.x, n.above.z/n.above.x
			n.damping = 1 / (1 + n.resistance*(n.wLeft+n.wAbove))
			toLeft, toAbove := n.damping*n.wLeft, n.damping*n.wAbove
			across := toLeft * n.resistance * n.wAbove

			n.surplus = -n.left.z - n.above.z
			linked := i > g.first[j]
			own, left, above := (k+m)*width, (k+m-1)*width, k*width
			switch {
			case j > 0 && linked:
				rows[left+1] += toLeft
				rows[above+m] += toAbove
				rows[above+m-1] += across
			case j > 0:
				rows[left+1] += toLeft
				rows[own] += toAbove
				rows[left] += across
			case linked:
				rows[own] += toLeft
				rows[above+m] += toAbove
				rows[above] += across
			default:
				rows[own] += toLeft + toAbove
			}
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
			time += n.service(spans)
			finishAbove[j] = time
			if len(dues) > 0 && dues[0].cell == k {
				d := &dues[0]
				dues = dues[1:]
				d.misfit = c.due - time - d.x
				n.surplus += d.z
				rows[own] += d.z / d.x
			}
		}
	}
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
	ranges, fed := s.ranges, s.shift
	for i := range g.n {
		for j := range m {
			k := i*m + j
			n := &s.nodes[k]
			spans := ranges[:n.spans]
			ranges = ranges[n.spans:]

			flow := n.left.z + n.above.z
			n.stretch = 0
			if n.smooth {
				cv, p := &g.curves[j], &n.curved
				pull := p.z - cv.overhead - flow
				p.dz = n.offCurve
				if len(spans) > 0 {
					pull = share*(pull+spans[0].lo.z-spans[0].hi.z) + spans[0].aim(target)
				} else {
					pull *= share
				}
				n.stretch = n.resistance * (pull + p.dz)
			} else {
				for k := range spans {
					sp := &spans[k]
					sp.stretch = sp.resistance * (share*(sp.saving+sp.lo.z-sp.hi.z-flow) + sp.aim(target))
					n.stretch += sp.stretch
				}
			}
			left := n.left.aim(target)
			above := n.above.aim(target) - n.wAbove*share*n.misfit
			start := n.damping * (n.resistance*(left+above) - n.stretch)
			left -= n.wLeft * start
			above -= n.wAbove * start
			fed[k+m] = n.damping*(n.left.dz+n.above.dz-n.wAbove*share*n.misfit+(n.wLeft+n.wAbove)*n.stretch) - share*n.surplus
			if j > 0 {
				fed[k+m-1] -= left
			}
			if i > g.first[j] {
				fed[k] -= above
			}
		}
	}
	for k := range s.dues {
		d := &s.dues[k]
		fed[d.cell+m] -= d.aim(target) - d.z/d.x*share*d.misfit
	}
}

// aim aims the limits that are present, and returns their net pull.
func (sp *span) aim(target float64) (pull float64) {
	if sp.lo.z > 0 {
		pull = sp.lo.aim(target)
	}
	if sp.hi.z > 0 {
		pull -= sp.hi.aim(target)
	}
	return pull
}

func (r *reach) moveSpan(sp *span, dx float64) {
	if sp.lo.z > 0 {
		r.move(&sp.lo, dx, sp.lo.z/sp.lo.x)
	}
	if sp.hi.z > 0 {
		r.move(&sp.hi, -dx, sp.hi.z/sp.hi.x)
	}
}

// expand derives every step from the steps in the finishes.
func (s *interior) expand(share float64) reach {
	g, m := s.g, s.g.m
	ranges, shift := s.ranges, s.shift
	r := reach{primal: 2, dual: 2}
	for i := range g.n {
		for j := range m {
			k := i*m + j
			n := &s.nodes[k]
			spans := ranges[:n.spans]
			ranges = ranges[n.spans:]

			// How much further the finish moves from each of the two before it.
			left, above := shift[k+m], shift[k+m]+share*n.misfit
			if j > 0 {
				left -= shift[k+m-1]
			}
			if i > g.first[j] {
				above -= shift[k]
			}
			drive := n.left.dz + n.above.dz - n.wLeft*left - n.wAbove*above
			service := n.damping * (n.stretch - n.resistance*drive)
			r.move(&n.left, left-service, n.wLeft)
			r.move(&n.above, above-service, n.wAbove)
			if n.smooth {
				p := &n.curved
				p.dx = service
				p.dz -= g.curves[j].alpha * p.z / p.x * service
				r.limit(p)
				if len(spans) > 0 {
					r.moveSpan(&spans[0], service)
				}
				continue
			}
			flow := n.damping * (drive + (n.wLeft+n.wAbove)*n.stretch)
			for k := range spans {
				r.moveSpan(&spans[k], spans[k].stretch-spans[k].resistance*flow)
			}
		}
	}
	for k := range s.dues {
		d := &s.dues[k]
		r.move(&d.pair, share*d.misfit-shift[d.cell+m], d.z/d.x)
	}
	return r
}

func (s *interior) advance(primal, dual float64) {
	sum := 0.0
	for k := range s.nodes {
		n := &s.nodes[k]
		sum += n.left.advance(primal, dual) + n.above.advance(primal, dual)
		n.curved.advance(primal, dual)
	}
	for k := range s.ranges {
		sum += s.ranges[k].lo.advance(primal, dual) + s.ranges[k].hi.advance(primal, dual)
	}
	for k := range s.dues {
		sum += s.dues[k].advance(primal, dual)
	}
	s.products = sum
}

// propose writes the current point to the grid.
func (s *interior) propose() {
	g, ranges := s.g, s.ranges
	for i := range g.n {
		for j := range g.m {
			n, c := &s.nodes[i*g.m+j], &g.cells[i*g.m+j]
			c.left, c.above, c.out = n.left.z, n.above.z, 0
			if n.smooth || n.spans > 0 {
				c.pace = n.service(ranges[:n.spans]) / c.work
			} else {
				c.pace = g.curves[j].paceFor(c.left + c.above)
			}
			ranges = ranges[n.spans:]
		}
	}
	for _, d := range s.dues {
		g.cells[d.cell].out = d.z
	}
}
