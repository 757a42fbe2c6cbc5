package solver

import "math"

const (
	// softness stands in for zero: a rigid block or an anchor gives way by
	// this share of the horizon when its flow changes by a typical flow. It
	// acts only on the steps, so it does not move the point they settle at.
	softness = 1e-10
	// nudge moves a pace off a corner, onto the piece of curve beside it.
	nudge     = 1e-11
	boldSteps = 40
)

// activeSet is the warm solve, and the last phase of a cold one. It takes the
// ties in the grid as equalities, takes Newton steps on the network that they
// leave, unties where a flow turns negative and ties where a wait does.
//
// It starts boldly, making all such changes at once. That settles in a few
// rounds but may cycle, so it then turns careful: each step stops at the first
// change, as in a dual active-set method.
type activeSet struct {
	network
	mesh  mesh
	worst []violation // for each stage, and then the deadlines

	flowScale float64
}

// violation is the worst of a run of broken constraints.
type violation struct {
	cell int
	by   float64
}

// solve improves the grid's proposal until it settles, or the budget of Newton
// steps is spent. A step of relative size precision leaves an error of about
// its square.
func (s *activeSet) solve(g *grid, budget int, precision float64) (steps int, settled bool) {
	s.careful = false
	for j := range g.curves {
		s.careful = s.careful || !g.curves[j].smooth() // on straight pieces, bold steps have no scale
	}
	for retied := true; steps < budget; {
		s.careful = s.careful || steps >= boldSteps
		if retied {
			s.build(g)
		}
		steps++
		s.newton(g)
		o := s.advance(g)
		if !finite(o.size) {
			break
		}
		// After a short step the paces do not fit the ties, so the times mean little.
		retied = s.spread(g, o.length >= 0.1) || o.untied
		if !retied && !o.switched && o.length == 1 && o.size < precision {
			return steps, true
		}
	}
	return steps, false
}

// newton finds the step of every flow in the network.
func (s *activeSet) newton(g *grid) {
	scale := 0.0
	for k := range s.blocks {
		b := &s.blocks[k]
		b.linearise()
		scale = larger(scale, b.flow)
	}
	if scale == 0 {
		for j := range g.curves {
			scale = larger(scale, g.curves[j].savingAtEconomic)
		}
		if scale == 0 {
			scale = 1
		}
	}
	s.flowScale = scale
	rigid := softness * g.horizon() / scale
	stiff := 1 / rigid

	s.mesh.reset(len(s.times), g.m+1)
	nodes, times := s.mesh.nodes, s.times
	for k := range s.blocks {
		b := &s.blocks[k]
		b.weight = stiff
		if r := b.work * b.give; r > rigid {
			b.weight = 1 / r
		}
		b.step = b.weight * (b.work*(b.pace+b.drift) - (times[b.to] - times[b.from]))
		nodes[b.to].x += b.flow + b.step
		nodes[b.from].x -= b.flow + b.step
		s.mesh.connect(int(b.from), int(b.to), b.weight)
	}
	for k := range s.anchors {
		a := &s.anchors[k]
		a.step = stiff * (a.time - times[a.instant])
		nodes[a.instant].x += a.flow + a.step
		nodes[a.instant].ground += stiff
	}
	s.mesh.solve()
	for k := range s.blocks {
		b := &s.blocks[k]
		b.step -= b.weight * (nodes[b.to].x - nodes[b.from].x)
	}
	for k := range s.anchors {
		a := &s.anchors[k]
		a.step -= stiff * nodes[a.instant].x
	}
}

// outcome describes a step.
type outcome struct {
	length   float64 // the share of the Newton step that was taken
	size     float64 // the largest relative change on a smooth curve
	untied   bool
	switched bool // some block moved to another piece of its curve
}

