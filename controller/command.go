package controller

import (
	"slices"

	"github.com/takt-control/takt/controller/internal/machine"
)

// command sets every machine's rate from the plan and emits the commands that
// changed. It returns when a rate is next due to change by itself.
func (c *Controller) command() (changeAt float64) {
	changeAt = never
	open := c.clock.isOpen(c.clock.now)
	for _, s := range c.plant.stages {
		lineup := c.planner.method.lineup(s)
		changeAt = min(changeAt, c.setRates(s, lineup))
		for _, st := range s.stations {
			command := Command{Stage: s.index, Machine: st.index, Next: c.next[:0]}
			if st.serving != nil {
				command.Task = st.serving.id
			}
			if open || st.overtime {
				command.Rate = st.Rate()
			}
			if open && !st.Down() {
				command.Next = c.appendNext(command.Next, st, lineup)
			}
			c.next = command.Next
			if c.plant.follow(st, command) {
				c.out.Commands = append(c.out.Commands, st.sent)
			}
		}
	}
	return changeAt
}

// setRates gives each working machine of a stage a rate that it can run at.
func (c *Controller) setRates(s *stage, lineup []*task) (changeAt float64) {
	var rates [MaxMachines]float64
	changeAt = never
	for k, st := range s.stations {
		if st.serving != nil && !st.Down() {
			setpoint := c.setpoint(st, lineup)
			rates[k], changeAt = setpoint.Rate, min(changeAt, setpoint.Until)
			c.planner.reviewBy(setpoint.ReplanAt)
		}
	}
	c.plant.setRates(s, rates[:len(s.stations)])
	return changeAt
}

// setpoint is what the plan asks of a machine for the task in service.
func (c *Controller) setpoint(st *station, lineup []*task) machine.Setpoint {
	t, j, urgent := st.serving, st.stage.index, c.planner.urgent
	return st.Choose(c.plant.now, &machine.Plan{
		Run:    machine.Run{Start: st.since, Finish: t.finish[j], Rate: min(t.rate[j], st.Top())},
		Target: st.target,
		Urgent: urgent,
		// The tail's times are those of the steady rates, and too late.
		Untimed: urgent && !t.inHorizon,
		Later: func() (machine.Run, bool) {
			for len(lineup) > 0 {
				next := lineup[0]
				lineup = lineup[1:]
				if next.expectedAt(st) && next != t {
					return machine.Run{Start: next.start[j], Finish: next.finish[j], Rate: next.rate[j]}, true
				}
			}
			return machine.Run{}, false
		},
	})
}

// appendNext lists the coming tasks' rates: those expected at this machine, and
// then those expected at the stage's others, since the plant may choose otherwise.
func (c *Controller) appendNext(next []Setpoint, st *station, lineup []*task) []Setpoint {
	j, now := st.stage.index, c.plant.now
	previous, soon := st.Held(), now+roundTripDelays*c.plant.delay.Value()
	spare := 2 * (len(st.stage.stations) - 1)
	own := 0
	for _, t := range lineup {
		if t.work[j] == 0 || t == st.serving {
			continue
		}
		if len(next) == maxNext+spare || len(next) >= minNext+spare && t.start[j] > soon {
			break
		}
		planned, afterRest := min(t.rate[j], st.Top()), st.serving == nil && own == 0
		if t.expectedAt(st) {
			previous = st.StartRate(now, previous, planned, afterRest)
			next = slices.Insert(next, own, Setpoint{t.id, previous})
			own++
		} else {
			next = append(next, Setpoint{t.id, st.StartRate(now, st.Held(), planned, st.serving == nil)})
		}
	}
	return next
}
