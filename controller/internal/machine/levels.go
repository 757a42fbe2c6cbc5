package machine

// rounding is the share by which a solved rate or time may miss its exact value.
const rounding = 1e-7

// bracket returns the levels on either side of a mean rate. They are the same
// if the rate is a level, to within rounding, or out of range.
func (m *Machine) bracket(rate float64) (low, high float64) {
	for i, level := range m.levels {
		if rate <= level.Rate*(1+rounding) {
			if i == 0 || rate >= level.Rate*(1-rounding) {
				return level.Rate, level.Rate
			}
			return m.levels[i-1].Rate, level.Rate
		}
	}
	return m.top, m.top
}

func (m *Machine) switchesSlowly() bool {
	return m.spec.MinDwell > 0 || m.spec.SwitchTime > 0 || m.spec.SwitchEnergy > 0
}

// freeToSwitchAt is when both the dwell and the stall of the last switch are over.
func (m *Machine) freeToSwitchAt() float64 {
	return max(m.state.ChangedAt+m.spec.MinDwell, m.state.StalledUntil)
}

func (m *Machine) mayLeaveLevel(now float64) bool {
	return m.state.Held == 0 || m.state.Held > m.top || now >= m.freeToSwitchAt()
}

// timeLevels splits the rest of the task in service between the levels on either
// side of its planned rate. It returns the level for now, and how long it holds.
//
// The faster level comes first, so that a lost or late command costs energy
// and not a deadline. A machine whose switches are expensive starts where it
// is, unless the plan is urgent.
func (m *Machine) timeLevels(now float64, plan *Plan) (level, until float64) {
	s, switchTime := &m.state, m.spec.SwitchTime
	low, high := m.bracket(plan.Rate)
	if low == high || plan.Untimed {
		return high, never
	}
	start := max(now, plan.Start, s.StalledUntil)
	left := plan.Finish - start - switchTime
	tolerance := rounding * (plan.Finish - plan.Start)
	// high·fast + low·(left − fast) = the work that remains
	fast := (plan.Target - s.Effort - low*left) / (high - low)
	switch {
	case m.switchesSlowly() && s.Held == low && !s.Resting && !plan.Urgent:
		if (fast*(high-low)-low*switchTime)/low <= switchTime+tolerance {
			return low, never // it falls behind by less than a switch would take
		}
		if left-fast > tolerance {
			return low, start + left - fast
		}
	case fast <= tolerance:
		return low, never
	case left-fast > tolerance:
		return high, start + fast
	}
	return high, never
}

// chooseLevel is timeLevels within the dwell and the price of switching.
func (m *Machine) chooseLevel(now float64, plan *Plan) Setpoint {
	s := &m.state
	level, until := m.timeLevels(now, plan)
	switch {
	case !m.switchesSlowly() || level == s.Held:
	case !m.mayLeaveLevel(now) && level > s.Held: // it is falling behind the plan
		return Setpoint{s.Held, until, m.freeToSwitchAt()}
	case !m.mayLeaveLevel(now):
		return Setpoint{s.Held, min(until, m.freeToSwitchAt()), never}
	case level < s.Held && s.Held <= m.top && !s.Resting && !m.worthSlowing(now, plan, level):
		return Setpoint{s.Held, until, never}
	case m.spec.SwitchTime > 0 && !s.Resting: // the plan did not count on this pause
		return Setpoint{level, until, now + m.spec.SwitchTime}
	}
	return Setpoint{level, until, never}
}

// worthSlowing reports whether the plan stays at or below a slower level long
// enough to dwell there and to pay for switching down and up again.
func (m *Machine) worthSlowing(now float64, plan *Plan, level float64) bool {
	end, switches := plan.Finish, 1.0
	for {
		run, ok := plan.Later()
		if !ok || run.Start > end { // the machine rests, and then starts at any level for nothing
			break
		}
		if run.Rate > level*(1+rounding) {
			switches = 2
			break
		}
		end = run.Finish
	}
	spec, held, seconds := &m.spec, m.state.Held, end-now
	saving := seconds * (spec.BusyPower(held)*level/held - spec.BusyPower(level))
	return seconds > switches*(spec.MinDwell/2+spec.SwitchTime) &&
		saving >= switches*(spec.SwitchEnergy+spec.SwitchTime*spec.BusyPower(held))
}
