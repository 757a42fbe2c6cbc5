package controller

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/takt-control/takt/controller/internal/sequence"
	"github.com/takt-control/takt/solver"
)

// Schedule is the plan for a known set of tasks.
type Schedule struct {
	solver.Result
	Tasks []PlannedTask // in the order given
}

// Solve plans tasks that are all known in advance, with no margins, on a line
// with any order and calendar. origin is the wall-clock time of time 0.
//
// Where machines choose their tasks, Solve tries several sequences that the
// line's order gives, and returns the best. Its Status and LowerBound then speak
// of that sequence alone, and a plant must be told to keep to it.
func Solve(cfg Config, origin time.Time, tasks []Arrival) (*Schedule, error) {
	if err := cfg.Validate(); err != nil {
		return nil, err
	}
	c, err := New(idealised(cfg, len(tasks)))
	if err != nil {
		return nil, err
	}
	first := never
	for i, a := range tasks {
		a.ID = cmp.Or(a.ID, fmt.Sprint(i+1))
		if refusal := a.check(&c.cfg); refusal != nil {
			return nil, fmt.Errorf("task %q: %w", a.ID, refusal)
		}
		first = min(first, a.At)
	}
	if len(tasks) == 0 {
		return &Schedule{Result: solver.Result{Status: solver.Optimal}}, nil
	}
	c.clock.set(cfg.Calendar, origin, 0)
	c.clock.now = first
	c.plant.advance(math.Nextafter(c.clock.working(first), -never)) // so that none has begun
	all := make([]*task, len(tasks))
	for i, a := range tasks {
		all[i] = c.plant.newTask(a)
	}
	c.plant.announceAll(all)

	schedule := &Schedule{Tasks: make([]PlannedTask, len(all))}
	if schedule.Result, err = c.planner.solveAll(); err != nil {
		return nil, err
	}
	for i, t := range all {
		schedule.Tasks[i] = t.view(&c.clock)
		if t.departure() > t.lateAfter() && schedule.Status == solver.Optimal {
			schedule.Status = solver.Late
		}
	}
	return schedule, nil
}

// idealised is cfg with nothing but the line itself, and room for so many tasks.
func idealised(cfg Config, tasks int) Config {
	cfg.Stages = slices.Clone(cfg.Stages)
	for j := range cfg.Stages {
		s := &cfg.Stages[j]
		s.SwitchTime, s.SwitchEnergy, s.MinDwell, s.Ramp, s.DeadBand = 0, 0, 0, 0, 0
	}
	cfg.Solver.WarmStart = false
	return Config{Stages: cfg.Stages, Solver: cfg.Solver, Order: cfg.Order, Calendar: cfg.Calendar, Feedback: NoFeedback, Horizon: max(tasks, 1)}
}

// announceAll fills an empty plant with tasks that have yet to arrive.
func (p *plant) announceAll(tasks []*task) {
	p.queue = slices.Clone(tasks)
	slices.SortStableFunc(p.queue, func(a, b *task) int { return cmp.Compare(a.elapsed.arrival, b.elapsed.arrival) })
	for i, t := range p.queue {
		t.key = uint64(i + 1)
	}
	p.order.restored()
}

func (p *planner) solveAll() (solver.Result, error) {
	p.chooseHorizon()
	if n, ok := p.method.(*networkMethod); ok {
		return n.searchSequences()
	}
	p.method.solve(false)
	if p.failure != "" {
		return p.result, errors.New(p.failure)
	}
	return p.result, nil
}

// searchSequences solves the sequence that the last solve's rates give, again
// and again, and keeps the plan with the least lateness and then the least cost.
func (n *networkMethod) searchSequences() (best solver.Result, err error) {
	n.describe(n.plant.queue, true)
	n.setLimits()
	n.startFromSteadyRates()
	leastLateness, stalled := never, 0
	var last []sequence.Cell
	for round := 0; round < searchRounds && stalled < searchPatience; round++ {
		n.predict()
		if n.sameSequence(last) {
			break
		}
		last = append(last[:0], n.predicted.Cells...)
		result, err := n.solveSequence()
		if err != nil {
			return result, err
		}
		lateness := 0.0
		for _, end := range n.network.ends {
			lateness += max(n.network.planned[end.operation]-end.task.lateAfter(), 0)
		}
		stalled++
		if lateness < leastLateness*(1-searchGain) || lateness <= leastLateness && result.Cost < best.Cost-searchGain*math.Abs(best.Cost) {
			stalled = 0
		}
		if lateness < leastLateness || lateness == leastLateness && result.Cost < best.Cost {
			best, leastLateness = result, lateness
			n.keepRates(n.rates)
			n.keepPrices()
			n.network.copyTimes(&n.predicted)
			n.record(&n.predicted)
		}
	}
	return best, nil
}

// startFromSteadyRates takes the slowest steady rates that keep every limit.
func (n *networkMethod) startFromSteadyRates() {
	load := make([]float64, len(n.line.Stages))
	for i := range n.tasks {
		n.addLoad(load, i)
	}
	n.playSteadily(load, slices.Max(n.limits), func(*task) bool { return true })
	for cell, work := range n.line.Work {
		if work == 0 {
			n.rates[cell] = 0
		}
	}
}

func (n *networkMethod) sameSequence(cells []sequence.Cell) bool {
	return cells != nil && !slices.ContainsFunc(n.predicted.Order, func(cell int) bool {
		a, b := &cells[cell], &n.predicted.Cells[cell]
		return a.Machine != b.Machine || a.Previous != b.Previous || a.Place != b.Place
	})
}

// solveSequence solves the predicted sequence, with every buffer that binds.
func (n *networkMethod) solveSequence() (solver.Result, error) {
	network, seq := &n.network, sequence.Sequence{Line: &n.line, Schedule: &n.predicted}
	start := func(cell int) float64 { return network.start[network.operation[cell]] }
	finish := func(cell int) float64 { return network.planned[network.operation[cell]] }
	for {
		result, err := n.optimize()
		if err != nil || !seq.Overfills(start, finish) {
			return result, err
		}
		network.build(seq, n.plant.stages, n.tasks, n.aims)
	}
}
