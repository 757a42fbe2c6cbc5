package solve

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/takt-control/takt/config"
	"github.com/takt-control/takt/config/text"
	"github.com/takt-control/takt/controller"
	"github.com/takt-control/takt/sim"
	"github.com/takt-control/takt/sim/report"
	"github.com/takt-control/takt/sim/trace"
	"github.com/takt-control/takt/solver"
)

// solution is a line's tasks with their plan.
type solution struct {
	*config.Problem
	solver.Plan
	solver.Result
	origin  float64   // added to the problem's times, it gives the input's
	start   time.Time // the first arrival on the wall clock, if that is known
	seconds float64   // of the fastest solve

	scheduled *scheduled // nil on a plain line
}

// scheduled is what a solution has in addition on a line with machines, buffers,
// setups or shifts. Its times count from the first arrival.
type scheduled struct {
	sim.Scenario
	plan           *controller.Schedule
	workingSeconds float64 // up to the last finish
}

// Line is the problem in a file of stages and tasks.
func Line(problem *config.Problem) Problem { return &solution{Problem: problem} }

// Trace is the problem of a trace's tasks on a line.
func Trace(settings *config.Settings, line *config.Line, recorded *trace.Trace) Problem {
	problem := &config.Problem{Solver: settings.Solver, Line: settings.Controller(line), IDs: make([]string, len(recorded.Tasks))}
	problem.Stages, problem.Tasks = line.SolverStages(), make([]solver.Task, len(recorded.Tasks))
	for i, task := range recorded.Tasks {
		problem.IDs[i], problem.Tasks[i] = task.ID, solver.Task{Arrival: task.Arrival, Deadline: task.Deadline, Work: task.Work}
		problem.Families = append(problem.Families, task.Family)
	}
	return &solution{Problem: problem, origin: recorded.Origin, start: recorded.Start}
}

func (s *solution) Settings() config.Solver { return s.Solver }
func (s *solution) Undated() bool           { return s.Line.Calendar != nil && s.start.IsZero() }
func (s *solution) Late() error             { return lateError(s.Lateness, "tasks") }

func (s *solution) Solve(ctx context.Context, opts solver.Options, repeat int) (err error) {
	if line := (sim.Line{Config: s.Line}); !line.Plain() {
		return s.schedule(ctx, opts, repeat)
	}
	s.seconds, err = timeSolves(ctx, opts, repeat, func(workspace *solver.Solver) (err error) {
		s.Result, err = workspace.Solve(&s.Plan, &s.Problem.Problem)
		return err
	})
	bad, isInput := errors.AsType[*solver.InputError](err)
	if isInput && bad.Task >= 0 {
		return InputError{fmt.Errorf("task %s: %s: %w", text.Quote(s.IDs[bad.Task]), bad.Field, bad.Err)}
	} else if isInput {
		return InputError{err}
	}
	return err
}

func (s *solution) schedule(ctx context.Context, opts solver.Options, repeat int) (err error) {
	tasks := make([]sim.Task, len(s.Tasks))
	for i, task := range s.Tasks {
		tasks[i] = sim.Task{ID: s.IDs[i], Arrival: task.Arrival, Deadline: task.Deadline, Work: task.Work, Family: s.Families[i]}
	}
	line := &scheduled{Scenario: sim.Scenario{Line: sim.Line{Config: s.Line}, Stream: sim.Recorded(tasks).From(s.start)}}
	line.Line.Solver = opts
	s.seconds, err = timeSolves(ctx, opts, repeat, func(*solver.Solver) (err error) {
		line.plan, err = line.Schedule()
		return err
	})
	if err != nil && ctx.Err() == nil {
		return InputError{err}
	} else if err != nil {
		return err
	}
	s.scheduled, s.Result = line, line.plan.Result
	s.Plan, line.workingSeconds = line.Plan(line.plan)
	for i := range s.Finish {
		s.Finish[i] += s.Tasks[0].Arrival
	}
	return nil
}

func (s *solution) HTML(source string) ([]byte, error) {
	if line := s.scheduled; line != nil {
		return (&report.ScheduleSolution{Source: source, Scenario: &line.Scenario, Schedule: line.plan}).HTML()
	}
	return (&report.Solution{Source: source, IDs: s.IDs, Problem: &s.Problem.Problem, Plan: &s.Plan, Result: s.Result}).HTML()
}

// addMachines says where and when a task's work begins at each stage. first is
// the first arrival on the input's clock.
func (line *scheduled) addMachines(task *Task, i int, first float64) {
	planned := &line.plan.Tasks[i]
	task.Family, task.Start, task.Machine = planned.Family, slices.Clone(task.Finish), make([]*string, len(task.Finish))
	for j, rate := range planned.Rate {
		if rate > 0 {
			task.Start[j], task.Machine[j] = first+planned.Start[j], new(line.Line.MachineName(j, planned.Machine[j]))
		}
	}
}
