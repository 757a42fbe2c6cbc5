package controller

import (
	"fmt"
	"math"
	"slices"
)

// Beyond these, squares and cubes of times and rates overflow or vanish.
const (
	maxSeconds = 1e12
	maxWork    = 1e30
	minWork    = 1e-30
)

// acceptance is an answer that waits for the step's solve.
type acceptance struct {
	answer int
	task   *task
}

func (c *Controller) takeArrival(a Arrival) Answer {
	if answer, settled := c.screen(a); settled {
		if t := c.byID[a.ID]; t != nil && answer.Repeat {
			c.accepted = append(c.accepted, acceptance{len(c.out.Answers), t})
		}
		return answer
	}
	t := c.taskFor(a)
	place := c.placeFor(t.arrival)
	if c.cfg.Overload == Reject {
		if reason := c.admit(place, t); reason != "" {
			answer := Answer{ExpectedFinish: c.unlessStopped(t, t.earliest)}
			c.past.add(t.id, pastTask{t.digest, answer}, c.cfg.RememberedIDs)
			c.totals.Rejected++
			c.notify(NoticeRejected, t.id, reason)
			return answer
		}
	}
	c.totals.Accepted++
	c.byID[t.id] = t
	c.insert(place, t)
	c.accepted = append(c.accepted, acceptance{len(c.out.Answers), t})
	if t.arrival <= c.now {
		c.arrive(t)
		c.link.sawLag = c.link.sawLag || t.arrival < c.now
		if c.cfg.Forecast {
			c.forecast.observe(t)
		}
	}
	c.serve(0)
	// An older report is of an earlier task with the same id.
	if r, ok := c.early.values[t.id]; ok && c.now-r.At <= t.window() {
		c.applyReport(t, r)
	}
	return Answer{}
}

// screen answers an arrival that is malformed, already known or one too many.
func (c *Controller) screen(a Arrival) (answer Answer, settled bool) {
	if refusal := c.checkArrival(a); refusal != nil {
		return Answer{Refusal: refusal}, true
	}
	before, known := c.past.values[a.ID]
	if t := c.byID[a.ID]; t != nil {
		before, known = pastTask{t.digest, t.first}, true
	}
	switch {
	case known && before.digest != digestOf(a):
		answer.Refusal = &Refusal{CodeConflict, fmt.Sprintf("task %q was already submitted with other content", a.ID)}
	case known:
		answer = before.first
		answer.Repeat = true
	case len(c.queue) >= c.cfg.MaxPending:
		answer.Refusal = &Refusal{CodeFull, fmt.Sprintf("the line holds its limit of %d pending tasks; retry later", c.cfg.MaxPending)}
	default:
		return answer, false
	}
	return answer, true
}

func (c *Controller) checkArrival(a Arrival) *Refusal {
	switch {
	case a.ID == "":
		return invalid("id is missing")
	case len(a.Work) != len(c.stages):
		return invalid("work has %d entries, but the line has %d stages", len(a.Work), len(c.stages))
	case !isInstant(a.At):
		return invalid("arrival is out of range")
	case !isInstant(a.Deadline):
		return invalid("deadline is out of range")
	}
	for j, w := range a.Work {
		if w != 0 && !(w >= minWork && w <= maxWork) {
			return invalid("work[%d] is %g; it must be 0, or from %g to %g", j, w, minWork, maxWork)
		}
	}
	return nil
}

func isInstant(x float64) bool { return math.Abs(x) <= maxSeconds }

// digestOf hashes the work and the window in the manner of FNV-1a, unless the
// caller has a digest. The window is rounded: it is a difference of two times.
func digestOf(a Arrival) uint64 {
	if a.Digest != 0 {
		return a.Digest
	}
	digest := uint64(math.Float32bits(float32(a.Deadline - a.At)))
	for _, w := range a.Work {
		digest = (digest ^ math.Float64bits(w)) * 0x100000001b3
		digest ^= digest >> 32
	}
	return digest
}

func (c *Controller) taskFor(a Arrival) *task {
	c.lastKey++
	t := newTask(len(c.stages))
	t.id, t.key, t.digest = a.ID, c.lastKey, digestOf(a)
	t.arrival, t.entered, t.deadline = a.At, a.At, a.Deadline
	copy(t.work, a.Work)
	return t
}

// arrive marks the moment at which a task reaches the line.
func (c *Controller) arrive(t *task) {
	t.arrived = true
	if c.cfg.Envelope != nil {
		c.countInEnvelope(t)
	}
}

// admit says why t cannot join the queue at the given place, or "" if it can.
// It sets t.earliest.
func (c *Controller) admit(place int, t *task) string {
	stopped := c.openEndedStop(t)
	if stopped == nil && place == len(c.queue) && c.tailHasRoom(t) {
		return ""
	}
	without := c.freeNow(c.workspace.free)
	for _, ahead := range c.queue[:place] {
		c.race(without, ahead)
	}
	with := slices.Clone(without)
	t.earliest = c.race(with, t)
	if stopped != nil {
		return stopped.stopRisk
	}
	if short := t.earliest - c.aim(t); short > sameShare*t.window() {
		return fmt.Sprintf("even at full speed it needs %s more than its deadline and margin allow", span(short))
	}
	for _, behind := range c.queue[place:] {
		if c.race(with, behind) > max(c.race(without, behind), c.aim(behind))+sameShare*behind.window() {
			return fmt.Sprintf("it would make task %q late", behind.id)
		}
	}
	return ""
}

// answerAccepted fills in the answers that needed a plan.
func (c *Controller) answerAccepted() {
	for _, a := range c.accepted {
		t, answer := a.task, &c.out.Answers[a.answer]
		if !t.first.Accepted {
			finish := c.unlessStopped(t, t.departure())
			t.first = Answer{Accepted: true, OnTime: finish <= t.lateAfter(), ExpectedFinish: finish}
			if c.byID[t.id] != t { // it has left already
				c.past.add(t.id, pastTask{t.digest, t.first}, c.cfg.RememberedIDs)
			}
		}
		answer.Accepted, answer.OnTime, answer.ExpectedFinish = true, t.first.OnTime, t.first.ExpectedFinish
	}
	clear(c.accepted)
	c.accepted = c.accepted[:0]
}

func (c *Controller) takeCancel(e Cancel) *Refusal {
	t := c.byID[e.Task]
	if t == nil {
		if _, known := c.past.values[e.Task]; known {
			return nil
		}
		return invalid("cannot cancel task %q: it is not known", e.Task)
	}
	if s := &c.stages[t.stage]; s.serving == t {
		c.release(s, c.now)
	}
	t.finish[len(t.finish)-1] = c.now
	c.forget(slices.Index(c.queue, t))
	c.totals.Cancelled++
	c.stale = true
	c.serve(t.stage)
	return nil
}
