package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/spf13/cobra"

	"github.com/takt-control/takt/controller/client"
	"github.com/takt-control/takt/sim"
)

type plantFlags struct {
	scenarioFlags
	json bool
	log  string
}

func newPlantCommand() *cobra.Command {
	var f plantFlags
	cmd := &cobra.Command{
		Use:   "plant --config FILE (--trace FILE | --arrivals KIND)",
		Short: "Be a simulated plant for a running daemon, in real time",
		Long: `Be a simulated plant for a running daemon, in real time: submit the tasks,
follow the commands and report progress, all over NATS.
Ctrl-C cancels the tasks in the plant and prints the totals so far.`,
		Example: `  takt plant --config line.yaml --arrivals poisson --duration 1m
  takt plant --config line.yaml --trace jobs.csv --due 5s --work-error 20%`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error { return f.run(cmd) },
	}
	cmd.Flags().BoolVar(&f.json, "json", false, "print the results as JSON")
	addLogFlag(cmd, &f.log)
	addNATSURLFlag(cmd)
	f.add(cmd)
	return cmd
}

func (f *plantFlags) run(cmd *cobra.Command) error {
	f.generator.Origin = time.Now()
	s, err := f.load(cmd)
	if err != nil {
		return err
	}
	conn, err := dial(s.settings)
	if err != nil {
		return err
	}
	defer conn.Close()
	log, err := createStretchLog(f.log, &s.Line, f.settings.path, f.trace.path)
	if err != nil {
		return err
	}
	totals, err := playLive(cmd.Context(), conn, s, log)
	if err := errors.Join(err, log.close()); err != nil {
		return err
	}
	return totals.print(cmd.OutOrStdout(), f.json)
}

// liveTotals are what a run in real time cost, beside its two yardsticks.
type liveTotals struct {
	Tasks         int      `json:"tasks"`
	Late          int      `json:"late"`
	MaxLateness   float64  `json:"max_lateness"`
	Rejected      int      `json:"rejected"`
	Cost          float64  `json:"cost"`
	FullSpeedCost *float64 `json:"full_speed_cost"`
	OptimalCost   *float64 `json:"optimal_cost"`
	Interrupted   bool     `json:"interrupted,omitempty"`
}

// playLive plays the scenario while showing it on standard error. After an
// interruption the totals cover the tasks that were finished.
func playLive(ctx context.Context, conn *nats.Conn, s *loadedScenario, log *stretchLog) (liveTotals, error) {
	line, err := client.New(conn, s.name)
	if err != nil {
		return liveTotals{}, err
	}
	fmt.Fprintf(os.Stderr, "Playing %s\n\n", s.source)
	view := newLiveView(os.Stderr, &s.Scenario)
	began := time.Now()
	result, err := s.Play(ctx, line, sim.Observer{Stretch: log.recorder(sim.Takt), Scene: view.show, Notice: view.notice})
	view.close()
	interrupted := err != nil && ctx.Err() != nil
	if err != nil && !interrupted {
		return liveTotals{}, err
	}
	totals := liveTotals{
		Tasks: result.Done + result.Rejected, Late: result.Late, MaxLateness: result.MaxLateness,
		Rejected: result.Rejected, Cost: result.Cost, Interrupted: interrupted,
	}
	played := s.Scenario
	played.Stream = played.Stream.First(totals.Tasks).From(began)
	yardstick := func(policy sim.Policy) *float64 {
		result, err := played.Run(context.WithoutCancel(ctx), policy, sim.Observer{})
		if err != nil {
			return nil // the run stands without it
		}
		return &result.Cost
	}
	totals.FullSpeedCost, totals.OptimalCost = yardstick(sim.Max), yardstick(sim.Optimal)
	return totals, nil
}

func (t liveTotals) print(w io.Writer, asJSON bool) error {
	if asJSON {
		return json.NewEncoder(w).Encode(t) // one line, so that it can be told from the progress above it
	}
	if t.Interrupted {
		fmt.Fprint(w, "Interrupted after ")
	}
	fmt.Fprintf(w, "%d tasks, %d late", t.Tasks, t.Late)
	if t.Late > 0 {
		fmt.Fprintf(w, " (by at most %.3g s)", t.MaxLateness)
	}
	if t.Rejected > 0 {
		fmt.Fprintf(w, ", %d rejected", t.Rejected)
	}
	fmt.Fprint(w, ". Energy above idle:\n\n")
	table := newTable(w)
	fmt.Fprintf(table, "  takt\t%.5g\t\n", t.Cost)
	if full := t.FullSpeedCost; full != nil && *full > 0 {
		fmt.Fprintf(table, "  full speed\t%.5g\ttakt saved %.1f%%\n", *full, 100*(1 - t.Cost / *full))
	}
	if best := t.OptimalCost; best != nil && *best > 0 {
		fmt.Fprintf(table, "  clairvoyant optimum\t%.5g\ttakt used %.3f times this\n", *best, t.Cost / *best)
	}
	return table.Flush()
}
