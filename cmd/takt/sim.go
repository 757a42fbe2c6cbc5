package main

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/takt-control/takt/config/text"
	"github.com/takt-control/takt/controller"
	"github.com/takt-control/takt/sim"
	"github.com/takt-control/takt/sim/report"
	"github.com/takt-control/takt/solver"
)

type simFlags struct {
	scenarioFlags
	policies   []string
	json       bool
	log        string
	report     reportFlag
	lateBudget float64
}

func newSimCommand() *cobra.Command {
	var f simFlags
	cmd := &cobra.Command{
		Use:   "sim --config FILE (--trace FILE | --arrivals KIND)",
		Short: "Compare takt with other policies on a stream of tasks, in virtual time",
		Example: `  takt sim --config line.yaml --arrivals bursty --report policies.html
  takt sim --config line.yaml --trace jobs.csv --due 5s --policy takt,max --log rates.csv
  takt sim --config line.yaml --arrivals poisson --work-error 30% --delay 20ms --slow weld=10%`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error { return f.run(cmd) },
	}
	cmd.Flags().StringSliceVar(&f.policies, "policy", nil, "run only these `POLICIES`")
	offerChoices(cmd, "policy", sim.Policies())
	cmd.Flags().BoolVar(&f.json, "json", false, "print the results as JSON")
	cmd.Flags().Var((*share)(&f.lateBudget), "late-budget", "`SHARE` of tasks that takt may make late where full speed would not (default: the line's late_budget)")
	addLogFlag(cmd, &f.log)
	f.report.add(cmd)
	f.add(cmd)
	f.addOrigin(cmd)
	return cmd
}

func (f *simFlags) run(cmd *cobra.Command) error {
	s, err := f.load(cmd)
	if err != nil {
		return err
	}
	if cmd.Flags().Changed("late-budget") {
		if !(f.lateBudget >= 0 && f.lateBudget <= 1) {
			return badInput(errors.New("--late-budget must be from 0 to 100%"))
		}
		if s.Line.LateBudget = &f.lateBudget; s.Line.KeptBudget() == nil {
			return badInput(errors.New("--late-budget needs a line with a reserve above 0, and a top rate at every stage"))
		}
	}
	policies, err := choosePolicies(s.Scenario, f.policies, cmd.ErrOrStderr())
	if err != nil {
		return badInput(err)
	}
	if err := f.report.check(f.settings.path, f.trace.path, f.log); err != nil {
		return err
	}
	if f.log != "" && samePath(f.log, string(f.report)) { // check sees only files that exist
		return badInput(errors.New("--log and --report name the same file"))
	}
	log, err := createStretchLog(f.log, &s.Line, f.settings.path, f.trace.path)
	if err != nil {
		return err
	}
	var recorder *report.Recorder
	if f.report != "" {
		recorder = report.NewRecorder(&s.Scenario)
	}
	progress := newProgress(os.Stderr, len(policies)*s.Stream.Len())
	comparison, err := s.Compare(cmd.Context(), policies, func(policy sim.Policy) sim.Observer {
		progress.describe(string(policy))
		observer := sim.Observer{Stretch: log.recorder(policy), Outcome: func(sim.Outcome) { progress.step() }}
		if recorder != nil {
			return recorder.Observe(policy, observer)
		}
		return observer
	})
	if err == nil && recorder != nil && comparison.Tasks > 0 && slices.Contains(policies, sim.Takt) {
		progress.describe("other budgets")
		comparison.Budgets, err = s.CompareBudgets(cmd.Context())
	}
	progress.close()
	if _, unsolvable := errors.AsType[*solver.InputError](err); unsolvable {
		err = badInput(err)
	}
	if err := errors.Join(err, log.close()); err != nil {
		return err
	}
	warned := s.Warnings(comparison, f.trace.path != "")
	comparison.Notes = append(append(comparison.Notes, s.notes...), warned...)
	// The report comes first, as a closed pipe ends the process.
	unwritten := f.report.write(func() ([]byte, error) { return recorder.HTML(s.source, comparison) })
	if f.json {
		err = printJSON(cmd.OutOrStdout(), comparison)
	} else {
		err = printComparison(cmd.OutOrStdout(), s.source, comparison, warned, s.Line.Dispatch() != controller.Strict)
	}
	return errors.Join(err, unwritten)
}

func samePath(a, b string) bool {
	a, errA := filepath.Abs(a)
	b, errB := filepath.Abs(b)
	return errA == nil && errB == nil && a == b
}

