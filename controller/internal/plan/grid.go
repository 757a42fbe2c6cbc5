package plan

import (
	"slices"

	"github.com/takt-control/takt/controller/internal/shop"
	"github.com/takt-control/takt/solver"
)

// gridMethod plans a line under the strict order, as the paper's grid of tasks and
// stages. Operations, stages and machines have the same numbers. The horizon is the front of the queue.
type gridMethod struct {
	*Planner
	tail gridTail

	grid        gridProblem
	work        []float64 // the rows of grid's real tasks
	free, other []float64 // scratch for passes
	clear       []float64 // when each stage can, and then must, be through with the tasks that have arrived
	fullRates   []float64 // +Inf for each stage
}

func newGridMethod(p *Planner) *gridMethod {
	m := len(p.shop.Stages)
	row := func() []float64 { return make([]float64, m) }
	g := &gridMethod{Planner: p, free: row(), other: row(), clear: row(), fullRates: slices.Repeat([]float64{never}, m)}
	g.tail = gridTail{freeBy: row(), rates: row(), steady: row(), catchUp: row(), earliest: row()}
	g.grid.Stages, g.grid.FreeFrom = make([]solver.Stage, m), row()
	return g
}

func (g *gridMethod) horizon() []*shop.Task { return g.shop.Queue[:g.Planned] }

func (g *gridMethod) lineUp(lineups [][]*shop.Op) {
	for j, m := range g.shop.Machines {
		coming := g.shop.Queue[g.shop.Head(j):]
		if m.Serving != nil {
			coming = coming[1:]
		}
		for _, t := range coming[:min(len(coming), max(g.cfg.Horizon, MaxNext))] {
			if op := &t.Ops[j]; op.Work > 0 {
				lineups[j] = append(lineups[j], op)
			}
		}
	}
}

// usableWindow ends at the earliest deadline in the horizon: tasks keep their
// order, so those behind t counted as well as its own.
func (g *gridMethod) usableWindow(t *shop.Task) float64 {
	earliest, queue := never, g.shop.Queue
	for _, behind := range queue[:min(len(queue), g.cfg.Horizon)] {
		earliest = min(earliest, behind.Deadline)
	}
	return earliest - t.Arrival
}

// startPass readies free for a pass over the queue: no stage is held yet.
func (g *gridMethod) startPass(free []float64) []float64 {
	for j := range free {
		free[j] = g.shop.Now
	}
	return free
}

// pass takes t through the line, behind tasks that hold each stage until free[j]:
// finish[j] = max(finish[j−1], free[j]) + work[j]/rates[j]. It updates free and
// returns the departure. With nil rates it takes the plan's, and gives the plan the times.
func (g *gridMethod) pass(free []float64, t *shop.Task, rates []float64) float64 {
	at := t.Arrival
	for j := t.Next; j < len(free); j++ {
		m, op := g.shop.Machines[j], &t.Ops[j]
		at = max(at, free[j])
		work := g.shop.Left(op)
		if work > 0 {
			at = max(at, m.FreeFrom(g.shop.Now))
		}
		if rates == nil {
			run := g.Run(op)
			if op.On == nil {
				run.Start = at
			}
			if work > 0 {
				at = m.Finish(at, work, run.Rate)
			}
			run.Finish = at
		} else if work > 0 {
			at = m.Finish(at, work, rates[j])
		}
		free[j] = at
	}
	return at
}

// fullSpeedPass is pass at the top rates.
func (g *gridMethod) fullSpeedPass(free []float64, t *shop.Task) float64 {
	return g.pass(free, t, g.fullRates)
}

func (g *gridMethod) solve(lookAhead bool) {
	short := g.buildProblem()
	last := g.limitLastArrival()
	g.addAdvice(lookAhead)
	g.grid.Trailing = 0
	if last >= 0 {
		g.grid.Trailing = len(g.grid.Tasks) - 1 - last
	}
	g.solved(g.optimize())

	// The first stage may have run on into the tail.
	queue := g.shop.Queue
	g.raise(queue[:min(max(g.Planned, g.shop.Head(0)+MaxNext), len(queue))], short, g.envelopeFloor())
	free := g.startPass(g.free)
	for _, t := range g.horizon() {
		g.pass(free, t, nil)
	}
	for j := 0; last >= 0 && j < len(g.clear); j++ {
		if t := queue[last]; j >= t.Next && g.clear[j] < t.Deadline && g.binds(g.Of(t).Runs[j].Finish, g.clear[j]) {
			g.holdBack()
		}
	}
}

