package daemon

// The broker keeps the block that a stream is writing in memory, and starts a new
// one when the stream is swept empty. So sweeping often keeps hundreds of lines small.

import (
	"context"
	"fmt"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/takt-control/takt/controller/daemon/internal/journal"
)

const (
	sweepEvents  = 500
	sweepSeconds = 1
	// After quietSeconds with no event, a sweep is likely to leave the stream empty.
	quietSeconds = 0.1
)

// sweeps is a term's account of its last sweeps.
type sweeps struct {
	through, events uint64 // the cursor, and the line's count of events
	at              float64
	quietThrough    uint64  // the cursor at the last sweep of a quiet line
	movedAt         float64 // when the cursor last did
}

// dueWhenQuiet finds a stream that was swept only while events were still coming.
func (s *sweeps) dueWhenQuiet(p journal.Position, now float64) bool {
	return p.Cursor.Seq >= s.quietThrough+sweepEvents && p.Cursor.Seq > s.through && now >= s.movedAt+quietSeconds
}

// due says whether to sweep once the step after p, which reaches cursor, is stored.
func (s *sweeps) due(p journal.Position, cursor uint64, now float64) bool {
	if cursor < s.through {
		s.through, s.quietThrough = 0, 0 // the stream was replaced
	}
	if cursor != p.Cursor.Seq {
		s.movedAt = now
	}
	// A message may be a pack of events, and an event may be a submit, which has no message.
	enough := cursor >= s.through+sweepEvents || cursor > s.through && p.Events >= s.events+4*sweepEvents
	if s.dueWhenQuiet(p, now) {
		s.quietThrough = cursor
	} else if !enough || now < s.at+sweepSeconds {
		return false
	}
	s.through, s.events, s.at = cursor, p.Events, now
	return true
}

// sweep frees the events up to a cursor that the journal has stored. What it
// fails to drop, the next call will.
func (in *intake) sweep(through uint64) {
	ctx, cancel := context.WithTimeout(in.term.ctx, time.Second)
	defer cancel()
	if err := in.stream.Purge(ctx, jetstream.WithPurgeSequence(through+1)); err != nil && in.term.ctx.Err() == nil {
		in.term.line.warn(fmt.Errorf("freeing the events that have been read: %w", err))
	}
}
