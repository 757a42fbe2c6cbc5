package daemon

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/takt-control/takt/controller/daemon/internal/broker"
	"github.com/takt-control/takt/controller/daemon/internal/journal"
)

const eventsStreamPrefix = "TAKT_EVENTS_"

// intake reads a line's events from their stream, in order and once each. The
// cursor is ours, stored with each step; the broker keeps no record of it.
type intake struct {
	term   *term
	stream jetstream.Stream // as first opened, for other goroutines
	opened chan struct{}    // closed when the broker first answers a pull

	cursor   journal.Cursor
	stored   time.Time // of the last message
	backlog  uint64    // messages left of those that were there at the opening
	caughtUp bool
	reading  bool // opened has been closed
}

func newIntake(t *term) (in *intake, err error) {
	in = &intake{term: t, cursor: t.position.Cursor, opened: make(chan struct{})}
	in.stream, err = in.openStream()
	return in, err
}

func (in *intake) openStream() (jetstream.Stream, error) {
	return in.term.line.eventsStream().Ensure(in.term.ctx, in.term.link.js)
}

// run reads until the term ends, starting over from the cursor after any trouble.
// Trouble at the first try ends the term, which has nothing to go on.
func (in *intake) run(reader *broker.Reader) {
	t := in.term
	lines := len(*t.line.daemon.names.Load())
	// All lines' backlogs together then delay a renewal by a tenth of a second at 100 Mbit/s.
	reader.Bytes = max(8<<10, 1<<20/lines)
	// Heartbeats find a dead server, which an embedded one never is, and cost at most 100 messages a second.
	if reader.Heartbeat = time.Duration(lines) * time.Second / 100; t.line.daemon.embedded != nil {
		reader.Heartbeat = time.Minute
	}
	for stream, err := in.stream, error(nil); ; stream, err = in.openStream() {
		if err == nil {
			err = in.checkCursor(t.ctx, stream)
		}
		if err == nil {
			err = reader.Read(t.ctx, stream, in.cursor.Seq+1, in)
		}
		if t.ctx.Err() != nil {
			return
		}
		err = fmt.Errorf("events cannot be read: %w", t.link.explain(err))
		if !in.reading || blocks(err) {
			t.end(err)
			return
		}
		t.troubles.set(&t.troubles.intake, err)
		t.line.warn(err)
		if !sleep(t.ctx, 4*quickRetry*time.Duration(1+lines/20)) {
			return
		}
	}
}

func (in *intake) Warn(err error) { in.term.line.warn(err) }

func (in *intake) Opened(backlog uint64) {
	in.term.troubles.set(&in.term.troubles.intake, nil)
	if !in.reading {
		in.reading = true
		close(in.opened)
	}
	if in.backlog = backlog; backlog == 0 && !in.caughtUp {
		in.pass(in.term.ctx, &input{caughtUp: true})
	}
}

func (in *intake) Take(msg *nats.Msg, meta *nats.MsgMetadata) {
	ctx, line := in.term.ctx, in.term.line
	in.backlog -= min(1, in.backlog)
	next := &input{
		cursor:   &journal.Cursor{Seq: meta.Sequence.Stream, Stamp: meta.Timestamp.UnixNano()},
		stored:   in.term.link.clock.storedAt(ctx, broker.FirstStored(msg, meta.Timestamp)),
		caughtUp: in.backlog == 0 || meta.NumPending == 0,
		byMQTT:   broker.CameByMQTT(msg),
	}
	if next.cursor.Seq <= in.cursor.Seq {
		return
	}
	// Tasks are served by time of arrival, which must keep the stream's order.
	if next.stored.Before(in.stored) {
		next.stored = in.stored
	}
	in.stored = next.stored
	if next.cursor.Seq > in.cursor.Seq+1 {
		next.loss = gone(in.cursor.Seq+1, next.cursor.Seq-1)
	}
	events, err := broker.Unpack(line.name, msg)
	if len(events) == 1 && err == nil {
		next.event, next.err = line.decode(events[0].Kind, events[0].Data)
	} else {
		next.err, next.packed = err, make([]input, len(events))
		for i, event := range events {
			packed := &next.packed[i]
			packed.stored = next.stored
			packed.event, packed.err = line.decode(event.Kind, event.Data)
		}
		if !in.awaitRoom(len(events)) {
			return
		}
	}
	in.pass(ctx, next)
}

// awaitRoom keeps the events in queued packs as few as those of a queue of single ones.
func (in *intake) awaitRoom(events int) bool {
	for in.term.packedEvents.Load() > maxBatch {
		if !sleep(in.term.ctx, time.Millisecond) {
			return false
		}
	}
	in.term.packedEvents.Add(int64(events))
	return true
}

// pass waits for room in the line's queue, and reports whether there was any.
func (in *intake) pass(ctx context.Context, next *input) bool {
	select {
	case in.term.events <- next:
	case <-ctx.Done():
		return false
	}
	if next.cursor != nil {
		in.cursor = *next.cursor
	}
	in.caughtUp = in.caughtUp || next.caughtUp
	return true
}

func gone(first, last uint64) string {
	return fmt.Sprintf("events %d to %d left the store before they were read; it keeps store.max_events of them", first, last)
}

// checkCursor makes sure that the stream is the one that the cursor points
// into. If it is not, it reports the loss and moves the cursor.
func (in *intake) checkCursor(ctx context.Context, stream jetstream.Stream) error {
	state, cursor := stream.CachedInfo().State, in.cursor
	replaced := state.LastSeq < cursor.Seq
	if !replaced && cursor.Stamp != 0 && cursor.Seq >= state.FirstSeq {
		stamp, err := stampOf(ctx, stream, cursor.Seq)
		if err != nil {
			return err
		}
		replaced = stamp != 0 && stamp != cursor.Stamp
	}
	moved := &input{cursor: &journal.Cursor{Seq: max(state.FirstSeq, 1) - 1}}
	switch {
	case replaced:
		// Whatever was stored after the cursor's message is new to us.
		for end := state.LastSeq; moved.cursor.Seq < end; {
			middle := end - (end-moved.cursor.Seq)/2
			stamp, err := stampOf(ctx, stream, middle)
			if err != nil {
				return err
			}
			if stamp <= cursor.Stamp {
				moved.cursor = &journal.Cursor{Seq: middle, Stamp: stamp}
			} else {
				end = middle - 1
			}
		}
		moved.loss = fmt.Sprintf("the stream of events is older than our cursor, or was replaced: we had read event %d, and go on from event %d; any that it lost unread are gone",
			cursor.Seq, moved.cursor.Seq+1)
	case moved.cursor.Seq > cursor.Seq:
		moved.loss = gone(cursor.Seq+1, moved.cursor.Seq)
	default:
		return nil
	}
	if !in.pass(ctx, moved) {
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
