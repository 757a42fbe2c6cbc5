package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strings"
	"sync"

	"github.com/nats-io/nats.go"
	"github.com/spf13/cobra"

	"github.com/takt-control/takt/config/text"
	"github.com/takt-control/takt/controller/client"
	"github.com/takt-control/takt/controller/wire"
)

// feed prints commands and notices, one a row.
type feed struct {
	repeats, noticesOnly, asJSON bool

	out  io.Writer
	fail context.CancelCauseFunc
	mu   sync.Mutex
}

func newWatchCommand() *cobra.Command {
	var target targetFlags
	var f feed
	var tags bool
	cmd := &cobra.Command{
		Use:     "watch",
		Short:   "Follow the commands and notices of running lines, or a PLC's tags",
		Example: "  takt watch\n  takt watch --config line.yaml --notices --json\n  takt watch --config line.yaml --tags",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if tags {
				return f.followTags(cmd, &target)
			}
			conn, lines, err := target.connect(cmd)
			if err != nil {
				return err
			}
			defer conn.Close()
			ctx, fail := context.WithCancelCause(cmd.Context())
			defer fail(nil)
			f.out, f.fail = cmd.OutOrStdout(), fail
			conn.SetClosedHandler(func(*nats.Conn) { fail(nats.ErrConnectionClosed) })
			for _, line := range lines {
				err = errors.Join(err, f.follow(conn, line))
			}
			// A refused subscription shows only after a round trip.
			if err := errors.Join(err, conn.Flush(), conn.LastError()); err != nil {
				return err
			}
			fmt.Fprintf(cmd.ErrOrStderr(), "Watching %s; Ctrl-C stops.\n", text.List(lines))
			if <-ctx.Done(); cmd.Context().Err() == nil {
				return context.Cause(ctx)
			}
			return nil
		},
	}
	target.add(cmd)
	cmd.Flags().BoolVar(&f.repeats, "repeats", false, "show commands that repeat the last one too")
	cmd.Flags().BoolVar(&f.noticesOnly, "notices", false, "show only notices")
	cmd.Flags().BoolVar(&f.asJSON, "json", false, "print each message as one line of JSON")
	cmd.Flags().BoolVar(&tags, "tags", false, "read the tags in --config instead, and show each change; needs no daemon, and writes nothing")
	cmd.MarkFlagsMutuallyExclusive("tags", "notices")
	cmd.MarkFlagsMutuallyExclusive("tags", "repeats")
	return cmd
}

func (f *feed) follow(conn *nats.Conn, name string) error {
	line, err := client.New(conn, name)
	if err != nil {
		return err
	}
	if _, err := line.Notices(func(notice wire.Notice) { f.check(f.notice(notice)) }); err != nil || f.noticesOnly {
		return err
	}
	last := map[string]string{}
	_, err = line.Commands(wire.Any, func(command wire.Command) {
		setpoint := fmt.Sprint(command.Epoch, describeCommand(command))
		machine := wire.MachineKey(command.Stage, command.Machine)
		if f.repeats || last[machine] != setpoint {
			f.check(f.command(name, command))
		}
		last[machine] = setpoint
	})
	return err
}

// check ends the watch when the output fails.
func (f *feed) check(err error) {
	if err != nil {
		f.fail(err)
	}
}

func (f *feed) notice(n wire.Notice) error {
	what := n.Message
	if n.Task != "" {
		what = n.Task + ": " + what
	}
	return f.print(n, "%s  %s  %-8s  %s", clockTime(&n.At), n.Line, n.Kind, what)
}

func (f *feed) command(line string, c wire.Command) error {
	withLine := struct {
		Line string `json:"line"`
		wire.Command
	}{line, c}
	return f.print(withLine, "%s  %s  %-8s  %s: %s", clockTime(&c.Issued), line, "command", wire.MachineKey(c.Stage, c.Machine), describeCommand(c))
}

func (f *feed) print(message any, format string, args ...any) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.asJSON {
		return json.NewEncoder(f.out).Encode(message)
	}
	_, err := fmt.Fprintln(f.out, text.Plain(fmt.Sprintf(format, args...)))
	return err
}

func describeCommand(c wire.Command) string {
	var b strings.Builder
	if b.WriteString(taskOrIdle(c.Task)); c.Task != nil || c.Rate > 0 {
		fmt.Fprintf(&b, " at %.6g", c.Rate)
	}
	for _, next := range c.Next {
		fmt.Fprintf(&b, ", then %s at %.4g", next.Task, next.Rate)
	}
	return b.String()
}
