package solver

import "math"

// activeSet is the warm solve, and on smooth costs the last phase of a cold one.
// A plan is optimal if the flows are conserved, each service suits its flow, and
// for each wait and deadline
//
//	slack ≥ 0,  flow ≥ 0,  slack × flow = 0.
//
// The method guesses which have no slack, the ties, and gives the others no flow.
// It then corrects the guess until both inequalities hold:
//
//	ties ──▶ contraction ──▶ Newton step ──▶ a flow below 0: untie ───┬──▶ settled
//	 ▲                                       a slack below 0: tie     │
//	 └────────────────────────────────────────────────────────────────┘
//
// At first it makes all such changes at once (Hintermüller, Ito and Kunisch, "The
// primal-dual active set strategy as a semismooth Newton method", 2002). That
// settles in a few rounds but may cycle, so later each step stops at the first
// change, as in Goldfarb and Idnani's dual method of 1983.
type activeSet struct {
	contraction
	violations []violation
	reaches    []float64 // scratch, for each task

	reversals []reversal
	noise     float64 // a flow too small to act on
}

// solve improves the grid's proposal until it settles, or the budget of Newton
// steps is spent. A step of relative size precision leaves an error of about
// its square.
func (s *activeSet) solve(g *grid, budget int, precision float64) (steps int, settled bool) {
	s.oneChange = false
	for j := range g.curves {
		s.oneChange = s.oneChange || !g.curves[j].smooth() // on straight pieces, a full step has no scale
	}
	s.mark(g)
	for retied := true; steps < budget; {
		s.oneChange = s.oneChange || steps >= manyChangeSteps
		if retied {
			s.build(g)
		}
		steps++
		o := s.advance(s.newton(g))
		if !finite(o.size) {
			break
		}
		// After a short step the paces do not fit the ties, so the times mean little.
		long := o.length >= 0.1
		if retied = o.untied; long || retied || steps == budget {
			retied = s.spread(g, long) || retied
		}
		if !retied && !o.switched && o.length == 1 && o.size < precision {
			for k := range g.cells {
				g.cells[k].shareFlow()
			}
			return steps, true
		}
	}
	return steps, false
}

// newton finds the step of every flow in the contraction. It reports a nearly
// singular step: blocks of fixed duration conflict with the ties, so the flows blow up.
func (s *activeSet) newton(g *grid) (singular bool) {
	// A typical flow and time, for what has to be small beside them.
	var scale, flows, moments float64
	blocks, anchors := s.blocks, s.anchors
	for k := range blocks {
		b := &blocks[k]
		b.linearise()
		scale = larger(scale, b.flow)
		if b.flow > 0 {
			flows += b.flow
			moments += b.flow * b.to.time
		}
	}
	horizon := moments / flows
	if !(horizon > 0 && scale > 0) {
		horizon, scale = g.horizon(), g.typicalFlow()
	}
	s.noise = flowNoise * scale
	rigid := softness * horizon / scale
	stiff := 1 / rigid

	s.disconnect()
	for k := range blocks {
		b := &blocks[k]
		b.weight = stiff
		if r := b.work * b.compliance; r > rigid {
			b.weight = 1 / r
		}
		b.step = b.weight * (b.work*(b.pace+b.drift) - (b.to.time - b.from.time))
		from, to := b.from, b.to
		to.x += b.flow + b.step
		from.x -= b.flow + b.step
		from.connect(to, b.weight)
	}
	for k := range anchors {
		a := &anchors[k]
		a.step = stiff * (a.time - a.instant.time)
		a.instant.x += a.flow + a.step
		a.instant.ground += stiff
	}
	s.mesh.solve()
	most := 0.0
	for k := range blocks {
		b := &blocks[k]
		b.step -= b.weight * (b.to.x - b.from.x)
		most = larger(most, b.step*b.step)
	}
	for k := range anchors {
		a := &anchors[k]
		a.step -= stiff * a.instant.x
	}
	return math.Sqrt(most) > 1e4*scale
}

// typicalFlow is for a contraction that carries none yet.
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

// violation is a constraint that the proposal breaks.
type violation struct {
	task int
	tie  ties
	by   float64
}

// spread gives each cell its block's pace and flow, and runs the line by its
// ties. If check is set, it ties the worst of each run of constraints that this
// breaks, and reports whether there were any.
func (s *activeSet) spread(g *grid, check bool) (tied bool) {
	s.reaches = append(s.reaches[:0], g.ready...)
	s.violations = resize(s.violations, 2*g.n)
	for j := range g.m {
		s.runStage(g, j)
		if check && len(s.violations) > 0 {
			s.tieWorst(g, j, tiedAbove)
			s.tieWorst(g, j, tiedLeft)
			s.tieWorst(g, j, tiedDue)
			tied = true
		}
	}
	return tied
}

// runStage replaces the times at which the tasks reach stage j by those at
// which they leave it, and lists the violations.
func (s *activeSet) runStage(g *grid, j int) {
	const rounding = 1 + 1e-12
	reaches, cells, m, first := s.reaches, g.cells, g.m, g.first[j]
	s.violations = s.violations[:0]
	b, time := s.heads[j], 0.0
	for i, k := 0, j; i < len(reaches); i, k = i+1, k+m {
		c, reach := &cells[k], reaches[i]
		if i == b.end {
			b = b.next
		}
		if i == first {
			time = g.opens[j]
		}
		switch {
		case c.ties&tiedLeft == 0:
			if reach > time*rounding {
				*grow(&s.violations) = violation{i, tiedLeft, reach - time}
			}
		case c.ties&tiedAbove == 0:
			if time > reach*rounding {
				*grow(&s.violations) = violation{i, tiedAbove, time - reach}
			}
			time = reach
		default:
			time = larger(time, reach)
		}
		c.pace, c.flow = b.pace, b.flow
		time += c.work * b.pace
		reaches[i] = time
		if time > c.due*rounding && c.ties&tiedDue == 0 {
			*grow(&s.violations) = violation{i, tiedDue, time - c.due}
		}
	}
}

// tieWorst ties the violations of one kind at stage j. Mending the worst of a
// run of tasks that share a block usually mends them all.
func (s *activeSet) tieWorst(g *grid, j int, kind ties) {
	worst, last := violation{}, -1
	tie := func() {
		c := &g.cells[worst.task*g.m+j]
		c.shareFlow()
		c.ties |= kind
		s.cut(worst.task, j, kind)
		worst.by = 0
	}
	for _, b := range s.violations {
		if b.tie != kind {
			continue
		}
		for kind == tiedDue && last >= 0 && last+1 < b.task && !finite(g.cells[(last+1)*g.m+j].due) {
			last++
		}
		if worst.by > 0 && (b.task > last+1 || kind == tiedAbove) {
			tie()
		}
		if last = b.task; b.by > worst.by {
			worst = b
		}
	}
	if worst.by > 0 {
		tie()
	}
}

// shareFlow sends all the flow of a cell that is tied only one way through that tie.
func (c *guess) shareFlow() {
	switch c.ties & tiedBoth {
	case tiedLeft:
		c.left, c.above = c.flow, 0
	case tiedAbove:
		c.left, c.above = 0, c.flow
	}
}
