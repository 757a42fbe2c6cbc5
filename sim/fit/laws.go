package fit

import (
	"errors"
	"math"

	"github.com/takt-control/takt/solver"
)

// The range of alpha: strictly convex, and as steep as the solver allows.
const minAlpha, maxAlpha = 1.01, 10

// powerLaw fits base + k·rate^alpha. For a given alpha the rest is linear, so
// only alpha is searched. Rates count in top rates, which keeps powers of them in range.
func (m *measurements) powerLaw() (solver.Cost, error) {
	if len(m.levels) < lawParameters {
		return solver.Cost{}, errors.New("it needs at least 3 different rates")
	}
	alpha, best := m.fitFamily(true, minAlpha, maxAlpha, func(alpha, rate float64) float64 { return math.Pow(rate, alpha) })
	if !(best.slope > 1e-9*best.base) {
		return solver.Cost{}, errors.New("the power does not rise with the rate")
	}
	return solver.Cost{K: rounded(best.slope / math.Pow(m.topRate(), alpha)), Alpha: alpha, Base: rounded(best.base)}, nil
}

// reciprocal fits k·rate/(1/rate + offset). It searches the share of the offset
// in the denominator at the top rate, which runs from 0 to 1.
func (m *measurements) reciprocal() (solver.Cost, error) {
	if len(m.levels) < 2 {
		return solver.Cost{}, errors.New("it needs at least 2 different rates")
	}
	share, best := m.fitFamily(false, 0, 0.999, func(share, rate float64) float64 { return rate / (1/rate + share/(1-share)) })
	if share < 1e-7 {
		share = 0
	}
	top := m.topRate()
	return solver.Cost{K: rounded(best.slope / top / top), Offset: rounded(share / (1 - share) / top)}, nil
}

// line is power = base + slope·shape(rate).
type line struct {
	base, slope float64
	residual    float64 // Σ (relative error)²
}

// reweightings are enough for the fit to stop moving in its printed digits.
const reweightings = 6

// fitFamily finds the best line over shapes with one parameter, from low to high.
//
// Errors are relative, so that the slow rates, where a line spends its time,
// count as much as the fast ones. They are relative to the last round's fit:
// dividing by the readings would favour the low ones, and energy follows the mean.
func (m *measurements) fitFamily(withBase bool, low, high float64, shape func(parameter, rate float64) float64) (parameter float64, best line) {
	scales, shapes := make([]float64, len(m.levels)), make([]float64, len(m.levels))
	for i, level := range m.levels {
		scales[i] = level.Power
	}
	at := func(parameter float64) line {
		for i, level := range m.levels {
			shapes[i] = shape(parameter, level.Rate/m.topRate())
		}
		return m.fitLine(withBase, shapes, scales)
	}
	for range reweightings {
		last := parameter
		parameter = rounded(minimise(low, high, func(parameter float64) float64 { return at(parameter).residual }))
		if best = at(parameter); parameter == last {
			break
		}
		for i, level := range m.levels {
			// The floor keeps a law that misses the slow rates from chasing them alone.
			scales[i] = max(best.base+best.slope*shapes[i], level.Power/4)
		}
	}
	return parameter, best
}

// fitLine minimises the squares of the errors, each divided by its level's
// scale and counted once for each reading. The base is 0 or more.
func (m *measurements) fitLine(withBase bool, shapes, scales []float64) (l line) {
	// Each level asks for base·u + slope·v = y.
	var uy, vy, uu, uv, vv float64
	for i, level := range m.levels {
		n, u, v, y := float64(m.counts[i]), 1/scales[i], shapes[i]/scales[i], level.Power/scales[i]
		uy, vy = uy+n*u*y, vy+n*v*y
		uu, uv, vv = uu+n*u*u, uv+n*u*v, vv+n*v*v
	}
	if base := (uy*vv - vy*uv) / (uu*vv - uv*uv); withBase && base*uy > 1e-7*float64(len(m.busy)) {
		l.base = base
	}
	l.slope = (vy - l.base*uv) / vv
	for i, level := range m.levels {
		miss := (l.base + l.slope*shapes[i] - level.Power) / scales[i]
		l.residual += float64(m.counts[i]) * miss * miss
	}
	return l
}

// minimise scans a grid, in case of several dips, and then ever finer grids
// around the best point.
func minimise(low, high float64, f func(float64) float64) float64 {
	best, least := low, f(low)
	for steps, width := 32, high-low; high-low > 1e-9*width; steps = 6 {
		step := (high - low) / float64(steps)
		for i := range steps + 1 {
			x := low + float64(i)*step
			if y := f(x); y < least {
				best, least = x, y
			}
		}
		low, high = max(low, best-step), min(high, best+step)
	}
	return best
}
