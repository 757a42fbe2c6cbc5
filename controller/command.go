package controller

import (
	"slices"

	"github.com/takt-control/takt/controller/internal/machine"
	"github.com/takt-control/takt/controller/internal/plan"
	"github.com/takt-control/takt/controller/internal/shop"
	"github.com/takt-control/takt/solver"
)

// A command lists at least minNext coming tasks, and up to plan.MaxNext if they
// would start within roundTripDelays: there and back, twice.
const (
	minNext         = 8
	roundTripDelays = 4
)

// command sets every machine's rate from the plan and emits the commands that
// changed. It returns when a rate is next due to change by itself.
func (c *Controller) command() (changeAt float64) {
	changeAt = never
	open := c.shop.Clock.IsOpen(c.shop.Clock.Now)
	for j, lineup := range c.planner.Lineups() {
		s := c.shop.Stages[j]
		changeAt = min(changeAt, c.setRates(s, lineup))
		for _, m := range s.Machines {
			command := Command{Stage: s.Index, Machine: m.Index, Down: m.Down(), Next: c.next[:0]}
			if m.Condition().Derated > 0 {
				command.MaxRate = m.Top()
			}
			if m.Serving != nil {
				command.Task = m.Serving.Task.ID
			}
			if open || m.Overtime {
				command.Rate = m.Rate()
			}
			if open && !m.Down() {
				command.Next = c.appendNext(command.Next, m, lineup)
			}
			c.next = command.Next
			c.send(&c.sent[m.Number], command)
		}
	}
	c.resend = false
	return changeAt
}

// send emits a command if it differs from the machine's last.
func (c *Controller) send(last *Command, command Command) {
	same := func(a, b Setpoint) bool { return a.Task == b.Task && machine.SameRate(a.Rate, b.Rate) }
	if c.resend || command.Task != last.Task || command.Rate != last.Rate || command.Down != last.Down || command.MaxRate != last.MaxRate ||
		!slices.EqualFunc(command.Next, last.Next, same) {
		command.Next = append(last.Next[:0], command.Next...)
		*last, c.out.Commands = command, append(c.out.Commands, command)
	}
}

// startRate is the rate at which the plant starts an operation, by the machine's last command.
func (c *Controller) startRate(m *shop.Machine, op *shop.Op) float64 {
	if m.Down() {
		return 0
	}
	for _, next := range c.sent[m.Number].Next {
		if next.Task == op.Task.ID {
			return min(next.Rate, m.Top())
		}
	}
	if planned := c.planner.Run(op).Rate; planned > 0 {
		return m.RoundUp(min(planned, m.Top()))
	}
	return 0
}

// setRates gives each working machine of a stage a rate that it can run at.
func (c *Controller) setRates(s *shop.Stage, lineup []*shop.Op) (changeAt float64) {
	var rates [MaxMachines]float64
	changeAt = never
	for k, m := range s.Machines {
		if m.Serving != nil && !m.Down() {
			setpoint := c.setpoint(m, lineup)
			rates[k], changeAt = setpoint.Rate, min(changeAt, setpoint.Until)
			c.planner.ReviewBy(setpoint.ReplanAt)
		}
	}
	c.tracker.SetRates(s, rates[:s.Count])
	return changeAt
}

// setpoint is what the plan asks of a machine for the operation in service.
func (c *Controller) setpoint(m *shop.Machine, lineup []*shop.Op) machine.Setpoint {
	run, urgent := c.planner.Run(m.Serving), c.planner.Urgent
	rate := run.Rate
	// With no reports, a switch may have left the plant behind unseen. The margin for
	// that is time, and would not cover the same work at a lower rate.
	if !c.shop.Reports && m.Spec().Cost.Model != solver.Levels && m.Effort() > 0 && slices.ContainsFunc(c.cfg.Stages, func(s Stage) bool { return s.SwitchTime > 0 }) {
		rate = max(rate, m.Rate())
	}
	return m.Choose(c.shop.Now, &machine.Plan{
		Run:    machine.Run{Start: m.Since, Finish: run.Finish, Rate: min(rate, m.Top())},
		Target: m.Target,
		Urgent: urgent,
		// The tail's times are those of the steady rates, and too late.
		Untimed: urgent && !c.planner.Of(m.Serving.Task).InHorizon,
		Later: func() (machine.Run, bool) {
			for len(lineup) > 0 {
				op, next := lineup[0], c.planner.Run(lineup[0])
				if lineup = lineup[1:]; next.Machine == m.Index && op != m.Serving {
					return machine.Run{Start: next.Start, Finish: next.Finish, Rate: next.Rate}, true
				}
			}
			return machine.Run{}, false
		},
	})
}

// appendNext lists the coming tasks' rates: those expected at this machine, and
// then those expected at the stage's others, since the plant may choose otherwise.
func (c *Controller) appendNext(next []Setpoint, m *shop.Machine, lineup []*shop.Op) []Setpoint {
	now := c.shop.Now
	previous, soon := m.Held(), now+roundTripDelays*c.shop.Delay.Value()
	spare, own := 2*(m.Stage.Count-1), 0
	for _, op := range lineup {
		if op == m.Serving {
			continue
		}
		run := c.planner.Run(op)
		if len(next) == plan.MaxNext+spare || len(next) >= minNext+spare && run.Start > soon {
			break
		}
		if planned := min(run.Rate, m.Top()); run.Machine == m.Index {
			previous = m.StartRate(now, previous, planned, m.Serving == nil && own == 0)
			next = slices.Insert(next, own, Setpoint{op.Task.ID, previous})
			own++
		} else {
			next = append(next, Setpoint{op.Task.ID, m.StartRate(now, m.Held(), planned, m.Serving == nil)})
		}
	}
	return next
}
