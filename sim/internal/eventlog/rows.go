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
	// maxEntries bounds the operations of a wide log, as a table bounds its rows.
	maxEntries = 5_000_000
)

// reader gathers the rows in the file's order.
type reader struct {
	file *table.Table
	opts *Options
	columns
	stageIsMachine bool // the log has no column of stages
	tagged         bool // the stage's cell ends in the task, as in ALIGN (sample 3)
	stageInMark    bool // one column names both the stage and the event

	likelyTask, likelyState string // headers of unused columns that may hold these

	log              Log
	tasks            map[string]int32
	stages, machines names
	meanings         map[string]meaning // of the marks so far
	events           []event
	spanIDs          []spanIDs // of each operation, in a log of spans
	seed             maphash.Seed
	parsed           []times // of each step in a row
	entries          int     // rows or, in a wide log, their steps that are filled in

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
	task, stage := r.namesIn(row)
	number := int32(row.Number)
	if r.task.Found() && isBlank(task) || r.stage.Found() && isBlank(stage) {
		r.log.Rows, r.entries = r.log.Rows+1, r.entries+1
		r.log.Tally.Add(Stray, number)
		return nil
	}
	r.parsed = r.parsed[:0]
	for i := range r.steps {
		t, err := r.readTimes(row, &r.steps[i])
		if err != nil {
			return err
		}
		r.parsed = append(r.parsed, t)
	}
	r.log.Rows++
	for i, t := range r.parsed {
		step := &r.steps[i]
		if r.isWide() && math.IsNaN(t.start) && math.IsNaN(t.end) {
			continue // the task passed this stage by
		}
		r.entries++
		if err := r.keep(row, step, task, cmp.Or(step.name, stage), t); err != nil {
			return err
		}
	}
	return nil
}

// namesIn returns a row's task, which is "" if each row is one, and its stage.
func (r *reader) namesIn(row table.Row) (task, stage string) {
	task, stage = nameIn(row, r.task), nameIn(row, r.stage)
	switch {
	case r.isWide() && !r.task.Found():
		task = strconv.Itoa(r.log.Rows + 1)
	case r.tagged:
		if stage, task = cutTag(stage); task == "" {
			task = "row " + strconv.Itoa(row.Number)
		}
	}
	return task, stage
}

func (r *reader) keep(row table.Row, step *step, task, stage string, t times) error {
	o := Operation{Machine: NoMachine, Row: int32(row.Number), Start: t.start, End: t.end}
	kind := r.kindOf(row)
	if kind == queued && !math.IsNaN(t.end) {
		r.log.Tasks[r.addTask(task, t)].arriveBy(t.end)
		r.log.Tally.Add(Queued, o.Row)
		return nil
	}
	if r.stageInMark {
		stage = cmp.Or(r.meaningOf(stage).stage, stage)
	} else if r.service.Found() {
		stage = nameIn(row, r.service) + serviceMark + stage
	}
	o.Stage = r.stages.number(cmp.Or(stage, soleStage)) // even if the row is left out, to tell of a stage that is lost
	if machine := nameIn(row, step.machine); !isBlank(machine) {
		o.Machine = r.machines.number(machine)
	}
	switch {
	case len(r.stages.spellings) > maxNames || len(r.machines.spellings) > maxNames:
		return r.file.Errorf("names more than the limit of %d stages or machines; check --stage and --machine", maxNames)
	case r.entries > maxEntries:
		return r.file.Errorf("has more than the limit of %d operations", maxEntries)
	case math.IsNaN(t.end) && !math.IsNaN(t.start):
		r.log.Tally.Add(UnpairedStart, o.Row)
	case math.IsNaN(t.end):
		r.log.Tally.Add(Stray, o.Row)
	case math.IsNaN(t.start) && r.span.Found():
		r.log.Tally.Add(UnpairedEnd, o.Row)
	case t.end < t.start:
		r.log.Tally.Add(Backwards, o.Row)
	case kind == other:
		r.addTask(task, t)
		r.log.Tally.Add(OtherEvent, o.Row)
	case r.layout == events:
		r.events = append(r.events, event{r.addTask(task, t), o.Stage, o.Machine, o.Row, uint32(r.digest(row, r.instance)), kind, o.End})
	default:
		o.Task = r.addTask(task, t)
		if r.log.Operations = append(r.log.Operations, o); r.span.Found() {
			r.spanIDs = append(r.spanIDs, spanIDs{r.digest(row, r.span), r.digest(row, r.parent)})
		}
	}
	return nil
}

