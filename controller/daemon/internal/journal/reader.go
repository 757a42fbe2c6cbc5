package journal

import (
	"context"
	"errors"
	"fmt"
	"strings"
)

var errMissing = errors.New("it is missing")

// entry is a whole entry, or with err the place of one that cannot be read.
type entry struct {
	kind  string
	seq   uint64
	epoch uint64
	data  []byte
	err   error
}

// reader joins frames into entries.
type reader struct {
	journal *Journal
	seq     uint64 // of the next message
}

// read returns the next entry, or nil at the end. It passes over an entry whose
// writer died part-way, since nobody was told that it was stored.
func (r *reader) read(ctx context.Context) (*entry, error) {
	var current *entry
	var frames uint64
	for r.seq <= r.journal.last {
		seq := r.seq
		msg, err := r.journal.next(ctx, seq, "*")
		if err != nil {
			return nil, err
		}
		if msg == nil || msg.Sequence > seq {
			if r.seq = r.journal.last + 1; msg != nil {
				r.seq = msg.Sequence
			}
			return spoil(current, &entry{kind: "an entry", seq: seq}, errMissing), nil
		}
		r.seq++
		kind := strings.TrimPrefix(msg.Subject, r.journal.prefix)
		f, err := parseFrame(msg.Data)
		switch {
		case errors.Is(err, errForeign):
			continue
		case errors.Is(err, errNewer):
			return nil, fmt.Errorf("%w: %w", ErrUnusable, err)
		case err != nil && kind == kindMore && current == nil:
			continue // of an entry already reported
		case err != nil && kind == kindMore:
			return spoil(current, nil, err), nil
		case err != nil:
			return &entry{kind: kind, seq: seq, err: err}, nil
		}
		r.journal.Epoch = max(r.journal.Epoch, f.epoch)
		if f.index == 0 {
			current, frames = &entry{kind: kind, seq: seq, epoch: f.epoch}, 0
		}
		if current == nil || f.index != frames {
			continue
		}
		current.data = append(current.data, f.piece...)
		if frames++; frames == f.count {
			return current, nil
		}
	}
	return nil, nil
}

// spoil marks the entry being read, or else the stand-in, as unreadable.
func spoil(current, standIn *entry, err error) *entry {
	if current == nil {
		current = standIn
	}
	current.err = err
	return current
}
