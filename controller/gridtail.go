package controller

import "slices"

// gridTail summarises the tasks beyond the horizon as a time by which each stage
// must be free for them. From those times, one steady rate for each stage
// meets every deadline of theirs that can be met.
type gridTail struct {
	freeBy []float64
	rates  []float64
	// When the last task leaves each stage: at the steady rates from freeBy,
	// at full speed from freeBy, and at full speed from now.
	steady, rushed, earliest []float64
}

// The horizon is a prefix of the queue, and only a new summary moves its end.
func (g *gridMethod) refill(int) bool { return false }
func (g *gridMethod) removed(*task)   {}
func (g *gridMethod) restored()       {}

// tailHasRoom reports whether t, put last, would be on time with no change to the plan.
func (g *gridMethod) tailHasRoom(t *task) bool {
	return g.summary.valid && g.fullSpeedPass(append(g.other[:0], g.tail.rushed...), t) <= g.plant.aim(t)
}

func (g *gridMethod) extend(t *task, last bool) bool {
	if !last {
		return false
	}
	s := &g.tail
	t.earliest = g.fullSpeedPass(s.earliest, t)
	if g.summary.eased > 0 && t.earliest > g.plant.aim(t) {
		return false // it may be late only for tasks that are gone
	}
	limit, rushed := g.limit(t), g.fullSpeedPass(s.rushed, t)
	if rushed > limit+sameShare*t.window() {
		return false
	}
	g.planSteadily(t)
	if t.departure() > limit {
		g.strain()
		copy(t.finish, s.rushed)
		for j, stage := range g.plant.stages {
			t.start[j] = t.finish[j] - g.plant.left(t, j)/stage.top()
		}
	}
	g.assess(t, rushed)
	return true
}

// planSteadily schedules the next task of the tail at the steady rates.
func (g *gridMethod) planSteadily(t *task) {
	g.setSteadyRates(t, g.tail.rates)
	g.pass(g.tail.steady, t, t.rate, true)
}

func (g *gridMethod) summarise() {
	s, queue := &g.tail, g.plant.queue
	limits, load := make([]float64, len(queue)), make([]float64, len(s.rates))
	lastArrived := g.order.firstAnnounced() - 1
	g.startPass(s.earliest)
	for i, t := range queue {
		for j := range load {
			load[j] += g.plant.left(t, j)
		}
		t.inHorizon = i < g.planned
		t.earliest = g.fullSpeedPass(s.earliest, t)
		limits[i] = g.limit(t)
		if i == lastArrived && i >= g.planned {
			limits[i] = g.limitBacklog(s.earliest, t.earliest, limits[i])
		}
		if i == g.planned-1 {
			copy(s.rushed, s.earliest)
		}
	}
	g.findSteadyRates(s.rates, load, slices.Max(limits[g.planned:]), func() float64 {
		worst, free := -never, g.startPass(g.free)
		for i, t := range queue {
			if departure := g.pass(free, t, s.rates, false); i >= g.planned {
				worst = max(worst, departure-limits[i])
			}
		}
		return worst
	})

	// Backwards from the deadlines: the latest start of each operation.
	copy(s.freeBy, g.fullRates)
	for i := len(queue) - 1; i >= g.planned; i-- {
		at := limits[i]
		for j := range slices.Backward(s.freeBy) {
			at = min(at, s.freeBy[j])
			if work := g.plant.left(queue[i], j); work > 0 {
				at -= work / s.rates[j]
			}
			s.freeBy[j] = at
		}
	}
	for j := range s.freeBy {
		s.freeBy[j] = max(s.freeBy[j], s.rushed[j])
	}
	copy(s.steady, s.freeBy)
	copy(s.rushed, s.freeBy)
	for _, t := range queue[g.planned:] {
		g.planSteadily(t)
		g.fullSpeedPass(s.rushed, t)
		g.assess(t, t.earliest)
	}
}
