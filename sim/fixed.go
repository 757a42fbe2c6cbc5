package sim

import (
	"context"
	"fmt"
	"math"
)

// constantRate is the throttle of a stage that has one speed.
type constantRate float64

func (c constantRate) rate(float64, *job) (rate, until float64) { return float64(c), never }

func (s *Scenario) runMax(ctx context.Context, observer Observer) (Result, error) {
	return s.runLocal(ctx, func(j int) throttle { return constantRate(s.Line.Stages[j].TopRate()) }, math.MaxInt, observer)
}

func (s *Scenario) runFixed(ctx context.Context, observer Observer) (Result, error) {
	const slowestShare, precision = 1e-6, 1e-5
	atShare := func(share float64) func(int) throttle {
		return func(j int) throttle {
			gears := newGearbox(&s.Line.Stages[j])
			return constantRate(gears.cheapest(share * gears.top))
		}
	}
	share, err := s.slackest(ctx, 1, slowestShare, precision, atShare)
	if err != nil {
		return Result{}, err
	}
	result, err := s.runLocal(ctx, atShare(share), math.MaxInt, observer)
	result.Note = fmt.Sprintf("at least %.3g%% of the top rates", 100*share)
	return result, err
}

// slackest tunes a baseline in hindsight. It returns the setting nearest to
// slack at which no more tasks are late than at full speed, or else keen,
// by bisecting their ratio down to 1 + precision.
func (s *Scenario) slackest(ctx context.Context, keen, slack, precision float64, at func(setting float64) func(stage int) throttle) (float64, error) {
	full, err := s.runMax(ctx, Observer{})
	for err == nil && math.Abs(math.Log(keen/slack)) > precision {
		var trial Result
		middle := math.Sqrt(keen * slack)
		if trial, err = s.runLocal(ctx, at(middle), full.Late, Observer{}); trial.Late <= full.Late {
			keen = middle
		} else {
			slack = middle
		}
	}
	return keen, err
}
