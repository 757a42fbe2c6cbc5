package inputs

import (
	"math"
	"time"

	"github.com/takt-control/takt/config"
	"github.com/takt-control/takt/controller/internal/plc/tag"
)

const (
	// leastPlausible is the count that is plausible however little time has passed:
	// a PLC may count a whole tray at once.
	leastPlausible = 100
	// mostPlausible bounds the events of one reading.
	mostPlausible = 100_000
)

// counter is what is known of one counter.
type counter struct {
	Tag    string    `json:"tag"` // another tag starts from a new baseline
	Value  float64   `json:"value"`
	ReadAt time.Time `json:"read_at"`
	// BeforeZero is the value from which it fell to 0, while it stays there.
	BeforeZero float64 `json:"before_zero,omitempty"`
	// Unplaced are counts of parts that are not yet known to have come that far.
	// Counters on different devices are not read at one instant.
	Unplaced   int       `json:"unplaced,omitempty"`
	UnplacedAt time.Time `json:"unplaced_at,omitzero"`

	watched bool // no poll has been missed since ReadAt
}

// change is what a counter has done between two readings.
type change int

const (
	counted      change = iota // risen, or wrapped
	reset                      // been zeroed, and counted on
	unsure                     // wrapped or been reset, unwatched, so that parts may be missing
	inexplicable               // anything else
)

// modulusOf is the count that reads as 0.
func modulusOf(settings *config.Counter, r tag.Reading) float64 {
	switch {
	case settings.Wrap > 0:
		return float64(settings.Wrap)
	case r.Bits == 0 || r.Bits > 32:
		return math.Inf(1)
	}
	return math.Ldexp(1, r.Bits)
}

// unsigned makes a signed counter's step from its top to its bottom a step of one.
func unsigned(settings *config.Counter, r tag.Reading) float64 {
	if modulus := modulusOf(settings, r); r.Value < 0 && !math.IsInf(modulus, 1) {
		return r.Value + modulus
	}
	return r.Value
}

// step takes a reading, and returns the parts since the last. made is how many
// the line can have made meanwhile.
func (c *counter) step(settings *config.Counter, r tag.Reading, made float64) (parts int, what change) {
	last, value, modulus := c.Value, unsigned(settings, r), modulusOf(settings, r)
	if value == last {
		return 0, counted
	}
	plausible := min(max(leastPlausible, 2*made), mostPlausible, modulus/2)
	believed, before := max(float64(settings.MaxJump), plausible), c.BeforeZero
	if c.Value, c.BeforeZero = value, 0; value == 0 {
		c.BeforeZero = last
	}
	switch toTop := modulus - last; {
	case before > plausible && value >= before && value-before <= plausible:
		return int(value - before), counted // a PLC that restarts shows 0 until it has its retained values
	case value > last && value-last <= believed:
		return int(value - last), counted
	case value > last:
	case toTop <= plausible && toTop+value <= believed:
		if c.BeforeZero = 0; toTop > leastPlausible && !c.watched {
			what = unsure
		}
		return int(toTop + value), what
	// A counter that is put back by one must not pass for a reset and a flood.
	case value >= 0 && value <= plausible && value <= max(last/2, 2*made):
		if !c.watched {
			return int(value), unsure
		}
		return int(value), reset
	}
	return 0, inexplicable
}
