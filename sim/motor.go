package sim

import (
	"cmp"
	"math"
	"slices"

	"github.com/takt-control/takt/controller"
	"github.com/takt-control/takt/solver"
)

// never is the time of an event that is not due.
var never = math.Inf(1)

// rateSet knows which rates a stage can really run at, and what they draw.
type rateSet struct {
	*controller.Stage
	levels []solver.Level // within the rate limits, ascending; nil if continuous
	top    float64
}

// sameRate is the relative difference below which a rate counts as a level.
const sameRate = 1e-9

func newRateSet(stage *controller.Stage) rateSet {
	r := rateSet{Stage: stage, top: stage.TopRate()}
	if stage.Cost.Model == solver.Levels {
		r.levels = slices.DeleteFunc(slices.Clone(stage.Cost.Levels), func(level solver.Level) bool {
			return level.Rate < stage.MinRate || level.Rate > r.top
		})
		slices.SortFunc(r.levels, func(a, b solver.Level) int { return cmp.Compare(a.Rate, b.Rate) })
	}
	return r
}

// nearest is the rate that results from asking for one, under a ceiling. Like
// cpufreq, a stage with levels rounds up.
func (r *rateSet) nearest(rate, ceiling float64) float64 {
	if r.levels == nil {
		return min(max(rate, r.MinRate), r.top, ceiling)
	}
	chosen := r.levels[0].Rate
	for _, level := range r.levels[1:] {
		if chosen >= rate*(1-sameRate) || level.Rate > ceiling {
			break
		}
		chosen = level.Rate
	}
	return chosen
}

// cheapest is the rate, no slower than the given one if the stage allows,
// at which work costs least.
func (r *rateSet) cheapest(atLeast float64) float64 {
	if r.levels == nil {
		return min(max(atLeast, r.EconomicRate()), r.top)
	}
	best, bestCost := r.top, never
	for _, level := range r.levels {
		if cost := (level.Power - r.IdlePower) / level.Rate; level.Rate >= atLeast && cost < bestCost {
			best, bestCost = level.Rate, cost
		}
	}
	return best
}

// power is the draw above idle at a rate that the stage can run at.
func (r *rateSet) power(rate float64) float64 {
	for _, level := range r.levels {
		if level.Rate == rate {
			return level.Power - r.IdlePower
		}
	}
	return r.BusyPower(rate)
}

// motor is the physics of one machine: how work proceeds, and what it costs,
// as the rate is changed. Its state holds as of since, and is brought forward
// only when something changes, so that a stretch at one rate is one record.
type motor struct {
	rateSet
	record func(start, end, rate, cost float64)

	left     float64 // work left of its task
	since    float64 // later than now during a change of level
	rate     float64 // the real rate, kept after a stop for a task that follows at once
	target   float64 // the rate that it is ramping to; 0 while stopped
	finishAt float64

	stoppedAt float64 // when it last stopped working
	startedAt float64 // when it last started from rest
}

func newMotor(stage *controller.Stage, record func(start, end, rate, cost float64)) motor {
	return motor{rateSet: newRateSet(stage), record: record, finishAt: never, stoppedAt: -never}
}

func (m *motor) working() bool { return m.target > 0 }

// stop ends the work, whether or not it is done.
func (m *motor) stop(now float64) {
	if m.working() {
		m.catchUp(now)
		m.target, m.finishAt, m.stoppedAt, m.since = 0, never, now, now
	}
}

// run sets the rate. It must not be called during a change of level.
func (m *motor) run(now, rate float64) {
	if rate == m.target {
		return
	}
	if m.working() {
		m.catchUp(now)
	} else if now > m.stoppedAt {
		m.startedAt = now
	}
	m.since, m.target = now, rate
	switch {
	case now == m.startedAt:
		m.rate = rate
	case m.levels != nil:
		if rate != m.rate && (m.SwitchTime > 0 || m.SwitchEnergy > 0) {
			m.since += m.SwitchTime
			m.record(now, m.since, 0, m.SwitchEnergy)
		}
		m.rate = rate
	case m.Ramp == 0:
		m.rate = rate
	}
	m.finishAt = m.since + m.timeToFinish()
}

// ramp returns the signed change of rate per second, and how long it lasts.
func (m *motor) ramp() (slope, seconds float64) {
	if m.rate == m.target {
		return 0, 0
	}
	return math.Copysign(m.Ramp, m.target-m.rate), math.Abs(m.target-m.rate) / m.Ramp
}

func (m *motor) timeToFinish() float64 {
	slope, seconds := m.ramp()
	if onRamp := seconds * (m.rate + m.target) / 2; onRamp <= m.left {
		return seconds + (m.left-onRamp)/m.target
	}
	// The root of rate·t + slope·t²/2 = left, in the form that does not cancel.
	return 2 * m.left / (m.rate + math.Sqrt(max(0, m.rate*m.rate+2*slope*m.left)))
}

// rampStep is the change of rate, as a share of the higher rate, that one
// record of a ramp may cover. Work is exact; cubic power is within 0.1%.
const rampStep = 0.04

func (m *motor) catchUp(now float64) {
	if slope, seconds := m.ramp(); seconds > 0 && now > m.since {
		start, from, to := m.since, m.rate, m.target
		end := min(now, start+seconds)
		if end < start+seconds {
			to = from + slope*(end-start)
		}
		steps := math.Ceil(math.Abs(to-from) / max(to, from) / rampStep)
		for step := 1.0; step <= steps; step++ {
			m.work(min(end, start+(end-start)*step/steps), from+(to-from)*(step-0.5)/steps)
		}
		m.rate = to
	}
	m.work(now, m.rate)
}

func (m *motor) work(until, rate float64) {
	if seconds := until - m.since; seconds > 0 {
		m.record(m.since, until, rate, seconds*m.power(rate))
		m.left, m.since = max(0, m.left-seconds*rate), until
	}
}
