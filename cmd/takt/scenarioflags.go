package main

import (
	"errors"
	"fmt"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/takt-control/takt/config"
	"github.com/takt-control/takt/config/text"
	"github.com/takt-control/takt/sim"
)

// scenarioFlags are what sim and plant share: a line, its tasks, and the
// conditions in the plant.
type scenarioFlags struct {
	settings   settingsFlags
	trace      traceFlags
	generator  sim.Generator
	conditions sim.Conditions
	duration   float64
	origin     string
	slow       []string
	breakdowns []string

	traceOnly, generatorOnly []string // names of flags
}

func (f *scenarioFlags) add(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.SortFlags = false
	f.settings.addConfigAndLine(cmd)
	f.traceOnly = flagsAdded(flags, func() { f.trace.add(cmd) })
	f.traceOnly = slices.DeleteFunc(f.traceOnly, func(name string) bool { return name == "due" })
	f.generatorOnly = flagsAdded(flags, func() { f.addGenerator(cmd) })
	cmd.MarkFlagsOneRequired("trace", "arrivals")
	cmd.MarkFlagsMutuallyExclusive("trace", "arrivals")

	flags.IntVar(&f.generator.Tasks, "tasks", 0, "play at most `N` tasks (default: all of a trace, or 2000 generated)")
	flags.Var((*seconds)(&f.duration), "duration", "play only the tasks that arrive in this first `SPAN`")
	flags.Uint64Var(&f.conditions.Seed, "seed", 1, "random seed, a whole number `N`")
	f.addConditions(cmd)
}

// addOrigin is for a run in virtual time, which may begin at any time.
func (f *scenarioFlags) addOrigin(cmd *cobra.Command) {
	const usage = "`TIME` of the first arrival on the line's calendar, as in 2026-03-02T06:00 (default: a trace's own, or a Monday's first shift)"
	cmd.Flags().StringVar(&f.origin, "origin", "", usage)
}

func (f *scenarioFlags) addGenerator(cmd *cobra.Command) {
	flags, g := cmd.Flags(), &f.generator
	flags.StringVar((*string)(&g.Kind), "arrivals", "", "generate tasks of this `KIND`")
	offerChoices(cmd, "arrivals", sim.Kinds())
	flags.Float64Var(&g.Rate, "rate", 0, "mean `TASKS` per second (default: to suit the line)")
	flags.Float64SliceVar(&g.Work, "mean-work", nil, "mean `WORK,WORK` at each stage (default: to suit the line)")
	flags.Lookup("mean-work").DefValue = "" // or help would add "(default [])"
	flags.Var((*seconds)(&g.DueMax), "due-max", "mix deadlines, from --due up to this `SPAN`")
	g.WorkSpread, g.Jitter, g.Swing = new(sim.DefaultWorkSpread), new(sim.DefaultJitter), new(sim.DefaultSwing)
	flags.Var((*share)(g.WorkSpread), "work-spread", "`SHARE` by which declared work varies about its mean")
	flags.IntVar(&g.Burst, "burst", sim.DefaultBurst, "bursty, batches: `TASKS` in a burst")
	flags.Var((*share)(g.Jitter), "jitter", "periodic, batches: `SHARE` of the beat by which arrivals stray")
	flags.Var((*seconds)(&g.Period), "period", "daily, jumps: `SPAN` of one cycle (default: to suit the stream)")
	flags.Var((*share)(g.Swing), "swing", "daily, jumps: `SHARE` by which the rate goes above and below its mean")
	flags.IntVar(&g.Families, "families", 0, "draw each task's family from `N` (default: 3 on a line with a changeover)")
}

