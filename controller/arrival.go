package controller

import (
	"fmt"
	"math"

	"github.com/takt-control/takt/controller/internal/ids"
	"github.com/takt-control/takt/controller/internal/shop"
)

// acceptance is an answer that waits for the step's solve.
type acceptance struct {
	answer int
	task   *shop.Task
}

func (c *Controller) takeArrival(a Arrival) Answer {
	if answer, settled := c.screen(a, c.shop.Clock.Now); settled {
		switch {
		case answer.State == Pending: // it may have come in this very step
			c.accepted = append(c.accepted, acceptance{len(c.out.Answers), c.shop.ByID[a.ID]})
		case answer.Repeat:
			c.monitor.notify(NoticeRepeat, a.ID, repeatMessage(answer))
		}
		return answer
	}
	t := c.newTask(a)
	if reason := c.admit(t, a.Admitted); reason != "" {
		t.Record.ExpectedFinish = c.promise(t, t.Earliest)
		c.tracker.Remember(t, ids.Unknown)
		c.monitor.totals.Rejected++
		c.monitor.notify(NoticeRejected, t.ID, reason)
		return Answer{ExpectedFinish: t.Record.ExpectedFinish}
	}
	c.monitor.totals.Accepted++
	c.accepted = append(c.accepted, acceptance{len(c.out.Answers), t})
	c.tracker.Add(t)
	return Answer{}
}

func (c *Controller) newTask(a Arrival) *shop.Task {
	t := c.tracker.NewTask(a.At, a.Deadline, a.Work)
	t.ID, t.Family, t.Digest = a.ID, a.Family, digestOf(a)
	return t
}

// digestOf hashes the content in the manner of FNV-1a, unless the caller has a
// digest. The window is rounded: it is a difference of two times.
func digestOf(a Arrival) uint64 {
	if a.Digest != 0 {
		return a.Digest
	}
	digest := uint64(math.Float32bits(float32(a.Deadline - a.At)))
	mix := func(bits uint64) {
		digest = (digest ^ bits) * 0x100000001b3
		digest ^= digest >> 32
	}
	for _, w := range a.Work {
		mix(math.Float64bits(w))
	}
	for _, c := range a.Family {
		mix(uint64(c))
	}
	return digest
}

// recall returns what is remembered of a task that has left.
func (c *Controller) recall(id string, now float64) (ids.Record, bool) {
	record, known := c.tracker.Past.Get(id)
	return record, known && (c.cfg.RememberFor == 0 || now-record.LeftAt <= c.cfg.RememberFor)
}

func (c *Controller) hasLeft(id string) bool {
	_, known := c.recall(id, c.shop.Clock.Now)
	return known
}

// promise is a planned finish of t as the caller is told it.
func (c *Controller) promise(t *shop.Task, finish float64) float64 {
	if _, risk := c.shop.IndefiniteStop(t); risk != "" {
		return never
	}
	return max(c.shop.Clock.Earliest(finish), min(t.Elapsed.Arrival, c.shop.Clock.Latest(finish)))
}

// admit says why t is turned away, or "" if it is not.
func (c *Controller) admit(t *shop.Task, admitted *bool) (reason string) {
	if c.cfg.Overload != Reject {
		return ""
	}
	reason = c.planner.Admit(t)
	if reason != "" && c.tracker.FadeEstimates(t) {
		reason = c.planner.Admit(t)
	}
	switch {
	case admitted == nil:
	case *admitted:
		return ""
	case reason == "":
		return "it was rejected when it first came"
	}
	return reason
}

// screen answers an arrival that is malformed, already known or one too many.
func (c *Controller) screen(a Arrival, now float64) (answer Answer, settled bool) {
	if refusal := a.check(&c.cfg); refusal != nil {
		return Answer{Refusal: refusal}, true
	}
	before, known := c.recall(a.ID, now)
	state := [...]TaskState{ids.Done: Done, ids.Cancelled: Cancelled}[min(before.Outcome, ids.Cancelled)]
	if t := c.shop.ByID[a.ID]; t != nil {
		before, known, state = t.Record, true, Pending
		before.Digest = ids.Fold(t.Digest)
	}
	same := known && before.Digest == ids.Fold(digestOf(a))
	switch {
	case same && state == Cancelled:
		return Answer{Repeat: true, State: Cancelled, ExpectedFinish: never}, true
	case same:
		return Answer{Repeat: true, State: state, Accepted: before.Accepted, OnTime: before.OnTime, ExpectedFinish: before.ExpectedFinish}, true
	case known && state != Cancelled:
		answer.Refusal = &Refusal{CodeConflict, fmt.Sprintf("task %q was already submitted with other content", a.ID)}
	case len(c.shop.Queue) >= c.cfg.MaxPending:
		answer.Refusal = &Refusal{CodeFull, fmt.Sprintf("the line holds its limit of %d pending tasks; retry later", c.cfg.MaxPending)}
	}
	return answer, answer.Refusal != nil
}

func repeatMessage(answer Answer) string {
	switch {
	case answer.State == Cancelled:
		return "dropped as a repeat of a task that was cancelled; to release it again, submit it with a new arrival time or deadline"
	case !answer.Accepted:
		return "dropped as a repeat of a task that was rejected"
	}
	return "dropped as a repeat of a task that has left; if ids come round again, set remember_for"
}

// answerAccepted fills in the answers that needed a plan.
func (c *Controller) answerAccepted() {
	for _, a := range c.accepted {
		t, answer := a.task, &c.out.Answers[a.answer]
		if first := &t.Record; !first.Accepted {
			departure, pending := t.LeftAt, c.shop.ByID[t.ID] == t
			if pending {
				departure = c.planner.Departure(t)
			}
			first.ExpectedFinish = c.promise(t, departure)
			first.Accepted, first.OnTime = true, first.ExpectedFinish < never && departure <= t.LateAfter()
			if c.shop.ByID[t.ID] == nil {
				c.tracker.Remember(t, first.Outcome) // it left before it had an answer
			}
		}
		answer.Accepted, answer.OnTime, answer.ExpectedFinish = true, t.Record.OnTime, t.Record.ExpectedFinish
	}
	clear(c.accepted)
	c.accepted = c.accepted[:0]
}
