// Package shifts gives a line's working hours on the wall clock, to the code that deals with devices.
package shifts

import (
	"time"

	"github.com/takt-control/takt/config"
	"github.com/takt-control/takt/controller/calendar"
)

// Hours says when a line works. With the zero Hours it always does.
type Hours struct{ clock *calendar.Clock }

// Of takes valid settings.
func Of(line *config.Line) (h Hours) {
	if line.Calendar != nil {
		h.clock, _ = line.Calendar.Clock(time.Unix(0, 0))
	}
	return h
}

// Open reports whether the line works at t.
func (h Hours) Open(t time.Time) bool {
	if h.clock == nil {
		return true
	}
	open, _ := h.clock.Open(seconds(t))
	return open
}

// Between returns the working time from one instant to another.
func (h Hours) Between(from, to time.Time) time.Duration {
	if h.clock == nil {
		return to.Sub(from)
	}
	return time.Duration((h.clock.Working(seconds(to)) - h.clock.Working(seconds(from))) * float64(time.Second))
}

func seconds(t time.Time) float64 { return float64(t.UnixMicro()) / 1e6 }