func (f *scenarioFlags) addConditions(cmd *cobra.Command) {
	flags, c := cmd.Flags(), &f.conditions
	flags.Var((*seconds)(&c.Announce), "announce", "submit each task this `SPAN` before it arrives")
	flags.Var((*share)(&c.WorkError), "work-error", "actual work is within this `SHARE` of the declared, as in 30%")
	flags.Var((*share)(&c.WorkBias), "work-bias", "actual work exceeds the declared by this `SHARE` on average")
	flags.StringSliceVar(&f.slow, "slow", nil, "`STAGE=SHARE` slower than commanded, as in weld=10%")
	flags.BoolVar(&c.RandomMachines, "random-machines", false, "give each task to any free machine, not the one free longest")
	flags.Var(bothSeconds{(*seconds)(&c.CommandDelay), (*seconds)(&c.ReportDelay)}, "delay", "`SPAN` that messages take, each way")
	flags.Var((*seconds)(&c.CommandDelay), "command-delay", "`SPAN` that commands take")
	flags.Var((*seconds)(&c.ReportDelay), "report-delay", "`SPAN` that arrivals and reports take")
	flags.Var((*share)(&c.DelayJitter), "delay-jitter", "`SHARE` by which each delay varies")
	flags.Var((*share)(&c.Loss), "loss", "`SHARE` of commands and reports that are lost")
	flags.StringSliceVar(&f.breakdowns, "breakdown", nil, "stop a stage, `STAGE=START+SPAN`, as in weld=5m+20s, or one machine, as in weld.2=5m+20s; @RATE after it derates instead")
	flags.Var((*seconds)(&c.MeanUptime), "mean-uptime", "stop each machine at random, after this mean `SPAN`")
	flags.Var((*seconds)(&c.MeanRepair), "mean-repair", "mean `SPAN` of a random stop")
	flags.BoolVar(&c.KnownRepair, "known-repair", false, "tell the controller when each breakdown will end")
	cmd.MarkFlagsMutuallyExclusive("delay", "command-delay")
	cmd.MarkFlagsMutuallyExclusive("delay", "report-delay")
	cmd.MarkFlagsRequiredTogether("mean-uptime", "mean-repair")
}

// loadedScenario is a scenario with where it came from.
type loadedScenario struct {
	sim.Scenario
	settings *config.Settings
	name     string   // of the line
	source   string   // a sentence on the tasks
	notes    []string // what was assumed in reading them
}

func (f *scenarioFlags) load(cmd *cobra.Command) (*loadedScenario, error) {
	settings, line, err := f.settings.loadLine(cmd)
	if err != nil {
		return nil, err
	}
	s := &loadedScenario{settings: settings, name: line.Name}
	s.Line = sim.NewLine(settings, line)
	if s.Conditions, err = f.parseConditions(line.StageNames()); err != nil {
		return nil, badInput(err)
	}
	if err := f.checkStreamFlags(cmd.Flags()); err != nil {
		return nil, badInput(err)
	}
	if f.origin != "" {
		if f.generator.Origin, err = parseOrigin(f.origin, line.Calendar); err != nil {
			return nil, badInput(err)
		}
	}
	if f.trace.path != "" {
		err = f.readTrace(s, line)
	} else {
		err = f.generate(s)
	}
	if err != nil {
		return nil, badInput(err)
	}
	s.source = fmt.Sprintf("%d tasks on line %s, %s", s.Stream.Len(), s.name, s.source)
	return s, badInput(s.Validate())
}

func (f *scenarioFlags) checkStreamFlags(flags *pflag.FlagSet) error {
	stray, needs := f.traceOnly, "--trace"
	if flags.Changed("trace") {
		stray, needs = f.generatorOnly, "--arrivals"
	}
	if i := slices.IndexFunc(stray, flags.Changed); i >= 0 {
		return fmt.Errorf("--%s applies only with %s", stray[i], needs)
	}
	// To a generator 0 means "choose", which is not what someone who types it means.
	for name, value := range map[string]float64{
		"tasks": float64(f.generator.Tasks), "rate": f.generator.Rate, "burst": float64(f.generator.Burst),
		"due": f.trace.opts.Due.Seconds(), "period": f.generator.Period, "duration": f.duration, "families": float64(f.generator.Families),
	} {
		if flags.Changed(name) && !(value > 0) {
			return fmt.Errorf("--%s must be above 0", name)
		}
	}
	return nil
}

const undatedTrace = "the trace has no dates, so it begins with the calendar's first shift of a week"

