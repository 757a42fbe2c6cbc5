package main

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"runtime/debug"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/takt-control/takt/config/text"
	"github.com/takt-control/takt/sim"
	"github.com/takt-control/takt/sim/estimate"
)

type estimateFlags struct {
	opts     estimate.Options
	settings settingsFlags
	zone     string
	save     string
	json     bool
	report   reportFlag
}

func newEstimateCommand() *cobra.Command {
	var f estimateFlags
	cmd := &cobra.Command{
		Use:   "estimate LOG",
		Short: "Estimate from a plant's own log what takt would save",
		Long: `Work out a line from its log, check the model against the record, and estimate
what takt would save. It needs no settings.

LOG has a row for each operation, with a start and an end or a duration; a row
for each start and end; or a row for each task, with columns such as "Cut start"
and "Cut end" for each stage. It may be CSV, xlsx, JSON Lines, XES, or the JSON of
OpenTelemetry or Jaeger, gzipped or not; - is standard input. The usual headers
need no flags. A COL is a header or a number from 1, DATE,TIME for a time in
two columns, or none.`,
		Example: `  takt estimate examples/plant-log.csv --report estimate.html
  takt estimate log.xlsx --task Order --stage Step --start Begin --end Finish --due 2d
  takt estimate log.xes.gz --stages Turning,Grinding --save model`,
		Args: cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error { return f.run(cmd, args[0]) },
	}
	flags, o := cmd.Flags(), &f.opts
	flags.SortFlags = false
	flags.StringVar(&o.Task, "task", "", "`COL` that names the task: an order, a batch, a request")
	flags.StringVar(&o.Stage, "stage", "", "`COL` that names the stage")
	flags.StringVar(&o.Machine, "machine", "", "`COL` that names the machine")
	flags.StringVar(&o.Start, "start", "", "`COL` of each operation's start")
	flags.StringVar(&o.End, "end", "", "`COL` of each operation's end")
	flags.StringVar(&o.Duration, "duration", "", "`COL` of each operation's duration")
	flags.StringVar(&o.Event, "event", "", "`COL` whose values mark a row as a start or an end")
	flags.StringSliceVar(&o.EventValues, "event-values", nil, "the values that mark `START,END`, if not the usual words")
	flags.StringVar(&o.Time, "time", "", "`COL` of each event's time")
	flags.StringVar(&o.Arrival, "arrival", "", "`COL` of each task's arrival (default its first start)")
	flags.StringSliceVar(&o.Stages, "stages", nil, "the line's `STAGES` in order, by the log's names (default all)")
	addDeadlineFlags(cmd, &o.Deadline, &o.DueIn, &o.Due)
	flags.Lookup("deadline").Usage = "`COL` of deadlines (default a usual header, or else when each task really finished)"
	addTimeFlags(cmd, &o.TimeUnit, &o.Format)
	flags.StringVar(&f.zone, "zone", "", "the plant's time `ZONE`, such as Europe/Berlin (default the log's)")
	flags.BoolVar(&o.AllHours, "all-hours", false, "take the line to be on at all hours, whatever pattern the log shows")
	addTableFlags(cmd, &o.Format, &o.Where)
	flags.IntVar(&o.Tasks, "tasks", 0, "play the first `N` tasks (default up to 10000, and fewer under takt on a long line)")
	f.settings.addConfigAndLine(cmd)
	flags.Lookup("config").Usage = "settings `FILE` with measured stages, in place of assumed ones"
	flags.StringVar(&f.save, "save", "", "write the line's settings, a trace and a table for readings into `DIR`")
	flags.BoolVar(&f.json, "json", false, "print the results as JSON")
	f.report.add(cmd)
	cmd.MarkFlagsMutuallyExclusive("duration", "event")
	return cmd
}

func (f *estimateFlags) run(cmd *cobra.Command, path string) error {
	if err := f.load(cmd); err != nil {
		return badInput(err)
	}
	if err := errors.Join(f.report.check(path, f.settings.path), f.checkSave(f.save, path)); err != nil {
		return err
	}
	f.opts.Flags, f.opts.ModelDir = modelFlags(cmd), cmp.Or(f.save, "model")
	if f.checkSave(f.opts.ModelDir, path) != nil {
		f.opts.ModelDir = unusedName(f.opts.ModelDir)
	}
	// A long log's peak memory is mostly garbage that the default lets gather.
	usual := debug.SetGCPercent(50)
	e, err := estimate.Read(path, f.opts)
	debug.SetGCPercent(usual)
	if err != nil {
		return badInput(err)
	}
	progress := newProgress(os.Stderr, e.Steps())
	result, err := e.Play(cmd.Context(), progress.step)
	progress.close()
	if err != nil {
		return err
	}
	// The files come first, as a closed pipe ends the process.
	unwritten := errors.Join(f.report.write(e.HTML), f.saveTo(cmd.ErrOrStderr(), e))
	if f.json {
		printNotes(e.Notes())
		err = printJSON(cmd.OutOrStdout(), result)
	} else {
		_, err = io.WriteString(cmd.OutOrStdout(), e.Text())
	}
	return errors.Join(err, unwritten)
}