// advance takes the Newton step, or in careful mode as much of it as crosses
// no boundary.
func (s *activeSet) advance(g *grid) outcome {
	s.divide(g)
	o := outcome{length: 1}
	wild := false // rigid blocks that do not fit their ties call for an endless flow
	for k := range s.blocks {
		b := &s.blocks[k]
		wild = wild || math.Abs(b.step) > 1e4*s.flowScale
	}
	if s.careful || wild {
		o.length = s.firstBoundary(g)
	}
	t := o.length
	for k := range s.times {
		s.times[k] += t * s.mesh.nodes[k].x
	}
	for k := range s.anchors {
		s.anchors[k].flow += t * s.anchors[k].step
	}
	for k := range s.blocks {
		s.blocks[k].advance(&o, s.noise())
	}
	for k := range s.ports {
		o.untied = s.advancePort(g, &s.ports[k], t) || o.untied
	}
	return o
}

// noise is a flow too small to act on.
func (s *activeSet) noise() float64 { return 1e-11 * s.flowScale }

// divide works out the flows at each port after a full step. The ties at an
// instant form a path, so each follows from the one before.
func (s *activeSet) divide(g *grid) {
	carry := 0.0
	for k := range s.ports {
		p := &s.ports[k]
		p.left, p.above, p.out = 0, 0, 0
		taken := 0.0
		if p.after >= 0 {
			b := &s.blocks[p.after]
			switch flow := b.flow + b.step; g.cells[p.cell].ties & tiedBoth {
			case tiedLeft:
				p.left = flow
			case tiedAbove:
				p.above = flow
			default:
				if p.arrival >= 0 {
					carry = s.anchors[p.arrival].flow + s.anchors[p.arrival].step
				}
				p.left, p.above = carry, flow-carry
			}
			if p.gate < 0 {
				taken = p.above
			}
		}
		if p.before >= 0 {
			if p.due >= 0 {
				p.out = -s.anchors[p.due].flow - s.anchors[p.due].step
			}
			b := &s.blocks[p.before]
			carry = b.flow + b.step - taken - p.out
		}
	}
}

// firstBoundary is the share of the step at which a tie first loses its flow
// or a block first leaves its piece of curve.
func (s *activeSet) firstBoundary(g *grid) float64 {
	t, noise := 1.0, s.noise()
	// limit stops x + t·dx from falling more than slack below 0.
	limit := func(x, dx, slack float64) {
		if x = larger(x, 0) + slack; x+t*dx < 0 {
			t = -x / dx
		}
	}
	for k := range s.blocks {
		b := &s.blocks[k]
		if b.give == 0 {
			limit(b.flow-b.lo, b.step, 2*noise)
			limit(b.hi-b.flow, -b.step, 2*noise)
			continue
		}
		change := b.drift - b.give*b.step
		limit(b.pace-b.lo, change, nudge*b.pace)
		if !b.curve.easesOff {
			limit(b.hi-b.pace, -change, nudge*b.pace)
		}
	}
	for k := range s.ports {
		p := &s.ports[k]
		if p.after >= 0 {
			if c := &g.cells[p.cell]; c.ties&tiedBoth == tiedBoth {
				limit(c.left, p.left-c.left, 2*noise)
				limit(c.above, p.above-c.above, 2*noise)
			}
		}
		if p.due >= 0 {
			c := &g.cells[int(p.cell)-g.m]
			limit(c.out, p.out-c.out, 2*noise)
		}
	}
	return t
}

