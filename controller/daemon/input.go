package daemon

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/fnv"
	"math"
	"time"

	"github.com/takt-control/takt/controller"
	"github.com/takt-control/takt/controller/daemon/internal/journal"
	"github.com/takt-control/takt/controller/wire"
)

// input is something for a line's next step: a message, or word from the intake.
type input struct {
	event  wire.Event
	err    error            // why the message is refused
	stored time.Time        // when it reached the broker, by our monotonic clock
	own    controller.Event // the daemon's own, in place of a message

	submit  bool
	replyTo string
	byMQTT  bool

	// packed are the events of one message, which share its cursor and so its step.
	packed []input

	cursor   *journal.Cursor
	loss     string // what is missing before it
	caughtUp bool   // it ends the backlog
}

func (in *input) carriesEvent() bool { return in.event != nil || in.err != nil || in.own != nil }

// translate puts a message in the core's terms.
func (t *term) translate(in *input, now moment) controller.Event {
	if in.own != nil {
		return in.own
	}
	t.noteIgnored(in)
	event, err := controller.Event(nil), in.err
	if err == nil {
		event, err = t.convert(in.event, min(now.now, t.clock.at(in.stored).now), now)
	}
	if err == nil {
		return event
	}
	refusal, ok := errors.AsType[*wire.Error](err)
	if !ok {
		refusal = &wire.Error{Code: wire.CodeInvalid, Message: err.Error()}
	}
	malformed := controller.Malformed{Task: taskOf(in.event), Refusal: controller.Refusal{Code: controller.Code(refusal.Code), Message: refusal.Message}}
	if in.event != nil && !in.submit {
		malformed.Refusal.Message = in.event.Kind() + " event: " + refusal.Message
	}
	return malformed
}

// taskOf returns the task of a refused event, if it is fit to repeat.
func taskOf(event wire.Event) (id string) {
	switch event := event.(type) {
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
		return ""
	}
	return id
}

func (t *term) convert(event wire.Event, stored float64, now moment) (controller.Event, error) {
	switch event := event.(type) {
	case wire.Arrival:
		arrival, err := t.convertArrival(event, stored, now)
		if err == nil {
			t.checkDeadline(arrival, stored)
		}
		return arrival, err
	case wire.Report:
		stage, err := event.Stage.Index(t.spec.stages)
		report := controller.Report{
			Task: event.Task, Stage: stage, Machine: string(event.Machine),
			State: controller.Progress(event.State), At: stored, Remaining: event.Remaining,
		}
		if err == nil && !event.At.IsZero() {
			report.At = t.dateReport(report, now.seconds(event.At), stored)
		}
		return report, err
	case wire.Update:
		return t.convertUpdate(event, stored, now)
	case wire.StageChange:
		stage, err := event.Stage.Index(t.spec.stages)
		change := controller.StageChange{Stage: stage, Machine: string(event.Machine), Down: event.State == wire.Down}
		if event.MaxRate != nil {
			change.MaxRate = *event.MaxRate
		}
		if !event.Until.IsZero() {
			change.Until = new(now.seconds(event.Until))
		}
		return change, errors.Join(err, checkInstant("until", event.Until, now))
	case wire.Cancel:
		return controller.Cancel(event), nil
	}
	return nil, fmt.Errorf("%T is no event", event)
}

func (t *term) convertArrival(a wire.Arrival, stored float64, now moment) (controller.Arrival, error) {
	sent := digest(a)
	a, err := a.WithDefaults(t.spec.Defaults.Work, t.spec.Defaults.DueIn)
	if err != nil {
		return controller.Arrival{}, err
	}
	arrival := controller.Arrival{ID: a.ID, At: stored, Work: a.Work, Family: a.Family, Digest: sent}
	if !a.Arrival.IsZero() {
		arrival.At = now.seconds(a.Arrival)
	}
	if a.DueIn != nil {
		arrival.Deadline = arrival.At + *a.DueIn
	} else {
		arrival.Deadline = now.seconds(a.Deadline)
	}
	return arrival, errors.Join(checkInstant("arrival", a.Arrival, now), checkInstant("deadline", a.Deadline, now))
}

func (t *term) convertUpdate(u wire.Update, stored float64, now moment) (controller.Update, error) {
	update := controller.Update{Task: u.Task, Work: u.Work}
	if u.DueIn != nil {
		update.Deadline = new(stored + *u.DueIn)
	} else if !u.Deadline.IsZero() {
		update.Deadline = new(now.seconds(u.Deadline))
	}
	if u.Stage != "" {
		stage, err := u.Stage.Index(t.spec.stages)
		if err != nil {
			return update, err
		}
		update.Stage = &stage
	}
	return update, checkInstant("deadline", u.Deadline, now)
}

func checkInstant(field string, instant time.Time, now moment) error {
	if !instant.IsZero() && instant.Sub(now.wall).Abs().Seconds() > wire.MaxSpan {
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
