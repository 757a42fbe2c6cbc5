package controller

import "math"

// drive models how a stage's real rate follows the commanded one. With a ramp
// it errs on the slow side, so that the plant is never behind the model: the
// rate falls at once, and rises no faster in a pause than at work.
type drive struct {
	rate         float64 // commanded for the task in hand
	actual       float64 // below rate while it ramps up
	held         float64 // the last rate other than 0
	changedAt    float64 // when held last changed
	stalledUntil float64 // the end of a switch between levels
	resting      bool    // time has passed since it last worked
}

func (s *stage) setRate(now, rate float64) {
	s.rate = rate
	if rate == 0 {
		return
	}
	if rate != s.held {
		s.held, s.changedAt = rate, now
		if !s.resting && s.levels != nil {
			s.cost += s.SwitchEnergy
			s.stalledUntil = now + s.SwitchTime
		}
	}
	if s.Ramp == 0 || s.actual > rate {
		s.actual = rate
	}
}

// run accounts for the time between two instants.
func (s *stage) run(from, to float64) {
	seconds := to - max(from, s.stalledUntil)
	if s.resting = s.rate == 0; s.resting {
		s.actual = min(s.actual+s.Ramp*(to-from), s.top)
	}
	if s.resting || seconds <= 0 {
		return
	}
	if s.actual < s.rate {
		ramping, reached := (s.rate-s.actual)/s.Ramp, s.rate
		if ramping > seconds {
			ramping, reached = seconds, min(s.actual+s.Ramp*seconds, s.rate)
		}
		mean := (s.actual + reached) / 2
		s.effort += mean * ramping
		s.energy += ramping * (s.BusyPower(s.actual) + 4*s.BusyPower(mean) + s.BusyPower(reached)) / 6 // Simpson's rule
		s.actual, seconds = reached, seconds-ramping
	}
	s.effort += s.rate * seconds
	s.energy += s.BusyPower(s.rate) * seconds
}

// timeOfEffort is when the task in hand will have had the given effort, if
// the command stays as it is.
func (s *stage) timeOfEffort(now, effort float64) float64 {
	if s.rate == 0 {
		return never
	}
	left := effort - s.effort
	if left <= 0 {
		return now + left/s.rate
	}
	now = max(now, s.stalledUntil)
	if s.actual < s.rate {
		ramping := (s.rate - s.actual) / s.Ramp
		inRamp := ramping * (s.actual + s.rate) / 2
		if left < inRamp { // left = actual·t + ramp·t²/2
			return now + 2*left/(s.actual+math.Sqrt(s.actual*s.actual+2*s.Ramp*left))
		}
		now, left = now+ramping, left-inRamp
	}
	return now + left/s.rate
}

// sluggishness is the most time that the stage can lose, against a plan, to
// its ramp or its switches before it is at full speed.
func (s *stage) sluggishness() float64 {
	if s.levels != nil {
		return s.MinDwell*(1-s.levels[0].Rate/s.top) + 2*s.SwitchTime
	}
	if s.Ramp > 0 {
		// Two ramps over the whole range: one unseen since the last solve,
		// and one to catch up. Each loses range²/(2·ramp) of work.
		width := s.top - s.model.MinRate
		return width * width / (s.Ramp * s.top)
	}
	return 0
}
