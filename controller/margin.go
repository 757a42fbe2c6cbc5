package controller

const (
	// A real link has jitter that no sample has shown yet.
	jitterShare = 0.005 // of the window
	maxJitter   = 0.05  // seconds
	// Learned margins never take more than this share of a window.
	maxMarginShare = 0.5
)

// aim is when the plan should have t leave the line.
func (c *Controller) aim(t *task) float64 {
	return t.deadline - c.softMargin(t) - c.sluggishness(t.stage)
}

// softMargin is the time kept for delays and for work that overruns.
func (c *Controller) softMargin(t *task) float64 {
	var overrun float64
	for j := t.stage; j < len(c.stages); j++ {
		if s := &c.stages[j]; s.pace.spread > 0 {
			// Counting on more than twice the usual rate would be dear.
			overrun += t.work[j] * s.pace.excess() / min(s.top, 2*s.pace.usualRate())
		}
	}
	limit := maxMarginShare * t.window()
	if c.cfg.Margin != nil {
		return *c.cfg.Margin + min(overrun, limit)
	}
	return min(max(c.delayMargin(t.stage), c.jitter(t.window()))+overrun, limit)
}

// delayMargin covers the wait for a report that does not come, the command
// that answers it, and late starts from the given stage on.
func (c *Controller) delayMargin(from int) float64 {
	margin := 3 * c.link.delay.value
	for j := from; j < len(c.stages); j++ {
		margin += c.stages[j].startLag.value
	}
	return margin
}

func (c *Controller) jitter(window float64) float64 {
	if !c.link.sawLag {
		return 0
	}
	return min(jitterShare*window, maxJitter)
}

// sluggishness is the time kept for the ramps and switches from a stage on.
func (c *Controller) sluggishness(from int) float64 {
	if c.cfg.Feedback == NoFeedback {
		from = 0 // nothing says how much the stages behind have used
	}
	var seconds float64
	for j := from; j < len(c.stages); j++ {
		seconds += c.stages[j].sluggishness()
	}
	return seconds
}

// patience is how long after an event its report may still be on the way.
func (c *Controller) patience(t *task) float64 {
	window := t.window()
	return max(min(1.5*c.link.delay.value, window/4), c.jitter(window)/4, lateShare*window)
}
