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
	// mostStrays is how many readings in a row may each contradict the last.
	mostStrays = 3
)

// counter is what is known of one counter.
//
// A step that the line can have made since the last poll counts at once. Any other
// waits for the next reading, and is dropped unless that follows on from it. Only
// then is it judged, and one that is not believed leaves the baseline where it was.
type counter struct {
	Tag    string    `json:"tag"`   // another tag starts from a new baseline
	Value  float64   `json:"value"` // the last reading that was believed
	ReadAt time.Time `json:"read_at"`
	// Before is the value from which it jumped or was reset, while it stays where that left it.
	Before float64 `json:"before,omitempty"`
	// BeforeZero is Before as older ledgers have it. It is only read.
	BeforeZero float64 `json:"before_zero,omitempty"`
	// Doubted is where it stands, if that is not believed.
	Doubted *float64 `json:"doubted,omitempty"`
	// Unplaced are counts of parts that are not yet known to have come that far.
	// Counters on different devices are not read at one instant.
	Unplaced   int       `json:"unplaced,omitempty"`
	UnplacedAt time.Time `json:"unplaced_at,omitzero"`

	oldest  int     // of the Unplaced, those that were counted by UnplacedAt
	watched bool    // no poll has been missed since ReadAt
	held    *sample // a reading that awaits the next
	strays  int     // readings in a row that were dropped
}

// place takes n from the unplaced counts. Once the oldest are gone, the wait of the rest begins.
func (c *counter) place(n int, now time.Time) {
	if c.Unplaced, c.oldest = c.Unplaced-n, c.oldest-n; c.oldest <= 0 {
		c.UnplacedAt, c.oldest = now, c.Unplaced
	}
}

// change is what a counter has done between two readings.
type change int

const (
	counted      change = iota // risen, or wrapped
	reset                      // been zeroed, and counted on
	unsure                     // wrapped or been reset, unwatched, so that parts may be missing
	returned                   // come back from a value that was not believed
	undone                     // come back from a value that was, or gone on to about the same
	stray                      // given one reading that the next contradicts
	erratic                    // given nothing else for some time
	inexplicable               // anything else
)

// step is a change, and the parts that are counted for it.
type step struct {
	change
	from, to float64
	parts    int
}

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

// bounds are the counts by which a step is judged, each at least the one before.
type bounds struct{ ordinary, plausible, believed, modulus float64 }

// boundsOf takes the parts a second that the line can make, and the time since the last reading.
func boundsOf(settings *config.Counter, r tag.Reading, capacity float64, span time.Duration) bounds {
	modulus, made := modulusOf(settings, r), capacity*max(span, time.Millisecond).Seconds()
	plausible := min(max(leastPlausible, 2*made), mostPlausible, modulus/2)
	return bounds{min(1+2*made, plausible), plausible, max(float64(settings.MaxJump), plausible), modulus}
}

// rise is the count that takes a counter from one value to another, round its top if need be.
func (b bounds) rise(from, to float64) float64 {
	if to < from {
		return b.modulus - from + to
	}
	return to - from
}

// isOrdinary allows little after a missed poll, since a link that has just failed may give anything.
func (b bounds) isOrdinary(rise float64, watched bool) bool {
	return rise <= 1 || watched && rise <= b.ordinary
}

// shown is the last reading that was not dropped.
func (c *counter) shown() float64 {
	if c.Doubted != nil {
		return *c.Doubted
	}
	return c.Value
}

// read takes a sample, which may be one that it has had.
func (c *counter) read(settings *config.Counter, s sample, capacity float64) (steps []step) {
	between := func(from, to time.Time) bounds {
		return boundsOf(settings, s.Reading, capacity, to.Sub(from))
	}
	accept := func(s sample) {
		from := c.shown()
		parts, what := c.judge(between(c.ReadAt, s.began), s.Value)
		steps = append(steps, step{what, from, s.Value, int(parts)})
		c.ReadAt, c.watched, c.strays = s.began, true, 0
	}
	s.Value = unsigned(settings, s.Reading)
	if held := c.held; held != nil {
		if !s.began.After(held.began) {
			return nil
		}
		b := between(held.began, s.began)
		if on := b.rise(held.Value, s.Value); on <= b.believed && on < b.rise(c.shown(), s.Value) {
			accept(*held)
		} else {
			steps = append(steps, step{stray, c.shown(), held.Value, 0})
			if c.watched, c.strays = false, c.strays+1; c.strays >= mostStrays {
				steps[0].change = erratic
			}
		}
	}
	b := between(c.ReadAt, s.began)
	if b.isOrdinary(b.rise(c.shown(), s.Value), c.watched) {
		c.held = nil
		accept(s)
	} else {
		c.held = &s
	}
	return steps
}

// judge takes a reading that is no stray. Of two explanations it takes that with fewer parts.
func (c *counter) judge(b bounds, value float64) (parts float64, what change) {
	if value == c.shown() {
		return 0, counted
	}
	last, before, rise := c.Value, c.Before, b.rise(c.Value, value)
	if c.Doubted != nil {
		parts, what = b.afterDoubt(rise, value-*c.Doubted)
	} else if parts, what = b.afterJump(before, last, value, c.watched); what == inexplicable {
		parts, what = b.afterCount(last, value, c.watched)
	}
	if what == inexplicable {
		c.Doubted = &value
		return 0, what
	}
	jumped := !b.isOrdinary(rise, c.watched) && c.Doubted == nil && (what == reset || what == unsure || parts == rise)
	if c.Value, c.Before, c.Doubted = value, 0, nil; jumped {
		c.Before = last
	}
	return parts, what
}

// afterDoubt takes the rises from the last believed value, and from the doubted one.
func (b bounds) afterDoubt(back, on float64) (parts float64, what change) {
	switch {
	case back <= b.plausible && on > 0 && on <= b.plausible:
		return min(back, on), undone
	case back <= b.plausible:
		return back, returned
	case on > 0 && on <= b.believed: // it was preset, and counts on from there
		return on, counted
	}
	return 0, inexplicable
}

// afterJump explains a return to the value before the last jump, as when a PLC
// that restarts shows 0 until it has its retained values.
func (b bounds) afterJump(before, last, value float64, watched bool) (parts float64, what change) {
	back, rise := value-before, b.rise(last, value)
	if before <= 0 || back < 0 || back > b.plausible || back >= rise || b.isOrdinary(rise, watched) {
		return 0, inexplicable
	}
	given := b.rise(before, last) // the parts that were counted for the jump
	if last < before && given > b.plausible {
		given = last
	}
	switch sure := rise > b.plausible && (before > b.plausible || value < last); {
	case sure && back >= given:
		return back - given, counted
	case sure || back <= b.ordinary:
		return max(back-given, 0), undone
	}
	return 0, inexplicable
}

// afterCount explains a rise, a wrap or a reset.
func (b bounds) afterCount(last, value float64, watched bool) (parts float64, what change) {
	switch toTop := b.modulus - last; {
	case value > last && value-last <= b.believed:
		return value - last, counted
	case value > last:
	case toTop <= b.plausible && toTop+value <= b.believed:
		if toTop > leastPlausible && !watched {
			what = unsure
		}
		return toTop + value, what
	// A counter that is put back by one must not pass for a reset and a flood.
	case value >= 0 && value <= b.plausible && value <= max(last/2, b.ordinary-1):
		if !watched {
			return value, unsure
		}
		return value, reset
	}
	return 0, inexplicable
}
