package intake

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/takt-control/takt/controller/daemon/internal/broker"
	"github.com/takt-control/takt/controller/daemon/internal/clock"
	"github.com/takt-control/takt/controller/daemon/internal/journal"
	"github.com/takt-control/takt/controller/daemon/internal/translate"
)

// Source is the Reader's way to a line's events.
type Source struct {
	Line    string
	Open    func(context.Context) (jetstream.Stream, error)
	Clock   *clock.Broker
	Decode  func(kind string, data []byte, stored time.Time) translate.Message
	Explain func(error) error
	// Trouble is told why events cannot be read, and nil once they can.
	Trouble func(error)
	Warn    func(error)
}

// Reader reads a line's events from their stream, in order and once each. The
// cursor is ours, stored with each step; the broker keeps no record of it.
type Reader struct {
	Reading chan struct{} // closed when the broker first answers a pull

	ctx      context.Context
	source   Source
	queue    *Queue
	cursor   journal.Cursor
	stored   time.Time // of the last message
	backlog  uint64    // messages left of those that were there at the opening
	caughtUp bool
	reading  bool // Reading has been closed
}

// NewReader fills the queue with what follows the cursor, until ctx ends.
func NewReader(ctx context.Context, source Source, cursor journal.Cursor, queue *Queue) *Reader {
	return &Reader{Reading: make(chan struct{}), ctx: ctx, source: source, queue: queue, cursor: cursor}
}

// Run starts over from the cursor after any trouble, but not at the first try,
// when the line has nothing to go on. lines is how many share the connection.
func (r *Reader) Run(reader *broker.Reader, stream jetstream.Stream, lines int, embedded bool) error {
	// All lines' backlogs together then delay a renewal by a tenth of a second at 100 Mbit/s.
	reader.Bytes = max(8<<10, 1<<20/lines)
	// Heartbeats find a dead server, which an embedded one never is, and cost at most 100 messages a second.
	if reader.Heartbeat = time.Duration(lines) * time.Second / 100; embedded {
		reader.Heartbeat = time.Minute
	}
	for err := error(nil); ; stream, err = r.source.Open(r.ctx) {
		if err == nil {
			err = r.checkCursor(r.ctx, stream)
		}
		if err == nil {
			err = reader.Read(r.ctx, stream, r.cursor.Seq+1, r)
		}
		if r.ctx.Err() != nil {
			return context.Cause(r.ctx)
		}
		err = fmt.Errorf("events cannot be read: %w", r.source.Explain(err))
		if !r.reading || broker.CauseOf(err) == broker.Unfit {
			return err
		}
		r.source.Trouble(err)
		r.Warn(err)
		if !clock.Sleep(r.ctx, 200*time.Millisecond*time.Duration(1+lines/20)) {
			return context.Cause(r.ctx)
		}
	}
}

// Warn is part of broker.Sink.
func (r *Reader) Warn(err error) { r.source.Warn(err) }

// Opened is part of broker.Sink.
func (r *Reader) Opened(backlog uint64) {
	r.source.Trouble(nil)
	if !r.reading {
		r.reading = true
		close(r.Reading)
	}
	if r.backlog = backlog; backlog == 0 && !r.caughtUp {
		r.pass(&Input{caughtUp: true})
	}
}

// Take is part of broker.Sink.
func (r *Reader) Take(msg *nats.Msg, meta *nats.MsgMetadata) {
	r.backlog -= min(1, r.backlog)
	next := &Input{
		Cursor:   &journal.Cursor{Seq: meta.Sequence.Stream, Stamp: meta.Timestamp.UnixNano()},
		caughtUp: r.backlog == 0 || meta.NumPending == 0,
		ByMQTT:   broker.CameByMQTT(msg),
	}
	stored := r.source.Clock.StoredAt(r.ctx, broker.FirstStored(msg, meta.Timestamp))
	if next.Cursor.Seq <= r.cursor.Seq {
		return
	}
	// Tasks are served by time of arrival, which must keep the stream's order.
	if !stored.Before(r.stored) {
		r.stored = stored
	}
	if next.Cursor.Seq > r.cursor.Seq+1 {
		next.Loss = gone(r.cursor.Seq+1, next.Cursor.Seq-1)
	}
	events, err := broker.Unpack(r.source.Line, msg)
	if len(events) == 1 && err == nil {
		next.Message = r.source.Decode(events[0].Kind, events[0].Data, r.stored)
	} else {
		next.Err, next.packed = err, make([]Input, len(events))
		for i, event := range events {
			next.packed[i].Message = r.source.Decode(event.Kind, event.Data, r.stored)
		}
		if !r.queue.awaitRoom(r.ctx, len(events)) {
			return
		}
	}
	r.pass(next)
}

// pass waits for room in the line's queue, and reports whether there was any.
func (r *Reader) pass(next *Input) bool {
	select {
	case r.queue.events <- next:
	case <-r.ctx.Done():
		return false
	}
	if next.Cursor != nil {
		r.cursor = *next.Cursor
	}
	r.caughtUp = r.caughtUp || next.caughtUp
	return true
}

func gone(first, last uint64) string {
	return fmt.Sprintf("events %d to %d left the store before they were read; it keeps store.max_events of them", first, last)
}

// checkCursor makes sure that the stream is the one that the cursor points
// into. If it is not, it reports the loss and moves the cursor.
func (r *Reader) checkCursor(ctx context.Context, stream jetstream.Stream) error {
	state, cursor := stream.CachedInfo().State, r.cursor
	replaced := state.LastSeq < cursor.Seq
	if !replaced && cursor.Stamp != 0 && cursor.Seq >= state.FirstSeq {
		stamp, err := stampOf(ctx, stream, cursor.Seq)
		if err != nil {
			return err
		}
		replaced = stamp != 0 && stamp != cursor.Stamp
	}
	moved := &Input{Cursor: &journal.Cursor{Seq: max(state.FirstSeq, 1) - 1}}
	switch {
	case replaced:
		// Whatever was stored after the cursor's message is new to us.
		for end := state.LastSeq; moved.Cursor.Seq < end; {
			middle := end - (end-moved.Cursor.Seq)/2
			stamp, err := stampOf(ctx, stream, middle)
			if err != nil {
				return err
			}
			if stamp <= cursor.Stamp {
				moved.Cursor = &journal.Cursor{Seq: middle, Stamp: stamp}
			} else {
				end = middle - 1
			}
		}
		moved.Loss = fmt.Sprintf("the stream of events is older than our cursor, or was replaced: we had read event %d, and go on from event %d; any that it lost unread are gone",
			cursor.Seq, moved.Cursor.Seq+1)
	case moved.Cursor.Seq > cursor.Seq:
		moved.Loss = gone(cursor.Seq+1, moved.Cursor.Seq)
	default:
		return nil
	}
	if !r.pass(moved) {
		return ctx.Err()
	}
	return nil
}

// stampOf returns 0 for a message that is not there.
func stampOf(ctx context.Context, stream jetstream.Stream, seq uint64) (int64, error) {
	msg, err := stream.GetMsg(ctx, seq)
	if errors.Is(err, jetstream.ErrMsgNotFound) {
		return 0, nil
	}
	if err != nil {
		return 0, err
	}
	return msg.Time.UnixNano(), nil
}
