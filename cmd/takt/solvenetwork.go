package main

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"

	"github.com/spf13/cobra"

	"github.com/takt-control/takt/config"
	"github.com/takt-control/takt/config/text"
	"github.com/takt-control/takt/sim/report"
	"github.com/takt-control/takt/solver"
)

// networkSolution is a network with its plan.
type networkSolution struct {
	*config.Network
	solver.NetworkPlan
	solver.Result
	seconds float64 // of the fastest solve
}

type solvedOperation struct {
	ID       string  `json:"id"`
	Stage    string  `json:"stage"`
	Start    float64 `json:"start"`
	Finish   float64 `json:"finish"`
	Service  float64 `json:"service"`
	Rate     float64 `json:"rate"`
	Lateness float64 `json:"lateness"`
	Price    float64 `json:"price"`
}

func (f *solveFlags) runNetwork(cmd *cobra.Command, path string, network *config.Network) error {
	printNotes(network.Notes)
	opts, err := f.options(network.Solver, path)
	if err != nil {
		return err
	}
	s := &networkSolution{Network: network}
	s.seconds, err = timeSolves(cmd.Context(), opts, f.repeat, func(workspace *solver.Solver) (err error) {
		s.Result, err = workspace.SolveNetwork(&s.NetworkPlan, &network.Network)
		return err
	})
	if bad, ok := errors.AsType[*solver.NetworkError](err); ok {
		return badInput(network.Locate(bad))
	} else if _, ok := errors.AsType[*solver.InputError](err); ok {
		return badInput(err)
	} else if err != nil {
		return err
	}
	drawn := report.NetworkSolution{Source: sourceName(path), IDs: s.IDs, Network: &network.Network, Plan: &s.NetworkPlan, Result: s.Result}
	if err := f.write(cmd.OutOrStdout(), s, drawn.HTML); err != nil {
		return err
	}
	return lateError(s.Lateness, "operations")
}

func (s *networkSolution) writeJSON(w io.Writer) error {
	return streamJSON(w, summarise(s.Result, solver.Newton, s.seconds, s.Stages), "operations", len(s.IDs), func(i int) any {
		return solvedOperation{s.IDs[i], s.Stages[s.Operations[i].Stage].Name, s.Start[i], s.Finish[i], s.Service[i], s.Rate[i], s.Lateness[i], s.Price[i]}
	})
}

func (s *networkSolution) writeTable(w io.Writer, all bool) error {
	out := bufio.NewWriter(w)
	table := newTable(out)
	if len(s.IDs) > 0 {
		s.writeOperations(table, all)
		s.writeStages(table)
	}
	writeResult(table, s.Result, solver.Newton, s.seconds)
	return errors.Join(table.Flush(), out.Flush())
}

func (s *networkSolution) writeOperations(w io.Writer, all bool) {
	listed, note := listing(s.Lateness, all, "operation")
	typical := slices.Sorted(slices.Values(s.Service))[len(s.Service)*3/4]
	instant := instantFormat(typical)
	fmt.Fprint(w, "operation\tstage\tstart\tfinish\tdeadline\tlate by\tprice\trate")
	for _, i := range listed {
		o, deadline, price := &s.Operations[i], "-", 0.0
		if !math.IsInf(o.Deadline, 1) {
			deadline = instant(o.Deadline)
		}
		if o.Deadline-s.Finish[i] <= 1e-3*typical { // on a slack deadline, a price is only the solver's tolerance
			price = s.Price[i]
		}
		fmt.Fprintf(w, "\n%s\t%s\t%s\t%s\t%s\t%s\t%s\t%s", text.Printable(s.IDs[i]), text.Printable(s.Stages[o.Stage].Name),
			instant(s.Start[i]), instant(s.Finish[i]), deadline, orDash(s.Lateness[i]), orDash(price), orDash(s.Rate[i]))
	}
	fmt.Fprint(w, note, "\n\n")
}

// writeStages gives busy time in seconds, as a stage may stand for any number of machines.
func (s *networkSolution) writeStages(w io.Writer) {
	uses := make([]stageUse, len(s.Stages))
	for i, o := range s.Operations {
		uses[o.Stage].add(&s.Stages[o.Stage], o.Work, s.Service[i], s.Rate[i])
	}
	fmt.Fprintln(w, stageHeading)
	for j, use := range uses {
		use.write(w, s.Stages[j].Name, fmt.Sprintf("%.6g s", use.busy))
	}
	fmt.Fprintln(w)
}
