package solver

import "math"

const (
	// softness stands in for zero: a rigid block or an anchor gives way by
	// this share of the horizon when its flow changes by a typical flow. It
	// acts only on the steps, so it does not move the point they settle at.
	softness = 1e-10
	// nudge moves a pace off a corner, onto the piece of curve beside it.
	nudge     = 1e-11
	boldSteps = 16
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

	releases []release
	noise    float64 // a flow too small to act on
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
		o := s.advance(g, s.newton(g))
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

// newton finds the step of every flow in the network. The step is wild if
// rigid blocks do not fit their ties, which calls for an all but endless flow.
func (s *activeSet) newton(g *grid) (wild bool) {
	// A typical flow and time, for what has to be small beside them.
	var scale, flows, moments float64
	for k := range s.blocks {
		b := &s.blocks[k]
		b.linearise()
		scale = larger(scale, b.flow)
		flows += math.Abs(b.flow)
		moments += math.Abs(b.flow * s.times[b.to])
	}
	span := moments / flows
	if !(span > 0 && scale > 0) {
		span, scale = g.horizon(), g.typicalFlow()
	}
	s.noise = 1e-11 * scale
	rigid := softness * span / scale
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
		wild = wild || math.Abs(b.step) > 1e4*scale
	}
	for k := range s.anchors {
		a := &s.anchors[k]
		a.step -= stiff * nodes[a.instant].x
	}
	return wild
}

// typicalFlow is for a network that carries none yet.
func (g *grid) typicalFlow() float64 {
	flow := 0.0
	for j := range g.curves {
		flow = larger(flow, g.curves[j].savingAtEconomic)
	}
	if flow == 0 {
		return 1
	}
	return flow
}

// spread gives each cell its block's pace and flow. If check is set, it also
// runs the line by its ties, ties the worst of each run of constraints that
// this breaks, and reports whether there were any.
func (s *activeSet) spread(g *grid, check bool) (tied bool) {
	m := g.m
	s.worst = resize(s.worst, m+1)
	worst, above := s.worst, g.fillRow(0)
	clear(worst)
	tolerance := 1e-12 // of a time
	if !check {
		tolerance = math.Inf(1)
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
			early, slack := 0.0, tolerance*larger(time, above[j])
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
				if late := time - c.due; late > tolerance*time && c.ties&tiedDue == 0 {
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
