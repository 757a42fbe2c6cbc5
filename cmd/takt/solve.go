package main

import (
	"errors"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/takt-control/takt/cmd/takt/internal/solve"
	"github.com/takt-control/takt/config"
	"github.com/takt-control/takt/config/text"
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
	problem, err := f.read(cmd, args)
	if err != nil {
		return badInput(err)
	}
	path := f.trace.path
	if len(args) > 0 {
		path = args[0]
	}
	opts, err := f.options(problem.Settings(), path)
	if err != nil {
		return err
	}
	if problem.Undated() {
		printNotes([]string{undatedTrace})
	}
	err = problem.Solve(cmd.Context(), opts, f.repeat)
	if _, isInput := errors.AsType[solve.InputError](err); isInput {
		return badInput(err)
	} else if err != nil {
		return err
	}
	// The report comes first, as a closed pipe ends the process.
	unwritten := f.report.write(func() ([]byte, error) { return problem.HTML(filepath.Base(text.Name(path))) })
	if f.asJSON {
		err = problem.WriteJSON(cmd.OutOrStdout())
	} else {
		err = problem.WriteTable(cmd.OutOrStdout(), f.all)
	}
	if err = errors.Join(err, unwritten); err == nil && problem.Late() != nil {
		return exitError{exitLate, problem.Late()}
	}
	return err
}

func (f *solveFlags) read(cmd *cobra.Command, args []string) (solve.Problem, error) {
	if len(args) == 0 {
		return f.readTrace(cmd)
	}
	if f.settings != (settingsFlags{}) || f.trace.given() {
		return nil, errors.New("a problem file has its own stages and tasks, so it takes neither --config nor the flags of a trace")
	}
	problem, network, err := config.LoadProblemOrNetwork(args[0], cmd.Flags())
	if err != nil {
		return nil, err
	}
	if network != nil {
		printNotes(network.Notes)
		return solve.Network(network), nil
	}
	printNotes(problem.Notes)
	return solve.Line(problem), nil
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

func (f *solveFlags) readTrace(cmd *cobra.Command) (solve.Problem, error) {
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
	return solve.Trace(settings, line, recorded), nil
}
