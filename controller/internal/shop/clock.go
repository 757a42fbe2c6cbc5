package shop

import (
	"time"

	"github.com/takt-control/takt/controller/calendar"
)

// Clock converts between the caller's time and working time, which stands
// still outside the shifts. Everything within the controller runs on working
// time, so to the plan a calendar is no more than earlier deadlines.
type Clock struct {
	Now    float64         // the caller's time, as of the last step
	Origin time.Time       // the wall clock when the caller's read 0
	hours  *calendar.Clock // nil without a calendar
	Offset float64         // keeps working time from jumping when the calendar changes
}

// Set takes a checked calendar and an origin, so that working time now is as given.
func (c *Clock) Set(shifts *calendar.Calendar, origin time.Time, working float64) {
	c.Origin, c.hours, c.Offset = origin, nil, 0
	if shifts != nil {
		c.hours, _ = shifts.Clock(origin) // fails only where Validate does
	}
	if c.Now > -Never {
		c.Offset = working - c.Working(c.Now)
	}
}

// Working is the working time at the given time of the caller's.
func (c *Clock) Working(elapsed float64) float64 {
	if c.hours == nil {
		return elapsed + c.Offset
	}
	return c.hours.Working(elapsed) + c.Offset
}

// Earliest is the first elapsed time that has the given working time: when
// something ends.
func (c *Clock) Earliest(working float64) float64 {
	if c.hours == nil {
		return working - c.Offset
	}
	return c.hours.Earliest(working - c.Offset)
}

// Latest is the last such time: when something begins.
func (c *Clock) Latest(working float64) float64 {
	if c.hours == nil {
		return working - c.Offset
	}
	return c.hours.Latest(working - c.Offset)
}

// IsOpen reports whether a time of the caller's is within a shift.
func (c *Clock) IsOpen(elapsed float64) bool {
	if c.hours == nil {
		return true
	}
	open, _ := c.hours.Open(elapsed)
	return open
}

// NextShiftChange is when the line next opens or closes.
func (c *Clock) NextShiftChange() float64 {
	if c.hours == nil {
		return Never
	}
	_, until := c.hours.Open(c.Now)
	return until
}
