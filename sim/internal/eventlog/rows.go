package eventlog

import (
	"cmp"
	"errors"
	"fmt"
	"hash/maphash"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/takt-control/takt/config/text"
	"github.com/takt-control/takt/sim/internal/table"
)

const (
	// maxSeconds is a century. Within it a float64 resolves a microsecond.
	maxSeconds = 100 * 365 * 86400
	day        = 86400
)

// reader gathers the rows in the file's order.
type reader struct {
	file *table.Table
	opts *Options
	columns
	stageIsMachine bool // the log has no column of stages
	stageInMark    bool // one column names both the stage and the event

	log              Log
	tasks            map[string]int32
	stages, machines names
	meanings         map[string]meaning // of the marks so far
	events           []event
	spanIDs          []spanIDs // of each operation, in a log of spans
	seed             maphash.Seed

	first    table.Time // time 0
	started  bool       // first is set
	previous float64    // the last row's time
	offsets  offsets
}

func newReader(file *table.Table, opts *Options) *reader {
	return &reader{file: file, opts: opts, tasks: map[string]int32{}, meanings: map[string]meaning{}, seed: maphash.MakeSeed(), offsets: offsets{}}
}

// times are a row's, with NaN for those that it lacks.
type times struct{ start, end, arrival, deadline float64 }

func (r *reader) add(row table.Row) error {
	task, stage := nameIn(row, r.task), nameIn(row, r.stage)
	number := int32(row.Number)
	if r.task.Found() && isBlank(task) || r.stage.Found() && isBlank(stage) {
		r.log.Rows++
		r.log.Tally.Add(Stray, number)
		return nil
	}
	t, err := r.readTimes(row)
	if err != nil {
		return err
	}
	r.log.Rows++
	switch {
	case math.IsNaN(t.end) && !math.IsNaN(t.start):
		r.log.Tally.Add(UnpairedStart, number)
	case math.IsNaN(t.end):
		r.log.Tally.Add(Stray, number)
	case math.IsNaN(t.start) && r.layout != events:
		r.log.Tally.Add(UnpairedEnd, number)
	case t.end < t.start:
		r.log.Tally.Add(Backwards, number)
	default:
		return r.keep(row, task, stage, t)
	}
	return nil
}

func (r *reader) keep(row table.Row, task, stage string, t times) error {
	o := Operation{Task: r.addTask(task, t), Machine: NoMachine, Row: int32(row.Number), Start: t.start, End: t.end}
	if !r.stage.Found() {
		stage = soleStage
	} else if r.stageInMark {
		stage = cmp.Or(r.meaningOf(stage).stage, stage)
	} else if r.service.Found() {
		stage = nameIn(row, r.service) + serviceMark + stage
	}
	o.Stage = r.stages.number(stage)
	if machine := nameIn(row, r.machine); !isBlank(machine) {
		o.Machine = r.machines.number(machine)
	}
	if len(r.stages.spellings) > maxNames || len(r.machines.spellings) > maxNames {
		return r.file.Errorf("names more than the limit of %d stages or machines; check --stage and --machine", maxNames)
	}
	if r.layout == events {
		r.addEvent(row, o)
		return nil
	}
	if r.log.Operations = append(r.log.Operations, o); r.span.Found() {
		r.spanIDs = append(r.spanIDs, spanIDs{r.digest(row, r.span), r.digest(row, r.parent)})
	}
	return nil
}

// soleStage names the stage of a log that has only one.
const soleStage = "work"

// digest stands for an id, and is 0 for none.
func (r *reader) digest(row table.Row, column table.Column) uint64 {
	if cell := row.Cell(column); cell != "" {
		return maphash.String(r.seed, cell) | 1
	}
	return 0
}

// addTask keeps a task's earliest arrival, and its latest deadline, as
// operations may have due dates of their own.
func (r *reader) addTask(id string, t times) int32 {
	number, known := r.tasks[id]
	if !known {
		if number, id = int32(len(r.log.Tasks)), strings.Clone(id); r.task.Found() {
			r.tasks[id] = number
		} else {
			id = strconv.Itoa(int(number) + 1)
		}
		r.log.Tasks = append(r.log.Tasks, Task{id, math.NaN(), math.NaN()})
	}
	task := &r.log.Tasks[number]
	task.arriveBy(t.arrival)
	if t.deadline > task.Deadline || math.IsNaN(task.Deadline) {
		task.Deadline = t.deadline
	}
	return number
}

func (t *Task) arriveBy(at float64) {
	if at < t.Arrival || math.IsNaN(t.Arrival) {
		t.Arrival = at
	}
}

