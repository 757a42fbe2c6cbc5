package wire

import (
	"bytes"
	"cmp"
	"encoding/json"
	"reflect"
	"slices"
	"strconv"
	"time"
)

// Event is an Arrival, Report, Update, Cancel or StageChange.
type Event interface {
	// Kind is the last token of the event's subject.
	Kind() string
	// Validate checks all that can be checked without knowing the line.
	Validate() error
}

// Arrival submits a task, with either Deadline or DueIn. It may leave out its
// Work, or both of those, on a line that has defaults for them.
type Arrival struct {
	ID       string    `json:"id"`
	Work     Work      `json:"work,omitzero"`
	Deadline time.Time `json:"deadline,omitzero"`
	DueIn    *float64  `json:"due_in,omitempty"` // seconds from the arrival
	// Arrival defaults to when the message reached the broker. One in the
	// future announces the task.
	Arrival time.Time `json:"arrival,omitzero"`
	Family  string    `json:"family,omitempty"` // tasks of one family need no changeover between them
}

// WithDefaults fills in what the arrival left out from a line's defaults, each
// of which may be nil. The error, an *Error, says what is still missing.
func (a Arrival) WithDefaults(work []float64, dueIn *time.Duration) (Arrival, error) {
	if a.Work == nil {
		if work == nil {
			return a, invalid("work: missing; give a number for each stage, or set defaults.work for the line")
		}
		a.Work = work
	}
	if a.DueIn == nil && a.Deadline.IsZero() {
		if dueIn == nil {
			return a, invalid("deadline: missing; give deadline or due_in, or set defaults.due_in for the line")
		}
		a.DueIn = new(dueIn.Seconds())
	}
	return a, nil
}

// Work is a task's work at each stage, in the line's order.
type Work []float64

// UnmarshalJSON refuses a null entry, which would otherwise read as no work.
// JavaScript writes one for NaN.
func (w *Work) UnmarshalJSON(data []byte) error {
	if data[0] == '[' && bytes.Contains(data, []byte("null")) {
		return &json.UnmarshalTypeError{Value: "null", Type: reflect.TypeFor[float64]()}
	}
	return json.Unmarshal(data, (*[]float64)(w))
}

// StageRef is a stage's name, or else its position from 0. In JSON it is a
// string or a whole number.
type StageRef string

// UnmarshalJSON takes a string or a whole number.
func (s *StageRef) UnmarshalJSON(data []byte) error { return unmarshalName(data, (*string)(s)) }

func unmarshalName(data []byte, name *string) error {
	if _, err := strconv.Atoi(string(data)); err == nil {
		*name = string(data)
		return nil
	}
	return json.Unmarshal(data, name)
}

// Index finds the stage among a line's names.
func (s StageRef) Index(names []string) (int, error) {
	if i := slices.Index(names, string(s)); i >= 0 {
		return i, nil
	}
	if i, err := strconv.Atoi(string(s)); err == nil && i >= 0 && i < len(names) {
		return i, nil
	}
	return 0, invalid("stage: the line has no stage %.80q; give a name, such as %q, or a position from 0 to %d",
		string(s), names[0], len(names)-1)
}

// MachineRef is a machine's name. In JSON it is a string, or a whole number for
// a name such as "2".
type MachineRef string

// UnmarshalJSON takes a string or a whole number.
func (m *MachineRef) UnmarshalJSON(data []byte) error { return unmarshalName(data, (*string)(m)) }

func (m MachineRef) validate() error {
	if m == "" {
		return nil
	}
	if err := CheckName(string(m)); err != nil {
		return invalid("machine: %v", err)
	}
	return nil
}

// The states of a Report.
const (
	Started  = "started"
	Progress = "progress"
	Finished = "finished"
)

// Report says where a task is.
type Report struct {
	Task      string     `json:"task"`
	Stage     StageRef   `json:"stage"`
	State     string     `json:"state"`
	Remaining *float64   `json:"remaining,omitempty"` // work left at this stage
	At        time.Time  `json:"at,omitzero"`         // defaults to when it reached the broker
	Machine   MachineRef `json:"machine,omitempty"`   // "" if the plant does not say
}

// Update changes a pending task. What it leaves out stays as it is.
type Update struct {
	Task     string    `json:"task"`
	Deadline time.Time `json:"deadline,omitzero"`
	DueIn    *float64  `json:"due_in,omitempty"` // seconds from when this message reached the broker
	Work     Work      `json:"work,omitzero"`    // for each stage, in all
	Stage    StageRef  `json:"stage,omitempty"`  // sends the task back there, for rework
}

