// Package discover works out from a log's operations the line that made them:
// its stages and their order, its machines, its working hours and each task's work.
package discover

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/takt-control/takt/config/text"
	"github.com/takt-control/takt/controller/calendar"
	"github.com/takt-control/takt/sim/internal/eventlog"
	"github.com/takt-control/takt/solver"
)

// Options are what the user knows better than the log.
type Options struct {
	Stages   []string           // in order; nil means all
	Calendar *calendar.Calendar // nil means the log's pattern, if it is clear
	AllHours bool               // look for no pattern
	Due      float64            // if not 0, every task's window
}

// Stage is what a log shows of one stage. Times are working seconds.
type Stage struct {
	Name     string
	Machines int
	Named    int     // machines that the log names
	Peak     int     // the most operations at once, for a real share of the work
	Tasks    int     // that have work here
	Work     float64 // the median of theirs
	Total    float64 // the sum of theirs
	Transfer float64 // the least time that a task takes to get here from another stage
}

// Task is one task as it was recorded. Times are seconds from the first arrival.
type Task struct {
	ID                        string
	Arrival, Finish, Deadline float64

	operations []eventlog.Operation
}

// Line is a line and the tasks that passed through it.
type Line struct {
	Stages   []Stage
	Calendar *calendar.Calendar // nil if it works at all hours
	Hours    string             // the Calendar's shifts in words, if they were found in the log
	Origin   time.Time          // of the first arrival; zero if the log has no dates
	Seconds  float64            // from then to the last finish
	Tasks    []Task             // by arrival

	Fitting   int      // tasks that first meet their stages in the line's order
	Suggested []string // stages that nearly all tasks meet in one order
	Left      []string // stages of the log that are not in the line
	Lost      []string // stages of the log that have no work, as their rows are unpaired or take no time
	Dated     int      // tasks whose deadline is the log's
	Echoed    bool     // the log's deadlines only repeat its ends, so none is counted
	Inferred  bool     // the log has no starts
	Shared    bool     // the same machines serve several stages

	log      *eventlog.Log
	hours    hours
	unworked [][2]float64
}

// Find takes over the log's operations, and adds to its tally.
func Find(log *eventlog.Log, opts Options) (*Line, error) {
	l := &Line{log: log, Calendar: opts.Calendar}
	chosen, err := chooseStages(log, opts.Stages)
	if err != nil {
		return nil, err
	}
	if l.Calendar == nil && !opts.AllHours && !log.Origin.IsZero() {
		l.findCalendar(chosen)
	}
	if l.Calendar != nil {
		if l.hours.clock, err = l.Calendar.Clock(log.Origin); err != nil {
			return nil, fmt.Errorf("calendar.%w", err)
		}
	}
	l.inferStarts()
	l.dropInstants(chosen)
	if opts.Stages == nil {
		chosen = l.busiestStages()
	}
	if l.keepStages(chosen); len(log.Operations) == 0 {
		return nil, errors.New("has no operation that takes any time; check --start, --end and --stages")
	}
	routes := countRoutes(log.Operations, len(l.Stages))
	if opts.Stages == nil {
		l.renumber(routes.order())
		routes = countRoutes(log.Operations, len(l.Stages))
	}
	l.followTasks(opts.Due)
	for _, stage := range routes.consistent(l.Stages) {
		l.Suggested = append(l.Suggested, l.Stages[stage].Name)
	}
	l.countMachines()
	return l, nil
}

// chooseStages returns the numbers of the named stages, or nil for all.
func chooseStages(log *eventlog.Log, names []string) (chosen []int32, err error) {
	if len(names) > solver.MaxStages {
		return nil, fmt.Errorf("--stages names more than the limit of %d", solver.MaxStages)
	}
	for _, name := range names {
		stage := Match(log.Stages, name)
		if stage < 0 {
			hint := ""
			if meant, ok := text.Nearest(name, log.Stages); ok {
				hint = fmt.Sprintf(" (is it %s?)", text.Quote(meant))
			}
			return nil, fmt.Errorf("has no stage %s%s; choose with --stages from: %s", text.Quote(name), hint, text.List(log.Stages))
		} else if slices.Contains(chosen, int32(stage)) {
			return nil, fmt.Errorf("the stage %s is named twice", text.Quote(name))
		}
		chosen = append(chosen, int32(stage))
	}
	return chosen, nil
}

