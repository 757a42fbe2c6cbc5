package sim

import (
	"context"
	"fmt"
	"math"
)

// constantRate is the throttle of a machine that has one speed.
type constantRate float64

func (c constantRate) rate(float64, *job) (rate, until float64) { return float64(c), never }

func (s *Scenario) runMax(ctx context.Context, observer Observer) (Result, error) {
	return s.runLocal(ctx, func(j int) throttle { return constantRate(s.Line.Stages[j].TopRate()) }, math.MaxInt, observer)
}

func (s *Scenario) runFixed(ctx context.Context, observer Observer) (Result, error) {
	const slowestShare, precision = 1e-6, 1e-5
	atShare := func(share float64) func(int) throttle {
		return func(j int) throttle {
			rates := newRateSet(&s.Line.Stages[j])
			return constantRate(rates.cheapest(share * rates.top))
		}
	}
	share, err := s.slowestPunctual(ctx, 1, slowestShare, precision, atShare)
	if err != nil {
		return Result{}, err
	}
	result, err := s.runLocal(ctx, atShare(share), math.MaxInt, observer)
	result.Note = fmt.Sprintf("at least %.3g%% of the top rates", 100*share)
	return result, err
}

// slowestPunctual tunes a baseline in hindsight. It bisects, down to a ratio of
// 1 + precision, for the slowest setting that has no more late tasks than full
// speed. If there is none, it returns fast.
func (s *Scenario) slowestPunctual(ctx context.Context, fast, slow, precision float64, at func(setting float64) func(stage int) throttle) (float64, error) {
	full, err := s.runMax(ctx, Observer{})
	for err == nil && math.Abs(math.Log(fast/slow)) > precision {
		var trial Result
		middle := math.Sqrt(fast * slow)
		if trial, err = s.runLocal(ctx, at(middle), full.Late, Observer{}); trial.Late <= full.Late {
			fast = middle
		} else {
			slow = middle
		}
	}
	return fast, err
}
