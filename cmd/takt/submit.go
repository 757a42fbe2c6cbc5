package main

import (
	"cmp"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/spf13/cobra"

	"github.com/takt-control/takt/config/text"
	"github.com/takt-control/takt/controller"
	"github.com/takt-control/takt/controller/client"
	"github.com/takt-control/takt/controller/wire"
)

type submitFlags struct {
	target        targetFlags
	task          wire.Arrival
	due           time.Duration
	quote, asJSON bool
}

func newSubmitCommand() *cobra.Command {
	var f submitFlags
	cmd := &cobra.Command{
		Use:   "submit [--work N,N] [--due SPAN | --deadline TIME]",
		Short: "Give a running line a task, or ask for a quote",
		Long: `Give a running line a task, and print the answer once it is stored. The work and the
deadline may be left out if the line has defaults for them.

The same --id with the same content gets the first answer again. A rejected task exits with 1.`,
		Example: "  takt submit --config line.yaml --id job-17 --work 2,1.5,3 --due 20s\n  takt submit --quote --work 2,1.5,3 --due 8s",
		Args:    cobra.NoArgs,
		RunE:    func(cmd *cobra.Command, _ []string) error { return f.run(cmd) },
	}
	f.target.add(cmd)
	flags, formats := cmd.Flags(), []string{time.RFC3339Nano}
	flags.StringVar(&f.task.ID, "id", "", "the task's `ID` (default: a random one)")
	flags.Float64SliceVar((*[]float64)(&f.task.Work), "work", nil, "the work at each stage, as `N,N,...`")
	flags.DurationVar(&f.due, "due", 0, "the deadline, as a `SPAN` from the arrival")
	flags.TimeVar(&f.task.Deadline, "deadline", time.Time{}, formats, "the deadline, as an RFC 3339 `TIME`")
	flags.TimeVar(&f.task.Arrival, "arrival", time.Time{}, formats, "announce a task that arrives at this RFC 3339 `TIME`")
	flags.StringVar(&f.task.Family, "family", "", "the task's `FAMILY`; tasks of one family need no changeover between them")
	flags.BoolVar(&f.quote, "quote", false, "only ask when it would finish, and at what extra cost")
	flags.BoolVar(&f.asJSON, "json", false, "print the answer as JSON")
	flags.Lookup("work").DefValue = ""
	cmd.MarkFlagsMutuallyExclusive("due", "deadline")
	return cmd
}

func (f *submitFlags) run(cmd *cobra.Command) error {
	if cmd.Flags().Changed("due") {
		f.task.DueIn = new(f.due.Seconds())
	}
	f.task.ID = cmp.Or(f.task.ID, rand.Text()[:12])
	if err := f.task.Validate(); err != nil {
		return badInput(err)
	}
	conn, lines, err := f.target.connect(cmd)
	if err != nil {
		return err
	}
	defer conn.Close()
	if len(lines) > 1 {
		return badInput(fmt.Errorf("there are %d lines: choose one with --line (%s)", len(lines), text.List(lines)))
	}
	line, err := client.New(conn, lines[0])
	if err != nil {
		return err
	}
	ctx, cancel := f.target.patience(cmd)
	defer cancel()
	var quote wire.Quote
	var printed any = &quote
	if f.quote {
		quote, err = line.Quote(ctx, f.task)
	} else {
		quote.Answer, err = line.Submit(ctx, f.task)
		printed = quote.Answer
	}
	if refusal, ok := errors.AsType[*wire.Error](err); ok && refusal.Code != wire.CodeUnavailable && refusal.Code != wire.CodeFull {
		return badInput(err)
	}
	switch {
	case err != nil:
		return err
	case f.asJSON:
		err = printJSON(cmd.OutOrStdout(), printed)
	default:
		err = f.print(cmd.OutOrStdout(), quote)
	}
	switch {
	case err != nil || quote.Accepted || f.quote:
		return err
	case quote.State == string(controller.Cancelled):
		return errors.New("the task was cancelled; to release it again, submit its id with other terms")
	}
	return errors.New("the task was rejected")
}

func (f *submitFlags) print(w io.Writer, quote wire.Quote) error {
	table := newTable(w)
	if !f.quote {
		fmt.Fprintf(table, "id\t%s\n", text.Plain(quote.ID))
	}
	fmt.Fprintf(table, "accepted\t%t\non time\t%t\nexpected finish\t%s\n", quote.Accepted, quote.OnTime, clockTime(quote.ExpectedFinish))
	if f.quote {
		fmt.Fprintf(table, "earliest finish\t%s\nextra cost\t%.6g\n", clockTime(quote.EarliestFinish), quote.ExtraCost)
	}
	if quote.Repeat {
		fmt.Fprintf(table, "repeat\tthis id was known; its task is %s\n", text.Plain(cmp.Or(quote.State, "one that was rejected")))
	}
	return table.Flush()
}

// clockTime shows an instant in local time, with its date unless that is today.
func clockTime(instant *time.Time) string {
	const layout = "15:04:05.000"
	switch {
	case instant == nil:
		return "unknown"
	case instant.Local().Format(time.DateOnly) == time.Now().Format(time.DateOnly):
		return instant.Local().Format(layout)
	}
	return instant.Local().Format(time.DateOnly + " " + layout)
}
