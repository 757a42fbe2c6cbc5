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

func (s *stage) mayLeaveLevel(now float64) bool {
	return s.held == 0 || s.held > s.top || now >= max(s.changedAt+s.MinDwell, s.stalledUntil)
}

// levelInService picks the level for run[0], the task in hand, and says how
// long it holds. The faster level comes first: a lost or late command then
// costs energy, not a deadline.
func (c *Controller) levelInService(s *stage, run []*task) (level, until float64) {
	t := run[0]
	low, high := s.bracket(t.rate[s.index])
	level, until = high, never
	if low < high {
		// high·x + low·(left − x) = work, for x seconds at the faster level
		start := max(c.now, s.stalledUntil)
		left := t.finish[s.index] - start
		x := (s.target - s.effort - low*left) / (high - low)
		if x < left && x <= sameShare*(t.finish[s.index]-s.since) {
			level = low
		} else if x < left {
			until = start + x
		}
	}
	if !s.switchesSlowly() || level == s.held {
		return level, until
	}
	if !s.mayLeaveLevel(c.now) {
		if free := max(s.changedAt+s.MinDwell, s.stalledUntil); level > s.held {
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
	return (switches == 1 || seconds >= s.MinDwell) && seconds > switches*s.SwitchTime &&
		saving >= switches*(s.SwitchEnergy+s.SwitchTime*s.BusyPower(s.held))
}
