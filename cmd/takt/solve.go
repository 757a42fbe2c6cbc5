package main

import (
	"context"
	"errors"
	"fmt"
	"math"
	"path/filepath"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/takt-control/takt/config"
	"github.com/takt-control/takt/config/text"
	"github.com/takt-control/takt/sim/report"
	"github.com/takt-control/takt/solver"
)

type solveFlags struct {
	settings settingsFlags
	trace    traceFlags
	epsilon  float64
	repeat   int
	asJSON   bool
	all      bool
	report   reportFlag
}

// solution is a problem with its plan.
type solution struct {
	*config.Problem
	solver.Plan
	solver.Result
	origin  float64 // added to the problem's times, it gives the input's
	seconds float64 // of the fastest solve
}

func newSolveCommand() *cobra.Command {
	var f solveFlags
	cmd := &cobra.Command{
		Use:   "solve (PROBLEM.json | --config FILE --trace FILE)",
		Short: "Find the cheapest plan for tasks that are all known in advance",
		Long: `Find the cheapest plan for tasks that are all known in advance, with a proven lower bound.

Exits 3 if some task is late even at full speed; the plan then has the least lateness.`,
		Example: `  takt solve examples/problem.json
  takt solve --config examples/machine-line.yaml --trace examples/orders.csv --json
  takt solve examples/problem.json --report plan.html`,
		Args: cobra.MaximumNArgs(1),
		RunE: f.run,
	}
	f.settings.addConfigAndLine(cmd)
	f.trace.add(cmd)
	f.report.add(cmd)
	flags := cmd.Flags()
	flags.String("method", string(solver.Newton), "`METHOD`: newton, or vda for the Virtual Deadline Algorithm")
	flags.Float64("tol", 1e-6, "relative `GAP` to prove between the cost and the lower bound")
	flags.Float64Var(&f.epsilon, "epsilon", 0, "stop vda once the virtual deadlines move by less than these `SECONDS` on average")
	flags.IntVar(&f.repeat, "repeat", 1, "solve `N` times from cold and report the fastest")
	flags.BoolVar(&f.asJSON, "json", false, "print the whole plan as JSON")
	flags.BoolVar(&f.all, "all", false, "list every task in the table, however many")
	config.BindFlag(flags, "method", "solver.method")
	config.BindFlag(flags, "tol", "solver.tolerance")
	return cmd
}

func (f *solveFlags) run(cmd *cobra.Command, args []string) error {
	s, err := f.read(cmd, args)
	if err != nil {
		return badInput(err)
	}
	opts := solver.Options{Method: s.Solver.Method, Tolerance: s.Solver.Tolerance, Epsilon: f.epsilon}
	switch {
	case f.repeat < 1:
		return badInput(errors.New("--repeat must be 1 or more"))
	case f.epsilon != 0 && (opts.Method != solver.VDA || !(f.epsilon > 0)):
		return badInput(errors.New("--epsilon must be above 0, and needs --method vda"))
	}
	if err := f.report.check(append(args, f.settings.path, f.trace.path)...); err != nil {
		return err
	}
	if err := s.solve(cmd.Context(), opts, f.repeat); err != nil {
		return err
	}
	source := filepath.Base(text.Name(append(args, f.trace.path)[0]))
	drawn := report.Solution{Source: source, IDs: s.IDs, Problem: &s.Problem.Problem, Plan: &s.Plan, Result: s.Result}
	unwritten := f.report.write(drawn.HTML) // first, as a closed pipe ends the process
	if f.asJSON {
		err = s.writeJSON(cmd.OutOrStdout())
	} else {
		err = s.writeTable(cmd.OutOrStdout(), f.all)
	}
	err = errors.Join(err, unwritten)
	if late := s.lateTasks(); err == nil && len(late) > 0 {
		return exitError{exitLate, fmt.Errorf("%d of %d tasks cannot be on time, even at full speed; the worst is %.6g s late", len(late), len(s.Tasks), slices.Max(s.Lateness))}
	}
	return err
}

func (f *solveFlags) read(cmd *cobra.Command, args []string) (*solution, error) {
	if len(args) == 1 {
		if f.settings != (settingsFlags{}) || f.trace.given() {
			return nil, errors.New("a problem file has its own stages and tasks, so it takes neither --config nor the flags of a trace")
		}
		problem, err := config.LoadProblem(args[0], cmd.Flags())
		if err != nil {
			return nil, err
		}
		printNotes(problem.Notes)
		return &solution{Problem: problem}, nil
	}
	if f.settings.path == "" || f.trace.path == "" {
		return nil, errors.New("give a problem file, or both --config FILE and --trace FILE")
	}
	settings, line, err := f.settings.loadLine(cmd)
	if err != nil {
		return nil, err
	}
	recorded, err := f.trace.read(line.StageNames())
	if err != nil {
		return nil, err
	}
	problem := &config.Problem{Solver: settings.Solver, IDs: make([]string, len(recorded.Tasks))}
	problem.Stages, problem.Tasks = line.SolverStages(), make([]solver.Task, len(recorded.Tasks))
	for i, task := range recorded.Tasks {
		problem.IDs[i], problem.Tasks[i] = task.ID, solver.Task{Arrival: task.Arrival, Deadline: task.Deadline, Work: task.Work}
	}
	return &solution{Problem: problem, origin: recorded.Origin}, nil
}

// solve returns early on a signal, as the solver itself cannot be interrupted.
func (s *solution) solve(ctx context.Context, opts solver.Options, repeat int) error {
	done := make(chan error, 1)
	go func() {
		var err error
		workspace := solver.New(opts)
		s.seconds = math.Inf(1)
		for i := 0; i < repeat && err == nil; i++ {
			workspace.Reset()
			start := time.Now()
			s.Result, err = workspace.Solve(&s.Plan, &s.Problem.Problem)
			s.seconds = min(s.seconds, time.Since(start).Seconds())
		}
		done <- err
	}()
	select {
	case <-ctx.Done():
		return errors.New("interrupted")
	case err := <-done:
		bad, isInput := errors.AsType[*solver.InputError](err)
		if isInput && bad.Task >= 0 {
			return badInput(fmt.Errorf("task %s: %s: %w", text.Quote(s.IDs[bad.Task]), bad.Field, bad.Err))
		} else if isInput {
			return badInput(err)
		}
		return err
	}
}

func (s *solution) lateTasks() (late []int) {
	for i, lateness := range s.Lateness {
		if lateness > 0 {
			late = append(late, i)
		}
	}
	return late
}
