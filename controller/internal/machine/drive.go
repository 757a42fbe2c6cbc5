package machine

import "math"

// With a ramp the model errs on the slow side, so that the plant is never
// behind it: the rate falls at once, and rises no faster in a pause than at work.

// Rate is the rate commanded for the task in service, or 0.
func (m *Machine) Rate() float64 { return m.state.Rate }

// Effort is what the task in service has had so far.
func (m *Machine) Effort() float64 { return m.state.Effort }

// Cost is the energy above idle of the tasks that have left, and of switches.
func (m *Machine) Cost() float64 { return m.state.Cost }

// SetRate commands a rate from now on.
func (m *Machine) SetRate(now, rate float64) {
	s := &m.state
	s.Rate = rate
	if rate == 0 {
		return
	}
	if rate != s.Held {
		s.Held, s.ChangedAt = rate, now
		if !s.Resting && m.levels != nil {
			s.Cost += m.spec.SwitchEnergy
			s.StalledUntil = now + m.spec.SwitchTime
		}
	}
	if m.spec.Ramp == 0 || s.Actual > rate {
		s.Actual = rate
	}
}

// Run accounts for the time between two instants.
func (m *Machine) Run(from, to float64) {
	s, ramp, power := &m.state, m.spec.Ramp, m.spec.BusyPower
	s.Resting = s.Rate == 0
	if s.Resting {
		s.Actual = min(s.Actual+ramp*(to-from), m.top)
	}
	seconds := to - max(from, s.StalledUntil)
	if s.Resting || seconds <= 0 {
		return
	}
	if s.Actual < s.Rate {
		ramping, reached := (s.Rate-s.Actual)/ramp, s.Rate
		if ramping > seconds {
			ramping, reached = seconds, min(s.Actual+ramp*seconds, s.Rate)
		}
		mean := (s.Actual + reached) / 2
		s.Effort += mean * ramping
		s.Energy += ramping * (power(s.Actual) + 4*power(mean) + power(reached)) / 6 // Simpson's rule
		s.Actual = reached
		seconds -= ramping
	}
	s.Effort += s.Rate * seconds
	s.Energy += power(s.Rate) * seconds
}

// TimeOfEffort is when the task in service will have had the given effort, if
// the command stays as it is.
func (m *Machine) TimeOfEffort(now, effort float64) float64 {
	s, ramp := &m.state, m.spec.Ramp
	if s.Rate == 0 {
		return never
	}
	left := effort - s.Effort
	if left <= 0 {
		return now + left/s.Rate
	}
	now = max(now, s.StalledUntil)
	if s.Actual < s.Rate {
		ramping := (s.Rate - s.Actual) / ramp
		inRamp := ramping * (s.Actual + s.Rate) / 2
		if left < inRamp { // left = actual·t + ramp·t²/2
			return now + 2*left/(s.Actual+math.Sqrt(s.Actual*s.Actual+2*ramp*left))
		}
		now += ramping
		left -= inRamp
	}
	return now + left/s.Rate
}

// Restart sets the progress to that of a start at the given time, at the present rate.
func (m *Machine) Restart(start, now float64) {
	s := &m.state
	s.Progress = Progress{}
	if s.Rate > 0 && now > start {
		s.Progress = Progress{s.Rate * (now - start), m.spec.BusyPower(s.Rate) * (now - start)}
	}
}

// Rewind takes back the progress of the last so many seconds.
func (m *Machine) Rewind(seconds float64) {
	if s := &m.state; s.Effort > 0 {
		kept := max(1-s.Rate*seconds/s.Effort, 0)
		s.Progress = Progress{s.Effort * kept, s.Energy * kept}
	}
}

// LimitEffort takes back the progress beyond the given effort.
func (m *Machine) LimitEffort(effort float64) {
	if s := &m.state; s.Effort > effort {
		s.Progress = Progress{effort, s.Energy * effort / s.Effort}
	}
}

// Unload stops the machine, and returns the progress of the task that it had.
func (m *Machine) Unload() Progress {
	progress := m.state.Progress
	m.state.Progress, m.state.Rate = Progress{}, 0
	return progress
}

// Load gives the machine a task that has had some progress elsewhere.
func (m *Machine) Load(progress Progress) { m.state.Progress = progress }

// Charge adds to the machine's cost.
func (m *Machine) Charge(energy float64) { m.state.Cost += energy }

// ResponseTime is the most that the machine can lose, against a plan, to its
// ramp or its switches before it is at full speed.
func (m *Machine) ResponseTime() float64 {
	if m.levels != nil {
		return m.spec.MinDwell*(1-m.levels[0].Rate/m.top) + 2*m.spec.SwitchTime
	}
	if m.spec.Ramp > 0 {
		// Two ramps over the whole range: one unseen since the last solve,
		// and one to catch up. Each loses range²/(2·ramp) of work.
		width := m.top - m.model.MinRate
		return width * width / (m.spec.Ramp * m.top)
	}
	return 0
}