// mostCellsByDefault keeps an unasked-for optimum, which holds every task at
// once, within about a gigabyte.
const mostCellsByDefault = 2_000_000

// choosePolicies returns those named, or else all that apply.
func choosePolicies(s sim.Scenario, names []string, remarks io.Writer) (policies []sim.Policy, err error) {
	for _, name := range names {
		policy := sim.Policy(strings.ToLower(strings.TrimSpace(name)))
		if err := s.Applies(policy); err != nil {
			return nil, err
		}
		if !slices.Contains(policies, policy) {
			policies = append(policies, policy)
		}
	}
	if len(policies) > 0 {
		return policies, nil
	}
	for _, policy := range sim.Policies() {
		if policy == sim.Optimal && s.Stream.Len() > mostCellsByDefault/len(s.Line.Stages) {
			fmt.Fprintln(remarks, "Leaving out optimal, which needs much memory for so many tasks; ask for it with --policy.")
		} else if s.Applies(policy) == nil {
			policies = append(policies, policy)
		}
	}
	return policies, nil
}

// printLoads shows how the tasks were understood, since a wrong unit shows here first.
func printLoads(w io.Writer, c sim.Comparison) {
	if c.Seconds > 0 {
		fmt.Fprintf(w, "They arrive over %s.", text.Span(c.Seconds))
	} else {
		fmt.Fprint(w, "They arrive together.")
	}
	var loads []string
	for _, stage := range c.Stages {
		load := stage.Name + " " + text.Percent(stage.Load)
		if stage.Machines > 1 {
			load += fmt.Sprintf(" of %d machines", stage.Machines)
		}
		if stage.Load > 0 {
			loads = append(loads, load)
		}
	}
	if loads != nil {
		fmt.Fprintf(w, " Load at full speed: %s.", strings.Join(loads, ", "))
	}
	fmt.Fprintln(w)
}

func printComparison(w io.Writer, source string, c sim.Comparison, warnings []string, sequenced bool) error {
	fmt.Fprintln(w, source)
	printLoads(w, c)
	fmt.Fprintln(w)
	optimal, _ := c.Of(sim.Optimal)
	table := newTable(w)
	fmt.Fprintln(table, "POLICY\tCOST\t÷ OPTIMAL\tENERGY\tSAVING\tLATE\tWORST LATENESS\tREJECTED\tEXTRA LATE")
	for _, r := range c.Policies {
		ratio, saving, worst := "-", "-", "-"
		if optimal.Cost > 0 {
			ratio = fmt.Sprintf("%.3f", r.Cost/optimal.Cost)
		}
		if r.Saving != nil {
			saving = fmt.Sprintf("%.1f%%", 100**r.Saving)
		}
		if r.Late > 0 {
			worst = fmt.Sprintf("%.4g s", r.MaxLateness)
		}
		fmt.Fprintf(table, "%s\t%.7g\t%s\t%.7g\t%s\t%d\t%s\t%d\t%d\n", r.Policy, r.Cost, ratio, r.Energy, saving, r.Late, worst, r.Rejected, r.ExtraLate)
	}
	if err := table.Flush(); err != nil {
		return err
	}
	fmt.Fprint(w, "\nCost is energy above idle. Extra late tasks are on time at full speed.")
	if c.Policies[0].Saving != nil {
		fmt.Fprintln(w, " Saving is of energy, against full speed.")
	} else {
		fmt.Fprintln(w, " There is no energy at full speed to save on: that needs work, and a top rate at every stage.")
	}
	if takt, run := c.Of(sim.Takt); run && c.LateBudget != nil {
		fmt.Fprintf(w, "takt: extra late tasks are %s", describeBudget(uint64(takt.ExtraLate), uint64(c.Tasks), *c.LateBudget))
		if takt.HeldBack > 0 {
			fmt.Fprintf(w, "; to keep it, takt held back a saving in %d of %d solves", takt.HeldBack, takt.Solves)
		}
		fmt.Fprintln(w)
	}
	if optimal.LowerBound != nil {
		plans := "no plan"
		if sequenced {
			plans = "with its choice of machines and order, no plan"
		}
		fmt.Fprintf(w, "optimal: %s that is as punctual costs less than %.7g\n", plans, *optimal.LowerBound)
	}
	for _, r := range c.Policies {
		if r.Note != "" {
			fmt.Fprintf(w, "%s: %s\n", r.Policy, r.Note)
		}
	}
	for _, warning := range warnings {
		fmt.Fprintf(w, "\nWarning: %s.\n", warning)
	}
	return nil
}
