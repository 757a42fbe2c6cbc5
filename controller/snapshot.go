package controller

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"slices"

	"github.com/takt-control/takt/controller/internal/codec"
)

// A snapshot is the magic, the format version, the settings as text, the state
// as transfer.go lists it, and a CRC-32 of all that.
const snapshotMagic = "takt-core"

var errDamaged = errors.New("the snapshot is damaged")

// Snapshot returns the whole state, including what has been learned. The next
// solve is a cold one, so that a restored copy continues exactly as c does.
func (c *Controller) Snapshot() []byte {
	c.planner.forgetWarmStart()
	out := codec.NewWriter([]byte(snapshotMagic))
	version := uint64(codec.Version)
	out.Counts(&version)
	settings := describe(c.cfg)
	settings.transfer(out)
	c.transferHistory(out)
	c.transferLine(out)
	return binary.LittleEndian.AppendUint32(out.Bytes(), crc32.ChecksumIEEE(out.Bytes()))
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
	if !before.valid() {
		return nil, nil, errDamaged
	}
	after := describe(c.cfg)
	c.transferHistory(in)
	saved := c
	if !before.sameLayout(after) {
		saved = newController(before.layout(c.cfg))
	}
	saved.transferLine(in)
	switch {
	case in.Failed() || len(in.Bytes()) > 0:
		return nil, nil, errDamaged
	case !slices.Equal(before.stages, after.stages) && len(saved.plant.queue) > 0:
		return nil, nil, fmt.Errorf("%d tasks are pending on stages %q, but the settings now have %q; let them finish or cancel them under the old stages first",
			len(saved.plant.queue), before.stages, after.stages)
	}
	if !in.Since(2) {
		c.plant.past.Date(saved.clock.now)
	}
	offset := saved.clock.offset
	c.clock.now = saved.clock.now
	c.clock.set(c.cfg.Calendar, saved.clock.origin, saved.plant.now)
	if saved != c {
		c.plant.adopt(saved.plant)
		c.planner.adopt(saved.planner)
		c.monitor.adopt(&saved.monitor)
	}
	if changes = before.changesTo(after); len(changes) > 0 && c.clock.now > -never {
		c.plant.retime()
		c.wake = c.clock.now
		c.planner.reviewBy(c.plant.now)
	} else {
		c.clock.offset = offset
	}
	return c, changes, nil
}

func openSnapshot(snapshot []byte) (*codec.Codec, error) {
	end := len(snapshot) - crc32.Size
	if end < len(snapshotMagic) || !bytes.HasPrefix(snapshot, []byte(snapshotMagic)) ||
		crc32.ChecksumIEEE(snapshot[:end]) != binary.LittleEndian.Uint32(snapshot[end:]) {
		return nil, errDamaged
	}
	head := codec.NewReader(snapshot[len(snapshotMagic):end], codec.Version)
	var version uint64
	head.Counts(&version)
	if version < 1 || version > codec.Version {
		return nil, fmt.Errorf("the snapshot has format version %d, but this release reads up to %d", version, codec.Version)
	}
	return codec.NewReader(head.Bytes(), version), nil
}

// transferHistory covers what outlives a change of stages.
func (c *Controller) transferHistory(x *codec.Codec) {
	t := &c.monitor.totals
	x.Counts(&t.Accepted, &t.Done, &t.Late, &t.Rejected, &t.Cancelled, &t.Invalid, &t.Solves, &t.Fallbacks)
	x.Floats(&t.Cost, &t.FullSpeedCost)
	if x.Since(2) {
		x.Counts(&t.Inexact, &t.ExtraLate, &t.HeldBack)
	}
	c.plant.past.Transfer(x)
}

// transferLine covers the tasks, the machines and what has been learned.
func (c *Controller) transferLine(x *codec.Codec) {
	p, plan := c.plant, c.planner
	x.Floats(&p.now, &c.wake, &plan.reviewAt, &plan.bucket.Spent, &plan.bucket.At, &p.delay.Usual)
	x.Flags(&plan.urgent, &plan.summary.strained, &plan.bucket.Outside, &p.delay.Seen)
	x.Texts((*string)(&c.monitor.mode), &plan.failure)
	x.Counts(&p.lastKey)
	codec.Integer(x, &plan.summary.age)
	p.delay.Transfer(x)
	plan.forecast.Transfer(x)
	p.transferTasks(x)
	x.Index(&plan.planned, len(p.queue))
	p.transferStages(x)
	if x.Since(2) {
		c.clock.transfer(x)
		x.Floats(&c.workDue)
		plan.transfer(x)
	} else {
		c.clock.now = p.now
		for _, t := range p.queue[:plan.planned] {
			t.inHorizon = true
		}
	}
	if x.Reading() && !x.Failed() {
		p.order.restored()
		plan.method.restored()
		c.monitor.recount(p.queue)
	}
}
