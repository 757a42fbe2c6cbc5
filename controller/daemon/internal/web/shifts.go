package web

import (
	"time"

	"github.com/takt-control/takt/controller/calendar"
)

// A page is sent the closures within shownSeconds of now, and at most shownClosures on either side.
const (
	shownSeconds  = 28 * 24 * 3600
	shownClosures = 100
)

// shifts keeps a calendar's clock, which takes a millisecond to make.
type shifts struct {
	calendar *calendar.Calendar
	clock    *calendar.Clock
	origin   time.Time
}

// closedAround returns when the line stands, from and to in Unix seconds.
func (s *shifts) closedAround(c *calendar.Calendar, now time.Time) (closed [][2]float64) {
	if c == nil {
		return nil
	}
	if c != s.calendar {
		s.calendar, s.origin = c, now.Truncate(time.Second)
		s.clock, _ = c.Clock(s.origin) // the settings have been validated
	}
	zero, present := unixSeconds(s.origin), now.Sub(s.origin).Seconds()
	for t, end := present-shownSeconds, present+shownSeconds; t < end && len(closed) < 2*shownClosures; {
		open, until := s.clock.Open(t)
		if stood := [2]float64{zero + t, zero + min(until, end)}; !open && t < present {
			closed = KeepLast(closed, stood, shownClosures)
		} else if !open {
			closed = append(closed, stood)
		}
		t = until
	}
	return closed
}
