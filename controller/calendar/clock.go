package calendar

import (
	"math"
	"time"
)

// farthest is how many seconds from the origin single shifts are told apart.
// Beyond it, working time grows at its weekly average.
const farthest = 1e14

// Clock converts between elapsed time t and working time w, both in seconds from
// an origin. Infinities pass through, and the edges of shifts convert exactly
// both ways. A Clock never changes, so goroutines may share one.
type Clock struct {
	table            timetable
	elapsed, working axis
	first, last      float64 // working time at ∓farthest
	share            float64 // of an ordinary week that is worked
}

// axis relates a count of whole seconds to seconds from the origin. Every edge
// of a shift goes through it, and so is always rounded the same way.
type axis struct {
	whole    int64   // the count at the origin,
	fraction float64 // and the part of a second beyond it
}

func (a axis) at(count int64) float64 { return float64(count-a.whole) - a.fraction }

// floor returns the last count that is not after x.
func (a axis) floor(x float64) int64 {
	count := a.whole + int64(math.Floor(x+a.fraction))
	switch {
	case a.at(count) > x:
		return count - 1
	case a.at(count+1) <= x:
		return count + 1
	}
	return count
}

// Clock returns the calendar's clock from origin, or Validate's error.
func (c *Calendar) Clock(origin time.Time) (*Clock, error) {
	r, err := c.parse()
	if err != nil {
		return nil, err
	}
	clock := &Clock{table: r.timetable(), elapsed: axis{origin.Unix(), float64(origin.Nanosecond()) / 1e9}}
	v := clock.table.atOrAfter(origin.Unix())
	clock.working = axis{whole: v.before}
	if into := origin.Unix() - v.from; into >= 0 {
		clock.working = axis{v.before + into, clock.elapsed.fraction}
	}
	clock.share = float64(clock.table[0].working) / week
	clock.first, clock.last = clock.Working(-farthest), clock.Working(farthest)
	return clock, nil
}

// closedBefore is t − w throughout v.
func (c *Clock) closedBefore(v interval) float64 {
	whole := (v.from - c.elapsed.whole) - (v.before - c.working.whole)
	return float64(whole) - (c.elapsed.fraction - c.working.fraction)
}

// Working returns the working seconds from the origin to t, which are negative before it.
func (c *Clock) Working(t float64) float64 {
	switch {
	case t < -farthest:
		return c.first + float64((t+farthest)*c.share) // the conversion forbids fusing, which only some CPUs do
	case !(t <= farthest):
		return c.last + float64((t-farthest)*c.share)
	}
	v := c.table.atOrAfter(c.elapsed.floor(t))
	before := c.working.at(v.before)
	if t <= c.elapsed.at(v.from) {
		return before
	}
	return min(max(t-c.closedBefore(v), before), c.working.at(v.after()))
}

// Earliest returns the first t at which Working(t) is w. Work that takes up
// the rest of a shift finishes then, at that shift's end.
func (c *Clock) Earliest(w float64) float64 {
	if w >= c.first && w <= c.last {
		if count := c.working.floor(w); c.working.at(count) == w {
			if v := c.table.holding(count - 1); v.after() == count {
				return c.elapsed.at(v.to)
			}
		}
	}
	return c.Latest(w)
}

// Latest returns the last t at which Working(t) is w. Work that is ready at the
// end of a shift starts then, at the next one's beginning.
func (c *Clock) Latest(w float64) float64 {
	switch {
	case w < c.first:
		return (w-c.first)/c.share - farthest
	case !(w <= c.last):
		return (w-c.last)/c.share + farthest
	}
	v := c.table.holding(c.working.floor(w))
	from := c.elapsed.at(v.from)
	if w == c.working.at(v.before) {
		return from
	}
	return min(max(w+c.closedBefore(v), from), c.elapsed.at(v.to))
}

// Open reports whether the line works at t, and when that next changes, which
// is after t and may be +Inf. A shift includes its beginning and not its end.
func (c *Clock) Open(t float64) (open bool, until float64) {
	switch {
	case t < -farthest:
		return true, -farthest
	case !(t <= farthest):
		return true, math.Inf(1)
	}
	second := c.elapsed.floor(t)
	v := c.table.atOrAfter(second)
	if second < v.from {
		return false, c.elapsed.at(v.from)
	}
	if closing := c.table.closing(v); closing != never {
		return true, c.elapsed.at(closing)
	}
	return true, math.Inf(1)
}
