package controller

import "math"

// drive models how a stage's real rate follows the commanded one.
type drive struct {
	rate         float64 // commanded for the task in hand
	actual       float64 // 0 at rest; behind rate only while it ramps
	held         float64 // the last rate other than 0
	changedAt    float64 // when held last changed
	stalledUntil float64 // the end of a switch between levels
}

func (s *stage) setRate(now, rate float64) {
	if rate > 0 && rate != s.held {
		s.held, s.changedAt = rate, now
		if s.actual > 0 && s.levels != nil {
			s.cost += s.SwitchEnergy
			s.stalledUntil = now + s.SwitchTime
		}
	}
	s.rate = rate
	if rate > 0 && (s.Ramp == 0 || s.actual == 0) {
		s.actual = rate
	}
}

// run accounts for the time between two instants.
func (s *stage) run(from, to float64) {
	if to > from && (s.serving == nil || s.rate == 0) {
		s.actual = 0
		return
	}
	seconds := to - max(from, s.stalledUntil)
	if !(seconds > 0) {
		return
	}
	if gap := s.rate - s.actual; gap != 0 {
		ramping, reached := math.Abs(gap)/s.Ramp, s.rate
		if ramping > seconds {
			ramping, reached = seconds, s.actual+math.Copysign(s.Ramp*seconds, gap)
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
	if gap := s.rate - s.actual; gap != 0 {
		ramping := math.Abs(gap) / s.Ramp
		inRamp := ramping * (s.actual + s.rate) / 2
		if left < inRamp { // left = actual·t ± ramp·t²/2
			return now + 2*left/(s.actual+math.Sqrt(max(s.actual*s.actual+2*math.Copysign(s.Ramp, gap)*left, 0)))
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
