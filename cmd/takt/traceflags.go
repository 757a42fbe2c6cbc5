package main

import (
	"github.com/spf13/cobra"

	"github.com/takt-control/takt/sim/trace"
)

// traceFlags are --trace and the flags that say how to read it.
type traceFlags struct {
	path string
	opts trace.Options
}

func (f *traceFlags) add(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.StringVar(&f.path, "trace", "", "`FILE` of tasks")
	flags.StringVar(&f.opts.ID, "id", "", "`COL` of task ids")
	flags.StringVar(&f.opts.Arrival, "arrival", "", "`COL` of arrival times")
	flags.StringVar(&f.opts.Deadline, "deadline", "", "`COL` of deadlines")
	flags.StringSliceVar(&f.opts.Work, "work", nil, "`COL,COL` of work, one for each stage")
	flags.DurationVar(&f.opts.Due, "due", 0, "give each task a deadline this long after its arrival")
	cmd.MarkFlagsMutuallyExclusive("deadline", "due")
}

// read reads the trace for a line with these stages.
func (f *traceFlags) read(stages []string) (*trace.Trace, error) {
	f.opts.Stages = stages
	tasks, err := trace.Read(f.path, f.opts)
	return tasks, badInput(err)
}
