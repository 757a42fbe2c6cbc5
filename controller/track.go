package controller

import (
	"fmt"
	"math"
)

const (
	// After this many tasks in a row pass a stage unreported, while later
	// stages do report, it is taken to have no sensor.
	silentAfter = 2
	// A task that nothing is heard of is given up on once it has had this many
	// times its work, and is a whole window past its deadline.
	giveUpEffort = 10
	// overrunShare is the least further work expected of a task that overruns.
	overrunShare = 0.05
)

// advance moves the picture of the plant on to now, through whatever is
// assumed rather than reported on the way.
func (c *Controller) advance(now float64) {
	if c.now == -never {
		c.now = now
	}
	for {
		at, next := c.nextAssumed()
		if at > now {
			break
		}
		c.runTo(at)
		switch {
		case next == nil:
			c.arrive(c.queue[c.firstAnnounced()])
			c.serve(0)
		case next.until <= at:
			c.setCondition(next, false, 0, never)
		default:
			c.leave(next, c.now)
		}
	}
	c.runTo(now)
}

func (c *Controller) runTo(now float64) {
	if now > c.now {
		for j := range c.stages {
			c.stages[j].run(c.now, now)
		}
		c.now = now
	}
}

// nextAssumed is the first thing due to happen with no event: a stage's
// recovery or departure, or, with a nil stage, an announced arrival.
func (c *Controller) nextAssumed() (at float64, where *stage) {
	at = never
	if i := c.firstAnnounced(); i < len(c.queue) {
		at = c.queue[i].arrival
	}
	for j := range c.stages {
		s := &c.stages[j]
		next := s.until
		if s.serving != nil && c.unobserved(s) {
			next = min(next, s.timeOfEffort(c.now, s.needed()))
		}
		if next < at {
			at, where = next, s
		}
	}
	return at, where
}

// unobserved reports whether departures from s are assumed, not awaited.
func (c *Controller) unobserved(s *stage) bool {
	return c.cfg.Feedback == NoFeedback || s.unreported >= silentAfter
}

// nextExpectation is when the picture of the plant next needs attention.
func (c *Controller) nextExpectation() float64 {
	at, _ := c.nextAssumed()
	for j := range c.stages {
		if s := &c.stages[j]; s.serving != nil && !c.unobserved(s) {
			// Any sooner, and rounding could swallow the effort in between for ever.
			soonest := s.timeOfEffort(c.now, s.effort*(1+1e-9))
			at = min(at, max(min(c.overdueAt(s), s.giveUpAt(c.now)), soonest))
		}
	}
	return at
}

// followUp deals with the finish reports that have failed to come.
func (c *Controller) followUp() {
	for j := range c.stages {
		s := &c.stages[j]
		if s.serving == nil || c.unobserved(s) {
			continue
		}
		if t := s.serving; s.giveUpAt(c.now) <= c.now {
			c.notify(NoticeMode, t.id, fmt.Sprintf("stage %q has not reported on this task, which is assumed to have left it", s.Name))
			s.discountOverrun()
			c.leave(s, c.now)
		} else if c.overdueAt(s) <= c.now {
			s.target = s.effort + c.left(t, j) // a task beyond the horizon gets no other
			c.stale = true
		}
	}
}

// overdueAt is when the report of the planned finish should have come.
func (c *Controller) overdueAt(s *stage) float64 {
	return s.timeOfEffort(c.now, s.target) + c.patience(s.serving)
}

func (s *stage) giveUpAt(now float64) float64 {
	t := s.serving
	quietSince := max(t.deadline, t.arrival)
	if s.reported {
		quietSince = max(quietSince, s.heardAt)
	}
	return max(quietSince+t.window(), s.timeOfEffort(now, giveUpEffort*s.needed()))
}

// discountOverrun takes back the effort beyond what the task in hand should
// need, when it is likelier that a report was lost than that it overran.
func (s *stage) discountOverrun() {
	if needed := s.needed(); s.effort > needed {
		s.effort, s.energy = needed, s.energy*needed/s.effort
	}
}

// needed is the effort that the task in hand is expected to take in all.
func (s *stage) needed() float64 {
	if s.measured {
		return s.effortAt + s.remaining/s.pace.speed()
	}
	return s.serving.work[s.index] * s.pace.mean()
}

// left is the effort that t is expected to take at stage j from now on.
func (c *Controller) left(t *task, j int) float64 {
	s := &c.stages[j]
	if s.serving != t {
		if j < t.stage {
			return 0
		}
		return t.work[j] * s.pace.mean()
	}
	needed := s.needed()
	left := needed - s.effort
	if !c.unobserved(s) {
		// The longer it runs, the likelier that it is one of the long ones.
		if !s.measured {
			left = max(left, (needed+t.work[j]*s.pace.excess()-s.effort)/2)
		}
		if overrun := s.effort - needed; overrun > 0 && overrun >= s.rate*c.patience(t)/2 {
			left = max(left, overrun, overrunShare*t.work[j])
		}
	}
	return max(left, 1e-9*t.work[j])
}

// serve gives stage j its next task, if it is free and one is waiting.
func (c *Controller) serve(j int) {
	s := &c.stages[j]
	for s.serving == nil {
		i := c.head(j)
		if i == len(c.queue) || c.queue[i].stage != j || !c.queue[i].arrived {
			return
		}
		t := c.queue[i]
		s.service = service{serving: t, since: min(max(t.entered, s.freeAt), c.now)}
		if t.work[j] == 0 {
			c.moveOn(s, s.since)
			continue
		}
		s.target = s.needed()
		s.setRate(c.now, s.announcedRate(t))
		if s.rate == 0 {
			s.since = c.now // it waits for a command
		}
		s.restartFrom(s.since, c.now)
		t.start[j] = s.since
		if i >= c.planned && c.tail.strained {
			c.tail.valid, c.stale = false, true
		}
	}
}

// restartFrom sets the effort to that of a start at the given time.
func (s *stage) restartFrom(start, now float64) {
	s.since, s.effort, s.energy = start, 0, 0
	if s.rate > 0 && now > start {
		s.effort, s.energy = s.rate*(now-start), s.BusyPower(s.rate)*(now-start)
	}
}

// leave records that the task in hand left s at the given time.
func (c *Controller) leave(s *stage, at float64) {
	t := s.serving
	if c.hurrying || !(math.Abs(at-t.finish[s.index]) <= sameShare*t.window()) {
		c.stale = true
	}
	c.moveOn(s, at)
	c.serve(s.index)
	c.ageTail()
}

func (c *Controller) moveOn(s *stage, at float64) {
	t, j := s.serving, s.index
	t.start[j], t.finish[j], t.rate[j] = min(s.since, at), at, 0
	if at > s.since {
		t.rate[j] = s.effort / (at - s.since)
	}
	c.release(s, at)
	t.stage, t.entered = j+1, at
	if t.stage < len(c.stages) {
		c.serve(t.stage)
		return
	}
	c.noticeDone(t, at)
	if c.cfg.Forecast {
		c.forecast.learnWindow(c.earliestDeadline() - t.arrival)
	}
	c.forget(0)
}

// release books the energy of the task in hand and frees the stage.
func (c *Controller) release(s *stage, at float64) {
	s.cost += s.energy
	if top := s.TopRate(); top < never {
		c.totals.FullSpeedCost += s.effort / top * s.BusyPower(top)
	}
	s.service, s.rate, s.freeAt = service{}, 0, at
}
