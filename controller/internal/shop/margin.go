package shop

// These methods of Shop turn what has been learned into expected work, and into
// time that is kept in hand.

// Unobserved reports whether finishes at a stage are assumed, not awaited.
func (s *Shop) Unobserved(stage *Stage) bool { return !s.Reports || stage.Unreported >= SilentAfter }

// Left is the effort that an operation is expected to take from now on.
func (s *Shop) Left(op *Op) float64 {
	switch op.State {
	case Done:
		return 0
	case InService:
		return s.leftInService(op.On)
	}
	return op.Work * s.Stages[op.Stage].Ratio.Mean()
}

func (s *Shop) leftInService(m *Machine) float64 {
	needed, effort := m.Needed(), m.Effort()
	work, left := m.Serving.Work, needed-effort
	if !s.Unobserved(m.Stage) {
		// The longer it runs, the likelier that it is one of the long ones.
		if !m.Measured {
			left = max(left, (needed+work*m.Stage.Ratio.Excess()-effort)/2)
		}
		if overrun := effort - needed; overrun > 0 && overrun >= m.Rate()*s.Patience(m.Serving.Task)/2 {
			left = max(left, overrun, overrunShare*work)
		}
	}
	return max(left, 1e-9*work)
}

// Aim is when a plan should have t leave the line.
func (s *Shop) Aim(t *Task) float64 { return t.Deadline - s.SoftMargin(t) - s.ResponseTime(t) }

// SoftMargin is the time kept for delays and for work that overruns.
func (s *Shop) SoftMargin(t *Task) float64 {
	var overrun float64
	for op := range t.Ahead {
		if stage := s.Stages[op.Stage]; stage.Ratio.Excess() > 0 {
			overrun += op.Work * stage.Ratio.Excess() / min(stage.Top(), catchUpFactor*stage.Ratio.UsualRate())
		}
	}
	limit := maxMarginShare * t.Window()
	if s.Margin != nil {
		return *s.Margin + min(overrun, limit)
	}
	return min(max(s.DelayMargin(t), s.jitter(t.Window()))+overrun, limit)
}

// DelayMargin covers the delay of messages, and the late starts ahead of t.
func (s *Shop) DelayMargin(t *Task) float64 {
	margin := marginDelays * s.Delay.Value()
	for op := range t.Ahead {
		margin += s.Stages[op.Stage].StartLag.Value()
	}
	return margin
}

func (s *Shop) jitter(window float64) float64 {
	if !s.Delay.Seen {
		return 0
	}
	return min(jitterShare*window, maxJitter)
}

// ResponseTime is the time kept for the ramps and switches ahead of t. With no
// reports, nothing says how much those behind it have used, so they count too.
func (s *Shop) ResponseTime(t *Task) (seconds float64) {
	for i := range t.Ops {
		if op := &t.Ops[i]; op.State != Done || !s.Reports {
			var slowest float64
			for _, m := range s.Stages[op.Stage].Machines {
				slowest = max(slowest, m.ResponseTime())
			}
			seconds += slowest
		}
	}
	return seconds
}

// Patience is how long after an event of t its report may still be on the way.
func (s *Shop) Patience(t *Task) float64 {
	window := t.Window()
	return max(min(patienceDelays*s.Delay.Value(), window*patienceShare), s.jitter(window)*patienceShare, LateShare*window)
}