// Cancel withdraws a task.
type Cancel struct {
	Task string `json:"task"`
}

// The states of a StageChange.
const (
	Up   = "up"
	Down = "down"
)

// StageChange says that a stage, or one of its machines, has stopped, is
// derated, or is well again.
type StageChange struct {
	Stage   StageRef   `json:"stage"`
	State   string     `json:"state"`
	Until   time.Time  `json:"until,omitzero"`     // when the stop or derating ends
	MaxRate *float64   `json:"max_rate,omitempty"` // with Up: a lowered top rate
	Machine MachineRef `json:"machine,omitempty"`  // "" means all of the stage's
	// RunningTag marks the word of a running tag, which is kept apart from other stops.
	RunningTag bool `json:"running_tag,omitempty"`
}

// Kind returns EventArrival.
func (Arrival) Kind() string { return EventArrival }

// Kind returns EventReport.
func (Report) Kind() string { return EventReport }

// Kind returns EventUpdate.
func (Update) Kind() string { return EventUpdate }

// Kind returns EventCancel.
func (Cancel) Kind() string { return EventCancel }

// Kind returns EventStage.
func (StageChange) Kind() string { return EventStage }

// Validate implements Event.
func (a Arrival) Validate() error {
	if err := checkID("id", a.ID); err != nil {
		return err
	}
	return a.validateTerms()
}

func (a Arrival) validateTerms() error {
	if err := cmp.Or(a.Work.validate(), checkDue(a.Deadline, a.DueIn)); err != nil {
		return err
	}
	if !a.Deadline.IsZero() && !a.Arrival.IsZero() && a.Deadline.Before(a.Arrival) {
		return invalid("deadline: it is before the arrival")
	}
	if a.Family == "" {
		return nil
	}
	return checkID("family", a.Family)
}

// validate accepts nil, which stands for work that was left out.
func (w Work) validate() error {
	if w != nil && len(w) == 0 {
		return invalid("work: empty; give a number for each stage")
	}
	if len(w) > MaxStages {
		return invalid("work: %d entries, but a line has at most %d stages", len(w), MaxStages)
	}
	for i, work := range w {
		if !isAmount(work) {
			return invalid("work[%d]: %g is not between 0 and %g", i, work, MaxAmount)
		}
	}
	return nil
}

func checkDue(deadline time.Time, dueIn *float64) error {
	switch {
	case dueIn == nil:
		return nil
	case !deadline.IsZero():
		return invalid("deadline: give deadline or due_in, not both")
	case !(*dueIn > 0 && *dueIn <= MaxSpan):
		return invalid("due_in: %g is not above 0 and at most %g seconds", *dueIn, MaxSpan)
	}
	return nil
}

// Validate implements Event.
func (r Report) Validate() error {
	switch {
	case r.Stage == "":
		return invalid("stage: missing")
	case r.State != Started && r.State != Progress && r.State != Finished:
		return invalid("state: %.40q is not started, progress or finished", r.State)
	case r.Remaining != nil && !isAmount(*r.Remaining):
		return invalid("remaining: %g is not between 0 and %g", *r.Remaining, MaxAmount)
	}
	return cmp.Or(checkID("task", r.Task), r.Machine.validate())
}

// Validate implements Event.
func (u Update) Validate() error {
	if err := cmp.Or(checkID("task", u.Task), u.Work.validate(), checkDue(u.Deadline, u.DueIn)); err != nil {
		return err
	}
	if u.Deadline.IsZero() && u.DueIn == nil && u.Work == nil && u.Stage == "" {
		return invalid("it changes nothing; give deadline, due_in, work or stage")
	}
	return nil
}

// Validate implements Event.
func (c Cancel) Validate() error { return checkID("task", c.Task) }

// Validate implements Event.
func (s StageChange) Validate() error {
	switch {
	case s.Stage == "":
		return invalid("stage: missing")
	case s.State != Up && s.State != Down:
		return invalid("state: %.40q is not up or down", s.State)
	case s.MaxRate != nil && (*s.MaxRate == 0 || !isAmount(*s.MaxRate)):
		return invalid("max_rate: %g is not above 0 and at most %g; a stopped stage has state down", *s.MaxRate, MaxAmount)
	}
	return s.Machine.validate()
}