func (f *scenarioFlags) readTrace(s *loadedScenario, line *config.Line) error {
	recorded, err := f.trace.read(line)
	if err != nil {
		return err
	}
	if s.notes = recorded.Notes; line.Calendar != nil && recorded.Start.IsZero() && f.generator.Origin.IsZero() {
		printNotes([]string{undatedTrace})
		s.notes = append(s.notes, undatedTrace)
	}
	s.Stream, s.source = sim.Recorded(recorded.Tasks).From(recorded.Start), "from "+text.Printable(filepath.Base(f.trace.path))
	if f.trace.path == "-" {
		s.source = "from standard input"
	}
	if !f.generator.Origin.IsZero() {
		s.Stream = s.Stream.From(f.generator.Origin)
	}
	if f.generator.Tasks > 0 {
		s.Stream = s.Stream.First(f.generator.Tasks)
	}
	if f.duration > 0 {
		s.Stream = s.Stream.Before(f.duration)
	}
	return nil
}

func (f *scenarioFlags) generate(s *loadedScenario) error {
	f.generator.Seed, f.generator.Due, f.generator.Span = f.conditions.Seed, f.trace.opts.Due.Seconds(), f.duration
	g, err := f.generator.For(s.Line.Config)
	if err != nil {
		return err
	}
	s.source = g.String()
	s.Stream, err = g.Stream(s.Line.Config)
	return err
}

// parseOrigin reads a time with no zone in the calendar's.
func parseOrigin(written string, calendar *config.Calendar) (time.Time, error) {
	if calendar == nil {
		return time.Time{}, errors.New("--origin applies only to a line with a calendar")
	}
	zone, err := time.LoadLocation(calendar.Zone)
	if err != nil {
		return time.Time{}, err
	}
	for _, layout := range []string{time.RFC3339, "2006-01-02T15:04:05", "2006-01-02T15:04", time.DateOnly} {
		if origin, err := time.ParseInLocation(layout, strings.Replace(written, " ", "T", 1), zone); err == nil {
			return origin, nil
		}
	}
	return time.Time{}, fmt.Errorf("--origin: %s is not a time such as 2026-03-02T06:00", text.Quote(written))
}

var breakdownSyntax = regexp.MustCompile(`^([^+@]+)\+([^+@]+)(?:@(.+))?$`)

func (f *scenarioFlags) parseConditions(stages []string) (sim.Conditions, error) {
	c := f.conditions
	if len(f.slow) > 0 {
		c.Slow = make([]float64, len(stages))
	}
	for _, arg := range f.slow {
		j, value, err := cutStage(arg, stages)
		if err == nil {
			err = (*share)(&c.Slow[j]).Set(value)
		}
		if err != nil {
			return c, fmt.Errorf("--slow %s: %w", text.Printable(arg), err)
		}
	}
	for _, arg := range f.breakdowns {
		breakdown, err := parseBreakdown(arg, stages)
		if err != nil {
			return c, fmt.Errorf("--breakdown %s: %w", text.Printable(arg), err)
		}
		c.Breakdowns = append(c.Breakdowns, breakdown)
	}
	return c, nil
}

func parseBreakdown(arg string, stages []string) (b sim.Breakdown, err error) {
	if target, rest, found := strings.Cut(arg, "="); found {
		target, b.Machine, _ = strings.Cut(target, ".")
		arg = target + "=" + rest
	}
	var value string
	if b.Stage, value, err = cutStage(arg, stages); err != nil {
		return b, err
	}
	parts := breakdownSyntax.FindStringSubmatch(value)
	if parts == nil {
		return b, errors.New("write STAGE=START+SPAN, as in " + stages[0] + "=5m+20s")
	}
	if parts[3] != "" {
		if b.MaxRate, err = strconv.ParseFloat(parts[3], 64); err != nil {
			return b, errors.New("the rate after @ is not a number")
		}
	}
	return b, errors.Join((*seconds)(&b.At).Set(parts[1]), (*seconds)(&b.For).Set(parts[2]))
}

// cutStage splits STAGE=VALUE.
func cutStage(arg string, stages []string) (stage int, value string, err error) {
	name, value, found := strings.Cut(arg, "=")
	if stage = slices.Index(stages, name); stage < 0 || !found {
		return 0, "", fmt.Errorf("must start with a stage's name and =; the stages are %s", strings.Join(stages, ", "))
	}
	return stage, value, nil
}
