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
		values := slices.Compact(slices.Sorted(slices.Values(r.file.Sample(column))))
		named := stateHeaders.MatchString(text.Fold(column.Header))
		for _, cell := range values {
			state := text.Fold(cell)
			if words, _ := table.Words(cell); named && words != nil && restingState.MatchString(words[0]) {
				state = words[0] // as in "Idle, no order"
			}
			if workingState.MatchString(state) {
				working = append(working, Flag{"where", column.Header + "=" + cell})
			} else if restingState.MatchString(state) {
				resting, states = append(resting, Flag{"where", column.Header + "!=" + cell}), append(states, cell)
			}
		}
		if named && len(values) > 1 && !column.Is(r.event) {
			r.likelyState = column.Header
		}
		if resting == nil || working == nil && !named && !column.Is(r.stage) || r.all != nil && column.Is(r.event) && r.marksIn(column).paired() {
			continue
		}
		if working == nil {
			working = resting
		}
		flags := working[0].String()
		if r.all == nil && !r.task.Found() { // which is why the log is refused
			flags += " --task none"
		}
		r.doubtf(working, "the rows seem to be machine states, and those with %s in %s are not work. Keep only the work, as with %s", text.List(states), text.Quote(column.Header), flags)
		return
	}
}

// doubtTiling notices rows that cover all of each machine's time, beside a column
// of states whose words are not known.
func (r *reader) doubtTiling() {
	const least, most = 10, 0.95
	type edge struct {
		machine int32
		at      float64
	}
	operations, ends, joined := r.firstOperations(), map[edge]bool{}, 0
	for _, o := range operations {
		ends[edge{o.Machine, o.End}] = true
	}
	for _, o := range operations {
		if ends[edge{o.Machine, o.Start}] {
			joined++
		}
	}
	if r.likelyState != "" && r.log.Doubts == nil && joined >= least && float64(joined+len(r.log.Machines)) >= most*float64(len(operations)) {
		r.doubtf(nil, "each row starts as another ends, so they seem to be machine states, and idle time counts as work. Keep only the work, with --where on the column %s", text.Quote(r.likelyState))
	}
}

// firstOperations are enough to tell the kind of a file by.
func (r *reader) firstOperations() []Operation {
	const enough = 5000
	return r.log.Operations[:min(len(r.log.Operations), enough)]
}

// doubtSamples notices rows that follow one another on a fixed beat with no
// pause, and that do not take tasks from stage to stage.
func (r *reader) doubtSamples() {
	const least, jitter, pause, most = 10, 0.1, 0.02, 0.9
	operations := r.firstOperations()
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
	offBeat := func(seconds float64) bool { return math.Abs(seconds-beat) > jitter*beat }
	filling := slices.DeleteFunc(slices.Clone(operations), func(o Operation) bool { return math.Abs(o.End-o.Start-beat) > pause*beat }) // or with no start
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
