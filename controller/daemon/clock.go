package daemon

import (
	"context"
	"math"
	"sync"
	"time"

	"github.com/rs/zerolog"

	"github.com/takt-control/takt/controller/daemon/internal/journal"
	"github.com/takt-control/takt/controller/wire"
)

// clockTolerance is the disagreement between clocks that is worth a word.
const clockTolerance = 2 * time.Second

// lineClock gives the core its time: seconds since the line first started,
// which a float holds far more finely than Unix time. It runs on the monotonic
// clock, so a step of the wall clock moves no deadline.
type lineClock struct {
	zero time.Time // when it read 0, with a monotonic reading
	// origin is that time by the wall clock. It is held still between steps of
	// that clock, so that equal instants in two messages stay equal.
	origin time.Time
}

// resumeClock goes on from the last step. Only the wall clock can say how long
// ago that was.
func resumeClock(last journal.Position, now time.Time) lineClock {
	var reading time.Duration
	if !last.Wall.IsZero() {
		reading = duration(last.Now) + max(0, now.Sub(last.Wall))
	}
	return lineClock{now.Add(-reading), now.UTC().Add(-reading)}
}

// at reads the clock at a time that came from time.Now.
func (c lineClock) at(t time.Time) moment {
	reading := t.Sub(c.zero)
	return moment{reading.Seconds(), c.origin.Add(reading), c.origin}
}

// read returns the present, and how far the wall clock has been moved since the
// last call.
func (c *lineClock) read() (now moment, moved time.Duration) {
	const slack = 5 * time.Millisecond
	// time.Now reads the two clocks in turn, and may have been interrupted between them.
	for range 2 {
		t := time.Now()
		now = c.at(t)
		if moved = t.Sub(now.wall); moved.Abs() < slack {
			return now, 0
		}
	}
	c.origin = c.origin.Add(moved)
	return c.at(time.Now()), moved
}

// moment is a reading of a lineClock, and carries instants to and from it.
type moment struct {
	now          float64
	wall, origin time.Time
}

func (m moment) seconds(instant time.Time) float64 { return instant.Sub(m.origin).Seconds() }

// instant returns nil for a time that never comes.
func (m moment) instant(seconds float64) *time.Time {
	const furthest = 9 * wire.MaxSpan // within a Duration
	if !(math.Abs(seconds) < furthest) {
		return nil
	}
	return new(m.origin.Add(duration(seconds)))
}

func duration(seconds float64) time.Duration {
	return time.Duration(math.Round(seconds * float64(time.Second)))
}

// absence is the last spell in which the line was down or paused. Messages from
// then come late, and say nothing of their producer's clock.
type absence struct {
	from, to float64
	awake    float64 // when the line last read its clock
}

// explains says whether a message dated at, and stored later, was held up by it.
func (a absence) explains(at, stored float64) bool {
	const reconnecting = 10 // seconds for a producer to come back and empty its buffer
	return a.to > 0 && at < stored && at > a.from-clockTolerance.Seconds() && stored < a.to+reconnecting
}

// readClock is called at least once for each repeat, unless the line is absent.
func (t *term) readClock() moment {
	now, moved := t.clock.read()
	if moved.Abs() > clockTolerance {
		t.remark(wire.NoticeClock, "the wall clock has moved by %v; pending tasks keep the time that they had left", moved.Round(time.Millisecond))
	}
	if now.now-t.absence.awake > (t.spec.CommandTTL/repeatsPerTTL + clockTolerance/2).Seconds() {
		t.absence.from, t.absence.to = t.absence.awake, now.now
	}
	t.absence.awake = now.now
	return now
}

// brokerClock turns the broker's stamp on a message into our own time. A
// message that seems old may have waited, or the clocks may differ; only then
// is the broker's clock read, to tell which.
type brokerClock struct {
	read func(context.Context, time.Duration) (time.Time, error)
	log  zerolog.Logger

	mu       sync.Mutex
	ahead    time.Duration
	askedAt  time.Time
	warnedAt time.Time
}

// storedAt returns when a message was stored, with a monotonic reading.
func (c *brokerClock) storedAt(ctx context.Context, stamp time.Time) time.Time {
	const suspicious, rereadAfter = 50 * time.Millisecond, time.Second
	now := time.Now()
	c.mu.Lock()
	defer c.mu.Unlock()
	if (now.Sub(stamp)+c.ahead).Abs() > suspicious && time.Since(c.askedAt) > rereadAfter {
		c.compare(ctx)
	}
	return now.Add(-max(0, now.Sub(stamp)+c.ahead))
}

func (c *brokerClock) compare(ctx context.Context) {
	before := time.Now()
	stamp, err := c.read(ctx, 250*time.Millisecond)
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
	if c.ahead.Abs() > clockTolerance && time.Since(c.warnedAt) > time.Minute {
		c.warnedAt = c.askedAt
		c.log.Warn().Float64("seconds_ahead", c.ahead.Seconds()).Msg("the broker's clock disagrees with ours; its stamps are being corrected")
	}
}

// sleep reports whether the whole time passed before ctx ended.
func sleep(ctx context.Context, d time.Duration) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(d):
		return true
	}
}
