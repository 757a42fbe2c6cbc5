package main

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/takt-control/takt/config/text"
	"github.com/takt-control/takt/controller"
	"github.com/takt-control/takt/controller/daemon"
	"github.com/takt-control/takt/controller/wire"
	"github.com/takt-control/takt/sim/trace"
)

type replayFlags struct {
	settingsFlags
	export           string
	commands, asJSON bool
}

func newReplayCommand() *cobra.Command {
	var f replayFlags
	cmd := &cobra.Command{
		Use:   "replay --config FILE",
		Short: "Run a line's journal through the core again, or export it as a trace",
		Long: `Run a line's journal through the core, under the settings stored with it, and check that
each step gives the commands that it gave at the time. Exit with 1 if one does not.

Nothing is changed or published, and the daemon may be running or not.`,
		Example: "  takt replay --config line.yaml --commands\n" +
			"  takt replay --config line.yaml --export week.csv && takt sim --config line.yaml --trace week.csv",
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error { return f.run(cmd) },
	}
	f.addConfigAndLine(cmd)
	addNATSURLFlag(cmd)
	cmd.Flags().BoolVar(&f.commands, "commands", false, "print each change of command, in place of the summary")
	cmd.Flags().StringVar(&f.export, "export", "", "write the tasks to `FILE` as a CSV trace")
	cmd.Flags().BoolVar(&f.asJSON, "json", false, "print JSON")
	return cmd
}

func (f *replayFlags) run(cmd *cobra.Command) error {
	settings, line, err := f.loadLine(cmd)
	if err != nil {
		return err
	}
	if err := refuseOverwrite("--export", f.export, []string{f.path}); err != nil {
		return err
	}
	out := bufio.NewWriter(cmd.OutOrStdout())
	var visitor daemon.ReplayVisitor
	if f.commands {
		rows := feed{out: out, asJSON: f.asJSON}
		visitor.Command = func(command wire.Command) error { return rows.command(line.Name, command) }
	}
	cfg := settings.Controller(line)
	export := traceExport{
		path: f.export, stages: line.StageNames(),
		families: slices.ContainsFunc(cfg.Stages, func(s controller.Stage) bool { return s.Changeover > 0 }),
	}
	if f.export != "" {
		visitor.Task = export.add
	}
	if cfg.Calendar != nil {
		visitor.Origin = func(origin time.Time) { export.origin = origin }
	}
	summary, err := daemon.Replay(cmd.Context(), settings, line.Name, visitor)
	if err = errors.Join(err, export.close(), out.Flush()); err != nil {
		return err
	}
	if export.skipped > 0 {
		fmt.Fprintf(cmd.ErrOrStderr(), "%d tasks are not in the trace: the line then had other stages, or they were due before they arrived.\n", export.skipped)
	}
	switch {
	case f.export != "" && export.file == nil:
		return errors.New("the journal holds no task to export")
	case f.commands:
		err = printReplay(cmd.ErrOrStderr(), summary)
	case f.asJSON:
		err = printJSON(cmd.OutOrStdout(), summary)
	default:
		err = printReplay(cmd.OutOrStdout(), summary)
	}
	// The tasks of a trace are as they were, whichever version replays them.
	if err == nil && summary.Diverged > 0 && f.export == "" {
		return fmt.Errorf("%d of %d steps came out otherwise; was the journal written by another version, or on another kind of processor?", summary.Diverged, summary.Steps)
	}
	return err
}

func printReplay(w io.Writer, s daemon.ReplaySummary) error {
	table := newTable(w)
	if s.Steps > 0 {
		fmt.Fprintf(table, "from\t%s\nto\t%s\n", clockTime(&s.From), clockTime(&s.To))
	}
	fmt.Fprintf(table, "events\t%d\ntasks\t%d\ncommands\t%d\nsteps\t%d, of which %d reproduced exactly\n", s.Events, s.Tasks, s.Commands, s.Steps, s.Steps-s.Diverged)
	for _, damage := range s.Damage {
		fmt.Fprintf(table, "damage\t%s\n", text.Plain(damage))
	}
	return table.Flush()
}

// traceExport creates its file at the first task, so a failed replay leaves an earlier export alone.
type traceExport struct {
	path     string
	stages   []string
	families bool      // the line has changeovers
	origin   time.Time // zero unless the line has shifts
	file     *os.File
	rows     *trace.Writer
	skipped  int
}

func (e *traceExport) add(task controller.Arrival, stages []string) (err error) {
	if !slices.Equal(stages, e.stages) || task.Deadline <= task.At {
		e.skipped++
		return nil
	}
	if e.file == nil {
		if e.file, err = os.Create(e.path); err != nil {
			return err
		}
		e.rows = trace.NewWriter(e.file, stages, e.families)
	}
	return e.rows.Write(trace.Task{ID: task.ID, Arrival: task.At, Deadline: task.Deadline, Work: task.Work, Family: task.Family}, e.origin)
}

func (e *traceExport) close() error {
	if e.file == nil {
		return nil
	}
	return errors.Join(e.rows.Flush(), e.file.Close())
}
