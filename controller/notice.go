package controller

import (
	"fmt"
	"time"
)

const (
	riskOverload = "it cannot be on time even at full speed"
	riskOverrun  = "it is taking longer than its declared work should"
)

// assess decides whether t, expected to leave at the given time, is at risk.
func (c *Controller) assess(t *task, departure float64) {
	risk := ""
	if s := c.openEndedStop(t); s != nil {
		risk = s.stopRisk
	} else if departure > t.lateAfter() {
		risk = riskOverload
		if s := &c.stages[t.stage]; s.serving == t && s.effort > s.needed() {
			risk = riskOverrun
		}
	}
	c.setRisk(t, risk)
	if risk != "" && !t.warned {
		t.warned = true
		if departure > t.lateAfter() {
			risk += "; expected " + span(departure-t.deadline) + " late"
		}
		c.notify(NoticeAtRisk, t.id, risk)
	}
}

func (c *Controller) setRisk(t *task, risk string) {
	if t.risk != "" {
		c.atRisk--
	}
	if t.risk = risk; risk != "" {
		c.atRisk++
	}
}

// noticeLate tells of the tasks in the horizon whose deadline has passed, and
// returns when the next one's will have.
func (c *Controller) noticeLate() (next float64) {
	next = never
	for _, t := range c.queue[:c.planned] {
		if t.saidLate || t.deadline >= next {
			continue
		}
		if at := t.lateAfter() + c.patience(t); at > c.now {
			next = min(next, at)
		} else {
			t.saidLate = true
			c.notify(NoticeLate, t.id, fmt.Sprintf("its deadline has passed, and it was last known at stage %q", c.stages[t.stage].Name))
		}
	}
	return next
}

func (c *Controller) noticeDone(t *task, at float64) {
	c.totals.Done++
	if at <= t.lateAfter() {
		c.notify(NoticeDone, t.id, "left on time")
		return
	}
	c.totals.Late++
	message := "left " + span(at-t.deadline) + " late"
	if !t.saidLate {
		c.notify(NoticeLate, t.id, message)
	}
	c.notify(NoticeDone, t.id, message)
}

func (c *Controller) updateMode() {
	mode, reason := ModeOptimal, "every pending task is planned on time"
	if c.atRisk > 0 {
		mode, reason = ModeOverload, "some task cannot be on time"
	}
	for j := range c.stages {
		if c.stages[j].down {
			mode, reason = ModeStageDown, "a stage has stopped"
		}
	}
	if c.failure != "" {
		mode, reason = ModeFullSpeed, c.failure
	}
	if mode != c.mode {
		c.mode = mode
		c.notify(NoticeMode, "", string(mode)+": "+reason)
	}
}

// span writes seconds for people, to three or four figures.
func span(seconds float64) string {
	if !(seconds >= 1e-6 && seconds < 1e9) {
		return fmt.Sprintf("%.3gs", seconds)
	}
	d, unit := time.Duration(seconds*float64(time.Second)), time.Nanosecond
	for d/unit >= 10_000 {
		unit *= 10
	}
	return d.Round(unit).String()
}
