package controller

import (
	"fmt"
	"math"
	"slices"
)

func (c *Controller) takeReport(r Report) *Refusal {
	switch {
	case r.Task == "":
		return invalid("task is missing")
	case r.Stage < 0 || r.Stage >= len(c.stages):
		return invalid("the line has no stage %d", r.Stage)
	case r.State != Started && r.State != Underway && r.State != Finished:
		return invalid("state must be %s, %s or %s, not %q", Started, Underway, Finished, r.State)
	case !isInstant(r.At):
		return invalid("at is out of range")
	case r.Remaining != nil && !(*r.Remaining >= 0 && *r.Remaining <= maxWork):
		return invalid("remaining is %g; it must be from 0 to %g", *r.Remaining, maxWork)
	case c.cfg.Feedback == NoFeedback:
		return nil
	}
	r.At = min(r.At, c.now)
	if r.State == Finished {
		c.stages[r.Stage].unreported = 0
	}
	if t := c.byID[r.Task]; t != nil {
		c.applyReport(t, r)
	} else if _, gone := c.past.values[r.Task]; !gone {
		if kept, ok := c.early.values[r.Task]; !ok || r.Stage > kept.Stage || r.Stage == kept.Stage && kept.State != Finished {
			r.Remaining = nil // the caller owns it, and it will be out of date
			c.early.add(r.Task, r, maxEarlyReports)
		}
	}
	return nil
}

// learnDelay takes one sample from a step's reports, so that the backlog after
// an outage is a single outlier.
func (c *Controller) learnDelay(events []Event) {
	oldest := never
	for i, event := range events {
		if r, ok := event.(Report); ok && c.out.Answers[i].Refusal == nil {
			oldest = min(oldest, r.At)
		}
	}
	if oldest < never && c.cfg.Feedback != NoFeedback {
		c.link.observe(max(c.now-oldest, 0))
	}
}

// applyReport takes a report as proof of all that must have come before it.
// One about a stage that the task has left is old news.
func (c *Controller) applyReport(t *task, r Report) {
	if !t.arrived {
		c.remove(slices.Index(c.queue, t))
		t.arrival, t.entered = r.At, r.At
		c.tail.valid = false
		c.insert(c.placeFor(t.arrival), t)
		c.arrive(t)
		c.serve(0)
	}
	s := &c.stages[r.Stage]
	for t.stage <= r.Stage && s.serving != t {
		c.inferDeparture(&c.stages[t.stage], r)
	}
	if s.serving != t {
		return
	}
	at := max(r.At, t.entered, s.freeAt)
	switch {
	case r.State == Finished:
		c.reportedFinish(s, at)
	case s.reported && (r.At <= s.heardAt || r.State == Started):
	default:
		if r.State == Started {
			c.reportedStart(s, at)
		}
		s.reported, s.heardAt = true, r.At
		if r.Remaining != nil {
			c.reportedRemaining(s, at, *r.Remaining)
		}
	}
}

// inferDeparture moves on the task in hand at s, whose finish report is
// missing: r shows that it has left.
func (c *Controller) inferDeparture(s *stage, r Report) {
	at := max(min(r.At, max(s.timeOfEffort(c.now, s.needed()), s.since)), s.serving.entered, s.freeAt)
	s.discountOverrun()
	// A start report at the next stage is as good as a finish report here.
	prompt := r.State == Started && r.Stage <= s.index+1
	if !prompt && !s.reported && s.index < r.Stage && s.serving.id == r.Task {
		if s.unreported++; s.unreported == silentAfter {
			c.notify(NoticeMode, "", fmt.Sprintf("stage %q sends no reports, and is assumed to follow its commands", s.Name))
		}
	}
	c.leave(s, at)
}

func (c *Controller) reportedStart(s *stage, at float64) {
	lag := at - s.since
	s.startLag.observe(max(lag, 0))
	if math.Abs(lag) > sameShare*s.serving.window() {
		s.restartFrom(at, c.now)
		s.serving.start[s.index] = at
		c.stale = true
	}
}

func (c *Controller) reportedRemaining(s *stage, at, remaining float64) {
	effort := max(s.effort-s.rate*(c.now-at), 0)
	if s.measured {
		s.pace.observeSpeed(s.remaining-remaining, effort-s.effortAt)
	}
	before := s.needed()
	s.measured, s.remaining, s.effortAt = true, remaining, effort
	if math.Abs(s.needed()-before) > sameShare*before {
		c.stale = true
	}
}

func (c *Controller) reportedFinish(s *stage, at float64) {
	delay, took := c.now-at, at-s.since
	if s.effort > 0 {
		kept := max(1-s.rate*delay/s.effort, 0)
		s.effort, s.energy = s.effort*kept, s.energy*kept
	}
	// After an outage nobody knows at what rate the stage ran.
	if took > 0 && (delay < took/4 || delay <= 3*c.link.usual) {
		s.pace.observe(s.serving.work[s.index], s.effort, took)
	}
	c.leave(s, at)
}
