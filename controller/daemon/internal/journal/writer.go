package journal

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/takt-control/takt/controller/daemon/internal/broker"
	"github.com/takt-control/takt/controller/internal/failsafe"
)

const (
	// gather is how long steps that nobody waits for are held, to share a write.
	gather = 25 * time.Millisecond
	// frameOverhead covers a frame's own fields and its headers.
	frameOverhead = 1024
	// In a stream of limited size, the history and the steps between checkpoints get
	// these fractions of a line's room. The broker's bookkeeping takes up to four
	// times as much again, when entries are small.
	historyShare = 8
	stepsShare   = 32
)

// Writer stores entries in order on a goroutine of its own, so adding one never
// blocks. After one failure it stores no more: the leader must recover anew.
type Writer struct {
	// Warn, if set before Run, hears of failures that cost nothing but space.
	Warn func(error)

	journal       *Journal
	epoch         uint64
	history       uint64 // bytes to keep
	last          uint64 // the sequence number that the next write follows
	newest, older uint64 // as in a frame

	mu    sync.Mutex
	queue []*pending
	err   error

	backlog atomic.Int64
	entries atomic.Int64
	unsaved uint64 // bytes of steps queued since the last checkpoint; the caller's
	queued  chan struct{}
	urgent  chan struct{}
}

// pending is an entry on its way: steps, a checkpoint, or only a callback.
type pending struct {
	steps      []byte
	checkpoint *Checkpoint
	then       []func(error)
}

// Writer goes on from where the journal ended when it was opened. It keeps
// about history bytes, and always the last two checkpoints.
func (j *Journal) Writer(epoch, history uint64) *Writer {
	if j.room > 0 {
		history = min(history, j.room/historyShare)
	}
	last := j.lastSeq()
	j.last = nil // it may be large, and the reading is over
	return &Writer{
		journal: j, epoch: epoch, history: history, last: last, newest: j.whole.Seq,
		queued: make(chan struct{}, 1), urgent: make(chan struct{}, 1),
	}
}

// Step queues the step that follows the given number of others. If then is not
// nil, it is told the outcome, on the writer's goroutine.
func (w *Writer) Step(before uint64, step *Step, then func(error)) {
	w.add(then, func(last *pending) *pending {
		if last == nil || last.steps == nil {
			last = &pending{steps: startSteps(before)}
		}
		size := len(last.steps)
		last.steps = appendStep(last.steps, step)
		w.backlog.Add(int64(len(last.steps) - size))
		w.unsaved += uint64(len(last.steps) - size)
		return last
	})
}

// Checkpoint queues a checkpoint, to be written at once.
func (w *Writer) Checkpoint(checkpoint *Checkpoint) {
	w.unsaved = 0
	w.backlog.Add(int64(len(checkpoint.Snapshot)))
	w.add(nil, func(*pending) *pending { return &pending{checkpoint: checkpoint} })
	w.Expedite()
}

// Flush waits until all that is queued has been stored.
func (w *Writer) Flush(ctx context.Context) error {
	done := make(chan error, 1)
	w.add(func(err error) { done <- err }, func(*pending) *pending { return &pending{} })
	w.Expedite()
	select {
	case err := <-done:
		return err
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}

// Expedite starts the next write as soon as it can start.
func (w *Writer) Expedite() { signal(w.urgent) }

// Backlog is how many bytes wait to be stored.
func (w *Writer) Backlog() int64 { return w.backlog.Load() }

// Entries is how many steps entries have been stored since the last checkpoint
// was. Recovery reads each with a request.
func (w *Writer) Entries() int64 { return w.entries.Load() }

// Crowded reports whether a checkpoint is needed, so that there is something to trim.
func (w *Writer) Crowded() bool { return w.journal.room > 0 && w.unsaved > w.journal.room/stepsShare }

func (w *Writer) trim(ctx context.Context) {
	if err := w.journal.trim(ctx, w.history); err != nil && w.Warn != nil && ctx.Err() == nil {
		w.Warn(err)
	}
}

// add lets extend grow the last entry in the queue, or return a new one.
func (w *Writer) add(then func(error), extend func(last *pending) *pending) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.err != nil {
		if then != nil {
			err := w.err
			go failsafe.Guard(func() { then(err) })()
		}
		return
	}
	var last *pending
	if len(w.queue) > 0 {
		last = w.queue[len(w.queue)-1]
	}
	entry := extend(last)
	if entry != last {
		w.queue = append(w.queue, entry)
	}
	if then != nil {
		entry.then = append(entry.then, then)
	}
	if last == nil {
		signal(w.queued)
	}
}