func (r *reader) readTimes(row table.Row) (t times, err error) {
	var like table.Time
	for _, cell := range []struct {
		column *table.Times
		into   *float64
	}{{&r.start, &t.start}, {&r.end, &t.end}, {&r.arrival, &t.arrival}} {
		if *cell.into, err = r.readTime(row, cell.column, &like); err != nil {
			return t, err
		}
	}
	if !table.IsMissing(row.Cell(r.duration.Column)) {
		span, err := r.file.Span(row, r.duration)
		if err != nil {
			return t, err
		}
		seconds := span.Since(table.Instant{})
		if seconds > maxSeconds {
			return t, r.file.CellError(row, r.duration.Column, errors.New("is more than a century; check --time-unit"))
		} else if r.layout == startAndDuration {
			t.end = t.start + seconds
		} else {
			t.start = t.end - seconds
		}
	}
	if t.deadline, err = r.readDeadline(row, like); err != nil {
		return t, err
	}
	if r.layout == startAndEnd && t.end < t.start && (like.Clock == table.TimeOfDay || r.start.SharesDate(r.end.Column)) {
		t.end += day // it ran past midnight
	}
	at := cmp.Or(nanToZero(t.start), nanToZero(t.end), r.previous)
	if like.Clock == table.TimeOfDay && r.previous-at > day/2 {
		return t, r.file.Errorf("row %d: seems to be on the next day; add dates, as with --start DATE,TIME, or sort the rows if it is not", row.Number)
	}
	r.previous = at
	return t, nil
}

func nanToZero(x float64) float64 {
	if math.IsNaN(x) {
		return 0
	}
	return x
}

// readTime returns seconds from the log's first time, and leaves the time itself in last.
func (r *reader) readTime(row table.Row, column *table.Times, last *table.Time) (float64, error) {
	if table.IsMissing(row.Cell(column.Column)) {
		return math.NaN(), nil
	}
	at, err := r.file.Time(row, *column)
	if err != nil || isPlaceholder(at, column) {
		return math.NaN(), err
	}
	if !r.started {
		r.first, r.started = at, true
	}
	seconds := at.Since(r.first.Instant)
	switch {
	case at.Clock != r.first.Clock:
		return 0, r.file.CellError(row, column.Column, fmt.Errorf("is %s, but the log's first time is %s", at.Clock, r.first.Clock))
	case math.Abs(seconds) > maxSeconds:
		return 0, r.file.CellError(row, column.Column, errors.New("is more than a century from the log's first time; check it, and --time-unit"))
	case at.Clock == table.Zoned:
		r.offsets.add(at)
	}
	*last = at
	return seconds, nil
}

// isPlaceholder matches the dates that databases write for "not yet": 0001,
// 1753, 1900, 9999, and a 0 among Unix times.
func isPlaceholder(at table.Time, column *table.Times) bool {
	const year1960, year2200 = -315_619_200, 7_258_118_400
	seconds := at.Since(table.Instant{})
	if at.Clock == table.Counted {
		return seconds == 0 && column.Unix
	}
	return at.Clock != table.TimeOfDay && (seconds < year1960 || seconds > year2200)
}

func (r *reader) readDeadline(row table.Row, like table.Time) (float64, error) {
	if like.Clock == "" || table.IsMissing(row.Cell(r.deadline.Column)) {
		return math.NaN(), nil
	}
	deadline, err := r.file.Deadline(row, r.deadline, like)
	if err != nil {
		return 0, fmt.Errorf("%w; --deadline none passes over the column", err)
	}
	seconds := deadline.Since(r.first.Instant)
	if r.deadline.Relative {
		seconds = deadline.Since(table.Instant{})
	}
	if math.Abs(seconds) > maxSeconds {
		return math.NaN(), nil // a placeholder
	}
	return seconds, nil
}

func (r *reader) finish() (*Log, error) {
	l := &r.log
	r.tasks = nil // the largest of the maps
	l.Stages, l.Machines = r.stages.list(), r.machines.list()
	if respelled := r.stages.respelled() + r.machines.respelled(); respelled > 0 {
		r.file.Notef("took names that differ only in case, spacing or a full stop as the same (%d spellings)", respelled)
	}
	switch {
	case r.layout == events:
		r.pairEvents()
	case r.span.Found():
		r.unnestSpans()
	}
	l.Sort()
	l.dropRepeats()
	if r.stageIsMachine {
		r.poolMachines()
	}
	if faulty := l.Tally.Rows(Stray, Backwards, UnpairedStart, UnpairedEnd); len(l.Operations) == 0 || faulty > 2*l.Rows/3 {
		var reasons, uses []string
		for _, count := range l.Tally.Counts() {
			reasons = append(reasons, count.String())
		}
		for _, use := range l.Columns {
			uses = append(uses, "--"+use.Meaning+" "+text.ShellWord(use.Column))
		}
		return nil, r.file.Errorf("too few of its %d rows make up operations (%s); it was read as with %s", l.Rows, strings.Join(reasons, "; "), strings.Join(uses, " "))
	}
	r.setOrigin()
	l.Notes = r.file.Notes()
	return new(r.log), nil
}

// poolMachines makes one stage of machines that tasks take in place of one another.
func (r *reader) poolMachines() {
	l := &r.log
	moved := 0
	for operations := range ByTask(l.Operations) {
		if operations[0].Stage != operations[len(operations)-1].Stage {
			moved++
		}
	}
	if moved > len(l.Tasks)/10 {
		r.file.Notef("has no column of stages, so each machine was taken as one; name such a column with --stage")
		return
	}
	l.Stages = []string{soleStage}
	l.Columns = slices.DeleteFunc(l.Columns, func(use Use) bool { return use.Meaning == "stage" })
	for i := range l.Operations {
		l.Operations[i].Stage = 0
	}
}
