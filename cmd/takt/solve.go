package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"path/filepath"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/takt-control/takt/config"
	"github.com/takt-control/takt/config/text"
	"github.com/takt-control/takt/sim"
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

	start     time.Time  // the first arrival on the wall clock, if that is known
	scheduled *scheduled // nil on a plain line
}

func newSolveCommand() *cobra.Command {
	var f solveFlags
	cmd := &cobra.Command{
		Use:   "solve (PROBLEM.json | NETWORK.json | --config FILE --trace FILE)",
		Short: "Find the cheapest plan for tasks that are all known in advance",
		Long: `Find the cheapest plan for tasks that are all known in advance, with a proven lower bound.
A file lists the tasks of a line, or a network of operations that wait for each other.

Exits 3 if some task is late even at full speed; the plan then has the least lateness.`,
		Example: `  takt solve examples/problem.json
  takt solve examples/network.json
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
	flags.BoolVar(&f.all, "all", false, "list every task or operation in the table, however many")
	config.BindFlag(flags, "method", "solver.method")
	config.BindFlag(flags, "tol", "solver.tolerance")
	return cmd
}

func (f *solveFlags) run(cmd *cobra.Command, args []string) error {
	if len(args) == 0 {
		s, err := f.readTrace(cmd)
		if err != nil {
			return badInput(err)
		}
		return f.runLine(cmd, f.trace.path, s)
	}
	if f.settings != (settingsFlags{}) || f.trace.given() {
		return badInput(errors.New("a problem file has its own stages and tasks, so it takes neither --config nor the flags of a trace"))
	}
	problem, network, err := config.LoadProblemOrNetwork(args[0], cmd.Flags())
	if err != nil {
		return badInput(err)
	}
	if network != nil {
		return f.runNetwork(cmd, args[0], network)
	}
	printNotes(problem.Notes)
	return f.runLine(cmd, args[0], &solution{Problem: problem})
}

func (f *solveFlags) runLine(cmd *cobra.Command, path string, s *solution) error {
	opts, err := f.options(s.Solver, path)
	if err != nil {
		return err
	}
	if line := (sim.Line{Config: s.Line}); !line.Plain() {
		return f.runSchedule(cmd, path, s, opts)
	}
	if err := s.solve(cmd.Context(), opts, f.repeat); err != nil {
		return err
	}
	drawn := report.Solution{Source: sourceName(path), IDs: s.IDs, Problem: &s.Problem.Problem, Plan: &s.Plan, Result: s.Result}
	if err := f.write(cmd.OutOrStdout(), s, drawn.HTML); err != nil {
		return err
	}
	return lateError(s.Lateness, "tasks")
}

// options checks the flags, among them that the report would not replace the input at path.
func (f *solveFlags) options(settings config.Solver, path string) (solver.Options, error) {
	opts := solver.Options{Method: settings.Method, Tolerance: settings.Tolerance, Epsilon: f.epsilon}
	switch {
	case f.repeat < 1:
		return opts, badInput(errors.New("--repeat must be 1 or more"))
	case f.epsilon != 0 && (opts.Method != solver.VDA || !(f.epsilon > 0)):
		return opts, badInput(errors.New("--epsilon must be above 0, and needs --method vda"))
	}
	return opts, f.report.check(path, f.settings.path)
}

func sourceName(path string) string { return filepath.Base(text.Name(path)) }

// printable is a solution of either kind.
type printable interface {
	writeJSON(w io.Writer) error
	writeTable(w io.Writer, all bool) error
}

func (f *solveFlags) write(w io.Writer, s printable, html func() ([]byte, error)) error {
	unwritten := f.report.write(html) // first, as a closed pipe ends the process
	if f.asJSON {
		return errors.Join(s.writeJSON(w), unwritten)
	}
	return errors.Join(s.writeTable(w, f.all), unwritten)
}

func (f *solveFlags) readTrace(cmd *cobra.Command) (*solution, error) {
	if f.settings.path == "" || f.trace.path == "" {
		return nil, errors.New("give a problem file, or both --config FILE and --trace FILE")
	}
	settings, line, err := f.settings.loadLine(cmd)
	if err != nil {
		return nil, err
	}
	recorded, err := f.trace.read(line)
	if err != nil {
		return nil, err
	}
	problem := &config.Problem{Solver: settings.Solver, Line: settings.Controller(line), IDs: make([]string, len(recorded.Tasks))}
	problem.Stages, problem.Tasks = line.SolverStages(), make([]solver.Task, len(recorded.Tasks))
	for i, task := range recorded.Tasks {
		problem.IDs[i], problem.Tasks[i] = task.ID, solver.Task{Arrival: task.Arrival, Deadline: task.Deadline, Work: task.Work}
		problem.Families = append(problem.Families, task.Family)
	}
	return &solution{Problem: problem, origin: recorded.Origin, start: recorded.Start}, nil
}

func (s *solution) solve(ctx context.Context, opts solver.Options, repeat int) (err error) {
	s.seconds, err = timeSolves(ctx, opts, repeat, func(workspace *solver.Solver) (err error) {
		s.Result, err = workspace.Solve(&s.Plan, &s.Problem.Problem)
		return err
	})
	bad, isInput := errors.AsType[*solver.InputError](err)
	if isInput && bad.Task >= 0 {
		return badInput(fmt.Errorf("task %s: %s: %w", text.Quote(s.IDs[bad.Task]), bad.Field, bad.Err))
	} else if isInput {
		return badInput(err)
	}
	return err
}

// timeSolves returns the seconds of the fastest of some cold solves. It returns
// early on a signal, as the solver itself cannot be interrupted.
func timeSolves(ctx context.Context, opts solver.Options, repeat int, solve func(*solver.Solver) error) (float64, error) {
	done, fastest := make(chan error, 1), math.Inf(1)
	go func() {
		var err error
		workspace := solver.New(opts)
		for i := 0; i < repeat && err == nil; i++ {
			workspace.Reset()
			start := time.Now()
			err = solve(workspace)
			fastest = min(fastest, time.Since(start).Seconds())
		}
		done <- err
	}()
	select {
	case <-ctx.Done():
		return 0, errors.New("interrupted")
	case err := <-done:
		return fastest, err
	}
}

func lateIndexes(lateness []float64) (late []int) {
	for i, seconds := range lateness {
		if seconds > 0 {
			late = append(late, i)
		}
	}
	return late
}

// lateError ends a solve in which some of the tasks or operations are late.
func lateError(lateness []float64, plural string) error {
	late := len(lateIndexes(lateness))
	if late == 0 {
		return nil
	}
	return exitError{exitLate, fmt.Errorf("%d of %d %s cannot be on time, even at full speed; the worst is %.6g s late", late, len(lateness), plural, slices.Max(lateness))}
}
