package machine

import "math"

// Run is one task's planned time on the machine.
type Run struct{ Start, Finish, Rate float64 }

// Plan is what the controller wants of the machine.
type Plan struct {
	Run            // of the task in service
	Target float64 // the effort at which that task finishes
	// Urgent says that the line is running above its least-cost rates.
	Urgent bool
	// Untimed says that only Rate can be relied on, and not the times.
	Untimed bool
	// Later returns each run that follows in turn, and then false.
	Later func() (Run, bool)
}

// Setpoint is the rate to command for the task in service.
type Setpoint struct {
	Rate     float64
	Until    float64 // when the rate is due to change by itself
	ReplanAt float64 // when the machine will have departed from the plan
}

// Choose turns a planned mean rate into one that the machine can be sent.
func (m *Machine) Choose(now float64, plan *Plan) Setpoint {
	if m.levels != nil {
		return m.chooseLevel(now, plan)
	}
	rate := m.outsideDeadBand(m.state.Held, plan.Rate)
	if SameRate(rate, m.state.Rate) {
		rate = m.state.Rate
	}
	return Setpoint{rate, never, never}
}

// Held is the last rate other than 0.
func (m *Machine) Held() float64 { return m.state.Held }

// StartRate is the rate at which to start a coming task, after the previous
// one's. afterRest says that the machine is idle until then.
func (m *Machine) StartRate(now, previous, planned float64, afterRest bool) float64 {
	switch {
	case m.levels == nil:
		return m.outsideDeadBand(previous, planned)
	case !m.switchesSlowly(), afterRest && m.mayLeaveLevel(now):
		return m.RoundUp(planned)
	}
	return m.RoundUp(previous) // the level stays across tasks; Choose times each change
}

// RoundUp is the slowest level that is as fast as rate, or the rate itself if
// the machine has no levels.
func (m *Machine) RoundUp(rate float64) float64 {
	if m.levels == nil {
		return rate
	}
	_, level := m.bracket(rate)
	return level
}

// outsideDeadBand is the rate to command after held, for a planned one. It is
// never below the plan, so deadlines hold.
func (m *Machine) outsideDeadBand(held, planned float64) float64 {
	band := m.spec.DeadBand
	if band == 0 {
		return planned
	}
	if held > 0 && held <= m.top && math.Abs(planned-held) < band {
		if planned <= held {
			return held
		}
		planned = held + band
	}
	if planned > m.top-band { // from here the top would be too small a step
		return m.top
	}
	return planned
}

// SameRate reports whether the old rate will do for the new one: it differs
// only by rounding, and is no faster, so it is within any new limit.
func SameRate(updated, old float64) bool { return old <= updated && updated <= old*(1+1e-12) }
