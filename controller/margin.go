package controller

import "math"

// These methods of plant turn what it has learned into time kept in reserve.

// aim is when the plan should have t leave the line.
func (p *plant) aim(t *task) float64 {
	return t.deadline - p.softMargin(t) - p.responseTime(t.stage)
}

// softMargin is the time kept for delays and for work that overruns.
func (p *plant) softMargin(t *task) float64 {
	var overrun float64
	for _, s := range p.stages[t.stage:] {
		if excess := s.ratio.Excess(); excess > 0 {
			overrun += t.work[s.index] * excess / min(s.top(), catchUpFactor*s.ratio.UsualRate())
		}
	}
	limit := maxMarginShare * t.window()
	if p.cfg.Margin != nil {
		return *p.cfg.Margin + min(overrun, limit)
	}
	return min(max(p.delayMargin(t.stage), p.jitter(t.window()))+overrun, limit)
}

// delayMargin covers the delay of messages, and late starts from the given stage on.
func (p *plant) delayMargin(from int) float64 {
	margin := marginDelays * p.delay.Value()
	for _, s := range p.stages[from:] {
		margin += s.startLag.Value()
	}
	return margin
}

func (p *plant) jitter(window float64) float64 {
	if !p.delay.Seen {
		return 0
	}
	return min(jitterShare*window, maxJitter)
}

// responseTime is the time kept for the ramps and switches from a stage on.
func (p *plant) responseTime(from int) (seconds float64) {
	if p.cfg.Feedback == NoFeedback {
		from = 0 // nothing says how much the stages behind have used
	}
	for _, s := range p.stages[from:] {
		var slowest float64
		for _, st := range s.stations {
			slowest = max(slowest, st.ResponseTime())
		}
		seconds += slowest
	}
	return seconds
}

// patience is how long after an event its report may still be on the way.
func (p *plant) patience(t *task) float64 {
	window := t.window()
	return max(min(patienceDelays*p.delay.Value(), window*patienceShare), p.jitter(window)*patienceShare, lateShare*window)
}

// doubt fades what has been learned of the idle stages that t needs, and reports
// whether there was anything to fade. It is for when t is refused: a line that
// refuses tasks for being slow would otherwise never see that it is well again.
func (p *plant) doubt(t *task) (faded bool) {
	idle := true
	for _, s := range p.stages {
		idle = idle && p.order.waiting(s.index) == 0
		if !idle || t.work[s.index] == 0 || s.ratio.Mean() <= 1 && s.ratio.Excess() == 0 && s.startLag.Value() == 0 {
			continue
		}
		silence := never
		for _, st := range s.stations {
			silence = min(silence, p.now-st.freeAt)
		}
		kept := math.Pow(1-forgetShare, 1+silence/t.window())
		s.ratio.Fade(kept)
		s.startLag.Fade(kept)
		faded = true
	}
	if idle && p.delay.Value() > 0 {
		p.delay.Fade(1 - forgetShare)
		faded = true
	}
	if faded {
		p.plan.disrupted()
	}
	return faded
}
