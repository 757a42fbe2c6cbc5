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
	at := func(alpha float64) line {
		return m.fitLine(true, func(rate float64) float64 { return math.Pow(rate, alpha) })
	}
	alpha := rounded(minimise(minAlpha, maxAlpha, func(alpha float64) float64 { return at(alpha).residual }))
	best := at(alpha)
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
	at := func(share float64) line {
		return m.fitLine(false, func(rate float64) float64 { return rate / (1/rate + share/(1-share)) })
	}
	share := minimise(0, 0.999, func(share float64) float64 { return at(share).residual })
	if share < 1e-7 {
		share = 0
	}
	top := m.topRate()
	return solver.Cost{K: rounded(at(share).slope / top / top), Offset: rounded(share / (1 - share) / top)}, nil
}

// line is power = base + slope·shape(rate).
type line struct {
	base, slope float64
	residual    float64 // Σ (relative error)²
}

// fitLine minimises the squared relative error, so that the slow rates, where
// a line spends its time, count as much as the fast ones. The base is 0 or more.
func (m *measurements) fitLine(withBase bool, shape func(rate float64) float64) (l line) {
	// Each sample asks for base·u + slope·v = 1.
	us, vs := make([]float64, len(m.busy)), make([]float64, len(m.busy))
	var u, v, uu, uv, vv float64
	for i, sample := range m.busy {
		us[i], vs[i] = 1/sample.Power, shape(sample.Rate/m.topRate())/sample.Power
		u, v, uu, uv, vv = u+us[i], v+vs[i], uu+us[i]*us[i], uv+us[i]*vs[i], vv+vs[i]*vs[i]
	}
	if base := (u*vv - v*uv) / (uu*vv - uv*uv); withBase && base*u > 1e-7*float64(len(us)) {
		l.base = base
	}
	l.slope = (v - l.base*uv) / vv
	for i := range us {
		miss := l.base*us[i] + l.slope*vs[i] - 1
		l.residual += miss * miss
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
