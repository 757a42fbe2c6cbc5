package solve

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"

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

// Operation is an operation of a plan in JSON.
type Operation struct {
	ID       string  `json:"id"`
	Stage    string  `json:"stage"`
	Start    float64 `json:"start"`
	Finish   float64 `json:"finish"`
	Service  float64 `json:"service"`
	Rate     float64 `json:"rate"`
	Lateness float64 `json:"lateness"`
	Price    float64 `json:"price"`
}

// Network is the problem in a file of operations.
func Network(network *config.Network) Problem { return &networkSolution{Network: network} }

func (s *networkSolution) Settings() config.Solver { return s.Solver }
func (s *networkSolution) Undated() bool           { return false }
func (s *networkSolution) Late() error             { return lateError(s.Lateness, "operations") }

func (s *networkSolution) Solve(ctx context.Context, opts solver.Options, repeat int) (err error) {
	s.seconds, err = timeSolves(ctx, opts, repeat, func(workspace *solver.Solver) (err error) {
		s.Result, err = workspace.SolveNetwork(&s.NetworkPlan, &s.Network.Network)
		return err
	})
	if bad, ok := errors.AsType[*solver.NetworkError](err); ok {
		return InputError{s.Locate(bad)}
	} else if _, ok := errors.AsType[*solver.InputError](err); ok {
		return InputError{err}
	}
	return err
}

func (s *networkSolution) HTML(source string) ([]byte, error) {
	return (&report.NetworkSolution{Source: source, IDs: s.IDs, Network: &s.Network.Network, Plan: &s.NetworkPlan, Result: s.Result}).HTML()
}

func (s *networkSolution) WriteJSON(w io.Writer) error {
	return streamJSON(w, summarise(s.Result, solver.Newton, s.seconds, s.Stages), "operations", len(s.IDs), func(i int) any {
		return Operation{s.IDs[i], s.Stages[s.Operations[i].Stage].Name, s.Start[i], s.Finish[i], s.Service[i], s.Rate[i], s.Lateness[i], s.Price[i]}
	})
}

func (s *networkSolution) WriteTable(w io.Writer, all bool) error {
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
