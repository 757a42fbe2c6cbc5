package main

import (
	"os/signal"
	"syscall"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/rs/zerolog"
	"github.com/spf13/cobra"

	"github.com/takt-control/takt/config"
	"github.com/takt-control/takt/controller/actuator"
	"github.com/takt-control/takt/controller/daemon"
)

type agentFlags struct {
	file           settingsFlags
	stages         []string
	dryRun, inputs bool
}

func newAgentCommand() *cobra.Command {
	var f agentFlags
	cmd := &cobra.Command{
		Use:   "agent --config FILE",
		Short: "Drive this host's CPUs, GPUs and drives from a daemon's commands",
		Long: `Drive the actuators that say remote: true, from the commands that takt run publishes.
A line's inputs and heartbeat that say so are this agent's too; with --stage, only with --inputs.

A stage whose commands stop goes to its fallback_rate. On SIGTERM, SIGINT or SIGHUP, drives go
there too, CPUs get their original settings back, and GPUs' clocks are reset.`,
		Example: "  takt agent --config line.yaml --dry-run\n  takt agent --config line.yaml --nats-url nats://broker:4222 --stage encode",
		Args:    cobra.NoArgs,
		RunE:    func(cmd *cobra.Command, _ []string) error { return f.run(cmd) },
	}
	f.file.addConfig(cmd)
	addNATSURLFlag(cmd)
	flags := cmd.Flags()
	flags.StringVar(&f.file.line, "line", "", "drive only the line of this `NAME`")
	flags.StringSliceVar(&f.stages, "stage", nil, "drive only the stages of these `NAMES`, or machines as STAGE.MACHINE")
	flags.BoolVar(&f.inputs, "inputs", false, "with --stage, also read the remote inputs and write the remote heartbeat")
	flags.BoolVar(&f.dryRun, "dry-run", false, "print each write instead of making it")
	flags.String("store-dir", "", "`DIRECTORY` for what must be undone on CPUs and GPUs, in place of store.dir")
	config.BindFlag(flags, "store-dir", "store.dir")
	return cmd
}

func (f *agentFlags) run(cmd *cobra.Command) error {
	// Neither a closed terminal nor a dead log reader may leave devices as they are.
	signal.Ignore(syscall.SIGPIPE)
	ctx := cmd.Context()
	if !signal.Ignored(syscall.SIGHUP) { // as under nohup
		var stop func()
		ctx, stop = signal.NotifyContext(ctx, syscall.SIGHUP)
		defer stop()
	}
	settings, err := f.file.load(cmd)
	if err != nil {
		return err
	}
	agent, err := actuator.NewAgent(settings, f.file.line, f.stages)
	if err != nil {
		return badInput(err)
	}
	if f.inputs {
		agent.TakeLineTags()
	}
	log, flush := daemon.NewLog(settings.Log, cmd.ErrOrStderr())
	defer flush()
	host := actuator.Host{Log: log, Store: settings.Store.Dir}
	if f.dryRun {
		host.DryRun = cmd.OutOrStdout()
	}
	conn, err := dial(settings, append(loggedConnection(log), nats.RetryOnFailedConnect(true), nats.ReconnectBufSize(-1))...)
	if err != nil {
		return err
	}
	defer conn.Close()
	return agent.Run(ctx, host, conn)
}

// loggedConnection tells the log why commands may not be coming.
func loggedConnection(log zerolog.Logger) []nats.Option {
	seldom := log.Sample(&zerolog.BurstSampler{Burst: 3, Period: time.Minute})
	connected := func(*nats.Conn) { log.Info().Msg("connected to NATS") }
	failed := func(_ *nats.Conn, err error) {
		if err != nil {
			seldom.Warn().Err(err).Msg("not connected to NATS; trying again")
		}
	}
	return []nats.Option{
		nats.ConnectHandler(connected), nats.ReconnectHandler(connected),
		nats.DisconnectErrHandler(failed), nats.ReconnectErrHandler(failed),
		nats.ErrorHandler(func(_ *nats.Conn, _ *nats.Subscription, err error) {
			seldom.Warn().Err(err).Msg("NATS reported an error")
		}),
	}
}
