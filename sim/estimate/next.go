package estimate

import (
	"cmp"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/takt-control/takt/config/text"
	"github.com/takt-control/takt/sim/internal/discover"
)

// next lists what to do. Each command works as it stands, once those above it have run.
func (e *Estimate) next() section {
	s, dir := section{Title: "What to measure next"}, cmp.Or(e.opts.ModelDir, "model")
	stepf := func(command, format string, args ...any) {
		s.Parts = append(s.Parts, part{Text: fmt.Sprintf("%d. "+format, append([]any{len(s.Parts) + 1}, args...)...), Command: command})
	}
	if e.found.Inferred {
		stepf("", "Record when each operation starts, as well as when it ends.")
	}
	if e.match.Earlier > 0.25 || e.match.Waiting >= muchWaiting {
		stepf("", "Find out why tasks wait when a machine is free. Time that goes on curing, transport, setups or breakdowns cannot be used for slowing down.")
	}
	if !e.hasDeadlines() {
		stepf(e.again([]Flag{e.roomyDue()}), "Find out when the tasks were really due. Name a column of those times with --deadline, or allow each task the same time with --due.")
	}
	save, settings := e.again([]Flag{{Name: "save", Value: dir}}), filepath.Join(dir, SettingsFile)
	if save == "" {
		stepf("", "Keep the log in a file, and estimate from that. The report then has the commands that save the model, and replace its assumptions with measurements.")
		return s
	}
	stepf(save, "Save this model.")
	if e.opts.Measured == nil {
		j, why := e.worthAMeter()
		readings := filepath.Join(dir, ReadingsFile)
		stepf("takt fit "+fileWord(readings)+" --name "+e.line.Stages[j].Name, "Put a power meter on %s.%s Note its power when idle, and at five speeds from the slowest that it allows to today's. "+
			"Write those into %s, and takt turns them into settings.", e.found.Stages[j].Name, why, readings)
		stepf(e.again(append(e.stagesIfNeeded(), Flag{Name: "config", Value: settings})), "Put the measured stages into %s, and estimate again with no assumptions about power.", settings)
	}
	stepf("takt run --config "+text.ShellWord(settings), "Run takt beside the real line in shadow mode. It controls nothing, and reports what it would have saved.")
	return s
}

// worthAMeter returns the stage that saves the most or, if none saves, the busiest.
func (e *Estimate) worthAMeter() (stage int, why string) {
	stages, total := e.result.Estimate.Stages, 0.0
	for j := range stages {
		if total += max(0, stages[j].Saved); stages[j].Saved > stages[stage].Saved {
			stage = j
		}
	}
	best := stages[stage]
	if e.result.Estimate.main().Saving < 0.005 || best.Saved <= 0 {
		return slices.Index(e.result.Stages, slices.MaxFunc(e.result.Stages, byLoad)), ""
	}
	if why = " It would run at " + text.Percent(best.MeanSpeed) + " of its speed on average"; len(stages) > 1 {
		why += ", and gives " + text.Percent(best.Saved/total) + " of the saving"
	}
	return stage, why + " in the middle case."
}

// again returns this estimate's command with further flags, which replace those
// that they contradict. It is "" with none, or if the log came through a pipe.
func (e *Estimate) again(further []Flag) string {
	if info, err := os.Stat(e.path); further == nil || e.path == "-" || err != nil || !info.Mode().IsRegular() {
		return ""
	}
	replaced := func(given Flag) bool {
		return slices.ContainsFunc(further, func(f Flag) bool {
			return f.Name == given.Name && f.Name != "where" || f.Name == "due" && (given.Name == "deadline" || given.Name == "due-in") ||
				f.Name == "stage" && (given.Name == "stages" || given.Name == "config" || given.Name == "line")
		})
	}
	command := "takt estimate " + fileWord(e.path)
	for _, flag := range append(slices.DeleteFunc(slices.Clone(e.opts.Flags), replaced), further...) {
		command += " " + flag.String()
	}
	return command
}

// fileWord keeps a path from being taken for a flag.
func fileWord(path string) string {
	if strings.HasPrefix(path, "-") {
		path = "./" + path
	}
	return text.ShellWord(path)
}

// stagesIfNeeded names the log's stages if the names in the settings do not lead back to them.
func (e *Estimate) stagesIfNeeded() []Flag {
	for j, stage := range e.line.Stages {
		if i := discover.Match(e.log.Stages, stage.Name); i < 0 || e.log.Stages[i] != e.found.Stages[j].Name {
			return []Flag{stagesFlag(e.stageNames())}
		}
	}
	return nil
}

// stagesFlag writes names as --stages takes them, which is as a row of CSV.
func stagesFlag(names []string) Flag {
	names = slices.Clone(names)
	for i, name := range names {
		if strings.ContainsAny(name, `,"`) {
			names[i] = `"` + strings.ReplaceAll(name, `"`, `""`) + `"`
		}
	}
	return Flag{Name: "stages", Value: strings.Join(names, ",")}
}

// roomyDue allows a round span that is half as long again as nearly every task took.
func (e *Estimate) roomyDue() Flag {
	var times []float64
	for _, task := range e.played {
		times = append(times, task.Finish-task.Arrival)
	}
	seconds := 1.5 * discover.Quantile(times, 0.99)
	lengths, unit := []float64{86400, 3600, 60, 1, 1e-3}, 0
	for unit < len(lengths)-1 && seconds < lengths[unit] {
		unit++
	}
	return Flag{Name: "due", Value: strconv.Itoa(int(math.Ceil(seconds/lengths[unit]))) + []string{"d", "h", "m", "s", "ms"}[unit]}
}
