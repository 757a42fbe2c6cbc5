package plan

import (
	"slices"

	"github.com/takt-control/takt/controller/internal/shop"
)

// gridTail summarises the tasks beyond the horizon as a time by which each stage
// must be free for them. From those times, one steady rate for each stage
// meets every deadline of theirs that can be met.
type gridTail struct {
	freeBy []float64
	rates  []float64
	// When the last task leaves each stage: at the steady rates from freeBy,
	// at full speed from freeBy, and at full speed from now.
	steady, catchUp, earliest []float64
}

// The horizon is a prefix of the queue, and only a new summary moves its end.
func (g *gridMethod) refill(int) bool    { return false }
func (g *gridMethod) removed(*shop.Task) {}
func (g *gridMethod) restored()          {}

// tailHasRoom reports whether t, put last, would be on time with no change to the plan.
func (g *gridMethod) tailHasRoom(t *shop.Task) bool {
	return g.summary.valid && g.fullSpeedPass(append(g.other[:0], g.tail.catchUp...), t) <= g.shop.Aim(t)
}

func (g *gridMethod) extend(t *shop.Task, last bool) bool {
	if !last {
		return false
	}
	s := &g.tail
	t.Earliest = g.fullSpeedPass(s.earliest, t)
	if g.Deferred > 0 && t.Earliest > g.shop.Aim(t) {
		return false // it may be late only for tasks that are gone
	}
	limit, catchUp := g.limit(t), g.fullSpeedPass(s.catchUp, t)
	if catchUp > limit+shop.SameShare*t.Window() {
		return false
	}
	g.planSteadily(t)
	if g.Departure(t) > limit {
		g.NeedsMore = true
		for j, stage := range g.shop.Stages {
			run := &g.Of(t).Runs[j]
			run.Start, run.Finish = s.catchUp[j]-g.shop.Left(&t.Ops[j])/stage.Top(), s.catchUp[j]
		}
	}
	g.monitor.Assess(t, catchUp)
	return true
}

// planSteadily schedules the next task of the tail at the steady rates.
func (g *gridMethod) planSteadily(t *shop.Task) {
	g.setSteadyRates(t, g.tail.rates)
	g.pass(g.tail.steady, t, nil)
}

func (g *gridMethod) summarise() {
	s, queue := &g.tail, g.shop.Queue
	limits, load := make([]float64, len(queue)), make([]float64, len(s.rates))
	lastArrived := g.shop.FirstAnnounced() - 1
	g.startPass(s.earliest)
	for i, t := range queue {
		for j := range load {
			load[j] += g.shop.Left(&t.Ops[j])
		}
		g.Of(t).InHorizon = i < g.Planned
		t.Earliest = g.fullSpeedPass(s.earliest, t)
		limits[i] = g.limit(t)
		if i == lastArrived && i >= g.Planned {
			limits[i] = g.limitBacklog(s.earliest, t.Earliest, limits[i])
		}
		if i == g.Planned-1 {
			copy(s.catchUp, s.earliest)
		}
	}
	g.findSteadyRates(s.rates, load, slices.Max(limits[g.Planned:]), func() float64 {
		worst, free := -never, g.startPass(g.free)
		for i, t := range queue {
			if departure := g.pass(free, t, s.rates); i >= g.Planned {
				worst = max(worst, departure-limits[i])
			}
		}
		return worst
	})

	// Backwards from the deadlines: the latest start of each operation.
	copy(s.freeBy, g.fullRates)
	for i := len(queue) - 1; i >= g.Planned; i-- {
		at := limits[i]
		for j := range slices.Backward(s.freeBy) {
			at = min(at, s.freeBy[j])
			if work := g.shop.Left(&queue[i].Ops[j]); work > 0 {
				at -= work / s.rates[j]
			}
			s.freeBy[j] = at
		}
	}
	for j := range s.freeBy {
		s.freeBy[j] = max(s.freeBy[j], s.catchUp[j])
	}
	copy(s.steady, s.freeBy)
	copy(s.catchUp, s.freeBy)
	for _, t := range queue[g.Planned:] {
		g.planSteadily(t)
		g.fullSpeedPass(s.catchUp, t)
		g.monitor.Assess(t, t.Earliest)
	}
}
