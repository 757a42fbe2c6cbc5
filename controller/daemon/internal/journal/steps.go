package journal

import (
	"hash/crc32"
	"slices"
	"time"

	"github.com/takt-control/takt/controller"
	"github.com/takt-control/takt/controller/internal/codec"
)

// A steps entry is the number of steps before its first, and then the steps.
// Each event starts with one of these tags. They are stored, so new ones go last.
const (
	tagArrival = iota + 1
	tagReport
	tagCancel
	tagStageChange
	tagMalformed
	tagUpdate
	tagClockOrigin
	tagFullSpeed
)

// Decided records what the core made of the step's events.
func (s *Step) Decided(out *controller.Output) {
	s.Digest, s.Rejected = Digest(out), nil
	for i, answer := range out.Answers {
		if _, arrival := s.Events[i].(controller.Arrival); arrival && !answer.Accepted {
			s.Rejected = append(s.Rejected, i)
		}
	}
}

// Digest stands for the commands and the admissions of one step, so that a
// replay can tell whether it decided the same.
func Digest(out *controller.Output) uint32 {
	x := codec.NewWriter(make([]byte, 0, 1024))
	for _, answer := range out.Answers {
		x.Flags(&answer.Accepted)
	}
	for _, command := range out.Commands {
		codec.Integer(x, &command.Stage)
		if command.Machine > 0 { // so that a plain line's digest is that of format 1
			codec.Integer(x, &command.Machine)
		}
		x.Texts(&command.Task)
		x.Floats(&command.Rate)
		for _, next := range command.Next {
			x.Texts(&next.Task)
			x.Floats(&next.Rate)
		}
	}
	return crc32.ChecksumIEEE(x.Bytes())
}

// startSteps begins an entry whose first step follows the given number of others.
func startSteps(before uint64) []byte {
	x := codec.NewWriter(nil)
	x.Counts(&before)
	return x.Bytes()
}

func appendStep(entry []byte, step *Step) []byte {
	x := codec.NewWriter(entry)
	step.transfer(x)
	return x.Bytes()
}

// decodeSteps returns an entry's steps, and how many came before them.
func decodeSteps(data []byte, version uint64) (before uint64, steps []Step, err error) {
	x := codec.NewReader(data, version)
	x.Counts(&before)
	for len(x.Bytes()) > 0 {
		var step Step
		step.transfer(x)
		step.bindAdmissions(x)
		steps = append(steps, step)
	}
	if x.Failed() {
		return before, steps, errDamaged
	}
	return before, steps, nil
}

// bindAdmissions has each arrival admitted or not as it first was. Another
// release may plan otherwise, but must not take back an answer.
//
// Format 1 stored only the digest. A rejection changes no command, so the digest
// still shows a step that accepted nothing, and so a lone arrival's answer.
func (s *Step) bindAdmissions(x *codec.Codec) {
	for i, event := range s.Events {
		arrival, ok := event.(controller.Arrival)
		if !ok {
			continue
		}
		if x.Since(2) {
			arrival.Admitted = new(!slices.Contains(s.Rejected, i))
		} else if none := s.Digest == crc32.ChecksumIEEE(make([]byte, len(s.Events))); none || len(s.Events) == 1 {
			arrival.Admitted = new(!none)
		}
		s.Events[i] = arrival
	}
}

func (s *Step) transfer(x *codec.Codec) {
	x.Floats(&s.Now)
	transferTime(x, &s.Wall)
	x.Counts(&s.Cursor.Seq)
	codec.Integer(x, &s.Cursor.Stamp)
	codec.Integer(x, &s.Digest)
	codec.List(x, &s.Events, func(event *controller.Event) { transferEvent(x, event) })
	if x.Since(2) {
		codec.List(x, &s.Rejected, func(i *int) { x.Index(i, len(s.Events)) })
	}
}

func transferTime(x *codec.Codec, t *time.Time) {
	nanoseconds := t.UnixNano()
	codec.Integer(x, &nanoseconds)
	if x.Reading() {
		*t = time.Unix(0, nanoseconds).UTC()
	}
}

// blankEvents has an event of each kind, by tag.
var blankEvents = [...]controller.Event{
	tagArrival:     controller.Arrival{},
	tagReport:      controller.Report{},
	tagCancel:      controller.Cancel{},
	tagStageChange: controller.StageChange{},
	tagMalformed:   controller.Malformed{},
	tagUpdate:      controller.Update{},
	tagClockOrigin: controller.ClockOrigin{},
	tagFullSpeed:   controller.FullSpeed{},
}

func transferEvent(x *codec.Codec, event *controller.Event) {
	if x.Reading() {
		var tag int
		x.Index(&tag, len(blankEvents)-1)
		*event = blankEvents[tag]
	}
	float := func(v *float64) { x.Floats(v) }
	switch e := (*event).(type) {
	case controller.Arrival:
		writeTag(x, tagArrival)
		x.Texts(&e.ID)
		x.Floats(&e.At, &e.Deadline)
		x.Counts(&e.Digest)
		codec.List(x, &e.Work, float)
		if x.Since(2) {
			x.Texts(&e.Family)
		}
		keep(x, event, e)
	case controller.Report:
		writeTag(x, tagReport)
		x.Texts(&e.Task)
		codec.Integer(x, &e.Stage)
		x.Texts((*string)(&e.State))
		x.Floats(&e.At)
		codec.Optional(x, &e.Remaining, float)
		if x.Since(2) {
			x.Texts(&e.Machine)
		}
		keep(x, event, e)
	case controller.Cancel:
		writeTag(x, tagCancel)
		x.Texts(&e.Task)
		keep(x, event, e)
	case controller.StageChange:
		writeTag(x, tagStageChange)
		codec.Integer(x, &e.Stage)
		x.Flags(&e.Down)
		x.Floats(&e.MaxRate)
		codec.Optional(x, &e.Until, float)
		if x.Since(2) {
			x.Texts(&e.Machine)
		}
		if x.Since(3) {
			x.Flags(&e.RunningTag)
		}
		keep(x, event, e)
	case controller.Malformed:
		writeTag(x, tagMalformed)
		x.Texts(&e.Task, (*string)(&e.Refusal.Code), &e.Refusal.Message)
		keep(x, event, e)
	case controller.Update:
		writeTag(x, tagUpdate)
		x.Texts(&e.Task)
		codec.Optional(x, &e.Deadline, float)
		codec.Optional(x, &e.Stage, func(stage *int) { codec.Integer(x, stage) })
		hasWork := e.Work != nil
		x.Flags(&hasWork)
		if hasWork {
			codec.List(x, &e.Work, float)
		}
		if x.Since(3) {
			codec.Optional(x, &e.At, float)
		}
		keep(x, event, e)
	case controller.ClockOrigin:
		writeTag(x, tagClockOrigin)
		transferTime(x, &e.Time)
		keep(x, event, e)
	case controller.FullSpeed:
		writeTag(x, tagFullSpeed)
		x.Flags(&e.On)
		keep(x, event, e)
	default:
		if !x.Reading() {
			panic("journal: an event of a kind that cannot be stored")
		}
		x.Fail()
	}
}

func writeTag(x *codec.Codec, tag int) {
	if !x.Reading() {
		codec.Integer(x, &tag)
	}
}

// keep stores an event that has been read.
func keep[E controller.Event](x *codec.Codec, event *controller.Event, read E) {
	if x.Reading() {
		*event = read
	}
}
