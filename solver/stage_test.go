package solver

import (
	"math"
	"strings"
	"testing"
)

func TestValidateNamesTheField(t *testing.T) {
	levels := func(ls ...Level) Cost { return Cost{Model: Levels, Levels: ls} }
	power := cubic(0).Cost
	for want, stage := range map[string]Stage{
		"cost.model: is required":      {},
		"cost.model: must be":          {Cost: Cost{Model: "linear"}},
		"cost.k: must":                 {Cost: Cost{Model: Reciprocal}},
		"cost.alpha: must be above 1":  {Cost: Cost{Model: Power, K: 1, Alpha: 0.5}},
		"cost.alpha: must be at most":  {Cost: Cost{Model: Power, K: 1, Alpha: math.Inf(1)}},
		"cost.base: must":              {Cost: Cost{Model: Power, K: 1, Alpha: 2, Base: -1}},
		"cost.base: does not apply":    {Cost: Cost{Model: Reciprocal, K: 1, Base: 1}},
		"cost.offset: must":            {Cost: Cost{Model: Reciprocal, K: 1, Offset: math.NaN()}},
		"cost.levels: must list":       {Cost: levels()},
		"cost.levels[0].rate: must":    {Cost: levels(Level{0, 1})},
		"cost.levels[1].power: must":   {Cost: levels(Level{1, 1}, Level{2, -1})},
		"cost.levels[1].rate: 1 is":    {Cost: levels(Level{1, 1}, Level{1, 2})},
		"max_rate: 0.5 is below":       {Cost: levels(Level{1, 1}), MaxRate: 0.5},
		"min_rate: 2 leaves no level":  {Cost: levels(Level{1, 1}), MinRate: 2},
		"min_rate: 2 is above":         {Cost: power, MinRate: 2, MaxRate: 1},
		"max_rate: must be above 0":    {Cost: power, MaxRate: -1},
		"idle_power: must be a finite": {Cost: power, IdlePower: -1},
	} {
		if err := stage.Validate(); err == nil || !strings.HasPrefix(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestEconomicRateIsCheapestForItsWork(t *testing.T) {
	for seed := range 300 {
		stage := newDice(seed).stage([]Model{Power, Reciprocal, Levels}[seed%3], true)
		best := max(stage.EconomicRate(), 1e-9)
		for rate := max(stage.MinRate, 0.01); rate <= stage.TopRate(); rate *= 1.05 {
			if stage.BusyPower(rate)/rate < stage.BusyPower(best)/best-1e-9 {
				t.Fatalf("%+v: rate %v is cheaper than %v", stage, rate, best)
			}
		}
	}
}

func TestLevelsMixTheCheapestPair(t *testing.T) {
	for seed := range 200 {
		d := newDice(seed)
		stage := d.stage(Levels, true)
		levels := stage.Cost.Levels
		stage.MaxRate = levels[d.IntN(len(levels))].Rate + 0.01
		d.Shuffle(len(levels), func(a, b int) { levels[a], levels[b] = levels[b], levels[a] })
		rate, want := d.Float64()*stage.TopRate(), math.Inf(1)
		for _, lo := range append(levels, Level{0, stage.IdlePower}) {
			for _, hi := range levels {
				if lo.Rate <= rate && rate < hi.Rate && hi.Rate <= stage.MaxRate {
					want = min(want, lo.Power+(hi.Power-lo.Power)*(rate-lo.Rate)/(hi.Rate-lo.Rate)-stage.IdlePower)
				}
			}
		}
		if got := stage.BusyPower(rate); !near(got, want, 1e-9) {
			t.Errorf("%+v at %v: power %v, want %v", stage, rate, got, want)
		}
	}
}