func (f *estimateFlags) load(cmd *cobra.Command) (err error) {
	switch {
	case f.opts.Tasks < 1 && cmd.Flags().Changed("tasks"):
		return errors.New("--tasks must be above 0")
	case f.opts.Start != "" && f.opts.End != "" && f.opts.Duration+f.opts.Event != "":
		return errors.New("with --start, give only one of --end, --duration and --event")
	case f.settings != settingsFlags{}:
		settings, line, err := f.settings.loadLine(cmd)
		if err != nil {
			return err
		}
		f.opts.Measured, f.opts.Zone = new(sim.NewLine(settings, line)), zoneOf(line)
	}
	if f.zone != "" {
		if f.opts.Zone, err = time.LoadLocation(f.zone); err != nil || f.zone == "Local" {
			return fmt.Errorf("--zone: %s is not an IANA time zone, such as Europe/Berlin", text.Quote(f.zone))
		}
	}
	return nil
}

// modelFlags returns the flags that were given, less those that only say where the results go.
func modelFlags(cmd *cobra.Command) (given []estimate.Flag) {
	cmd.Flags().Visit(func(flag *pflag.Flag) {
		values := []string{flag.Value.String()}
		switch flag.Value.Type() {
		case "stringArray":
			values, _ = cmd.Flags().GetStringArray(flag.Name) // it is of that type
		case "stringSlice":
			values[0] = strings.TrimSuffix(strings.TrimPrefix(values[0], "["), "]")
		}
		for _, value := range values {
			if !slices.Contains([]string{"save", "json", "report"}, flag.Name) {
				given = append(given, estimate.Flag{Name: flag.Name, Value: value})
			}
		}
	})
	return given
}

// checkSave refuses a bad folder before the work.
func (f *estimateFlags) checkSave(dir, log string) error {
	if dir == "" {
		return nil
	}
	if existing, err := os.Stat(dir); err == nil && !existing.IsDir() {
		return badInput(fmt.Errorf("--save: %s is not a directory", dir))
	}
	for _, name := range []string{estimate.SettingsFile, estimate.TraceFile} {
		if err := refuseOverwrite("--save", filepath.Join(dir, name), []string{log, f.settings.path}); err != nil {
			return err
		}
	}
	return nil
}

// saveTo keeps earlier settings that differ under another name, as they may hold measurements.
func (f *estimateFlags) saveTo(remarks io.Writer, e *estimate.Estimate) error {
	if f.save == "" {
		return nil
	}
	settings, tasks := filepath.Join(f.save, estimate.SettingsFile), filepath.Join(f.save, estimate.TraceFile)
	err := os.MkdirAll(f.save, 0o777)
	if earlier, unread := os.ReadFile(settings); unread == nil && !bytes.Equal(earlier, e.Settings()) {
		backup := unusedName(settings)
		if err = os.Rename(settings, backup); err == nil {
			fmt.Fprintf(remarks, "Kept the earlier settings as %s.\n", backup)
		}
	}
	if err == nil {
		err = errors.Join(os.WriteFile(settings, e.Settings(), 0o666), writeThrough(tasks, e.WriteTrace))
	}
	readings := filepath.Join(f.save, estimate.ReadingsFile)
	if _, absent := os.Lstat(readings); err == nil && absent != nil && f.opts.Measured == nil {
		err = os.WriteFile(readings, estimate.Readings(), 0o666)
	}
	if err != nil {
		return fmt.Errorf("--save: %w", err)
	}
	fmt.Fprintf(remarks, "Saved. Try: takt sim --config %s --trace %s\n", text.ShellWord(settings), text.ShellWord(tasks))
	return nil
}

func unusedName(path string) string {
	for n := 1; ; n++ {
		name := fmt.Sprintf("%s.%d", path, n)
		if _, err := os.Lstat(name); err != nil {
			return name
		}
	}
}

func writeThrough(path string, write func(io.Writer) error) error {
	file, err := os.Create(path)
	if err != nil {
		return err
	}
	return errors.Join(write(file), file.Close())
}
