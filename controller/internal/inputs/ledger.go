package inputs

import (
	"crypto/rand"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/takt-control/takt/config"
	"github.com/takt-control/takt/controller/internal/plc/tag"
)

const ledgerFormat = 1

// ledger is all that is stored of a line's inputs. It has no clock and no I/O.
type ledger struct {
	Format int `json:"format"`
	// Series starts each id, so that a ledger that is made anew repeats none.
	Series   string              `json:"series"`
	Numbered uint64              `json:"numbered"` // parts so far
	Counters map[string]*counter `json:"counters"` // by input
	Queues   []*queue            `json:"queues"`   // for each counted stage
	Running  map[string]*running `json:"running"`  // by input

	Mismatch   string    `json:"mismatch,omitempty"` // why parts may be on the line unknown
	MismatchAt time.Time `json:"mismatch_at,omitzero"`

	// Outbox has the events that may not have been sent. Batch numbers it.
	Outbox []move `json:"outbox,omitempty"`
	Batch  uint64 `json:"batch"`

	*model  `json:"-"`
	current bool      // it has had readings since it was loaded
	changed bool      // in a way that must be stored
	stillAt time.Time // since when the line has stood empty, with all tags readable
	resets  []string  // for the log
}

// queue is the parts that have yet to leave a counted stage, and have left the one before.
type queue struct {
	Stage   string `json:"stage"`
	Parts   parts  `json:"parts"`
	Stalled bool   `json:"stalled,omitempty"`

	waitingSince time.Time // for a part to leave
}

type running struct {
	Stage   string `json:"stage"`
	Machine string `json:"machine,omitempty"`
	Down    bool   `json:"down"`

	told bool
}

// sample is a reading, made after began.
type sample struct {
	tag.Reading
	began time.Time
}

func newLedger() *ledger {
	return &ledger{Format: ledgerFormat, Series: strings.ToLower(rand.Text()[:6]), Counters: map[string]*counter{}, Running: map[string]*running{}}
}

// adopt fits a ledger to the settings, which may have changed since it was stored.
func (l *ledger) adopt(m *model, now time.Time) {
	l.model, l.stillAt = m, now
	tags := map[string]string{}
	for _, input := range m.inputs {
		tags[input.Name] = input.Tag.String()
	}
	maps.DeleteFunc(l.Counters, func(name string, c *counter) bool { return c.Tag != tags[name] })
	for name, r := range l.Running {
		// A stop is said again, in case the line has lost its state. A recovery is
		// not, since it would end a derating.
		if r.told = !r.Down; tags[name] != "" {
			continue
		}
		if delete(l.Running, name); r.Down && slices.Contains(m.line.StageNames(), r.Stage) {
			l.send(move{Kind: moveUp, Stage: r.Stage, Machine: r.Machine})
		}
	}
	if !slices.EqualFunc(l.Queues, m.counted, func(q *queue, s countedStage) bool { return q.Stage == s.Name }) {
		var all parts
		for _, q := range slices.Backward(l.Queues) {
			all.add(q.Parts...)
		}
		l.Queues = nil
		for _, s := range m.counted {
			l.Queues = append(l.Queues, &queue{Stage: s.Name})
		}
		if len(all) > 0 && len(l.Queues) > 0 {
			l.Queues[0].Parts = all
			l.mismatch(now, "the stages that have counters were changed with %d parts in the line", all.count())
		}
	}
	for _, q := range l.Queues {
		q.waitingSince = now
	}
}

func (l *ledger) send(m move) {
	if len(m.Parts) > 0 || m.Kind == moveUp || m.Kind == moveDown {
		l.Outbox, l.changed = append(l.Outbox, m), true
	}
}

// sendPassed reports parts as finished at stages whose counters have not counted them.
func (l *ledger) sendPassed(queues []*queue, passed parts) {
	for _, q := range queues {
		l.send(move{Kind: moveFinish, Stage: q.Stage, Parts: passed})
	}
}