// advance moves a block along its curve, but no further than the next piece.
func (b *block) advance(o *outcome, noise float64) {
	cv, step := b.curve, o.length*b.step
	target := b.flow + b.step
	b.flow += step
	if b.give == 0 {
		switch {
		case b.flow < b.lo+noise && target < b.lo-noise:
			b.pace, o.switched = larger(b.pace*(1+nudge), nudge*cv.offset), true
		case b.flow > b.hi-noise && target > b.hi+noise:
			b.pace, o.switched = b.pace*(1-nudge), true
		}
		return
	}
	change := o.length*b.drift - b.give*step
	sigma := b.pace + cv.offset
	if cv.smooth() {
		o.size = max(o.size, math.Abs(change)/sigma, math.Abs(step)*b.give/sigma)
		if change < -sigma/2 { // the tangent overshoots a steep rise in flow
			change = clamp(cv.paceFor(b.flow)-b.pace, change, -sigma/2)
		}
	}
	b.pace += change
	if b.pace >= b.hi && cv.easesOff {
		b.pace = b.hi
	} else if b.pace <= b.lo || b.pace >= b.hi {
		b.pace, o.switched = clamp(b.pace, b.lo, b.hi), true
	}
}

// advancePort moves the flows of the ties at a port, and reports whether it
// undid any.
func (s *activeSet) advancePort(g *grid, p *port, t float64) (untied bool) {
	noise := s.noise()
	if p.after >= 0 {
		c := &g.cells[p.cell]
		c.left += t * (p.left - c.left)
		c.above += t * (p.above - c.above)
		if c.ties&tiedBoth == tiedBoth {
			left, above := c.left <= noise && p.left < -noise, c.above <= noise && p.above < -noise
			if left && (!above || p.left < p.above) {
				c.ties, untied = c.ties&^tiedLeft, true
			} else if above {
				c.ties, untied = c.ties&^tiedAbove, true
			}
		}
		c.left, c.above = larger(c.left, 0), larger(c.above, 0)
	}
	if p.due >= 0 {
		c := &g.cells[int(p.cell)-g.m]
		if c.out += t * (p.out - c.out); c.out <= noise && p.out < -noise {
			c.ties &^= tiedDue
			untied = true
		}
		c.out = larger(c.out, 0)
	}
	return untied
}

// spread gives each cell its block's pace and flow. If check is set, it also
// runs the line by its ties, ties the worst of each run of constraints that
// this breaks, and reports whether there were any.
func (s *activeSet) spread(g *grid, check bool) (tied bool) {
	m := g.m
	s.worst = resize(s.worst, m+1)
	worst, above := s.worst, g.fillRow(0)
	clear(worst)
	slack := 1e-12 * g.horizon()
	if !check {
		slack = math.Inf(1)
	}
	flush := func(j int, tie ties) {
		g.cells[worst[j].cell].ties |= tie
		worst[j].by, tied = 0, true
	}
	for i, time := range g.ready {
		row := g.cells[i*m:][:len(above)]
		for j := range row {
			c := &row[j]
			b := &s.blocks[c.block]
			c.pace, c.flow = b.pace, b.flow
			if i == g.first[j] {
				above[j] = g.opens[j]
			}
			early := 0.0
			switch c.ties & tiedBoth {
			case tiedAbove:
				c.left, c.above = 0, b.flow
				early, time = time-above[j], above[j]
			case tiedLeft:
				c.left, c.above = b.flow, 0
				if above[j]-time > slack {
					c.ties |= tiedAbove
					tied = true
				}
			default:
				time = larger(time, above[j])
			}
			if early > slack {
				if early > worst[j].by {
					worst[j] = violation{i*m + j, early}
				}
			} else if worst[j].by > 0 {
				flush(j, tiedLeft)
			}
			time += c.work * b.pace
			above[j] = time
			if c.due <= math.MaxFloat64 {
				if late := time - c.due; late > slack && c.ties&tiedDue == 0 {
					if j < m-1 {
						c.ties |= tiedDue
						tied = true
					} else if late > worst[m].by {
						worst[m] = violation{i*m + j, late}
					}
				} else if worst[m].by > 0 {
					flush(m, tiedDue)
				}
			}
		}
	}
	for j := range m {
		if worst[j].by > 0 {
			flush(j, tiedLeft)
		}
	}
	if worst[m].by > 0 {
		flush(m, tiedDue)
	}
	return tied
}
