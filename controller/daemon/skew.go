package daemon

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
	behind map[int]offset // by machine

	skew               float64 // the last found
	foundAt, noticedAt time.Time
}

// offset is how far a clock is behind at most: the least lag since it was shown to be.
type offset struct{ seconds, shownAt float64 }

func (p *producerClocks) noteArrivals(events []controller.Event, answers []controller.Answer, now float64) {
	for i, event := range events {
		if arrival, ok := event.(controller.Arrival); ok && answers[i].Accepted && !answers[i].Repeat {
			id := maphash.String(idSeed, arrival.ID)
			slot := &p.arrivals[id%uint64(len(p.arrivals))]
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

func (p *producerClocks) recentSkew() float64 {
	if time.Since(p.foundAt) > skewMemory {
		return 0
	}
	return p.skew
}

// dateReport returns when a report that is dated at, and was stored later, was true.
func (t *term) dateReport(report controller.Report, at, stored float64) float64 {
	p, lag, tolerance := &t.producers, stored-at, clockTolerance.Seconds()
	machine := t.spec.firstMachine[report.Stage] + max(0, slices.Index(t.spec.core.Stages[report.Stage].Machines, report.Machine))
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
		p.behind = map[int]offset{}
	}
	known.seconds = min(known.seconds, lag)
	p.behind[machine] = known
	t.noteSkew(-known.seconds, report.Task, "report is dated %.1f s before it reached the broker, and one was dated before its task arrived: the producer's clock is behind")
	return at + known.seconds
}

// checkDeadline notices an arrival that is far too old. It is taken as it is.
func (t *term) checkDeadline(arrival controller.Arrival, stored float64) {
	if past := stored - arrival.Deadline; past > longestHold && !t.absence.explains(arrival.Deadline, stored) {
		t.noteSkew(-past, arrival.ID, "deadline is %.1f s before it reached the broker: the producer's clock is behind, or its messages are held up")
	}
}

// noteSkew takes how far a clock is ahead, and a format for that distance.
func (t *term) noteSkew(ahead float64, task, format string) {
	p := &t.producers
	p.skew, p.foundAt = ahead, time.Now()
	if time.Since(p.noticedAt) > skewMemory {
		p.noticedAt = p.foundAt
		t.remarks = append(t.remarks, wire.Notice{Kind: wire.NoticeClock, Task: task, Message: "a task's " + fmt.Sprintf(format, math.Abs(ahead))})
	}
}
