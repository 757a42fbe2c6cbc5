package controller

import (
	"math"
	"slices"
)

// A command lists at least minNext coming tasks, and up to maxNext if they
// would start before a round trip is over.
const (
	minNext = 8
	maxNext = 32
)

// command sets every stage's rate from the plan and emits the commands that
// changed. It returns when a rate is next due to change by itself.
func (c *Controller) command() (changeAt float64) {
	changeAt = never
	for j := range c.stages {
		s := &c.stages[j]
		coming := c.queue[c.head(j):]
		now := Command{Stage: j, Next: c.workspace.next[:0]}
		if t := s.serving; t != nil {
			now.Task = t.id
			if !s.down {
				var until float64
				now.Rate, until = c.rateInService(s, coming)
				changeAt = min(changeAt, until)
			}
			s.setRate(c.now, now.Rate)
			coming = coming[1:]
		}
		if !s.down {
			now.Next = c.appendNext(now.Next, s, coming)
		}
		c.workspace.next = now.Next
		if !sameCommand(now, s.sent) {
			now.Next = append(s.sent.Next[:0], now.Next...)
			s.sent = now
			c.out.Commands = append(c.out.Commands, now)
		}
	}
	return changeAt
}

// rateInService is the rate for run[0], the task in hand, and how long it holds.
func (c *Controller) rateInService(s *stage, run []*task) (rate, until float64) {
	if s.levels != nil {
		return c.levelInService(s, run)
	}
	rate = s.outsideDeadBand(s.held, run[0].rate[s.index])
	if sameRate(rate, s.rate) {
		return s.rate, never
	}
	return rate, never
}

func (c *Controller) appendNext(next []Setpoint, s *stage, coming []*task) []Setpoint {
	previous, soon := s.held, c.now+4*c.link.delay.value
	for _, t := range coming[:min(len(coming), max(c.cfg.Horizon, maxNext))] {
		if t.work[s.index] == 0 {
			continue
		}
		if len(next) == maxNext || len(next) >= minNext && t.start[s.index] > soon {
			break
		}
		planned := t.rate[s.index]
		switch {
		case s.levels == nil:
			previous = s.outsideDeadBand(previous, planned)
		case !s.switchesSlowly(), s.serving == nil && len(next) == 0 && s.mayLeaveLevel(c.now):
			_, previous = s.bracket(planned)
		default: // the level stays across tasks; levelInService times each change
			_, previous = s.bracket(previous)
		}
		next = append(next, Setpoint{t.id, previous})
	}
	return next
}

// outsideDeadBand is the rate to command after held, for a planned one. It is
// never below the plan, so deadlines hold.
func (s *stage) outsideDeadBand(held, planned float64) float64 {
	if s.DeadBand == 0 {
		return planned
	}
	if held > 0 && held <= s.top && math.Abs(planned-held) < s.DeadBand {
		if planned <= held {
			return held
		}
		planned = held + s.DeadBand
	}
	if planned > s.top-s.DeadBand { // from here the top would be too small a step
		return s.top
	}
	return planned
}

// announcedRate is the rate at which the plant starts t, by the last command.
func (s *stage) announcedRate(t *task) float64 {
	if s.down {
		return 0
	}
	for _, next := range s.sent.Next {
		if next.Task == t.id {
			return next.Rate
		}
	}
	if s.levels != nil && t.rate[s.index] > 0 {
		_, level := s.bracket(t.rate[s.index])
		return level
	}
	return t.rate[s.index]
}

func sameCommand(a, b Command) bool {
	return a.Task == b.Task && a.Rate == b.Rate && slices.EqualFunc(a.Next, b.Next, func(x, y Setpoint) bool {
		return x.Task == y.Task && sameRate(x.Rate, y.Rate)
	})
}

// sameRate reports whether the old rate will do for the new one: it differs
// only by rounding, and is no faster, so it is within any new limit.
func sameRate(updated, old float64) bool { return old <= updated && updated <= old*(1+1e-12) }

// Commands returns every stage's current command.
func (c *Controller) Commands() []Command {
	commands := make([]Command, len(c.stages))
	for j := range commands {
		commands[j] = c.stages[j].sent
		commands[j].Next = slices.Clone(commands[j].Next)
	}
	return commands
}
