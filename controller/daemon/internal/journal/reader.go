package journal

import (
	"context"
	"errors"
	"fmt"
)

var errMissing = errors.New("what came before it is missing")

// entry is a whole entry, or with err the place of something unreadable.
type entry struct {
	start   Cut
	version uint64
	kind    uint64
	epoch   uint64
	data    []byte
	err     error
}

// reader joins frames into entries.
type reader struct {
	journal  *Journal
	messages *fetcher
	inStep   bool // journal.offset is where the next frame should be
}

// read returns the next entry, or nil at the end. It passes over an entry whose
// writer died part-way, since nobody was told that it was stored.
func (r *reader) read(ctx context.Context) (*entry, error) {
	var current *entry
	for j := r.journal; ; {
		msg, err := r.messages.peek(ctx)
		if err != nil || msg == nil {
			return nil, err
		}
		f, flaw := parseFrame(msg.Data)
		if flaw == nil && r.inStep && f.offset != j.offset {
			flaw = errMissing // this frame is sound, and is read again
		} else {
			r.messages.pop()
		}
		switch {
		case errors.Is(flaw, errForeign):
			continue
		case errors.Is(flaw, errNewer):
			return nil, fmt.Errorf("%w: %w", ErrUnusable, flaw)
		}
		if r.inStep = flaw == nil; !r.inStep {
			return &entry{start: Cut{Seq: msg.Sequence}, err: flaw}, nil
		}
		j.Epoch, j.offset = max(j.Epoch, f.epoch), f.offset+uint64(len(f.piece))
		if f.index == 0 {
			current = &entry{start: Cut{msg.Sequence, f.offset}, version: f.version, kind: f.kind, epoch: f.epoch}
		}
		if current == nil {
			continue // the rest of an entry whose start is gone
		}
		if current.data = append(current.data, f.piece...); f.index+1 == f.count {
			return current, nil
		}
	}
}
