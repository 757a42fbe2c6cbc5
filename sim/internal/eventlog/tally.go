package eventlog

import "fmt"

// Oddity is a reason why a row is not simply one task's work at one stage.
type Oddity int

// The oddities. Those up to OtherStage leave the row out.
const (
	Stray Oddity = iota
	Backwards
	UnpairedStart
	UnpairedEnd
	OtherEvent
	Repeated
	Enclosing
	Instant
	OtherStage
	Queued
	Split
	Revisit
	OverlapInTask
	OverlapAtMachine
	OffShift
	EarlyDeadline
	oddities
)

var descriptions = [oddities]struct{ kind, text string }{
	Stray:            {"stray", "stray, with no task, stage or time"},
	Backwards:        {"backwards", "stray, ending before the start"},
	UnpairedStart:    {"unpaired_start", "unpaired, a start with no end"},
	UnpairedEnd:      {"unpaired_end", "unpaired, an end with no start"},
	OtherEvent:       {"other_event", "neither a start nor an end"},
	Repeated:         {"repeated", "an exact repeat of another row"},
	Enclosing:        {"enclosing", "a span that only encloses others"},
	Instant:          {"instant", "taking no time"},
	OtherStage:       {"other_stage", "at a stage outside the line"},
	Queued:           {"arrival", "gave arrivals, of which each task takes its earliest"},
	Split:            {"split", "a further part of an operation, added to its work"},
	Revisit:          {"revisit", "a return to an earlier stage, added to the work there"},
	OverlapInTask:    {"overlap_in_task", "overlapping another operation of the same task"},
	OverlapAtMachine: {"overlap_at_machine", "overlapping another task, with no machine free for it"},
	OffShift:         {"off_shift", "starting or ending outside the working hours"},
	EarlyDeadline:    {"early_deadline", "of a task that was due before it began, taken as due when it finished"},
}

// Tally counts the rows of each Oddity.
type Tally struct {
	of   [oddities]struct{ rows, first int32 }
	wide bool // a row has several operations, and each is counted
}

// Add counts a row, unless it is SameRow.
func (t *Tally) Add(oddity Oddity, row int32) {
	if row == SameRow {
		return
	}
	count := &t.of[oddity]
	if count.rows++; count.rows == 1 || row < count.first {
		count.first = row
	}
}

// Rows returns how many rows have any of the oddities.
func (t *Tally) Rows(of ...Oddity) (rows int) {
	for _, oddity := range of {
		rows += int(t.of[oddity].rows)
	}
	return rows
}

// Count is one line of a Tally.
type Count struct {
	Kind     string `json:"kind"`
	Rows     int    `json:"rows"`
	FirstRow int    `json:"first_row"`
	LeftOut  bool   `json:"left_out"`
	Text     string `json:"text"`

	wide bool
}

func (c Count) String() string {
	rows, fate := fmt.Sprintf("%d rows (the first is row %d)", c.Rows, c.FirstRow), "kept"
	if c.wide {
		rows = fmt.Sprintf("%d of the operations (the first is in row %d)", c.Rows, c.FirstRow)
	} else if c.Rows == 1 {
		rows = fmt.Sprintf("1 row (row %d)", c.FirstRow)
	}
	if c.LeftOut {
		fate = "left out"
	}
	return fmt.Sprintf("%s %s: %s", fate, rows, c.Text)
}

// Counts lists the oddities that occurred.
func (t *Tally) Counts() []Count {
	counts := []Count{}
	for oddity, count := range t.of {
		if count.rows > 0 {
			d := descriptions[oddity]
			counts = append(counts, Count{d.kind, int(count.rows), int(count.first), Oddity(oddity) <= OtherStage, d.text, t.wide})
		}
	}
	return counts
}
