package sim

import (
	"time"

	"github.com/takt-control/takt/controller/calendar"
)

// workingHours converts between elapsed and working seconds, which are the same
// on a line with no calendar.
type workingHours struct{ clock *calendar.Clock }

// newWorkingHours takes a calendar that is nil or valid.
func newWorkingHours(c *calendar.Calendar, origin time.Time) workingHours {
	if c == nil {
		return workingHours{}
	}
	clock, _ := c.Clock(origin) // it fails only as Validate does
	return workingHours{clock}
}

// DefaultOrigin is when a stream with no dates begins: with the first work that
// the calendar allows from Monday 5 January 2026 on. It is the zero time for a
// calendar that is nil or not valid.
func DefaultOrigin(c *calendar.Calendar) time.Time {
	if c == nil || c.Validate() != nil {
		return time.Time{}
	}
	zone, _ := time.LoadLocation(c.Zone) // Validate has loaded it
	monday := time.Date(2026, time.January, 5, 0, 0, 0, 0, zone)
	return monday.Add(time.Duration(newWorkingHours(c, monday).start(0)) * time.Second)
}

// Origin is the wall-clock time of the first arrival: the stream's, or else DefaultOrigin.
func (s Scenario) Origin() time.Time {
	if s.Stream.origin.IsZero() {
		return DefaultOrigin(s.Line.Calendar)
	}
	return s.Stream.origin
}

func (s *Scenario) hours() workingHours { return newWorkingHours(s.Line.Calendar, s.Origin()) }

// worked is the working time up to t.
func (h workingHours) worked(t float64) float64 {
	if h.clock == nil {
		return t
	}
	return h.clock.Working(t)
}

// start is when work begins that is ready at working time w.
func (h workingHours) start(w float64) float64 {
	if h.clock == nil {
		return w
	}
	return h.clock.Latest(w)
}

// after is when so many working seconds have passed since t.
func (h workingHours) after(t, seconds float64) float64 {
	if h.clock == nil || seconds == 0 {
		return t + seconds
	}
	return max(t, h.clock.Earliest(h.clock.Working(t)+seconds))
}

// open reports whether the line works at t, and until when that holds.
func (h workingHours) open(t float64) (open bool, until float64) {
	if h.clock == nil {
		return true, never
	}
	return h.clock.Open(t)
}

// eachShift calls do with each part of the time from start to end that is within a shift.
func (h workingHours) eachShift(start, end float64, do func(start, end float64)) {
	for start < end {
		open, until := h.open(start)
		if open {
			do(start, min(end, until))
		}
		start = until
	}
}
