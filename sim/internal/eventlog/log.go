// Package eventlog reads the logs that plants and services export, in any
// layout, as a list of operations. docs/estimate.md has the rules.
package eventlog

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/takt-control/takt/sim/internal/table"
)

// Columns say where a row's parts are. Each is a header or a number from 1.
// An empty one means a usual header, and "none" that there is no such column.
type Columns struct {
	Task, Stage, Machine string
	Start, End, Duration string
	// Event marks a row as a start or an end, which happened at Time.
	Event, Time              string
	Arrival, Deadline, DueIn string
}

// Options say how to read a log.
type Options struct {
	table.Format
	Columns
	EventValues []string // that mark a start and an end; nil means the usual words
	Where       []string // conditions on rows, as for --where
	TimeUnit    string   // of times that are numbers
	// Zone is where the plant is. With nil, dates are taken as they are written.
	Zone *time.Location
	// Keep names spans that count as work even if they enclose a whole task.
	Keep []string
}

// NoMachine is the Machine of an operation whose row names none.
const NoMachine = -1

// SameRow is the Row of the further pieces of a span that its children interrupt.
const SameRow = 0

// Operation is one task's time at one stage. Times are seconds from Log.Origin.
type Operation struct {
	Task, Stage, Machine int32 // indices in the Log's lists
	Row                  int32
	Start, End           float64 // Start is NaN if only the end was recorded
}

// Task is what the log says of a task as a whole. Unknown times are NaN.
type Task struct {
	ID       string
	Arrival  float64
	Deadline float64 // a span from the arrival, if Log.RelativeDeadlines
}

// Log is a file's operations, by task and then by start.
type Log struct {
	Tasks      []Task
	Stages     []string
	Machines   []string
	Operations []Operation

	// Origin is time 0, in the plant's zone. It is zero if the log has no dates.
	Origin            time.Time
	Zoned             bool // its times say how they stand to UTC
	RelativeDeadlines bool
	// RealMachines is false for a column, such as Resource, that may name people or hosts.
	RealMachines bool

	Rows    int
	Layout  string // how the rows were read, as a phrase
	Columns []Use
	Tally   Tally
	Notes   []string // assumptions that the user should hear of
	Doubts  []Doubt
	Faulty  float64 // the share of its entries that are stray or unpaired
	Spans   bool    // some of its Stages may only enclose others
}

// Use is the meaning that a column was given.
type Use struct {
	Meaning string `json:"meaning"`
	Column  string `json:"column"`
}

// Read reads the log at path, or on standard input for "-". A row that lacks
// something is counted in the Tally; a cell that cannot be read is an error.
func Read(path string, opts Options) (*Log, error) {
	if err := table.CheckTimeUnit("--time-unit", opts.TimeUnit); err != nil {
		return nil, err
	}
	if opts.EventValues != nil && len(opts.EventValues) != 2 {
		return nil, errors.New("--event-values takes two values, for a start and an end")
	}
	file, err := table.OpenLog(path, opts.Format)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	if err := file.Where(opts.Where); err != nil {
		return nil, err
	}
	r := newReader(file, &opts)
	err = r.locate()
	if r.doubtStates(); err == nil {
		err = file.Each(r.all, r.add)
	}
	if err == nil {
		err = r.finish()
	}
	if err != nil {
		for _, doubt := range r.log.Doubts {
			err = fmt.Errorf("%w; %s", err, doubt.Text)
		}
		return nil, err
	}
	return new(r.log), nil
}

// Sort puts the operations in order of task, and then of time.
func (l *Log) Sort() {
	slices.SortFunc(l.Operations, func(a, b Operation) int {
		if a.Task != b.Task {
			return cmp.Compare(a.Task, b.Task)
		}
		return cmp.Or(cmp.Compare(a.first(), b.first()), cmp.Compare(a.End, b.End), cmp.Compare(a.Stage, b.Stage), cmp.Compare(a.Machine, b.Machine), cmp.Compare(a.Row, b.Row))
	})
}

// first is the earliest time that was recorded.
func (o *Operation) first() float64 {
	if math.IsNaN(o.Start) {
		return o.End
	}
	return o.Start
}

// ByTask yields each task's operations, which must be sorted.
func ByTask(operations []Operation) func(yield func([]Operation) bool) {
	return runsOf(operations, func(a, b *Operation) bool { return a.Task == b.Task })
}

// runsOf yields the longest stretches of items that belong with their first.
func runsOf[T any](items []T, together func(a, b *T) bool) func(yield func([]T) bool) {
	return func(yield func([]T) bool) {
		for rest := items; len(rest) > 0; {
			n := 1
			for n < len(rest) && together(&rest[0], &rest[n]) {
				n++
			}
			if !yield(rest[:n]) {
				return
			}
			rest = rest[n:]
		}
	}
}

// dropRepeats counts and removes the rows that joined exports hold twice.
func (l *Log) dropRepeats() {
	kept := l.Operations[:0]
	for _, o := range l.Operations {
		if n := len(kept); n > 0 {
			if last := kept[n-1]; last.Task == o.Task && last.Stage == o.Stage && last.Machine == o.Machine && last.first() == o.first() && last.End == o.End {
				l.Tally.Add(Repeated, o.Row)
				continue
			}
		}
		kept = append(kept, o)
	}
	l.Operations = kept
}
