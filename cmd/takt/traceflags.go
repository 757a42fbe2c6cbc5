package main

import (
	"errors"
	"fmt"
	"os"
	"reflect"
	"time"

	"github.com/spf13/cobra"

	"github.com/takt-control/takt/config"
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
	flags.StringVar(&f.opts.Arrival, "arrival", "", "`COL` of arrival times, or DATE,TIME for two (default arrival)")
	flags.StringSliceVar(&f.opts.Work, "work", nil, "`COL,COL` of work, one for each stage (default the stages' names)")
	flags.StringVar(&f.opts.WorkUnit, "work-unit", "", "`UNIT` of work that is a time, to be made seconds (default the header's)")
	flags.BoolVar(&f.opts.BlankAsZero, "blank-as-zero", false, "take blank work as 0")
	flags.StringVar(&f.opts.Family, "family", "", "`COL` of the tasks' families, for changeovers (default family)")
	addDeadlineFlags(cmd, &f.opts.Deadline, &f.opts.DueIn, &f.opts.Due)
	addTimeFlags(cmd, &f.opts.TimeUnit, &f.opts.Format)
	addTableFlags(cmd, &f.opts.Format, &f.opts.Where)
}

// addDeadlineFlags adds the three ways of giving deadlines.
func addDeadlineFlags(cmd *cobra.Command, deadline, dueIn *string, due *time.Duration) {
	flags := cmd.Flags()
	flags.StringVar(deadline, "deadline", "", "`COL` of deadlines (default deadline)")
	flags.StringVar(dueIn, "due-in", "", "`COL` of spans from arrival to deadline (default due_in)")
	flags.Var(&dueFlag{span: due}, "due", "give each task a deadline this `SPAN` after its arrival, such as 5s or 2d")
	cmd.MarkFlagsMutuallyExclusive("deadline", "due-in", "due")
}

// dueFlag keeps a span as it was typed, too.
type dueFlag struct {
	span  *time.Duration
	typed string
}

func (f *dueFlag) String() string { return f.typed }
func (f *dueFlag) Type() string   { return "span" }

func (f *dueFlag) Set(value string) (err error) {
	f.typed = value
	if *f.span, err = text.ParseDuration(value); err == nil && *f.span <= 0 {
		return errors.New("must be above 0")
	}
	return err
}

// addTimeFlags adds the flags of a table that holds times.
func addTimeFlags(cmd *cobra.Command, unit *string, format *trace.Format) {
	flags := cmd.Flags()
	flags.StringVar(unit, "time-unit", "", "`UNIT` of times that are numbers: ns, us, ms, s, min, h or d (default s)")
	flags.StringVar(&format.DateOrder, "date-order", "", "`ORDER` of a date such as 03/04/2024: dmy, mdy or ymd")
}

// addTableFlags adds the flags that every table takes.
func addTableFlags(cmd *cobra.Command, format *trace.Format, where *[]string) {
	flags := cmd.Flags()
	flags.StringArrayVar(where, "where", nil, "keep only the rows where `COL=VALUE`; also !=, < and >; may be repeated")
	flags.StringVar(&format.Decimal, "decimal", "", "decimal `MARK`, where 1,234 leaves it open: point or comma")
	flags.StringVar(&format.Encoding, "encoding", "", "`NAME` of the encoding, if not Unicode or Windows-1252: cp1251, gbk, …")
	flags.StringVar(&format.Sheet, "sheet", "", "`NAME` or number of a workbook's sheet (default the first with a table)")
}

// given reports whether any of the flags was set.
func (f *traceFlags) given() bool { return !reflect.ValueOf(*f).IsZero() }

// read reads the trace for a line, whose defaults fill its gaps.
func (f *traceFlags) read(line *config.Line) (*trace.Trace, error) {
	f.opts.Stages, f.opts.DefaultWork, f.opts.Zone = line.StageNames(), line.Defaults.Work, zoneOf(line)
	if due := line.Defaults.DueIn; due != nil {
		f.opts.DefaultDue = *due
	}
	tasks, err := trace.Read(f.path, f.opts)
	if err != nil {
		return nil, badInput(err)
	}
	printNotes(tasks.Notes)
	return tasks, nil
}

// zoneOf returns the zone of a line's calendar, or nil.
func zoneOf(line *config.Line) *time.Location {
	if line.Calendar == nil {
		return nil
	}
	zone, _ := time.LoadLocation(line.Calendar.Zone) // the settings were validated
	return zone
}

// printNotes tells the user what a reader has assumed.
func printNotes(notes []string) {
	for _, note := range notes {
		fmt.Fprintln(os.Stderr, "takt: note:", note)
	}
}
