package controller

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"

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

// Restore continues from a snapshot. If the settings have changed, it does as a
// Reconfigure event does, and changes has a sentence for each difference. It fails
// if the snapshot is damaged or from a later release, or if tasks are pending on
// other stages.
func Restore(cfg Config, snapshot []byte) (c *Controller, changes []string, err error) {
	if cfg, err = cfg.withDefaults(); err != nil {
		return nil, nil, err
	}
	in, err := openSnapshot(snapshot)
	if err != nil {
		return nil, nil, err
	}
	var before description
	if before.transfer(in); !before.valid() {
		return nil, nil, errDamaged
	}
	if changes = before.changesTo(describe(cfg)); len(changes) > 0 {
		c = newController(before.layout(cfg))
	} else {
		c = newController(cfg)
	}
	c.transferHistory(in)
	if c.transferLine(in); in.Failed() || len(in.Bytes()) > 0 {
		return nil, nil, errDamaged
	}
	clock, offset := &c.shop.Clock, c.shop.Clock.Offset
	if clock.Set(cfg.Calendar, clock.Origin, c.shop.Now); len(changes) == 0 {
		clock.Offset = offset
	}
	if !in.Since(2) {
		c.tracker.Past.Date(clock.Now)
	}
	for _, m := range c.shop.Machines {
		for i := 0; i < len(m.Restrictions) && !in.Since(3); i++ {
			m.Restrictions[i].Until = clock.Latest(m.Restrictions[i].Until)
		}
	}
	if c.restate(); len(changes) > 0 {
		if err := c.reconfigure(cfg); err != nil {
			return nil, nil, err
		}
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
