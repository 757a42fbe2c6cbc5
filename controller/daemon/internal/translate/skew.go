package translate

// A message dated in the past may have been held up, or its producer's clock may
// be behind. Delay is the usual case, and then the date is true. Only a date that
// cannot be true shows a wrong clock: one after the message was stored, or one
// before its task arrived.

import (
	"fmt"
	"hash/maphash"
	"math"
	"slices"
	"time"

	"github.com/takt-control/takt/controller"
	"github.com/takt-control/takt/controller/daemon/internal/clock"
	"github.com/takt-control/takt/controller/wire"
)

const (
	// skewMemory is how long a skewed clock stays in the status, and how often it is noticed.
	skewMemory = time.Minute
	// behindMemory is how long a machine's reports are corrected without fresh proof, in seconds.
	behindMemory = 600
	// longestHold is how long past its deadline an arrival may have been held up, in seconds.
	longestHold = 60
)

var idSeed = maphash.MakeSeed()

// producerClocks is what a term knows of its producers' clocks.
type producerClocks struct {
	// arrivals has the times of recent tasks, by the hash of their ids. A task that
	// is pushed out is only no witness.
	arrivals [256]struct {
		id uint64
		at float64
	}
	behind map[[2]int]offset // by stage and machine

	skew               float64 // the last found
	foundAt, noticedAt time.Time
}

// offset is how far a clock is behind at most: the least lag since it was shown to be.
type offset struct{ seconds, shownAt float64 }

// NoteArrivals hears what the core made of a step's events.
func (t *Translator) NoteArrivals(events []controller.Event, answers []controller.Answer, now float64) {
	for i, event := range events {
		if arrival, ok := event.(controller.Arrival); ok && answers[i].Accepted && !answers[i].Repeat {
			id := maphash.String(idSeed, arrival.ID)
			slot := &t.producers.arrivals[id%uint64(len(t.producers.arrivals))]
			if slot.id, slot.at = id, arrival.At; arrival.At > now {
				slot.id = 0 // it was announced, and may come early
			}
		}
	}
}

// arrivedAt returns -Inf for a task that is not known.
func (p *producerClocks) arrivedAt(task string) float64 {
	id := maphash.String(idSeed, task)
	if slot := p.arrivals[id%uint64(len(p.arrivals))]; slot.id == id {
		return slot.at
	}
	return math.Inf(-1)
}

// Skew is how far ahead a producer's clock was lately found to be, in seconds.
func (t *Translator) Skew() float64 {
	if time.Since(t.producers.foundAt) > skewMemory {
		return 0
	}
	return t.producers.skew
}

// dateReport returns when a report that is dated at, and was stored later, was true.
func (t *Translator) dateReport(report controller.Report, at, stored float64) float64 {
	p, lag, tolerance := &t.producers, stored-at, clock.Tolerance.Seconds()
	machine := [2]int{report.Stage, max(0, slices.Index(t.core.Stages[report.Stage].Machines, report.Machine))}
	known, isBehind := p.behind[machine]
	isBehind = isBehind && stored-known.shownAt < behindMemory
	switch {
	case lag < -tolerance:
		t.noteSkew(-lag, report.Task, "report is dated %.1f s after it reached the broker: the producer's clock is ahead")
		return stored
	case lag <= tolerance:
		delete(p.behind, machine)
		return min(at, stored)
	case at < p.arrivedAt(report.Task)-tolerance && !t.absence.explains(at, stored):
		if known.shownAt = stored; !isBehind {
			known.seconds = lag
		}
	case !isBehind:
		return at
	}
	if p.behind == nil {
		p.behind = map[[2]int]offset{}
	}
	known.seconds = min(known.seconds, lag)
	p.behind[machine] = known
	t.noteSkew(-known.seconds, report.Task, "report is dated %.1f s before it reached the broker, and one was dated before its task arrived: the producer's clock is behind")
	return at + known.seconds
}

// checkDeadline notices an arrival that is far too old. It is taken as it is.
func (t *Translator) checkDeadline(arrival controller.Arrival, stored float64) {
	if past := stored - arrival.Deadline; past > longestHold && !t.absence.explains(arrival.Deadline, stored) {
		t.noteSkew(-past, arrival.ID, "deadline is %.1f s before it reached the broker: the producer's clock is behind, or its messages are held up")
	}
}

// noteSkew takes how far a clock is ahead, and a format for that distance.
func (t *Translator) noteSkew(ahead float64, task, format string) {
	p := &t.producers
	p.skew, p.foundAt = ahead, time.Now()
	if time.Since(p.noticedAt) > skewMemory {
		p.noticedAt = p.foundAt
		t.noteClock(task, "a task's "+format, math.Abs(ahead))
	}
}

func (t *Translator) noteClock(task, format string, args ...any) {
	t.notify(wire.Notice{Kind: wire.NoticeClock, Task: task, Message: fmt.Sprintf(format, args...)})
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
	return a.to > 0 && at < stored && at > a.from-clock.Tolerance.Seconds() && stored < a.to+reconnecting
}

// Now reads the clock. Unless the line is absent, it is called at least once in each interval.
func (t *Translator) Now(interval time.Duration) clock.Moment {
	now, moved := t.Clock.Read()
	if moved.Abs() > clock.Tolerance {
		t.noteClock("", "the wall clock has moved by %v; pending tasks keep the time that they had left", moved.Round(time.Millisecond))
	}
	if now.Now-t.absence.awake > (interval + clock.Tolerance/2).Seconds() {
		t.absence.from, t.absence.to = t.absence.awake, now.Now
	}
	t.absence.awake = now.Now
	return now
}
