package eventlog

import (
	"fmt"
	"math"
	"regexp"
	"slices"
	"strings"

	"github.com/takt-control/takt/config/text"
	"github.com/takt-control/takt/sim/internal/table"
)

// Doubt is a reason not to rely on an estimate.
type Doubt struct {
	Text  string
	Flags []Flag // with which to try again, if any would help
}

// Flag is one of takt estimate's, without its dashes.
type Flag struct{ Name, Value string }

func (f Flag) String() string {
	if f.Name == "all-hours" { // the one that takes no value of its own
		return strings.TrimSuffix("--all-hours="+f.Value, "=true")
	}
	return "--" + f.Name + " " + text.ShellWord(f.Value)
}

func (r *reader) doubtf(flags []Flag, format string, args ...any) {
	r.log.Doubts = append(r.log.Doubts, Doubt{fmt.Sprintf(format, args...), flags})
}

var (
	stateHeaders = regexp.MustCompile(`state|status|mode|zustand`)
	workingState = regexp.MustCompile(`^(work(ing)?|run(ning)?|produc(ing|tion|tive)|processing|busy|active|execute|cutting|operating|incycle|auto(matic)?|betrieb|produktion)$`)
	restingState = regexp.MustCompile(`^(idle|idling|stop(ped)?|standby|(un)?(planned|scheduled)?(down(time)?|stop)|breakdown|off(line)?|blocked|starved|wait(ing)?|fault|alarm|maintenance|stillstand|störung|leerlauf)$`)
)

// doubtStates looks for a column that says whether a machine was working, and
// that has not been taken as marking starts and ends.
func (r *reader) doubtStates() {
	for _, column := range r.searched() {
		var working, resting []Flag
		var states []string
		for _, cell := range slices.Compact(slices.Sorted(slices.Values(r.file.Sample(column)))) {
			if workingState.MatchString(text.Fold(cell)) {
				working = append(working, Flag{"where", column.Header + "=" + cell})
			} else if restingState.MatchString(text.Fold(cell)) {
				resting, states = append(resting, Flag{"where", column.Header + "!=" + cell}), append(states, cell)
			}
		}
		named := stateHeaders.MatchString(text.Fold(column.Header)) || column.Is(r.stage)
		if resting == nil || working == nil && !named || r.all != nil && column.Is(r.event) && r.marksStarts() {
			continue
		}
		if working == nil {
			working = resting
		}
		r.doubtf(working, "the rows seem to be machine states: those with %s in %s count as work. Keep only the work, as with %s", text.List(states), text.Quote(column.Header), working[0])
		return
	}
}

// doubtSamples notices rows that follow one another on a fixed beat with no
// pause, and that do not take tasks from stage to stage.
func (r *reader) doubtSamples() {
	const looked, least, tolerance, most = 5000, 10, 0.02, 0.9
	operations := r.log.Operations[:min(len(r.log.Operations), looked)]
	ends, moves := map[int32][]float64{}, 0
	for i, o := range operations {
		ends[o.Machine] = append(ends[o.Machine], o.End)
		if i > 0 && o.Task == operations[i-1].Task && o.Stage != operations[i-1].Stage {
			moves++
		}
	}
	var steps []float64
	for _, times := range ends {
		slices.Sort(times)
		for i := 1; i < len(times); i++ {
			if times[i] > times[i-1] {
				steps = append(steps, times[i]-times[i-1])
			}
		}
	}
	if slices.Sort(steps); len(steps) < least || 3*moves > len(operations) {
		return
	}
	beat, count := steps[len(steps)/2], len(steps)
	offBeat := func(seconds float64) bool { return math.Abs(seconds-beat) > tolerance*beat } // false with no start
	filling := slices.DeleteFunc(slices.Clone(operations), func(o Operation) bool { return offBeat(o.End - o.Start) })
	if float64(len(slices.DeleteFunc(steps, offBeat))) >= most*float64(count) && float64(len(filling)) >= most*float64(len(operations)) {
		r.doubtf(nil, "the rows seem to be periodic samples, one every %s, and not operations, so the machines look busy all the time. "+
			"If a column marks when work starts and ends, name it with --event and --event-values. For readings of speed and power, use takt fit", text.Span(beat))
	}
}

// doubtTasks notices stages that next to no task joins up.
func (r *reader) doubtTasks() {
	const least = 0.02
	l, joined := &r.log, 0
	for operations := range ByTask(l.Operations) {
		if slices.ContainsFunc(operations, func(o Operation) bool { return o.Stage != operations[0].Stage }) {
			joined++
		}
	}
	if float64(joined) > least*float64(len(l.Tasks)) || !slices.ContainsFunc(l.Operations, func(o Operation) bool { return o.Stage != l.Operations[0].Stage }) {
		return
	}
	const finding = "no task visits two stages, or hardly any, so the file seems to be a list of separate jobs, not the log of a line. "
	switch {
	case r.likelyTask != "":
		r.doubtf([]Flag{{"task", r.likelyTask}}, finding+"The column %s may name the tasks that pass from stage to stage", text.Quote(r.likelyTask))
	case r.isWide():
		r.doubtf(nil, finding+"Choose one stage with --stages")
	default:
		r.doubtf([]Flag{{"stage", "none"}}, finding+"If a column names the order that passes from stage to stage, give it as --task. If the stages are kinds of job on the same machines, take them as one")
	}
}

// findLikelyTask returns the header of an unused column whose values recur, but never at one stage.
func (r *reader) findLikelyTask() string {
	rows := r.file.SampleRows()
	for _, column := range r.searched() {
		var cells, visits []string
		for _, row := range rows {
			cells, visits = append(cells, row.Cell(column)), append(visits, row.Cell(column)+serviceMark+row.Cell(r.stage))
		}
		if !slices.ContainsFunc(r.all, column.Is) && 4*distinct(cells) <= 3*len(rows) && distinct(cells) > 1 && 10*distinct(visits) >= 9*len(rows) && r.file.Content(column) < table.Clocks {
			return column.Header
		}
	}
	return ""
}
