package main

import (
	"errors"
	"fmt"
	"os"
	"reflect"

	"github.com/spf13/cobra"

	"github.com/takt-control/takt/config/text"
	"github.com/takt-control/takt/sim/trace"
)

// traceFlags are --trace and the flags that say how to read it.
type traceFlags struct {
	path string
	opts trace.Options
}

func (f *traceFlags) add(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.StringVar(&f.path, "trace", "", "`FILE` of tasks: CSV, TSV, JSON Lines or xlsx, gzipped or not; - is standard input")
	flags.StringVar(&f.opts.ID, "id", "", "column of task ids, or none; a `COL` is a header or a number from 1 (default id)")
	flags.StringVar(&f.opts.Arrival, "arrival", "", "`COL` of arrival times (default arrival)")
	flags.StringVar(&f.opts.Deadline, "deadline", "", "`COL` of deadlines (default deadline)")
	flags.StringSliceVar(&f.opts.Work, "work", nil, "`COL,COL` of work, one for each stage (default the stages' names)")
	flags.Func("due", "give each task a deadline this `SPAN` after its arrival, such as 5s", f.setDue)
	flags.StringVar(&f.opts.TimeUnit, "time-unit", "", "`UNIT` of times that are numbers: ns, us, ms, s, min, h or d (default s)")
	flags.StringVar(&f.opts.DateOrder, "date-order", "", "`ORDER` of a date such as 03/04/2024: dmy, mdy or ymd")
	addFormatFlags(cmd, &f.opts.Format)
	cmd.MarkFlagsMutuallyExclusive("deadline", "due")
}

// addFormatFlags adds the flags that every table takes.
func addFormatFlags(cmd *cobra.Command, format *trace.Format) {
	flags := cmd.Flags()
	flags.StringVar(&format.Decimal, "decimal", "", "decimal `MARK`, where 1,234 leaves it open: point or comma")
	flags.StringVar(&format.Encoding, "encoding", "", "`NAME` of the encoding, if not Unicode or Windows-1252: cp1251, gbk, …")
	flags.StringVar(&format.Sheet, "sheet", "", "`NAME` or number of a workbook's sheet (default the first with a table)")
}

// given reports whether any of the flags was set.
func (f *traceFlags) given() bool { return !reflect.ValueOf(*f).IsZero() }

// read reads the trace for a line with these stages.
func (f *traceFlags) read(stages []string) (*trace.Trace, error) {
	f.opts.Stages = stages
	tasks, err := trace.Read(f.path, f.opts)
	if err != nil {
		return nil, badInput(err)
	}
	printNotes(tasks.Notes)
	return tasks, nil
}

// printNotes tells the user what a reader has assumed.
func printNotes(notes []string) {
	for _, note := range notes {
		fmt.Fprintln(os.Stderr, "takt: note:", note)
	}
}

func (f *traceFlags) setDue(value string) (err error) {
	if f.opts.Due, err = text.ParseDuration(value); err == nil && f.opts.Due <= 0 {
		return errors.New("must be above 0")
	}
	return err
}
