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
	remarks []string  // for the log
	// unproven has the counters whose first reading no other has yet followed on from.
	unproven map[string]*counter
	// doubter is the input whose doubted value is the mismatch's only cause, if there is one.
	doubter string
	stopped bool // a machine is down, by the line's own account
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
	// Apart says that the line has the stop as a tag's. An older release sent it as
	// a plain stage event, which only another such can end.
	Apart bool `json:"apart,omitempty"`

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
	l.model, l.stillAt, l.unproven = m, now, map[string]*counter{}
	tags := map[string]string{}
	for _, input := range m.inputs {
		tags[input.Name] = input.Tag.String()
	}
	maps.DeleteFunc(l.Counters, func(name string, c *counter) bool { return c.Tag != tags[name] })
	for _, c := range l.Counters {
		c.Before, c.BeforeZero = max(c.Before, c.BeforeZero), 0
	}
	for name, r := range l.Running {
		// A stop is said again, in case the line has lost its state. The line itself
		// drops the word of a tag that has been removed.
		if r.told = !r.Down; tags[name] != "" {
			continue
		}
		if delete(l.Running, name); r.Down && !r.Apart && slices.Contains(m.line.StageNames(), r.Stage) {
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
	l.MismatchAt, l.stillAt, l.doubter, l.changed = now, now, "", true
}

func (l *ledger) endMismatch() {
	l.Mismatch, l.MismatchAt, l.doubter, l.changed = "", time.Time{}, "", true
}

// advance takes the newest sample of each input, and puts their events in the outbox.
func (l *ledger) advance(samples []sample, now time.Time) {
	var arrived run
	var earliest time.Time
	held := l.stopped // parts may be standing still for a good reason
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
					c.UnplacedAt, c.oldest = now, n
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
	l.current = l.current || len(l.unproven) == 0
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
	if was := l.Running[input.Name]; was == nil || !was.told || was.Down == up {
		plainStop := was != nil && was.Down && !was.Apart
		r := &running{Stage: l.line.Stages[input.Stage].Name, Machine: input.Machine, Down: !up, Apart: !plainStop, told: true}
		l.Running[input.Name] = r
		m := move{Kind: moveDown, Stage: r.Stage, Machine: r.Machine}
		if up {
			if m.Kind = moveUp; plainStop {
				l.send(m)
			}
		}
		m.ByTag = true
		l.send(m)
	}
	return up
}

// takeCount returns the parts that a counter has counted, and the time of its reading before.
func (l *ledger) takeCount(input config.Input, s sample, now time.Time) (n int, since time.Time) {
	c := l.counter(input, s)
	if c == nil {
		return 0, now
	}
	since = c.ReadAt
	for _, step := range c.read(input.Counter, s, l.capacity) {
		if n += step.parts; step.from != step.to {
			l.note(input.Name, step, now)
		}
	}
	return n, since
}

// counter returns nil until the input has a baseline: a reading that the next
// follows on from. If none does, any will serve to show that it is erratic.
func (l *ledger) counter(input config.Input, s sample) *counter {
	if c := l.Counters[input.Name]; c != nil {
		return c
	}
	value, c := unsigned(input.Counter, s.Reading), l.unproven[input.Name]
	switch {
	case c == nil:
		l.unproven[input.Name] = &counter{Tag: input.Tag.String(), Value: value, ReadAt: s.began, watched: true}
	case s.began.After(c.ReadAt):
		if b := boundsOf(input.Counter, s.Reading, l.capacity, s.began.Sub(c.ReadAt)); b.rise(c.Value, value) <= b.plausible || c.strays == mostStrays {
			delete(l.unproven, input.Name)
			l.Counters[input.Name], l.changed = c, true
			return c
		}
		c.Value, c.ReadAt, c.strays = value, s.began, c.strays+1
	}
	return nil
}

// note says what a counter's step means for the counts.
func (l *ledger) note(name string, s step, now time.Time) {
	went := fmt.Sprintf("%s went from %.0f to %.0f", name, s.from, s.to)
	if s.change != stray {
		l.changed, l.stillAt = true, now
	}
	switch s.change {
	case stray:
		l.remarks = append(l.remarks, went+" for one reading, which is ignored")
	case reset:
		l.remarks = append(l.remarks, went+", which is taken for a reset")
	case returned:
		if l.doubter == name {
			l.endMismatch()
		}
	case unsure:
		l.mismatch(now, "%s while nobody was reading it, so parts may have gone uncounted", went)
	case undone:
		l.mismatch(now, "%s, about where it had been before, so the parts counted since may be too many or too few", went)
	case erratic:
		l.mismatch(now, "%s, and each reading contradicts the last; check that the tag is a counter, and its words", went)
	case inexplicable:
		alone := l.Mismatch == "" || l.doubter == name
		if l.mismatch(now, "%s, which is no wrap, no reset and no rise within max_jump; no part was counted for it", went); alone {
			l.doubter = name
		}
	}
}

// place moves on the parts that the kth counted stage has finished or scrapped.
func (l *ledger) place(k int, now time.Time) {
	s := l.counted[k]
	finished, c := l.take(k, s.finished, now), l.Counters[s.scrapped]
	last := k+1 == len(l.Queues)
	if last && c != nil && s.Inputs.IncludesScrap {
		// A part that has been reported as done cannot be cancelled, so scrap waits only for a finish that is still to be read.
		scrapped := finished.takeNewest(c.Unplaced)
		l.send(move{Kind: moveScrap, Parts: scrapped})
		if c.place(scrapped.count(), now); c.Unplaced > 0 && l.heardFromUpstream(s.scrapped) {
			c.Unplaced = 0
		}
	}
	l.send(move{Kind: moveFinish, Stage: s.Name, Parts: finished})
	if !last {
		l.Queues[k+1].Parts.add(finished...)
	}
	switch {
	case c == nil:
	case !s.Inputs.IncludesScrap:
		l.send(move{Kind: moveScrap, Parts: l.take(k, s.scrapped, now)})
	case !last:
		scrapped := l.Queues[k+1].Parts.takeNewest(c.Unplaced)
		l.send(move{Kind: moveScrap, Parts: scrapped})
		if c.place(scrapped.count(), now); c.Unplaced > 0 && l.heardFromUpstream(s.scrapped) {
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
	if c.place(taken.count(), now); c.Unplaced == 0 || !l.heardFromUpstream(name) {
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
// read well after that counted its unplaced parts, and has none still to show.
func (l *ledger) heardFromUpstream(name string) bool {
	after := l.Counters[name].UnplacedAt.Add(l.line.Inputs.Poll)
	for _, input := range l.inputs {
		if input.Name == name {
			break
		}
		if c := l.Counters[input.Name]; input.Counter != nil && (c == nil || c.held != nil || l.doubter == input.Name || c.ReadAt.Before(after)) {
			return false
		}
	}
	return true
}

// review finds the stages whose parts do not leave, and ends a mismatch that has run
// its course. Time counts only while parts could move.
func (l *ledger) review(held bool, now time.Time) {
	for _, q := range l.Queues {
		if len(q.Parts) == 0 || held {
			q.waitingSince = now
		}
		if stalled := len(q.Parts) > 0 && (q.Stalled || l.hours.Between(q.waitingSince, now) > l.dueIn); stalled != q.Stalled {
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
	if l.Mismatch != "" && now.Sub(l.MismatchAt) > l.dueIn && (len(l.Queues) == 0 || l.hours.Between(l.stillAt, now) > 2*(l.passage+l.line.Inputs.Poll)) {
		l.endMismatch()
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
