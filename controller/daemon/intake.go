package daemon

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/takt-control/takt/controller/daemon/internal/broker"
	"github.com/takt-control/takt/controller/daemon/internal/journal"
	"github.com/takt-control/takt/controller/internal/failsafe"
	"github.com/takt-control/takt/controller/wire"
)

const (
	eventsStreamPrefix = "TAKT_EVENTS_"
	// heartbeat is how soon, give or take, a reader on a dead broker is replaced.
	heartbeat = time.Second
	// readerTimeout is short since a cluster may place the reader on a dead broker.
	readerTimeout = 2 * time.Second
)

// intake reads a line's events from their stream, in order and once each. The
// cursor is ours, stored with each step; the broker keeps no record of it.
type intake struct {
	term     *term
	stream   jetstream.Stream // as first opened, for other goroutines
	cursor   journal.Cursor
	stored   time.Time // of the last message
	caughtUp bool
	failing  atomic.Bool // between a failure and the next reader
}

func newIntake(t *term) (in *intake, err error) {
	in = &intake{term: t, cursor: t.position.Cursor}
	in.stream, err = in.openStream()
	return in, err
}

func (in *intake) openStream() (jetstream.Stream, error) {
	line, store := in.term.line.name, in.term.line.daemon.settings.Store
	return broker.EnsureStream(in.term.ctx, in.term.link.js, jetstream.StreamConfig{
		Name:        eventsStreamPrefix + line,
		Description: "takt: a line's events",
		Subjects:    []string{"takt." + line + ".event.>"},
		Replicas:    store.Replicas,
		// Past the limit the oldest go, which leaves a gap that we can report. A
		// refused plain publish would leave no trace.
		MaxMsgs: int64(store.MaxEvents),
		Discard: jetstream.DiscardOld,
	})
}

// sweep frees the events up to a cursor that the journal has stored. What it
// fails to drop, the next call will.
func (in *intake) sweep(through uint64) {
	ctx, cancel := context.WithTimeout(in.term.ctx, time.Second)
	defer cancel()
	_ = in.stream.Purge(ctx, jetstream.WithPurgeSequence(through+1))
}

// sweepDue says whether to sweep once the current step is stored. A stream that
// is swept empty starts a new block, and the broker keeps a stream's current
// block in memory: so sweeping often keeps hundreds of quiet lines small.
func (t *term) sweepDue(now moment, cursor uint64) bool {
	const events, seconds = 500, 1
	if cursor < t.swept.through {
		t.swept.through = 0 // the stream was replaced
	}
	if cursor < t.swept.through+events || now.now < t.swept.at+seconds {
		return false
	}
	t.swept = sweeps{cursor, now.now}
	return true
}

// sweeps is a term's account of its last sweep.
type sweeps struct {
	through uint64
	at      float64
}

// run reads until the term ends, starting over from the cursor after any trouble.
func (in *intake) run() {
	for stream, err := in.stream, error(nil); ; stream, err = in.openStream() {
		if err == nil {
			err = in.read(stream)
		}
		if in.failing.Store(true); !sleep(in.term.ctx, 4*quickRetry) {
			return
		}
		in.term.line.seldom.Warn().Err(err).Msg("reading events failed; trying again")
	}
}

func (in *intake) read(stream jetstream.Stream) error {
	ctx, stop := context.WithCancelCause(in.term.ctx)
	defer stop(nil)
	consumer, err := in.openReader(ctx, stream)
	if err != nil {
		return err
	}
	backlog := consumer.CachedInfo().NumPending
	if backlog == 0 && !in.caughtUp {
		in.caughtUp = in.pass(ctx, &input{caughtUp: true})
	}
	var delivered uint64
	reading, err := consumer.Consume(func(msg jetstream.Msg) {
		defer failsafe.Catch()
		meta, err := msg.Metadata()
		if delivered++; err == nil && meta.Sequence.Consumer != delivered {
			err = errors.New("a delivery went missing")
		}
		if err != nil {
			stop(err)
		}
		if ctx.Err() == nil {
			in.take(ctx, msg, meta, delivered >= backlog || meta.NumPending == 0)
		}
	},
		jetstream.PullMaxBytes(int(max(4<<20, 2*in.term.link.conn.MaxPayload()))),
		jetstream.PullHeartbeat(heartbeat),
		jetstream.ConsumeErrHandler(func(_ jetstream.ConsumeContext, err error) { stop(err) }),
	)
	if err != nil {
		return err
	}
	in.failing.Store(false)
	closed := reading.Closed()
	<-ctx.Done()
	reading.Stop()
	<-closed
	return context.Cause(ctx)
}

func (in *intake) openReader(ctx context.Context, stream jetstream.Stream) (jetstream.Consumer, error) {
	ctx, cancel := context.WithTimeout(ctx, readerTimeout)
	defer cancel()
	if err := in.checkCursor(ctx, stream); err != nil {
		return nil, err
	}
	return stream.CreateConsumer(ctx, jetstream.ConsumerConfig{
		DeliverPolicy: jetstream.DeliverByStartSequencePolicy, OptStartSeq: in.cursor.Seq + 1,
		AckPolicy: jetstream.AckNonePolicy, MemoryStorage: true, Replicas: 1, InactiveThreshold: 10 * time.Second,
	})
}

func (in *intake) take(ctx context.Context, msg jetstream.Msg, meta *jetstream.MsgMetadata, endsBacklog bool) {
	next := &input{
		cursor:   &journal.Cursor{Seq: meta.Sequence.Stream, Stamp: meta.Timestamp.UnixNano()},
		stored:   in.term.link.clock.storedAt(ctx, meta.Timestamp),
		caughtUp: endsBacklog,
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
	_, kind, _ := strings.Cut(msg.Subject()[len("takt.")+len(in.term.line.name):], ".event.")
	next.event, next.err = wire.DecodeEvent(kind, msg.Data())
	in.pass(ctx, next)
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
