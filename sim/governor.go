package sim

import (
	"context"
	"fmt"
	"math"
)

const (
	// governorHeadroom is schedutil's: the rate rises once a stage is 80% busy.
	governorHeadroom = 1.25
	// ticksPerHalfLife is how often a busy stage's rate is revised.
	ticksPerHalfLife = 2
	// governorFloor is the least share of the top rate, as a stage at rate 0
	// would never show any utilisation.
	governorFloor = 0.05
)

// governor is a throttle that knows no deadlines, only how busy its machine has been.
type governor struct {
	rates    rateSet
	halfLife float64

	flow      float64 // work per second, as a moving average up to since
	since     float64
	actual    float64 // the rate from since on, which a shared clock may raise
	running   float64 // the rate that it has chosen; 0 while idle
	changedAt float64
}

// runAt brings the average up to now, from when the machine runs at rate.
func (g *governor) runAt(now, rate float64) {
	g.flow = g.actual + (g.flow-g.actual)*math.Exp2((g.since-now)/g.halfLife)
	g.since, g.actual = now, rate
}

func (g *governor) rate(now float64, task *job) (rate, until float64) {
	g.runAt(now, 0)
	rate, until = g.choose(now, task)
	g.actual = rate
	return rate, until
}

func (g *governor) choose(now float64, task *job) (rate, until float64) {
	if task == nil {
		g.running = 0
		return 0, never
	}
	if settled := g.changedAt + g.rates.MinDwell; g.running > 0 && now < settled {
		return g.running, settled
	}
	if rate := g.rates.cheapest(max(governorHeadroom*g.flow, governorFloor*g.rates.top)); rate != g.running {
		g.running, g.changedAt = rate, now
	}
	if g.running == g.rates.top {
		return g.running, never // a busy stage's utilisation only rises
	}
	// However late in a long run, the tick must move the clock.
	return g.running, max(now+g.halfLife/ticksPerHalfLife, math.Nextafter(now, never))
}

// runGovernor chooses the half-life in hindsight, since Linux's 32 ms suits
// only one time scale. A longer one is smoother, so cheaper and later.
func (s *Scenario) runGovernor(ctx context.Context, observer Observer) (Result, error) {
	const shortest, longest, precision = 1.0 / 8192, 16, 0.1 // the first two in mean windows
	window, _ := s.Stream.meanTask(len(s.Line.Stages))
	window = max(window, 1e-9)
	withHalfLife := func(halfLife float64) func(int) throttle {
		return func(j int) throttle { return &governor{rates: newRateSet(&s.Line.Stages[j]), halfLife: halfLife} }
	}
	halfLife, err := s.slowestPunctual(ctx, shortest*window, longest*window, precision, withHalfLife)
	if err != nil {
		return Result{}, err
	}
	result, err := s.runLocal(ctx, withHalfLife(halfLife), math.MaxInt, observer)
	result.Note = fmt.Sprintf("half-life %.3g s", halfLife)
	return result, err
}
