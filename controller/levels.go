package controller

// bracket returns the levels on either side of a mean rate. They are the same
// if the rate is a level, to within the solver's rounding, or out of range.
func (s *stage) bracket(rate float64) (low, high float64) {
	for i, level := range s.levels {
		if rate <= level.Rate*(1+sameShare) {
			if i == 0 || rate >= level.Rate*(1-sameShare) {
				return level.Rate, level.Rate
			}
			return s.levels[i-1].Rate, level.Rate
		}
	}
	return s.top, s.top
}

func (s *stage) switchesSlowly() bool {
	return s.MinDwell > 0 || s.SwitchTime > 0 || s.SwitchEnergy > 0
}

// freeToSwitchAt is when both the dwell and the stall of the last switch are over.
func (s *stage) freeToSwitchAt() float64 {
	return max(s.changedAt+s.MinDwell, s.stalledUntil)
}

func (s *stage) mayLeaveLevel(now float64) bool {
	return s.held == 0 || s.held > s.top || now >= s.freeToSwitchAt()
}

// timeLevels splits the rest of the task in hand between the levels on either
// side of its planned rate. It returns the level for now, and how long it holds.
//
// The faster level comes first, so that a lost or late command costs energy
// and not a deadline. A stage whose switches are dear starts where it is,
// unless the line is in a hurry.
func (s *stage) timeLevels(now float64, hurrying bool) (level, until float64) {
	t := s.serving
	low, high := s.bracket(t.rate[s.index])
	if low == high {
		return high, never
	}
	start := max(now, s.stalledUntil)
	left, blur := t.finish[s.index]-start-s.SwitchTime, sameShare*(t.finish[s.index]-s.since)
	// high·fast + low·(left − fast) = the work that remains
	fast := (s.target - s.effort - low*left) / (high - low)
	switch {
	case s.switchesSlowly() && s.held == low && !s.resting && !hurrying:
		if (fast*(high-low)-low*s.SwitchTime)/low <= s.SwitchTime+blur {
			return low, never // it falls behind by less than a switch would take
		}
		if left-fast > blur {
			return low, start + left - fast
		}
	case fast <= blur:
		return low, never
	case left-fast > blur:
		return high, start + fast
	}
	return high, never
}

// levelInService is timeLevels within the dwell and the price of switching.
// run starts with the task in hand.
func (c *Controller) levelInService(s *stage, run []*task) (level, until float64) {
	level, until = s.timeLevels(c.now, c.hurrying)
	if c.hurrying && c.head(s.index) >= c.planned { // its times are the tail's, and too late
		_, level = s.bracket(run[0].rate[s.index])
		until = never
	}
	if !s.switchesSlowly() || level == s.held {
		return level, until
	}
	if !s.mayLeaveLevel(c.now) {
		if free := s.freeToSwitchAt(); level > s.held {
			c.reviewAt = min(c.reviewAt, free) // it is falling behind the plan
		} else {
			until = min(until, free)
		}
		return s.held, until
	}
	if level < s.held && s.held <= s.top && !s.resting && !c.worthSlowing(s, run, level) {
		return s.held, until
	}
	if s.SwitchTime > 0 && !s.resting {
		c.reviewAt = min(c.reviewAt, c.now+s.SwitchTime) // the plan did not count on this pause
	}
	return level, until
}

// worthSlowing reports whether the plan stays at or below a slower level long
// enough to dwell there and to pay for switching down and up again.
func (c *Controller) worthSlowing(s *stage, run []*task, level float64) bool {
	j := s.index
	end, switches := run[0].finish[j], 1.0
	for _, t := range run[1:min(len(run), c.cfg.Horizon)] {
		if t.start[j] > end { // the stage rests, and then starts at any level for nothing
			break
		}
		if t.rate[j] > level*(1+sameShare) {
			switches = 2
			break
		}
		end = t.finish[j]
	}
	seconds := end - c.now
	saving := seconds * (s.BusyPower(s.held)*level/s.held - s.BusyPower(level))
	return seconds > switches*(s.MinDwell/2+s.SwitchTime) &&
		saving >= switches*(s.SwitchEnergy+s.SwitchTime*s.BusyPower(s.held))
}
