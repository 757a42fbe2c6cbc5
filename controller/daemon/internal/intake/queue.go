// Package intake reads a line's events from the broker, and queues them and its
// submits until the line's goroutine takes them as a batch.
package intake

import (
	"context"
	"slices"
	"sync/atomic"
	"time"

	"github.com/takt-control/takt/controller"
	"github.com/takt-control/takt/controller/daemon/internal/clock"
	"github.com/takt-control/takt/controller/daemon/internal/journal"
	"github.com/takt-control/takt/controller/daemon/internal/translate"
)

const (
	queuedInputs = 512
	// MaxBatch is the most inputs that share a step. A backlog is taken in far
	// larger bites, lest a task be called late whose report is still unread.
	MaxBatch        = 4096
	maxBacklogBatch = 1 << 16
)

// Input is something for a line's next step: a message, or word from the Reader.
type Input struct {
	translate.Message
	Own     controller.Event // the daemon's own, in place of a message
	ReplyTo string
	ByMQTT  bool

	Cursor *journal.Cursor
	Loss   string // what is missing before it

	// packed are the events of one message, which share its cursor and so its step.
	packed   []Input
	caughtUp bool // it ends the backlog
}

// Queue is filled by a Reader and by Submit. The rest is for the line's goroutine.
type Queue struct {
	Batch []*Input // for the next step

	events, submits chan *Input
	packedEvents    atomic.Int64 // in the packs that wait in events
}

// NewQueue returns an empty queue.
func NewQueue() *Queue {
	return &Queue{events: make(chan *Input, queuedInputs), submits: make(chan *Input, queuedInputs)}
}

// Submit waits for room, and reports whether there was any before ctx ended.
func (q *Queue) Submit(ctx context.Context, in *Input) bool {
	if ctx.Err() == nil {
		select {
		case q.submits <- in:
			return true
		case <-ctx.Done():
		}
	}
	return false
}

// awaitRoom keeps the events in queued packs as few as those of a queue of single ones.
func (q *Queue) awaitRoom(ctx context.Context, events int) bool {
	for q.packedEvents.Load() > MaxBatch {
		if !clock.Sleep(ctx, time.Millisecond) {
			return false
		}
	}
	q.packedEvents.Add(int64(events))
	return true
}

// Waiting gives the first input of a batch, which must go to Gather.
func (q *Queue) Waiting() (events, submits <-chan *Input) { return q.events, q.submits }

func (q *Queue) add(in *Input) {
	q.Batch = append(q.Batch, in)
	for i := range in.packed {
		q.Batch = append(q.Batch, &in.packed[i])
	}
	q.packedEvents.Add(-int64(len(in.packed)))
}

// Gather batches first with all that has queued behind it.
func (q *Queue) Gather(first *Input, lastStep time.Duration) {
	q.add(first)
	if len(q.events) >= cap(q.events)-1 || q.packedEvents.Load() >= MaxBatch/2 {
		q.gatherOverflow(lastStep)
	}
	for _, queue := range [...]chan *Input{q.events, q.submits} {
		for n := 0; n < MaxBatch && len(queue) > 0; n++ {
			q.add(<-queue)
		}
	}
}

// gatherOverflow reads on for as long as the last step took. Steps are slow with
// a huge backlog of tasks, and one for each queueful would never catch up.
func (q *Queue) gatherOverflow(lastStep time.Duration) {
	for enough := time.After(lastStep); len(q.Batch) < maxBacklogBatch; {
		select {
		case in := <-q.events:
			q.add(in)
		case <-enough:
			return
		}
	}
}

// GatherBacklog batches events that were stored before the Reader began, and
// reports whether it came to the last of them.
func (q *Queue) GatherBacklog(ctx context.Context) (caughtUp bool) {
	for !caughtUp && len(q.Batch) < maxBacklogBatch {
		select {
		case in := <-q.events:
			q.add(in)
			caughtUp = in.caughtUp
		case <-ctx.Done():
			return false
		}
	}
	return caughtUp
}

// Unanswered returns the submits that no step has taken.
func (q *Queue) Unanswered() []*Input {
	for len(q.submits) > 0 {
		q.add(<-q.submits)
	}
	return slices.DeleteFunc(q.Batch, func(in *Input) bool { return !in.Submit })
}
