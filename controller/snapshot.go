package controller

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"math"
	"slices"
)

// A snapshot is the magic, the format version, the settings as text, the
// fields in the order of the transfer methods below, and a CRC-32 of all that.
// To change those methods, raise the version and keep reading the old ones.
const (
	snapshotMagic   = "takt-core"
	snapshotVersion = 1
)

var errDamaged = errors.New("the snapshot is damaged")

// Snapshot returns the whole state, including what has been learned. The next
// solve is a cold one, so that a restored copy continues exactly as c does.
func (c *Controller) Snapshot() []byte {
	c.workspace.solver.Reset()
	c.tail.valid = false
	out := &codec{data: []byte(snapshotMagic)}
	version := uint64(snapshotVersion)
	out.counts(&version)
	settings := describe(c.cfg)
	settings.transfer(out)
	c.transferHistory(out)
	c.transferLine(out)
	return binary.LittleEndian.AppendUint32(out.data, crc32.ChecksumIEEE(out.data))
}

// Restore continues from a snapshot, under settings that may have changed:
// changes has a sentence for each difference. It fails if the snapshot is
// damaged or from a later release, or if tasks are pending on other stages.
func Restore(cfg Config, snapshot []byte) (c *Controller, changes []string, err error) {
	if c, err = New(cfg); err != nil {
		return nil, nil, err
	}
	in, err := openSnapshot(snapshot)
	if err != nil {
		return nil, nil, err
	}
	var before description
	before.transfer(in)
	after := describe(c.cfg)
	c.transferHistory(in)
	saved := c
	if !slices.Equal(before.stages, after.stages) {
		saved = newController(Config{Stages: make([]Stage, len(before.stages))})
	}
	saved.transferLine(in)
	switch {
	case in.short || len(in.data) > 0:
		return nil, nil, errDamaged
	case saved != c && len(saved.queue) > 0:
		return nil, nil, fmt.Errorf("%d tasks are pending on stages %q, but the settings now have %q; let them finish or cancel them under the old stages first",
			len(saved.queue), before.stages, after.stages)
	case saved != c:
		c.now = saved.now
		c.totals.Cost = saved.Status().Totals.Cost + c.totals.Cost
	}
	if changes = before.changesTo(after); len(changes) > 0 && c.now > -never {
		c.wake, c.reviewAt = c.now, c.now
	}
	return c, changes, nil
}

func openSnapshot(snapshot []byte) (*codec, error) {
	end := len(snapshot) - crc32.Size
	if end < len(snapshotMagic) || !bytes.HasPrefix(snapshot, []byte(snapshotMagic)) ||
		crc32.ChecksumIEEE(snapshot[:end]) != binary.LittleEndian.Uint32(snapshot[end:]) {
		return nil, errDamaged
	}
	in := &codec{data: snapshot[len(snapshotMagic):end], reading: true}
	var version uint64
	if in.counts(&version); version != snapshotVersion {
		return nil, fmt.Errorf("the snapshot has format version %d, but this release reads up to %d", version, snapshotVersion)
	}
	return in, nil
}

// transferHistory covers what outlives a change of stages.
func (c *Controller) transferHistory(x *codec) {
	t := &c.totals
	x.counts(&t.Accepted, &t.Done, &t.Late, &t.Rejected, &t.Cancelled, &t.Invalid, &t.Solves, &t.Fallbacks)
	x.floats(&t.Cost, &t.FullSpeedCost)
	c.past.transfer(x, func(p *pastTask) {
		x.counts(&p.digest)
		p.first.transfer(x)
	})
}

