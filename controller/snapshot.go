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
	c.planner.ForgetWarmStart()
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
	case !slices.Equal(before.stages, after.stages) && len(saved.shop.Queue) > 0:
		return nil, nil, fmt.Errorf("%d tasks are pending on stages %q, but the settings now have %q; let them finish or cancel them under the old stages first",
			len(saved.shop.Queue), before.stages, after.stages)
	}
	clock := saved.shop.Clock
	if !in.Since(2) {
		c.tracker.Past.Date(clock.Now)
	}
	c.shop.Clock.Now = clock.Now
	c.shop.Clock.Set(c.cfg.Calendar, clock.Origin, saved.shop.Now)
	for _, m := range saved.shop.Machines {
		for i := 0; i < len(m.Restrictions) && !in.Since(3); i++ {
			m.Restrictions[i].Until = c.shop.Clock.Latest(m.Restrictions[i].Until)
		}
	}
	if saved != c {
		c.planner.Plan, c.planner.FullSpeed = saved.planner.Plan, saved.planner.FullSpeed
		for _, t := range saved.shop.Queue {
			c.planner.Of(t).InHorizon = false
			for j := range t.Ops {
				c.planner.Of(t).Runs[j].Machine = 0
			}
		}
		c.monitor.mode, c.monitor.atRisk = saved.monitor.mode, saved.monitor.atRisk
		c.monitor.totals.Cost += c.tracker.Adopt(saved.tracker)
	}
	if changes = before.changesTo(after); len(changes) > 0 && clock.Now > -never {
		c.tracker.Retime()
		c.wake = clock.Now
		c.planner.ReviewBy(c.shop.Now)
	} else {
		c.shop.Clock.Offset = clock.Offset
		c.restate()
	}
	return c, changes, nil
}

// restate derives the machines' conditions, which no snapshot holds.
func (c *Controller) restate() {
	for _, s := range c.shop.Stages {
		c.tracker.Restate(s)
	}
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