// mismatch keeps the first cause, which the later ones often follow from.
func (l *ledger) mismatch(now time.Time, format string, args ...any) {
	if l.Mismatch == "" {
		l.Mismatch = fmt.Sprintf(format, args...)
	}
	l.MismatchAt, l.stillAt, l.changed = now, now, true
}

// advance takes the newest sample of each input, and puts their events in the outbox.
func (l *ledger) advance(samples []sample, now time.Time) {
	var arrived run
	var earliest time.Time
	held := false // parts may be standing still for a good reason
	for i, input := range l.inputs {
		switch s := samples[i]; {
		case s.Err != nil:
			if held = true; l.Counters[input.Name] != nil {
				l.Counters[input.Name].watched = false
			}
		case input.Role == config.Running:
			held = !l.takeRunning(input, s) || held
		case input.Role == config.Arrived:
			arrived.Count, earliest = l.takeCount(input, s, now)
		default:
			n, _ := l.takeCount(input, s, now)
			if c := l.Counters[input.Name]; n > 0 {
				if c.Unplaced == 0 {
					c.UnplacedAt = now
				}
				c.Unplaced += n
			}
		}
	}
	arrived.First = l.Numbered + 1
	l.Numbered += uint64(arrived.Count)
	if len(l.Queues) > 0 {
		l.Queues[0].Parts.add(arrived)
	}
	first := len(l.Outbox)
	for k := range l.Queues {
		l.place(k, now)
	}
	l.Outbox = slices.Insert(l.Outbox, first, l.arrivals(arrived, earliest, now)...)
	l.review(held, now)
	l.current = true
}

// arrivals dates new parts by the earliest that they can have come. Those that
// came and left between two readings have no deadline to meet any more, and
// nothing says that they missed it.
func (l *ledger) arrivals(arrived run, earliest, now time.Time) (moves []move) {
	var rest parts
	rest.add(arrived)
	if len(l.Queues) > 0 {
		oldest := l.Numbered + 1
		for _, q := range l.Queues {
			if len(q.Parts) > 0 {
				oldest = min(oldest, q.Parts[0].First)
			}
		}
		if gone := rest.takeOldest(int(max(oldest, arrived.First) - arrived.First)); len(gone) > 0 {
			moves = append(moves, move{Kind: moveArrive, Parts: gone, At: now})
		}
	}
	if len(rest) > 0 {
		moves = append(moves, move{Kind: moveArrive, Parts: rest, At: earliest})
	}
	return moves
}

func (l *ledger) takeRunning(input config.Input, s sample) (up bool) {
	up = isUp(input.State, s.Value)
	if r := l.Running[input.Name]; r == nil || !r.told || r.Down == up {
		r = &running{l.line.Stages[input.Stage].Name, input.Machine, !up, true}
		l.Running[input.Name] = r
		kind := moveDown
		if up {
			kind = moveUp
		}
		l.send(move{Kind: kind, Stage: r.Stage, Machine: r.Machine})
	}
	return up
}

// takeCount returns the parts that a counter has counted, and the time of its reading before.
func (l *ledger) takeCount(input config.Input, s sample, now time.Time) (n int, since time.Time) {
	c := l.Counters[input.Name]
	if c == nil {
		l.Counters[input.Name] = &counter{Tag: input.Tag.String(), Value: unsigned(input.Counter, s.Reading), ReadAt: s.began, watched: true}
		l.changed = true
		return 0, now
	}
	last, since := c.Value, c.ReadAt
	n, what := c.step(input.Counter, s.Reading, l.capacity*max(now.Sub(since), time.Millisecond).Seconds())
	c.ReadAt, c.watched = s.began, true
	if c.Value != last {
		l.changed, l.stillAt = true, now
	}
	switch went := func() string { return fmt.Sprintf("%s went from %.0f to %.0f", input.Name, last, c.Value) }; what {
	case reset:
		l.resets = append(l.resets, went())
	case unsure:
		l.mismatch(now, "%s while nobody was reading it, so parts may have gone uncounted", went())
	case inexplicable:
		l.mismatch(now, "%s, which is no wrap, no reset and no rise within max_jump; no part was counted for it", went())
	}
	return n, since
}