// busiestStages returns the stages that take any time, up to the limit for a line.
func (l *Line) busiestStages() (stages []int32) {
	work := make([]float64, len(l.log.Stages))
	for _, o := range l.log.Operations {
		if work[o.Stage] == 0 {
			stages = append(stages, o.Stage)
		}
		work[o.Stage] += l.hours.work(o)
	}
	slices.SortStableFunc(stages, func(a, b int32) int { return cmp.Compare(work[b], work[a]) })
	return stages[:min(len(stages), solver.MaxStages)]
}

// dropInstants also finds which of the chosen stages, or of all, are left with no work.
func (l *Line) dropInstants(chosen []int32) {
	met, worked := make([]bool, len(l.log.Stages)), make([]bool, len(l.log.Stages))
	l.log.Operations = slices.DeleteFunc(l.log.Operations, func(o eventlog.Operation) bool {
		if met[o.Stage] = true; o.End == o.Start {
			l.log.Tally.Add(eventlog.Instant, o.Row)
			return true
		}
		worked[o.Stage] = true
		return false
	})
	for stage, name := range l.log.Stages {
		if !worked[stage] && (slices.Contains(chosen, int32(stage)) || chosen == nil && (met[stage] || !l.log.Spans)) {
			l.Lost = append(l.Lost, name)
		}
	}
}

// keepStages drops the operations at other stages. From here on, an
// operation's Stage is its place in the line.
func (l *Line) keepStages(chosen []int32) {
	places, left := slices.Repeat([]int32{-1}, len(l.log.Stages)), make([]bool, len(l.log.Stages))
	for place, stage := range chosen {
		places[stage] = int32(place)
		l.Stages = append(l.Stages, Stage{Name: l.log.Stages[stage]})
	}
	kept := l.log.Operations[:0]
	for _, o := range l.log.Operations {
		if places[o.Stage] >= 0 {
			o.Stage = places[o.Stage]
			kept = append(kept, o)
			continue
		}
		if l.log.Tally.Add(eventlog.OtherStage, o.Row); !left[o.Stage] {
			left[o.Stage], l.Left = true, append(l.Left, l.log.Stages[o.Stage])
		}
	}
	l.log.Operations = kept
}

func (l *Line) renumber(order []int) {
	stages, places := make([]Stage, len(order)), make([]int32, len(order))
	for place, stage := range order {
		stages[place], places[stage] = l.Stages[stage], int32(place)
	}
	l.Stages = stages
	for i := range l.log.Operations {
		l.log.Operations[i].Stage = places[l.log.Operations[i].Stage]
	}
}

// Work returns a task's working seconds at each stage, all its visits together.
func (l *Line) Work(task *Task) []float64 {
	work := make([]float64, len(l.Stages))
	for _, o := range task.operations {
		work[o.Stage] += l.hours.work(o)
	}
	for j := range work {
		work[j] = roundTime(work[j])
	}
	return work
}

// roundTime keeps nine digits, or milliseconds if that is more. Beyond them is
// only the error of subtracting two large times.
func roundTime(seconds float64) float64 {
	if seconds < 1e-6 {
		return seconds
	}
	steps := min(1e9, math.Pow10(9-int(math.Ceil(math.Log10(seconds)))))
	return math.Round(seconds*max(steps, 1e3)) / max(steps, 1e3)
}

// Working returns the working seconds between two times of a Task.
func (l *Line) Working(from, to float64) float64 {
	return l.hours.between(from+l.hours.first, to+l.hours.first)
}

// Unworked returns the seconds up to a time of a Task in which the Calendar is
// open, but that day's run had not begun or was over.
func (l *Line) Unworked(until float64) (seconds float64) {
	for _, gap := range l.unworked {
		seconds += max(0, min(until+l.hours.first, gap[1])-gap[0])
	}
	return seconds
}

// After returns the time of a Task that is so many working seconds after another, or before it.
func (l *Line) After(t, seconds float64) float64 {
	return l.hours.after(t+l.hours.first, seconds) - l.hours.first
}

// Quantile sorts the values, and returns the one that a share of them are below. Of none it is 0.
func Quantile(values []float64, share float64) float64 {
	if len(values) == 0 {
		return 0
	}
	slices.Sort(values)
	return values[min(len(values)-1, int(share*float64(len(values))))]
}
