package controller

import (
	"time"

	"github.com/takt-control/takt/controller/calendar"
)

// workClock converts between the caller's time and working time, which stands
// still outside the shifts. Everything within the controller runs on working
// time, so to the plan a calendar is no more than earlier deadlines.
type workClock struct {
	now    float64         // the caller's time, as of the last step
	origin time.Time       // the wall clock when the caller's read 0
	hours  *calendar.Clock // nil without a calendar
	offset float64         // keeps working time from jumping when the calendar changes
}

// set takes a checked calendar and an origin, so that working time now is as given.
func (c *workClock) set(shifts *calendar.Calendar, origin time.Time, working float64) {
	c.origin, c.hours, c.offset = origin, nil, 0
	if shifts != nil {
		c.hours, _ = shifts.Clock(origin) // fails only where Validate does
	}
	if c.now > -never {
		c.offset = working - c.working(c.now)
	}
}

func (c *workClock) working(elapsed float64) float64 {
	if c.hours == nil {
		return elapsed + c.offset
	}
	return c.hours.Working(elapsed) + c.offset
}

// earliest is the first elapsed time that has the given working time: when
// something ends.
func (c *workClock) earliest(working float64) float64 {
	if c.hours == nil {
		return working - c.offset
	}
	return c.hours.Earliest(working - c.offset)
}

// latest is the last such time: when something begins.
func (c *workClock) latest(working float64) float64 {
	if c.hours == nil {
		return working - c.offset
	}
	return c.hours.Latest(working - c.offset)
}

func (c *workClock) isOpen(elapsed float64) bool {
	if c.hours == nil {
		return true
	}
	open, _ := c.hours.Open(elapsed)
	return open
}

// nextShiftChange is when the line next opens or closes.
func (c *workClock) nextShiftChange() float64 {
	if c.hours == nil {
		return never
	}
	_, until := c.hours.Open(c.now)
	return until
}