// limitLastArrival has the last task that has arrived leave each stage as soon as
// the budget of late tasks calls for. It returns that task's row, or -1 if there
// is no such limit. In a deep backlog the summary sees to it.
func (g *gridMethod) limitLastArrival() int {
	last := g.shop.FirstAnnounced() - 1
	switch {
	case last < 0 || last >= g.Planned:
		return -1
	case g.hasTail(): // of announced tasks, which have FreeBy
		row := &g.grid.Tasks[last]
		row.Deadline = g.limitBacklog(g.clear, g.shop.Queue[last].Earliest, row.Deadline)
		return -1
	case !g.limitLag(g.clear):
		return -1
	}
	g.grid.FreeBy = g.clear
	return last
}

// buildProblem states the horizon for the solver. It returns how many tasks at
// the front must run at full speed whatever the solver says.
func (g *gridMethod) buildProblem() (short int) {
	grid, now, m := &g.grid, g.shop.Now, len(g.shop.Stages)
	recovering := false
	for j, st := range g.shop.Machines {
		grid.Stages[j], grid.FreeFrom[j] = *st.Model(), st.FreeFrom(now)
		recovering = recovering || st.Condition().Derated > 0 && st.Condition().DeratedUntil < never
	}
	g.work = slices.Grow(g.work[:0], g.Planned*m)
	grid.Tasks, grid.owners = grid.Tasks[:0], append(grid.owners[:0], g.horizon()...)
	free := g.startPass(g.free)
	for i, t := range grid.owners {
		for j := range m {
			g.work = append(g.work, g.shop.Left(&t.Ops[j]))
		}
		t.Earliest = g.fullSpeedPass(free, t)
		if t.Arrived {
			copy(g.clear, free)
		}
		deadline, isShort := g.target(t)
		if isShort {
			short = i + 1
		}
		grid.Tasks = append(grid.Tasks, solver.Task{
			Key: t.Key, Arrival: max(t.Arrival, now), Deadline: deadline, Work: g.work[i*m:][:m],
		})
	}
	grid.FreeBy = nil
	if g.hasTail() {
		grid.FreeBy = g.tail.freeBy
	}
	if recovering { // the solver takes a derating for permanent, and would give up on these
		short = max(short, grid.lastUnreachable(0)+1)
	}
	return short
}

// optimize runs the solver and, if its plan passes the check, adopts the rates.
func (g *gridMethod) optimize() (solver.Result, error) {
	grid, m := &g.grid, len(g.shop.Stages)
	result, err := g.Solver.Solve(&grid.plan, &grid.Problem)
	if err == nil {
		err = grid.check()
	}
	if err != nil {
		return result, err
	}
	for i, t := range grid.owners {
		if t != nil {
			plan := g.Of(t)
			for j := t.Next; j < m; j++ {
				plan.Runs[j].Rate = grid.plan.Rate[i*m+j]
			}
			plan.Price = shownPrice(grid.plan.Price[i])
		}
	}
	return result, nil
}

func (g *gridMethod) admit(t *shop.Task) string {
	queue, place := g.shop.Queue, g.shop.PlaceFor(t.Arrival)
	_, stopped := g.shop.IndefiniteStop(t)
	if stopped == "" && place == len(queue) && g.tailHasRoom(t) {
		return ""
	}
	without := g.startPass(g.free)
	for _, ahead := range queue[:place] {
		g.fullSpeedPass(without, ahead)
	}
	with := append(g.other[:0], without...)
	t.Earliest = g.fullSpeedPass(with, t)
	if reason := g.objection(t); reason != "" {
		return reason
	}
	for _, behind := range queue[place:] {
		if reason := g.harm(behind, g.fullSpeedPass(without, behind), g.fullSpeedPass(with, behind)); reason != "" {
			return reason
		}
	}
	return ""
}
