package controller

import (
	"fmt"
	"slices"

	"github.com/takt-control/takt/solver"
)

// gridMethod plans a line under the strict order, as the paper's grid of tasks
// and stages. The horizon is the front of the queue.
type gridMethod struct {
	*planner
	order strictOrder
	tail  gridTail

	grid        gridProblem
	work        []float64 // the rows of grid's real tasks
	free, other []float64 // scratch for passes
	clear       []float64 // when each stage can, and then must, be through with the tasks that have arrived
	fullRates   []float64 // +Inf for each stage
}

func newGridMethod(p *planner) *gridMethod {
	m := len(p.cfg.Stages)
	row := func() []float64 { return make([]float64, m) }
	g := &gridMethod{planner: p, order: strictOrder{p.plant}, free: row(), other: row(), clear: row(), fullRates: slices.Repeat([]float64{never}, m)}
	g.tail = gridTail{freeBy: row(), rates: row(), steady: row(), rushed: row(), earliest: row()}
	g.grid.Stages, g.grid.FreeFrom = make([]solver.Stage, m), row()
	return g
}

func (g *gridMethod) horizon() []*task { return g.plant.queue[:g.planned] }

func (g *gridMethod) lineup(s *stage) []*task {
	coming := g.plant.queue[g.order.head(s.index):]
	if s.only().serving != nil {
		coming = coming[1:]
	}
	return coming[:min(len(coming), max(g.cfg.Horizon, maxNext))]
}

// usableWindow ends at the earliest deadline in the horizon: tasks keep their
// order, so those behind t counted as well as its own.
func (g *gridMethod) usableWindow(t *task) float64 {
	earliest, queue := never, g.plant.queue
	for _, behind := range queue[:min(len(queue), g.cfg.Horizon)] {
		earliest = min(earliest, behind.deadline)
	}
	return earliest - t.arrival
}

// startPass readies free for a pass over the queue: no stage is held yet.
func (g *gridMethod) startPass(free []float64) []float64 {
	for j := range free {
		free[j] = g.plant.now
	}
	return free
}

// pass takes t through the line at the given rates, behind tasks that hold each
// stage until free[j]: finish[j] = max(finish[j−1], free[j]) + work[j]/rates[j].
// It updates free and returns the departure. With record, t keeps the times.
func (g *gridMethod) pass(free []float64, t *task, rates []float64, record bool) float64 {
	at := t.arrival
	for j := t.stage; j < len(free); j++ {
		st, work := g.plant.stages[j].only(), g.plant.left(t, j)
		start := max(at, free[j])
		at = start
		if work > 0 {
			start = max(start, st.FreeFrom(g.plant.now))
			at = st.Finish(start, work, rates[j])
		}
		free[j] = at
		if record {
			t.finish[j] = at
			if t.on != st {
				t.start[j] = start
			}
		}
	}
	return at
}

// fullSpeedPass is pass at the top rates.
func (g *gridMethod) fullSpeedPass(free []float64, t *task) float64 {
	return g.pass(free, t, g.fullRates, false)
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
	queue := g.plant.queue
	g.raise(queue[:min(max(g.planned, g.order.head(0)+maxNext), len(queue))], short, g.envelopeFloor())
	free := g.startPass(g.free)
	for _, t := range g.horizon() {
		g.pass(free, t, t.rate, true)
	}
	for j := 0; last >= 0 && j < len(g.clear); j++ {
		if t := queue[last]; j >= t.stage && g.clear[j] < t.deadline && g.binds(t.finish[j], g.clear[j]) {
			g.holdBack()
		}
	}
}

// limitLastArrival has the last task that has arrived leave each stage as soon as
// the budget of late tasks calls for. It returns that task's row, or -1 if there
// is no such limit. In a deep backlog the summary sees to it.
func (g *gridMethod) limitLastArrival() int {
	last := g.order.firstAnnounced() - 1
	switch {
	case last < 0 || last >= g.planned:
		return -1
	case g.hasTail(): // of announced tasks, which have FreeBy
		row := &g.grid.Tasks[last]
		row.Deadline = g.limitBacklog(g.clear, g.plant.queue[last].earliest, row.Deadline)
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
	grid, now, m := &g.grid, g.plant.now, len(g.plant.stages)
	recovering := false
	for j, s := range g.plant.stages {
		st := s.only()
		grid.Stages[j], grid.FreeFrom[j] = *st.Model(), st.FreeFrom(now)
		recovering = recovering || st.Condition().Derated > 0 && st.Condition().Until < never
	}
	g.work = slices.Grow(g.work[:0], g.planned*m)
	grid.Tasks, grid.owners = grid.Tasks[:0], append(grid.owners[:0], g.horizon()...)
	free := g.startPass(g.free)
	for i, t := range grid.owners {
		for j := range m {
			g.work = append(g.work, g.plant.left(t, j))
		}
		t.earliest = g.fullSpeedPass(free, t)
		if t.arrived {
			copy(g.clear, free)
		}
		aim, isShort := g.target(t)
		if isShort {
			short = i + 1
		}
		grid.Tasks = append(grid.Tasks, solver.Task{
			Key: t.key, Arrival: max(t.arrival, now), Deadline: g.reachable(t, aim), Work: g.work[i*m:][:m],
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
	grid, m := &g.grid, len(g.plant.stages)
	result, err := g.solver.Solve(&grid.plan, &grid.Problem)
	if err == nil {
		err = grid.check()
	}
	if err != nil {
		return result, err
	}
	for i, t := range grid.owners {
		if t != nil {
			copy(t.rate[t.stage:], grid.plan.Rate[i*m+t.stage:(i+1)*m])
			t.price = shownPrice(grid.plan.Price[i])
		}
	}
	return result, nil
}

// shownPrice drops a price that is no number, since prices are only shown.
func shownPrice(price float64) float64 {
	if !isAmount(price) {
		return 0
	}
	return price
}

func (g *gridMethod) admit(t *task) string {
	queue, place := g.plant.queue, g.order.placeFor(t.arrival)
	_, stopped := g.plant.indefiniteStop(t)
	if stopped == "" && place == len(queue) && g.tailHasRoom(t) {
		return ""
	}
	without := g.startPass(g.free)
	for _, ahead := range queue[:place] {
		g.fullSpeedPass(without, ahead)
	}
	with := append(g.other[:0], without...)
	t.earliest = g.fullSpeedPass(with, t)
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

// objection says why t cannot itself be on time, once t.earliest is known.
func (p *planner) objection(t *task) string {
	if _, stopped := p.plant.indefiniteStop(t); stopped != "" {
		return stopped
	}
	if short := t.earliest - p.plant.aim(t); short > sameShare*t.window() {
		return fmt.Sprintf("even at full speed it needs %s more than its deadline and margin allow", formatSpan(short))
	}
	return ""
}

// harm says why a new task may not move an accepted one's earliest departure as given.
func (p *planner) harm(accepted *task, before, after float64) string {
	if after > max(before, p.plant.aim(accepted))+sameShare*accepted.window() {
		return fmt.Sprintf("it would make task %q late", accepted.id)
	}
	return ""
}
