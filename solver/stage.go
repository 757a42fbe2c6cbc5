package solver

import (
	"fmt"
	"math"
)

// Validate reports the first mistake in the stage, as an *InputError that
// names the field, such as "cost.alpha".
func (s *Stage) Validate() error {
	if err := s.validate(); err != nil {
		return err
	}
	return nil
}

func (s *Stage) validate() *InputError {
	c := &s.Cost
	switch {
	case !nonNegative(s.MinRate):
		return fieldError("min_rate", "must be a finite number, 0 or more, not %v", s.MinRate)
	case !(s.MaxRate >= 0):
		return fieldError("max_rate", "must be above 0 (or absent, for no limit), not %v", s.MaxRate)
	case s.MaxRate > 0 && s.MinRate > s.MaxRate:
		return fieldError("min_rate", "%v is above max_rate %v", s.MinRate, s.MaxRate)
	case !nonNegative(s.IdlePower):
		return fieldError("idle_power", "must be a finite number, 0 or more, not %v", s.IdlePower)
	}
	switch c.Model {
	case Power, Reciprocal, Levels:
	case "":
		return fieldError("cost.model", "is required: power, reciprocal or levels")
	default:
		return fieldError("cost.model", "must be power, reciprocal or levels, not %q", string(c.Model))
	}
	if field := c.strayField(); field != "" {
		return fieldError(field, "does not apply to the %s model", c.Model)
	}
	switch {
	case c.Model == Levels:
		return s.validateLevels()
	case !positive(c.K):
		return fieldError("cost.k", "must be a finite number above 0, not %v", c.K)
	case c.Model == Power && !(c.Alpha > 1):
		return fieldError("cost.alpha", "must be above 1 for the cost to be strictly convex, not %v", c.Alpha)
	case c.Alpha > maxAlpha:
		return fieldError("cost.alpha", "must be at most %d, not %v", maxAlpha, c.Alpha)
	case !nonNegative(c.Base):
		return fieldError("cost.base", "must be a finite number, 0 or more, not %v", c.Base)
	case !nonNegative(c.Offset):
		return fieldError("cost.offset", "must be a finite number, 0 or more, not %v", c.Offset)
	}
	return nil
}

// strayField names a field that is set although the model ignores it.
func (c *Cost) strayField() string {
	switch {
	case c.K != 0 && c.Model == Levels:
		return "cost.k"
	case c.Alpha != 0 && c.Model != Power:
		return "cost.alpha"
	case c.Base != 0 && c.Model != Power:
		return "cost.base"
	case c.Offset != 0 && c.Model != Reciprocal:
		return "cost.offset"
	case len(c.Levels) > 0 && c.Model != Levels:
		return "cost.levels"
	}
	return ""
}

func (s *Stage) validateLevels() *InputError {
	levels := s.Cost.Levels
	if len(levels) == 0 || len(levels) > maxLevels {
		return fieldError("cost.levels", "must list 1 to %d levels, not %d", maxLevels, len(levels))
	}
	slowest := math.Inf(1)
	for i, l := range levels {
		if !positive(l.Rate) {
			return fieldError(fmt.Sprintf("cost.levels[%d].rate", i), "must be a finite number above 0, not %v", l.Rate)
		}
		if !nonNegative(l.Power) {
			return fieldError(fmt.Sprintf("cost.levels[%d].power", i), "must be a finite number, 0 or more, not %v", l.Power)
		}
		for _, earlier := range levels[:i] {
			if earlier.Rate == l.Rate {
				return fieldError(fmt.Sprintf("cost.levels[%d].rate", i), "%v is listed twice", l.Rate)
			}
		}
		slowest = min(slowest, l.Rate)
	}
	if s.MaxRate > 0 && s.MaxRate < slowest {
		return fieldError("max_rate", "%v is below the slowest level, %v", s.MaxRate, slowest)
	}
	if s.TopRate() == 0 {
		return fieldError("min_rate", "%v leaves no level to run at", s.MinRate)
	}
	return nil
}

// TopRate is the fastest that the stage can run, or +Inf if it has no limit.
// With levels it is the fastest level that MaxRate allows.
func (s *Stage) TopRate() float64 {
	if s.Cost.Model != Levels {
		if s.MaxRate > 0 {
			return s.MaxRate
		}
		return math.Inf(1)
	}
	top := 0.0
	for _, l := range s.Cost.Levels {
		if s.allows(l.Rate) {
			top = max(top, l.Rate)
		}
	}
	return top
}

// EconomicRate is the slowest rate worth using: below it, running at this
// rate and then idling costs no more, or MinRate forbids it. It is 0 if slower
// is always cheaper.
func (s *Stage) EconomicRate() float64 {
	c := &s.Cost
	if c.Model == Levels {
		first, _ := s.nextLevel(Level{Power: s.IdlePower})
		return first.Rate
	}
	rate := s.MinRate
	if overhead := c.Base - s.IdlePower; c.Model == Power && overhead > 0 {
		// Where the cost of a unit of work, k·ρ^(α−1) + overhead/ρ, is least.
		rate = max(rate, math.Pow(overhead/(c.K*(c.Alpha-1)), 1/c.Alpha))
	}
	return min(rate, s.TopRate())
}

// BusyPower is the power above idle while the stage works at a mean rate.
// A stage with levels divides its time between the two useful levels around
// the rate, or between the slowest of them and idling.
func (s *Stage) BusyPower(rate float64) float64 {
	c := &s.Cost
	switch {
	case rate <= 0:
		return 0
	case c.Model == Power:
		return c.K*math.Pow(rate, c.Alpha) + c.Base - s.IdlePower
	case c.Model == Reciprocal:
		return rate*c.K/(1/rate+c.Offset) - s.IdlePower
	}
	below := Level{Power: s.IdlePower}
	for {
		above, ok := s.nextLevel(below)
		if !ok {
			return below.Power - s.IdlePower
		}
		if rate < above.Rate {
			share := (rate - below.Rate) / (above.Rate - below.Rate)
			return below.Power - s.IdlePower + share*(above.Power-below.Power)
		}
		below = above
	}
}

// UsefulLevels lists, slowest first, the levels within the rate limits that
// no mix of other levels and idling can match: their lower convex hull.
// Powers are as listed, idle power included. Other models have none.
func (s *Stage) UsefulLevels() []Level {
	var hull []Level
	for l, ok := s.nextLevel(Level{Power: s.IdlePower}); ok; l, ok = s.nextLevel(l) {
		hull = append(hull, l)
	}
	return hull
}

// nextLevel takes one step along the lower hull: to the faster level with the
// least extra power for each unit of extra rate, and the fastest of equals.
func (s *Stage) nextLevel(from Level) (next Level, ok bool) {
	least := 0.0
	for _, l := range s.Cost.Levels {
		if l.Rate <= from.Rate || !s.allows(l.Rate) {
			continue
		}
		slope := (l.Power - from.Power) / (l.Rate - from.Rate)
		equal := math.Abs(slope-least) <= 1e-12*math.Abs(least)
		if !ok || (equal && l.Rate > next.Rate) || (!equal && slope < least) {
			next, least, ok = l, slope, true
		}
	}
	return next, ok
}

func (s *Stage) allows(rate float64) bool {
	return rate >= s.MinRate && (s.MaxRate == 0 || rate <= s.MaxRate)
}

func positive(x float64) bool    { return x > 0 && x <= math.MaxFloat64 }
func nonNegative(x float64) bool { return x >= 0 && x <= math.MaxFloat64 }
func finite(x float64) bool      { return math.Abs(x) <= math.MaxFloat64 }
