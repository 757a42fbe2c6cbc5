package controller

import "math"

// The reserve is measured by how far a burst can outrun a stage at full speed.
// That is next to nothing away from the rate limit, so there it does nothing.
const (
	burstSigmas = 1.2
	// Near the limit the forecast is inflated, which keeps the queue short at
	// little cost: by this factor times a burst's share of the window.
	reserveInflation    = 4
	maxReserveInflation = 0.12
	// In a surge the recent rise in flow is expected to go on this many times
	// as far, and up to this share of the window is kept clear for it.
	surgeTrend  = 2
	maxHeadroom = 0.3
)

// reserve returns the inflation of the forecast, and the seconds of a window
// that should be left free at full speed.
func (c *Controller) reserve() (inflation, headroom float64) {
	f, amount := &c.forecast, c.cfg.Reserve
	var usual float64
	for j := range c.stages {
		s, top := &f.stages[j], c.stages[j].top/c.stages[j].pace.mean()
		if top == never || !(s.work > minWork) {
			continue
		}
		flows, dispersion := f.flows(j), s.squaredMiss/s.work/top
		surge := flows[overTwoWindows] + surgeTrend*max(flows[overTwoWindows]-flows[overLongSpell], 0)
		usual = max(usual, burst(flows[overLongSpell]/top, dispersion, f.window))
		headroom = max(headroom, burst(surge/top, dispersion, f.window))
	}
	return amount * min(reserveInflation*usual/f.window, maxReserveInflation),
		min(amount*min(headroom, maxHeadroom*f.window), 2*maxHeadroom*f.window)
}

// burst is how many seconds of work a stage at full speed may fall behind:
// the largest (use − 1)·t + z·√(use·dispersion·t) for t within a window.
func burst(use, dispersion, window float64) float64 {
	noise, t := burstSigmas*math.Sqrt(use*dispersion), window
	if use < 1 {
		root := noise / (2 * (1 - use))
		t = min(t, root*root)
	}
	return (use-1)*t + noise*math.Sqrt(t)
}

// keepHeadroom brings the deadline of the last task that has arrived forward,
// so that the line reaches full speed when the queue leaves only the headroom
// free, not when it leaves nothing. It returns the seconds that the queue is
// given, or never if it changes nothing.
func (c *Controller) keepHeadroom(headroom float64, account account) (seconds float64) {
	f, arrived := &c.forecast, c.firstAnnounced()
	if headroom == 0 || arrived == 0 {
		return never
	}
	last, row := c.queue[arrived-1], &c.workspace.problem.Tasks[arrived-1]
	fastest := last.earliest - c.now
	// Shares of full speed. The fourth power leaves a short queue alone.
	fill := min(fastest/(f.window-headroom), 1)
	plain, wanted := fastest/(row.Deadline-c.now), fill*fill*fill*fill
	if !(wanted > plain && plain > 0) {
		return never
	}
	for j := range f.stages {
		l := &f.stages[j].ledger
		l.floor = l.backlog() * wanted / fastest
	}
	seconds = fastest / (plain + (wanted-plain)*account.affordable(f.binLength()/2))
	row.Deadline = min(row.Deadline, c.reachable(last, c.now+seconds))
	return seconds
}
