// Package translate turns a line's messages into the core's events, and dates them by the line's clock.
package translate

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/fnv"
	"math"
	"strings"
	"time"

	"github.com/takt-control/takt/config"
	"github.com/takt-control/takt/controller"
	"github.com/takt-control/takt/controller/daemon/internal/clock"
	"github.com/takt-control/takt/controller/daemon/internal/journal"
	"github.com/takt-control/takt/controller/wire"
)

// Message is an event or a submit, as far as it could be read.
type Message struct {
	Event   wire.Event
	Ignored []string  // the bad optional fields that it was read without
	Err     error     // why it is refused
	Stored  time.Time // when it reached the broker, by our monotonic clock
	Submit  bool

	found string // by FindTask
}

// Translator serves one term, on the line's goroutine.
type Translator struct {
	Clock clock.Line

	line      *config.Line
	core      *controller.Config
	stages    []string
	notify    func(wire.Notice)
	producers producerClocks
	absence   absence
}

// New resumes the line's clock from its last step. What is amiss with a clock or a message goes to notify.
func New(line *config.Line, core *controller.Config, last journal.Position, notify func(wire.Notice)) *Translator {
	now := time.Now()
	t := &Translator{Clock: clock.Resume(last, now), line: line, core: core, stages: line.StageNames(), notify: notify, absence: absence{awake: last.Now}}
	if behind := last.Wall.Sub(now); behind > clock.Tolerance {
		t.noteClock("", "the clock is %v behind that of the line's last step; taking no time to have passed", behind.Round(time.Millisecond))
	}
	return t
}

// Event puts a message in the core's terms. One that is refused becomes a Malformed.
func (t *Translator) Event(m *Message, now clock.Moment) controller.Event {
	event, err := controller.Event(nil), m.Err
	if err == nil {
		if len(m.Ignored) > 0 {
			t.notify(wire.Notice{
				Kind: wire.NoticeInvalid, Code: wire.CodeIgnored, Task: m.Task(),
				Message: m.Event.Kind() + " event: ignored " + strings.Join(m.Ignored, "; and "),
			})
		}
		event, err = t.convert(m.Event, min(now.Now, t.Clock.At(m.Stored).Now), now)
	}
	if err == nil {
		return event
	}
	refusal, ok := errors.AsType[*wire.Error](err)
	if !ok {
		refusal = &wire.Error{Code: wire.CodeInvalid, Message: err.Error()}
	}
	malformed := controller.Malformed{Task: m.Task(), Refusal: controller.Refusal{Code: controller.Code(refusal.Code), Message: refusal.Message}}
	if m.Event != nil && !m.Submit {
		malformed.Refusal.Message = m.Event.Kind() + " event: " + refusal.Message
	}
	return malformed
}

// Task returns the message's task, if it is fit to repeat.
func (m *Message) Task() (id string) {
	switch event := m.Event.(type) {
	case wire.Arrival:
		id = event.ID
	case wire.Report:
		id = event.Task
	case wire.Update:
		id = event.Task
	case wire.Cancel:
		id = event.Task
	}
	if (wire.Cancel{Task: id}).Validate() != nil {
		return m.found
	}
	return id
}

// convert has a case for each kind of event.
func (t *Translator) convert(event wire.Event, stored float64, now clock.Moment) (controller.Event, error) {
	switch event := event.(type) {
	case wire.Arrival:
		arrival, err := t.Arrival(event, stored, now)
		if err == nil {
			t.checkDeadline(arrival, stored)
		}
		return arrival, err
	case wire.Report:
		stage, err := event.Stage.Index(t.stages)
		report := controller.Report{
			Task: event.Task, Stage: stage, Machine: string(event.Machine),
			State: controller.Progress(event.State), At: stored, Remaining: event.Remaining,
		}
		if err == nil && !event.At.IsZero() {
			report.At = t.dateReport(report, now.Seconds(event.At), stored)
		}
		return report, err
	case wire.Update:
		return t.convertUpdate(event, stored, now)
	case wire.StageChange:
		stage, err := event.Stage.Index(t.stages)
		change := controller.StageChange{Stage: stage, Machine: string(event.Machine), Down: event.State == wire.Down, RunningTag: event.RunningTag}
		if event.MaxRate != nil {
			change.MaxRate = *event.MaxRate
		}
		if !event.Until.IsZero() {
			change.Until = new(now.Seconds(event.Until))
		}
		return change, errors.Join(err, checkInstant("until", event.Until, now))
	case wire.Cancel:
		return controller.Cancel(event), nil
	}
	return nil, fmt.Errorf("%T is no event", event)
}

// Arrival converts one that was stored at the given time.
func (t *Translator) Arrival(a wire.Arrival, stored float64, now clock.Moment) (controller.Arrival, error) {
	sent := digest(a)
	a, err := a.WithDefaults(t.line.Defaults.Work, t.line.Defaults.DueIn)
	if err != nil {
		return controller.Arrival{}, err
	}
	arrival := controller.Arrival{ID: a.ID, At: stored, Work: a.Work, Family: a.Family, Digest: sent}
	if !a.Arrival.IsZero() {
		arrival.At = now.Seconds(a.Arrival)
	}
	if a.DueIn != nil {
		arrival.Deadline = arrival.At + *a.DueIn
	} else {
		arrival.Deadline = now.Seconds(a.Deadline)
	}
	return arrival, errors.Join(checkInstant("arrival", a.Arrival, now), checkInstant("deadline", a.Deadline, now))
}

func (t *Translator) convertUpdate(u wire.Update, stored float64, now clock.Moment) (controller.Update, error) {
	update := controller.Update{Task: u.Task, Work: u.Work, At: &stored}
	if u.DueIn != nil {
		update.Deadline = new(stored + *u.DueIn)
	} else if !u.Deadline.IsZero() {
		update.Deadline = new(now.Seconds(u.Deadline))
	}
	if u.Stage != "" {
		stage, err := u.Stage.Index(t.stages)
		if err != nil {
			return update, err
		}
		update.Stage = &stage
	}
	return update, checkInstant("deadline", u.Deadline, now)
}

func checkInstant(field string, instant time.Time, now clock.Moment) error {
	if !instant.IsZero() && instant.Sub(now.Wall).Abs().Seconds() > wire.MaxSpan {
		return &wire.Error{Code: wire.CodeInvalid, Message: fmt.Sprintf("%s: %s is more than %g seconds from now", field, instant.Format(time.RFC3339), wire.MaxSpan)}
	}
	return nil
}

// digest stands for an arrival as it was sent, whenever that was and however it
// was spelt. It is stored, so it must stay as it is.
func digest(a wire.Arrival) uint64 {
	data := make([]byte, 0, 128)
	for _, instant := range [...]time.Time{a.Arrival, a.Deadline} {
		data = binary.AppendVarint(binary.AppendVarint(data, instant.Unix()), int64(instant.Nanosecond()))
	}
	if a.DueIn != nil {
		data = binary.LittleEndian.AppendUint64(data, math.Float64bits(*a.DueIn))
	}
	for _, work := range a.Work {
		data = binary.LittleEndian.AppendUint64(data, math.Float64bits(math.Abs(work))) // -0 is 0
	}
	if a.Family != "" { // without one, the digest is that of format 1
		data = append(append(data, a.Family...), 0)
	}
	hash := fnv.New64a()
	_, _ = hash.Write(data) // never fails
	return max(1, hash.Sum64())
}