// place moves on the parts that the kth counted stage has finished or scrapped.
func (l *ledger) place(k int, now time.Time) {
	s := l.counted[k]
	finished := l.take(k, s.finished, now)
	l.send(move{Kind: moveFinish, Stage: s.Name, Parts: finished})
	var next *queue
	if k+1 < len(l.Queues) {
		next = l.Queues[k+1]
		next.Parts.add(finished...)
	}
	switch c := l.Counters[s.scrapped]; {
	case c == nil:
	case !s.Inputs.IncludesScrap:
		l.send(move{Kind: moveScrap, Parts: l.take(k, s.scrapped, now)})
	case next == nil:
		c.Unplaced = 0 // it has left the line already, as finished
	default:
		scrapped := next.Parts.takeNewest(c.Unplaced)
		l.send(move{Kind: moveScrap, Parts: scrapped})
		if c.Unplaced -= scrapped.count(); c.Unplaced > 0 && l.heardFromUpstream(s.scrapped) {
			l.mismatch(now, "%s counted %d more than had finished there", s.scrapped, c.Unplaced)
			c.Unplaced = 0
		}
	}
}

// take removes the parts that a counter at the kth counted stage has counted.
func (l *ledger) take(k int, name string, now time.Time) parts {
	c := l.Counters[name]
	if c == nil || c.Unplaced == 0 {
		return nil
	}
	taken := l.Queues[k].Parts.takeOldest(c.Unplaced)
	if len(taken) > 0 {
		l.Queues[k].waitingSince = now
	}
	if c.Unplaced -= taken.count(); c.Unplaced == 0 || !l.heardFromUpstream(name) {
		return taken
	}
	l.mismatch(now, "%s counted %d more than had come to the stage", name, c.Unplaced)
	// Either a counter before it has missed them, or they were never counted in.
	for i, q := range slices.Backward(l.Queues[:k]) {
		missed := q.Parts.takeOldest(c.Unplaced)
		l.sendPassed(l.Queues[i:k], missed)
		taken.add(missed...)
		c.Unplaced -= missed.count()
	}
	c.Unplaced = 0
	return taken
}

// heardFromUpstream reports whether each counter before the named one has been
// read well after that counted its unplaced parts.
func (l *ledger) heardFromUpstream(name string) bool {
	after := l.Counters[name].UnplacedAt.Add(l.line.Inputs.Poll)
	for _, input := range l.inputs {
		if input.Name == name {
			break
		}
		if c := l.Counters[input.Name]; input.Counter != nil && (c == nil || c.ReadAt.Before(after)) {
			return false
		}
	}
	return true
}

// review finds the stages whose parts do not leave, and ends a mismatch that has run its course.
func (l *ledger) review(held bool, now time.Time) {
	for _, q := range l.Queues {
		if len(q.Parts) == 0 || held {
			q.waitingSince = now
		}
		if stalled := len(q.Parts) > 0 && (q.Stalled || now.Sub(q.waitingSince) > l.dueIn); stalled != q.Stalled {
			q.Stalled, l.changed = stalled, true
		}
		if len(q.Parts) > 0 {
			l.stillAt = now
		}
	}
	if held {
		l.stillAt = now
	}
	// At full speed, a part that nobody knew of would have come out by now.
	if l.Mismatch != "" && now.Sub(l.MismatchAt) > l.dueIn && (len(l.Queues) == 0 || now.Sub(l.stillAt) > 2*(l.passage+l.line.Inputs.Poll)) {
		l.Mismatch, l.MismatchAt, l.changed = "", time.Time{}, true
	}
}

// doubt says why the counts do not add up, or "" if they do.
func (l *ledger) doubt() string {
	for _, q := range l.Queues {
		if q.Stalled && l.Mismatch == "" {
			return fmt.Sprintf("stage %s let no part go for %v, although the counts put some there; one may have been taken off by hand", q.Stage, l.dueIn)
		}
	}
	return l.Mismatch
}
