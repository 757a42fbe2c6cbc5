// Package clock has a line's own time, and relates it to the wall clock and the broker's.
package clock

import (
	"context"
	"math"
	"sync"
	"time"

	"github.com/rs/zerolog"

	"github.com/takt-control/takt/controller/daemon/internal/journal"
	"github.com/takt-control/takt/controller/wire"
)

// Tolerance is the disagreement between clocks that is worth a word.
const Tolerance = 2 * time.Second

// Line gives the core its time: seconds since the line first started,
// which a float holds far more finely than Unix time. It runs on the monotonic
// clock, so a step of the wall clock moves no deadline.
type Line struct {
	zero time.Time // when it read 0, with a monotonic reading
	// Origin is that time by the wall clock. It is held still between steps of
	// that clock, so that equal instants in two messages stay equal.
	Origin time.Time
}

// Resume goes on from the last step. Only the wall clock can say how long
// ago that was.
func Resume(last journal.Position, now time.Time) Line {
	var reading time.Duration
	if !last.Wall.IsZero() {
		reading = Duration(last.Now) + max(0, now.Sub(last.Wall))
	}
	return Line{now.Add(-reading), now.UTC().Add(-reading)}
}

// At reads the clock at a time that came from time.Now.
func (c Line) At(t time.Time) Moment {
	reading := t.Sub(c.zero)
	return Moment{reading.Seconds(), c.Origin.Add(reading), c.Origin}
}

// Read returns the present, and how far the wall clock has been moved since the
// last call.
func (c *Line) Read() (now Moment, moved time.Duration) {
	const slack = 5 * time.Millisecond
	// time.Now reads the two clocks in turn, and may have been interrupted between them.
	for range 2 {
		t := time.Now()
		now = c.At(t)
		if moved = t.Sub(now.Wall); moved.Abs() < slack {
			return now, 0
		}
	}
	c.Origin = c.Origin.Add(moved)
	return c.At(time.Now()), moved
}

// Moment is a reading of a Line, and carries instants to and from it.
type Moment struct {
	Now          float64
	Wall, Origin time.Time
}

// Seconds is what the clock reads at an instant.
func (m Moment) Seconds(instant time.Time) float64 { return instant.Sub(m.Origin).Seconds() }

// Instant returns nil for a time that never comes.
func (m Moment) Instant(seconds float64) *time.Time {
	const furthest = 9 * wire.MaxSpan // within a Duration
	if !(math.Abs(seconds) < furthest) {
		return nil
	}
	return new(m.Origin.Add(Duration(seconds)))
}

// Duration rounds to the nanosecond.
func Duration(seconds float64) time.Duration {
	return time.Duration(math.Round(seconds * float64(time.Second)))
}

// Broker turns the broker's stamp on a message into our own time. A
// message that seems old may have waited, or the clocks may differ; only then
// is the broker's clock read, to tell which.
type Broker struct {
	Read func(context.Context, time.Duration) (time.Time, error)
	Log  zerolog.Logger

	mu       sync.Mutex
	ahead    time.Duration
	askedAt  time.Time
	warnedAt time.Time
}

// StoredAt returns when a message was stored, with a monotonic reading.
func (c *Broker) StoredAt(ctx context.Context, stamp time.Time) time.Time {
	const suspicious, rereadAfter = 50 * time.Millisecond, time.Second
	now := time.Now()
	c.mu.Lock()
	defer c.mu.Unlock()
	if (now.Sub(stamp)+c.ahead).Abs() > suspicious && time.Since(c.askedAt) > rereadAfter {
		c.compare(ctx)
	}
	return now.Add(-max(0, now.Sub(stamp)+c.ahead))
}

func (c *Broker) compare(ctx context.Context) {
	before := time.Now()
	stamp, err := c.Read(ctx, 250*time.Millisecond)
	c.askedAt = time.Now()
	switch {
	case err != nil:
	case stamp.Before(before):
		c.ahead = stamp.Sub(before)
	case stamp.After(c.askedAt):
		c.ahead = stamp.Sub(c.askedAt)
	default:
		c.ahead = 0
	}
	if c.ahead.Abs() > Tolerance && time.Since(c.warnedAt) > time.Minute {
		c.warnedAt = c.askedAt
		c.Log.Warn().Float64("seconds_ahead", c.ahead.Seconds()).Msg("the broker's clock disagrees with ours; its stamps are being corrected")
	}
}

// Sleep reports whether the whole time passed before ctx ended.
func Sleep(ctx context.Context, d time.Duration) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(d):
		return true
	}
}
