package controller

import (
	"slices"

	"github.com/takt-control/takt/solver"
)

// planner is the part of solver.Solver that the controller uses.
type planner interface {
	Solve(dst *solver.Plan, p *solver.Problem) (solver.Result, error)
	Reset()
}

// workspace is memory that each solve reuses. Nothing in it is state, apart
// from the solver's warm start.
type workspace struct {
	solver   planner
	problem  solver.Problem
	plan     solver.Plan
	owners   []*task // for each row of the problem; nil for an expected task
	work     []float64
	expected []float64 // for each coming bin and stage
	next     []Setpoint

	free, other, tops []float64 // for each stage, during a pass
}

func newWorkspace(s planner, stages int) workspace {
	return workspace{
		solver:   s,
		problem:  solver.Problem{Stages: make([]solver.Stage, stages), FreeFrom: make([]float64, stages)},
		expected: make([]float64, leadBins*stages),
		free:     make([]float64, stages),
		other:    make([]float64, stages),
	}
}

// replan gives every task in the horizon a rate at each stage ahead of it.
func (c *Controller) replan() {
	c.stale, c.hurrying, c.reviewAt, c.failure = false, false, never, ""
	c.chooseHorizon()
	if len(c.queue) == 0 {
		return
	}
	endangered := c.buildProblem()
	c.lookAhead()
	if err := c.solve(); err != nil {
		c.workspace.solver.Reset()
		c.totals.Fallbacks++
		c.failure, endangered = err.Error(), c.planned
	}
	c.hurry(endangered, c.envelopeFloor())
	c.schedule()
	for j := range c.stages {
		s := &c.stages[j]
		if t := s.serving; t != nil {
			s.target = s.effort + c.left(t, j)
			if s.down && s.until == never { // the plan has it running
				c.reviewAt = min(c.reviewAt, c.now+max(t.window()/32, (c.now-t.deadline)/8))
			}
		}
	}
}

// freeNow starts a pass over the queue: no stage is held by a task yet.
func (c *Controller) freeNow(free []float64) []float64 {
	for j := range free {
		free[j] = c.now
	}
	return free
}

// race takes t through the line at full speed, behind tasks that hold each
// stage until free[j]. It updates free and returns the departure.
func (c *Controller) race(free []float64, t *task) float64 {
	at := t.arrival
	for j := t.stage; j < len(free); j++ {
		at = max(at, free[j])
		if work := c.left(t, j); work > 0 {
			s := &c.stages[j]
			at = s.fastest(max(at, s.freeFrom(c.now)), work)
		}
		free[j] = at
	}
	return at
}

// reachable is the deadline to give the solver, once t.earliest is known.
func (c *Controller) reachable(t *task, aim float64) float64 {
	if aim > t.earliest+sameShare*t.window() || !c.unlimited {
		return aim
	}
	// With no top rate the earliest finish would take an infinite one.
	if spare := t.deadline - t.earliest; spare > sameShare*t.window() {
		return t.earliest + spare/2
	}
	grace := t.window() / 100
	if s := &c.stages[t.stage]; s.serving == t && s.rate > 0 { // it may be all but done
		grace = min(grace, max(t.departure()-t.earliest, c.left(t, t.stage)/s.rate, sameShare*t.window()))
	}
	return t.earliest + grace
}

// buildProblem states the horizon for the solver. It returns how many tasks at
// the front must run at full speed whatever the solver says.
func (c *Controller) buildProblem() (endangered int) {
	w, m := &c.workspace, len(c.stages)
	recovering := false
	for j := range c.stages {
		s := &c.stages[j]
		w.problem.Stages[j], w.problem.FreeFrom[j] = s.model, s.freeFrom(c.now)
		recovering = recovering || s.derated > 0 && s.until < never
	}
	w.work = slices.Grow(w.work[:0], c.planned*m)
	w.problem.Tasks, w.owners = w.problem.Tasks[:0], append(w.owners[:0], c.queue[:c.planned]...)
	free := c.freeNow(w.free)
	for i, t := range w.owners {
		for j := range m {
			w.work = append(w.work, c.left(t, j))
		}
		t.earliest = c.race(free, t)
		soft := c.softMargin(t)
		aim := t.deadline - soft - c.sluggishness(t.stage)
		// The solver would stretch every cell off the critical path until it
		// too had no slack, and the margin would drain away.
		if t.earliest > aim+soft/2+sameShare*t.window() && t.earliest <= t.lateAfter() {
			endangered = i + 1
		}
		w.problem.Tasks = append(w.problem.Tasks, solver.Task{
			Key: t.key, Arrival: max(t.arrival, c.now), Deadline: c.reachable(t, aim), Work: w.work[i*m:][:m],
		})
	}
	w.problem.FreeBy = nil
	if c.planned < len(c.queue) {
		w.problem.FreeBy = c.tail.freeBy
	}
	if recovering { // the solver takes a derating for permanent, and would give up on these
		endangered = max(endangered, w.lastUnreachable(0)+1)
	}
	return endangered
}

// solve runs the solver and, if its plan passes the check, adopts the rates.
func (c *Controller) solve() error {
	w, m := &c.workspace, len(c.stages)
	c.out.Solves++
	c.totals.Solves++
	if _, err := w.solver.Solve(&w.plan, &w.problem); err != nil {
		return err
	}
	if err := w.check(); err != nil {
		return err
	}
	for i, t := range w.owners {
		if t != nil {
			copy(t.rate[t.stage:], w.plan.Rate[i*m+t.stage:(i+1)*m])
			t.price = w.plan.Price[i]
		}
	}
	return nil
}

// hurry raises the first tasks to full speed, and all to a share of it.
func (c *Controller) hurry(endangered int, share float64) {
	if endangered == 0 && share == 0 {
		return
	}
	c.hurrying = true
	// The first stage may have run on into the tail.
	for i, t := range c.queue[:min(max(c.planned, c.head(0)+maxNext), len(c.queue))] {
		for j := t.stage; j < len(c.stages); j++ {
			switch top := c.stages[j].top; {
			case t.work[j] == 0:
			case top == never:
				if c.failure != "" { // brisk enough to take a tenth of its window in all
					t.rate[j] = max(10*float64(len(c.stages))*t.work[j]/t.window(), c.stages[j].MinRate)
				}
			case i < endangered:
				t.rate[j] = top
			case share > 0:
				t.rate[j] = max(t.rate[j], share*top)
			}
		}
	}
}

// schedule works out the horizon's times from its rates.
func (c *Controller) schedule() {
	free := c.freeNow(c.workspace.free)
	for _, t := range c.queue[:c.planned] {
		c.place(free, t)
		c.assess(t, t.departure())
	}
}

// place is race at t's own rates, and records the times.
func (c *Controller) place(free []float64, t *task) {
	at := t.arrival
	for j := t.stage; j < len(free); j++ {
		s := &c.stages[j]
		at = max(at, free[j])
		work := c.left(t, j)
		if work > 0 {
			at = max(at, s.freeFrom(c.now))
		}
		if s.serving != t {
			t.start[j] = at
		}
		if work > 0 && t.rate[j] >= s.top {
			at = s.fastest(at, work)
		} else if work > 0 {
			at += work / t.rate[j]
		}
		free[j], t.finish[j] = at, at
	}
}
