package main

import (
	"context"
	_ "embed"
	"errors"
	"fmt"
	"os"

	"github.com/nats-io/nats.go"
	"github.com/spf13/cobra"

	"github.com/takt-control/takt/config"
	"github.com/takt-control/takt/controller/daemon"
	"github.com/takt-control/takt/sim"
)

//go:embed demo.yaml
var demoSettings []byte

// The demo's tasks: slow enough to follow by eye, and many enough for a queue.
const (
	demoRate = 3.0 // tasks per second
	demoDue  = 3.0 // seconds
)

type demoFlags struct {
	duration float64
	seed     uint64
	json     bool
}

func newDemoCommand() *cobra.Command {
	f := demoFlags{duration: 30}
	cmd := &cobra.Command{
		Use:   "demo",
		Short: "Watch takt control a simulated line; needs no files",
		Long: `Run a NATS broker, the daemon and a simulated line, which talk over loopback
as they would in a plant. The line has three stages, one with three machines.
It ends with the energy used, against full speed and against hindsight.`,
		Example: "  takt demo\n  takt demo --duration 10m",
		Args:    cobra.NoArgs,
		RunE:    func(cmd *cobra.Command, _ []string) error { return f.run(cmd) },
	}
	cmd.Flags().Var((*seconds)(&f.duration), "duration", "`SPAN` for which tasks arrive")
	cmd.Flags().Uint64Var(&f.seed, "seed", 1, "`N` that settles the tasks")
	cmd.Flags().BoolVar(&f.json, "json", false, "print the results as JSON")
	return cmd
}

func (f *demoFlags) scenario() (*loadedScenario, error) {
	if f.duration <= 0 {
		return nil, errors.New("--duration must be above 0")
	}
	settings, err := config.Parse("demo.yaml", demoSettings, nil)
	if err != nil {
		return nil, err
	}
	line := &settings.Lines[0]
	s := &loadedScenario{settings: settings, name: line.Name}
	s.Line = sim.NewLine(settings, line)
	s.Stream, err = sim.Generator{Kind: sim.Poisson, Seed: f.seed, Span: f.duration, Rate: demoRate, Due: demoDue}.Stream(s.Line.Config)
	s.source = fmt.Sprintf("%d tasks that arrive at random, each due in %g s. Ctrl-C stops.", s.Stream.Len(), demoDue)
	return s, err
}

func (f *demoFlags) run(cmd *cobra.Command) error {
	s, err := f.scenario()
	if err != nil {
		return badInput(err)
	}
	d, err := daemon.Start(s.settings, daemon.Options{Ephemeral: true})
	if err != nil {
		return err
	}
	totals, err := playDemo(cmd.Context(), d, s)
	if err := errors.Join(err, d.Stop()); err != nil {
		return err
	}
	return totals.print(cmd.OutOrStdout(), f.json)
}

func playDemo(ctx context.Context, d *daemon.Daemon, s *loadedScenario) (liveTotals, error) {
	if err := d.WaitReady(ctx); err != nil && ctx.Err() == nil {
		return liveTotals{}, err
	}
	conn, err := nats.Connect(d.NATSURL(), nats.Name("takt demo plant"))
	if err != nil {
		return liveTotals{}, err
	}
	defer conn.Close()
	fmt.Fprintf(os.Stderr, "Dashboard: %s\nBroker:    %s\n\n", d.HTTPURL(), d.NATSURL())
	return playLive(ctx, conn, s, nil)
}
