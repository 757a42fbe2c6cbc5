package forecast

import "math"

// reserve returns the further inflation of the forecast, and the seconds of a
// window that should be left free at full speed. Both go by how far a burst can
// outrun a stage, which is next to nothing away from the rate limit.
func (f *Forecast) reserve(line *Line) (inflation, headroom float64) {
	var usual float64
	for j, top := range line.Capacity {
		s := &f.stages[j]
		if top == never || !(s.work > minWork) {
			continue
		}
		flows, dispersion := f.flows(j), s.squaredMiss/s.work/top
		surge := flows[overTwoWindows] + surgeTrend*max(flows[overTwoWindows]-flows[overLongSpell], 0)
		usual = max(usual, burst(flows[overLongSpell]/top, dispersion, f.window))
		headroom = max(headroom, burst(surge/top, dispersion, f.window))
	}
	return line.Reserve * min(reserveInflation*usual/f.window, maxReserveInflation),
		min(line.Reserve*min(headroom, maxHeadroom*f.window), 2*maxHeadroom*f.window)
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

// clearIn is the seconds to give the queue, so that the line reaches full speed
// when the queue leaves only the headroom free; or never if its deadlines do.
func (f *Forecast) clearIn(line *Line, headroom float64, account account) float64 {
	if headroom == 0 || !line.Busy {
		return never
	}
	// Shares of full speed. The fourth power leaves a short queue alone.
	fill := min(line.Fastest/(f.window-headroom), 1)
	plain, wanted := line.Fastest/line.Allowed, fill*fill*fill*fill
	if !(wanted > plain && plain > 0) {
		return never
	}
	for j := range f.stages {
		f.floors[j] = f.stages[j].ledger.backlog() * wanted / line.Fastest
	}
	return line.Fastest / (plain + (wanted-plain)*account.affordable(f.binLength()/2, f.floors))
}
