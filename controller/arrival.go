package controller

import (
	"fmt"

	"github.com/takt-control/takt/controller/internal/ids"
)

// acceptance is an answer that waits for the step's solve.
type acceptance struct {
	answer int
	task   *task
}

func (c *Controller) takeArrival(a Arrival) Answer {
	if answer, settled := c.screen(a, c.clock.now); settled {
		switch {
		case answer.State == Pending: // it may have come in this very step
			c.accepted = append(c.accepted, acceptance{len(c.out.Answers), c.plant.byID[a.ID]})
		case answer.Repeat:
			c.monitor.notify(NoticeRepeat, a.ID, repeatMessage(answer))
		}
		return answer
	}
	t := c.plant.newTask(a)
	if reason := c.admit(t, a.Admitted); reason != "" {
		t.first = Answer{ExpectedFinish: c.plant.promise(t, t.earliest)}
		c.plant.remember(t, ids.Unknown)
		c.monitor.rejected(t, reason)
		return t.first
	}
	c.monitor.accepted()
	c.accepted = append(c.accepted, acceptance{len(c.out.Answers), t})
	c.plant.add(t)
	return Answer{}
}

// admit says why t is turned away, or "" if it is not.
func (c *Controller) admit(t *task, admitted *bool) (reason string) {
	if c.cfg.Overload != Reject {
		return ""
	}
	reason = c.planner.method.admit(t)
	if reason != "" && c.plant.doubt(t) {
		reason = c.planner.method.admit(t)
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
	before, known := c.plant.recall(a.ID, now)
	state := [...]TaskState{ids.Done: Done, ids.Cancelled: Cancelled}[min(before.Outcome, ids.Cancelled)]
	if t := c.plant.byID[a.ID]; t != nil {
		before, known, state = t.record(ids.Unknown, never), true, Pending
	}
	same := known && before.Digest == ids.Fold(digestOf(a))
	switch {
	case same && state == Cancelled:
		return Answer{Repeat: true, State: Cancelled, ExpectedFinish: never}, true
	case same:
		return Answer{Repeat: true, State: state, Accepted: before.Accepted, OnTime: before.OnTime, ExpectedFinish: before.ExpectedFinish}, true
	case known && state != Cancelled:
		answer.Refusal = &Refusal{CodeConflict, fmt.Sprintf("task %q was already submitted with other content", a.ID)}
	case len(c.plant.queue) >= c.cfg.MaxPending:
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
		if !t.first.Accepted {
			finish := c.plant.promise(t, t.departure())
			t.first = Answer{Accepted: true, OnTime: finish < never && t.departure() <= t.lateAfter(), ExpectedFinish: finish}
			if record, gone := c.plant.recall(t.id, c.clock.now); gone && c.plant.byID[t.id] == nil {
				c.plant.remember(t, record.Outcome) // it left before it had an answer
			}
		}
		answer.Accepted, answer.OnTime, answer.ExpectedFinish = true, t.first.OnTime, t.first.ExpectedFinish
	}
	clear(c.accepted)
	c.accepted = c.accepted[:0]
}
