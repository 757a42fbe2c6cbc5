package controller

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/takt-control/takt/controller/internal/shop"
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
	c.shop.Clock.Set(cfg.Calendar, origin, 0)
	c.shop.Clock.Now = first
	c.tracker.Advance(math.Nextafter(c.shop.Clock.Working(first), -never)) // so that none has begun
	all := make([]*shop.Task, len(tasks))
	for i, a := range tasks {
		all[i] = c.newTask(a)
	}
	c.tracker.AnnounceAll(all)

	schedule := &Schedule{Tasks: make([]PlannedTask, len(all))}
	if schedule.Result, err = c.planner.SolveAll(); err != nil {
		return nil, err
	}
	for i, t := range all {
		schedule.Tasks[i] = c.view(t)
		if c.planner.Departure(t) > t.LateAfter() && schedule.Status == solver.Optimal {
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
