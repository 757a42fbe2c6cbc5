package sim

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/takt-control/takt/solver"
)

// runOptimal solves the whole stream at once, knowing the actual work.
func (s Scenario) runOptimal(ctx context.Context, observer Observer) (Result, error) {
	// A loose tolerance in the settings must not loosen the yardstick.
	s.Line.Solver = solver.Options{Tolerance: min(s.Line.Solver.Tolerance, 1e-6)}
	var solved solver.Result
	var record func() Result
	began := time.Now()
	err := abandonable(ctx, func() (err error) {
		if !s.Line.Plain() {
			schedule, err := s.Schedule()
			if err == nil {
				solved, record = schedule.Result, func() Result { return s.Follow(schedule, observer) }
			}
			return err
		}
		problem, plan := s.clairvoyantProblem(), new(solver.Plan)
		solved, err = solver.New(s.Line.Solver).Solve(plan, problem)
		record = func() Result { return s.followPlan(problem, plan, observer) }
		return s.nameTask(err)
	})
	if err != nil {
		return Result{}, err
	}
	took := time.Since(began).Seconds()
	result := record()
	result.Solves, result.SolveSeconds, result.LowerBound = 1, Quantiles{took, took, took}, &solved.LowerBound
	var notes []string
	if solved.Status == solver.Inexact {
		notes = append(notes, "not proven optimal")
	}
	if ignored := s.beyondTheModel(); len(ignored) > 0 {
		notes = append(notes, "ignores "+commaList(ignored))
	}
	result.Note = strings.Join(notes, "; ")
	return result, nil
}

// nameTask adds the id of the task, if any, that the solver knows only by its place.
func (s *Scenario) nameTask(err error) error {
	bad, ok := errors.AsType[*solver.InputError](err)
	if !ok || bad.Task < 0 {
		return err
	}
	var id string
	for task := range s.Stream.First(bad.Task + 1).All() {
		id = task.ID
	}
	return fmt.Errorf("task %q: %w", id, err)
}

func (s *Scenario) clairvoyantProblem() *solver.Problem {
	problem := &solver.Problem{Tasks: make([]solver.Task, 0, s.Stream.Len())}
	for j := range s.Line.Stages {
		problem.Stages = append(problem.Stages, s.Line.Stages[j].Stage)
	}
	actualWork := s.Conditions.actualWork()
	for task := range s.Stream.All() {
		problem.Tasks = append(problem.Tasks, solver.Task{Arrival: task.Arrival, Deadline: task.Deadline, Work: actualWork(task.Work)})
	}
	return problem
}

// abandonable returns when ctx ends, although a solve cannot be interrupted.
func abandonable(ctx context.Context, solve func() error) error {
	if ctx.Err() != nil {
		return context.Cause(ctx)
	}
	done := make(chan error, 1)
	go func() { done <- solve() }()
	select {
	case err := <-done:
		return err
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}

// followPlan records a plain line's plan as the plant would have run it.
func (s *Scenario) followPlan(problem *solver.Problem, plan *solver.Plan, observer Observer) Result {
	a := &accounts{Observer: observer, line: &s.Line}
	stages := len(s.Line.Stages)
	rates, hulls := make([]rateSet, stages), make([][]solver.Level, stages)
	for j := range rates {
		rates[j], hulls[j] = newRateSet(&s.Line.Stages[j]), s.Line.Stages[j].UsefulLevels()
	}
	free := make([]float64, stages)
	i := 0
	for task := range s.Stream.All() {
		at := task.Arrival
		for j, work := range problem.Tasks[i].Work {
			at = max(at, free[j])
			if work == 0 {
				a.stretch(Stretch{task.ID, j, at, at, 0, 0}, 0)
			}
			for _, part := range mix(hulls[j], work, plan.Service[i*stages+j]) {
				if part.seconds > 0 {
					a.stretch(Stretch{task.ID, j, at, at + part.seconds, part.rate, 0}, part.seconds*rates[j].power(part.rate))
					at += part.seconds
				}
			}
			free[j] = at
		}
		a.finish(task, i, at)
		i++
	}
	return a.result()
}

type portion struct{ rate, seconds float64 }

// mix does work within the given seconds at real rates: one, or the two levels
// of the hull around the mean.
func mix(hull []solver.Level, work, seconds float64) [2]portion {
	if work == 0 {
		return [2]portion{}
	}
	rate := work / seconds
	if len(hull) == 0 {
		return [2]portion{{rate, seconds}}
	}
	k := slices.IndexFunc(hull, func(level solver.Level) bool { return level.Rate >= rate*(1-sameRate) })
	if k < 0 {
		k = len(hull) - 1
	}
	high := hull[k].Rate
	if k == 0 || rate >= high*(1-sameRate) {
		return [2]portion{{high, work / high}}
	}
	low := hull[k-1].Rate
	fast := seconds * (rate - low) / (high - low)
	return [2]portion{{low, seconds - fast}, {high, fast}}
}

// beyondTheModel lists what the plant suffers and the solver does not know of.
func (s *Scenario) beyondTheModel() (things []string) {
	var switches, ramps, shares bool
	for _, stage := range s.Line.Stages {
		switches = switches || stage.SwitchTime > 0 || stage.SwitchEnergy > 0
		ramps = ramps || stage.Ramp > 0
		shares = shares || stage.SharedRate && stage.MachineCount() > 1
	}
	if s.Conditions.breaksDown() {
		things = append(things, "breakdowns")
	}
	if switches {
		things = append(things, "switching")
	}
	if ramps {
		things = append(things, "ramps")
	}
	if shares {
		things = append(things, "shared rates")
	}
	return things
}