func signal(c chan struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}

// Run stores entries until one fails or ctx ends, and returns why it stopped.
func (w *Writer) Run(ctx context.Context) (err error) {
	// A store that is full may have room once a lowered history takes effect.
	w.trim(ctx)
	for err == nil {
		select {
		case <-w.queued:
			select {
			case <-w.urgent:
			case <-time.After(gather):
			}
		case <-ctx.Done():
			err = context.Cause(ctx)
		}
		err = w.drain(ctx, err)
	}
	return w.drain(ctx, err)
}

// drain empties the queue, into the store unless there has been an error.
func (w *Writer) drain(ctx context.Context, err error) error {
	w.mu.Lock()
	queue := w.queue
	w.queue, w.err = nil, err
	w.mu.Unlock()
	for _, entry := range queue {
		if err == nil {
			err = w.store(ctx, entry)
		}
		for _, then := range entry.then {
			then(err)
		}
	}
	return err
}

func (w *Writer) store(ctx context.Context, entry *pending) error {
	switch {
	case entry.steps != nil:
		defer w.backlog.Add(-int64(len(entry.steps)))
		w.entries.Add(1)
		return w.publish(ctx, kindSteps, entry.steps)
	case entry.checkpoint == nil:
		return nil
	}
	defer w.backlog.Add(-int64(len(entry.checkpoint.Snapshot)))
	w.entries.Store(0)
	w.journal.noteCut(w.history)
	entry.checkpoint.Cuts = w.journal.cuts
	data, err := entry.checkpoint.encode()
	if err != nil {
		return err
	}
	offset := w.journal.offset
	if err := w.publish(ctx, kindCheckpoint, data); err != nil {
		return err
	}
	w.journal.whole = Cut{w.newest, offset}
	w.trim(ctx)
	return nil
}

func (w *Writer) publish(ctx context.Context, kind uint64, data []byte) error {
	j := w.journal
	size := max(frameOverhead, min(frameBytes, int(j.js.Conn().MaxPayload())-frameOverhead))
	var buffer []byte
	for f := (frame{epoch: w.epoch, kind: kind, count: uint64((len(data) + size - 1) / size)}); len(data) > 0; f.index++ {
		f.offset, f.newest, f.older, f.piece = j.offset, w.newest, w.older, data[:min(size, len(data))]
		buffer = f.append(buffer[:0])
		attempt, cancel := context.WithTimeout(ctx, broker.Timeout)
		ack, err := j.js.Publish(attempt, j.subject, buffer, jetstream.WithExpectLastSequencePerSubject(w.last))
		cancel()
		if err != nil {
			return explainWrite(err)
		}
		data, w.last, j.offset = data[len(f.piece):], ack.Sequence, j.offset+uint64(len(f.piece))
		if kind == kindCheckpoint && f.index == 0 {
			w.newest, w.older = ack.Sequence, w.newest
		}
	}
	return nil
}

func explainWrite(err error) error {
	if refusal, ok := errors.AsType[*jetstream.APIError](err); ok {
		switch refusal.ErrorCode {
		case 10071, 10164: // wrong last sequence
			return fmt.Errorf("the journal has changed under this leader (if this goes on, the broker has a damaged file: restart it): %w", err)
		}
	}
	return fmt.Errorf("writing the journal: %w", broker.Explain(err))
}
