package main

import (
	"context"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/spf13/cobra"

	"github.com/takt-control/takt/config"
	"github.com/takt-control/takt/controller/client"
	"github.com/takt-control/takt/controller/daemon"
	"github.com/takt-control/takt/controller/wire"
)

// dial connects to the broker of a running daemon.
func dial(settings *config.Settings, options ...nats.Option) (*nats.Conn, error) {
	return daemon.Dial(settings.NATS, options...)
}

// targetFlags choose the running lines that a command talks to. The settings
// file is optional: without it, the lines are found by service discovery.
type targetFlags struct {
	settingsFlags
	timeout time.Duration
}

func (f *targetFlags) add(cmd *cobra.Command) {
	f.addConfigAndLine(cmd)
	addNATSURLFlag(cmd)
	cmd.Flags().DurationVar(&f.timeout, "timeout", 5*time.Second, "how long to wait for the daemon")
}

func addNATSURLFlag(cmd *cobra.Command) {
	cmd.Flags().String("nats-url", "", "`URL` of the NATS server, in place of nats.url")
	config.BindFlag(cmd.Flags(), "nats-url", "nats.url")
}

// connect returns a connection, for the caller to close, and the lines chosen.
func (f *targetFlags) connect(cmd *cobra.Command) (conn *nats.Conn, lines []string, err error) {
	settings, lines, err := f.resolve(cmd)
	if err != nil {
		return nil, nil, badInput(err)
	}
	if conn, err = dial(settings); err != nil || len(lines) > 0 {
		return conn, lines, err
	}
	ctx, cancel := f.patience(cmd)
	defer cancel()
	if lines, err = client.Lines(ctx, conn); err != nil {
		conn.Close()
		return nil, nil, err
	}
	return conn, lines, nil
}

func (f *targetFlags) resolve(cmd *cobra.Command) (settings *config.Settings, lines []string, err error) {
	if f.path == "" {
		if settings, err = config.Default(cmd.Flags()); err != nil || f.line == "" {
			return settings, nil, err
		}
		return settings, []string{f.line}, wire.CheckName(f.line)
	}
	if settings, err = f.load(cmd); err != nil {
		return nil, nil, err
	}
	if f.line != "" {
		_, err = settings.Line(f.line)
		return settings, []string{f.line}, err
	}
	for _, line := range settings.Lines {
		lines = append(lines, line.Name)
	}
	return settings, lines, nil
}

func (f *targetFlags) patience(cmd *cobra.Command) (context.Context, context.CancelFunc) {
	return context.WithTimeout(cmd.Context(), f.timeout)
}
