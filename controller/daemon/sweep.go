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

// sweeper frees the events that the journal has stored, until ctx ends.
type sweeper struct {
	ctx    context.Context
	stream jetstream.Stream
	warn   func(error)

	through, events uint64 // the cursor, and the line's count of events
	at              float64
	quietThrough    uint64  // the cursor at the last sweep of a quiet line
	movedAt         float64 // when the cursor last did
}

// dueWhenQuiet finds a stream that was swept only while events were still coming.
func (s *sweeper) dueWhenQuiet(p journal.Position, now float64) bool {
	return p.Cursor.Seq >= s.quietThrough+sweepEvents && p.Cursor.Seq > s.through && now >= s.movedAt+quietSeconds
}

// due says whether to sweep once the step after p, which reaches cursor, is stored.
func (s *sweeper) due(p journal.Position, cursor uint64, now float64) bool {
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

// consume leaves what it fails to drop to the next sweep.
func (s *sweeper) consume(taken *step) {
	through := taken.Cursor.Seq
	if !s.due(taken.before, through, taken.Now) {
		return
	}
	taken.then = append(taken.then, func(storing error) {
		if storing != nil {
			return
		}
		ctx, cancel := context.WithTimeout(s.ctx, time.Second)
		defer cancel()
		if err := s.stream.Purge(ctx, jetstream.WithPurgeSequence(through+1)); err != nil && s.ctx.Err() == nil {
			s.warn(fmt.Errorf("freeing the events that have been read: %w", err))
		}
	})
}
