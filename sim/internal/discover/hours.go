package discover

import (
	"github.com/takt-control/takt/controller/calendar"
	"github.com/takt-control/takt/sim/internal/eventlog"
)

// hours converts between the log's seconds and working seconds.
type hours struct {
	clock *calendar.Clock // nil if the line always works
	first float64         // the first arrival, on the log's clock
}

func (h hours) between(from, to float64) float64 {
	if h.clock == nil {
		return to - from
	}
	return h.clock.Working(to) - h.clock.Working(from)
}

// after returns the time that is so many working seconds after t, or before it.
func (h hours) after(t, seconds float64) float64 {
	switch {
	case h.clock == nil || seconds == 0:
		return t + seconds
	case seconds < 0:
		return h.clock.Latest(h.clock.Working(t) + seconds)
	}
	return h.clock.Earliest(h.clock.Working(t) + seconds)
}

// covers reports whether an operation starts and ends within shifts, or at their edges.
func (h hours) covers(o eventlog.Operation) bool {
	const edge = 1e-3
	within := func(t float64) bool {
		before, _ := h.clock.Open(t - edge)
		after, _ := h.clock.Open(t + edge)
		return before || after
	}
	return h.clock == nil || within(o.Start) && within(o.End)
}

// work is an operation's time less the nights and breaks in which it was
// paused. One that ran on into overtime was not paused.
func (h hours) work(o eventlog.Operation) float64 {
	const longestOvertime = 4 * 3600
	elapsed, working := o.End-o.Start, h.between(o.Start, o.End)
	if working <= 0 || elapsed-working > 1e-3 && elapsed-working < longestOvertime && !h.covers(o) {
		return elapsed
	}
	return working
}