// transferLine covers the tasks, the stages and what has been learned.
func (c *Controller) transferLine(x *codec) {
	m := len(c.stages)
	x.floats(&c.now, &c.wake, &c.reviewAt, &c.bucket.spent, &c.bucket.at, &c.link.usual)
	x.flags(&c.hurrying, &c.tail.strained, &c.bucket.outside, &c.link.sawLag)
	x.texts((*string)(&c.mode), &c.failure)
	x.counts(&c.lastKey)
	x.index(&c.tail.age, math.MaxInt32)
	c.link.delay.transfer(x)
	c.forecast.transfer(x)
	c.early.transfer(x, func(r *Report) {
		x.texts(&r.Task, (*string)(&r.State))
		x.index(&r.Stage, m-1)
		x.floats(&r.At)
	})
	for i := range x.length(len(c.queue)) {
		if !x.reading {
			c.queue[i].transfer(x)
			continue
		}
		t := newTask(m)
		t.transfer(x)
		c.queue, c.byID[t.id] = append(c.queue, t), t
		if t.risk != "" {
			c.atRisk++
		}
	}
	x.index(&c.planned, len(c.queue))
	for j := range c.stages {
		s, serving := &c.stages[j], c.stages[j].serving != nil
		x.flags(&serving)
		s.transfer(x)
		if head := c.head(j); x.reading && serving && head < len(c.queue) {
			s.serving = c.queue[head]
		}
	}
}

func (t *task) transfer(x *codec) {
	x.texts(&t.id, &t.risk)
	x.counts(&t.key, &t.digest)
	x.floats(&t.arrival, &t.deadline, &t.entered, &t.earliest, &t.price)
	x.rows(t.work, t.start, t.finish, t.rate)
	x.index(&t.stage, len(t.work)-1)
	x.flags(&t.arrived, &t.warned, &t.saidLate)
	t.first.transfer(x)
}

func (a *Answer) transfer(x *codec) {
	x.flags(&a.Accepted, &a.OnTime)
	x.floats(&a.ExpectedFinish)
}

func (s *stage) transfer(x *codec) {
	x.flags(&s.down, &s.reported, &s.measured, &s.resting)
	x.floats(&s.derated, &s.until, &s.freeAt, &s.cost)
	x.floats(&s.since, &s.effort, &s.energy, &s.target, &s.heardAt, &s.remaining, &s.effortAt)
	x.floats(&s.rate, &s.actual, &s.held, &s.changedAt, &s.stalledUntil)
	p := &s.pace
	x.floats(&p.count, &p.work, &p.error, &p.squares, &p.effort, &p.seconds, &p.progress, &p.pushed, &p.ratio, &p.spread)
	s.startLag.transfer(x)
	x.index(&s.unreported, math.MaxInt32)
	x.texts(&s.sent.Task)
	x.floats(&s.sent.Rate)
	if n := x.length(len(s.sent.Next)); x.reading {
		s.sent.Next = make([]Setpoint, n)
		s.applyDerating()
		if s.Ramp == 0 && s.rate > 0 { // it may have been ramping under other settings
			s.actual = s.rate
		}
	}
	for i := range s.sent.Next {
		x.texts(&s.sent.Next[i].Task)
		x.floats(&s.sent.Next[i].Rate)
	}
}

func (f *forecast) transfer(x *codec) {
	x.floats(&f.began, &f.window, &f.windows, &f.at, &f.binEnd)
	x.rows(f.covered[:])
	for i := range f.bins {
		b := &f.bins[i]
		x.floats(&b.start, &b.flow)
		x.rows(b.features[:])
	}
	for k := range scales {
		x.rows(f.mix.gram[k][:])
	}
	for lead := range leadBins {
		x.rows(f.mix.moments[lead][:], f.mix.weights[lead][:])
	}
	for j := range f.stages {
		s := &f.stages[j]
		x.rows(s.averages[:])
		x.floats(&s.inBin, &s.foretold, &s.squaredMiss, &s.work)
		s.ledger.transfer(x)
	}
}

func (l *ledger) transfer(x *codec) {
	x.floats(&l.plain.done, &l.plain.cost, &l.ahead.done, &l.ahead.cost, &l.floor)
	if n := x.length(len(l.due)); x.reading {
		l.due = make([]debt, n)
	}
	for i := range l.due {
		x.floats(&l.due[i].by, &l.due[i].work)
	}
}

func (p *peak) transfer(x *codec) {
	x.rows(p.samples[:])
	x.counts(&p.count)
	x.floats(&p.value)
}

func (r *recent[V]) transfer(x *codec, value func(*V)) {
	var (
		id string
		v  V
	)
	for i := range x.length(len(r.order)) {
		if !x.reading {
			id = r.order[i]
			v = r.values[id]
		}
		x.texts(&id)
		value(&v)
		if x.reading {
			r.add(id, v, math.MaxInt)
		}
	}
}