// soleStage names the stage of a log that has only one.
const soleStage = "work"

// digest stands for an id, and is 0 for none, which some exports write as zeros.
func (r *reader) digest(row table.Row, column table.Column) uint64 {
	if cell := row.Cell(column); strings.Trim(cell, "0.") != "" && cell != "-1" && !table.IsMissing(cell) {
		return maphash.String(r.seed, cell) | 1
	}
	return 0
}

// addTask keeps a task's earliest arrival, and its latest deadline, as
// operations may have due dates of their own.
func (r *reader) addTask(id string, t times) int32 {
	number := int32(len(r.log.Tasks) - 1) // a task's rows mostly come together
	known := number >= 0 && r.log.Tasks[number].ID == id
	if !known {
		number, known = r.tasks[id]
	}
	if !known {
		if number, id = int32(len(r.log.Tasks)), strings.Clone(id); id != "" {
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

func (r *reader) readTimes(row table.Row, s *step) (t times, err error) {
	var like table.Time
	for _, cell := range []struct {
		column *table.Times
		into   *float64
	}{{&s.start, &t.start}, {&s.end, &t.end}, {&r.arrival, &t.arrival}} {
		if *cell.into, err = r.readTime(row, cell.column, &like); err != nil {
			return t, err
		}
	}
	if !table.IsMissing(row.Cell(s.duration.Column)) {
		span, err := r.file.Span(row, s.duration)
		if err != nil {
			return t, err
		}
		seconds := span.Since(table.Instant{})
		if seconds > maxSeconds {
			return t, r.file.CellError(row, s.duration.Column, errors.New("is more than a century; check --time-unit"))
		} else if s.start.Found() {
			t.end = t.start + seconds
		} else {
			t.start = t.end - seconds
		}
	}
	if t.deadline, err = r.readDeadline(row, like); err != nil {
		return t, err
	}
	if !s.duration.Found() && t.end < t.start && (like.Clock == table.TimeOfDay || s.start.SharesDate(s.end.Column)) {
		t.end += day // it ran past midnight
	}
	if s.start.SharesDate(r.start.Column) && slices.ContainsFunc(r.parsed, func(earlier times) bool { return earlier.end-t.start > day/2 }) {
		t.start, t.end = t.start+day, t.end+day // an earlier stage of this row did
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

func (r *reader) finish() error {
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
	r.dropUnpairedEnds()
	l.Sort()
	l.dropRepeats()
	if r.stageIsMachine {
		r.poolMachines()
	}
	l.Faulty = float64(l.Tally.Rows(Stray, Backwards, UnpairedStart, UnpairedEnd)) / float64(r.entries)
	if len(l.Operations) == 0 || l.Faulty > 2.0/3 {
		var reasons, uses []string
		for _, count := range l.Tally.Counts() {
			reasons = append(reasons, count.String())
		}
		for _, use := range l.Columns {
			uses = append(uses, "--"+use.Meaning+" "+text.ShellWord(use.Column))
		}
		return r.file.Errorf("too few of its %d rows make up operations (%s); it was read as with %s; to pass over a column, give its flag as none",
			l.Rows, strings.Join(reasons, "; "), strings.Join(uses, " "))
	}
	r.setOrigin()
	r.doubtSamples()
	r.doubtTiling()
	r.doubtTasks()
	l.Notes = r.file.Notes()
	return nil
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
