package daemon

import (
	"context"
	"errors"
	"math"
	"sync"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/takt-control/takt/controller"
	"github.com/takt-control/takt/controller/daemon/internal/broker"
	"github.com/takt-control/takt/controller/daemon/internal/journal"
	"github.com/takt-control/takt/controller/daemon/internal/lease"
	"github.com/takt-control/takt/controller/internal/failsafe"
	"github.com/takt-control/takt/controller/wire"
)

const (
	queuedInputs = 512
	// maxBatch is the most inputs that share a step. A backlog is taken in far
	// larger bites, lest a task be called late whose report is still unread.
	maxBatch        = 4096
	maxBacklogBatch = 1 << 16
	// maxUnstored is how far the journal may lag before inputs are left to wait.
	maxUnstored = 32 << 20
	// holdOff is how often a term that may not act looks again.
	holdOff = 5 * time.Millisecond
	// repeatsPerTTL lets two commands in a row be lost before one expires.
	repeatsPerTTL = 3
	// farewell bounds the last checkpoint of a term that ends in good order.
	farewell = 3 * time.Second
)

// term is one unbroken spell of leading a line, under one epoch and one spec.
// It ends at the first doubt about the store, and the next term reads it anew.
type term struct {
	line  *line
	spec  *spec
	link  *connection
	lease *lease.Lease
	epoch uint64

	ctx          context.Context
	end          context.CancelCauseFunc
	events       chan *input
	submits      chan *input
	calls        chan func()
	writer       *journal.Writer
	intake       *intake
	outbox       *outbox
	live         atomic.Bool // the backlog has been read, and commands flow
	troubles     troubles
	packedEvents atomic.Int64 // in the packs that wait in events

	// The rest belongs to the line's goroutine.
	core      *controller.Controller
	clock     lineClock
	origin    time.Time // of the clock, as the core was last told
	position  journal.Position
	wake      float64 // when the core wants its next step
	stepTook  time.Duration
	repeatAt  float64
	seq       uint64
	saved     checkpoints
	swept     sweeps
	producers producerClocks
	absence   absence
	remarks   []wire.Notice // the daemon's own, to go out with the next step
	batch     []*input
	decoded   []controller.Event
}

// serveTerm leads the line, and returns why it stopped.
func (l *line) serveTerm(ctx context.Context, link *connection, claim *lease.Lease, s *spec) (err error) {
	t := &term{
		line: l, spec: s, link: link, lease: claim,
		events: make(chan *input, queuedInputs), submits: make(chan *input, queuedInputs), calls: make(chan func()),
	}
	t.ctx, t.end = context.WithCancelCause(ctx)
	// The writer outlasts the term's context, to store the last checkpoint.
	writing, stopWriting := context.WithCancel(context.WithoutCancel(ctx))
	var helpers sync.WaitGroup
	defer func() {
		if bug := recover(); bug != nil {
			err, l.trials = l.reportBug(bug), trialsAfterCrash
		}
		t.end(err)
		err = context.Cause(t.ctx)
		l.term.Store(nil)
		stopWriting()
		helpers.Wait()
		t.refuseWaitingSubmits()
	}()
	l.term.Store(t)
	if l.spec.Load() != s {
		return errReloaded
	}
	if err := t.begin(writing, &helpers); err != nil {
		return err
	}
	stopServing, err := t.subscribe(&helpers)
	if err != nil {
		return err
	}
	defer stopServing()
	helpers.Go(failsafe.Guard(t.outbox.run))
	helpers.Go(failsafe.Guard(t.watchStore))
	t.loop()

	if err = context.Cause(t.ctx); errors.Is(err, errStopped) || errors.Is(err, errReloaded) || errors.Is(err, errHandover) {
		t.retire(writing)
	}
	return err
}

// begin recovers the line and stores the term's first checkpoint, which shuts
// the last leader out of the journal. Nothing is commanded before that.
func (t *term) begin(writing context.Context, helpers *sync.WaitGroup) (err error) {
	select {
	case t.line.daemon.recoveries <- struct{}{}:
		defer func() { <-t.line.daemon.recoveries }()
	case <-t.ctx.Done():
		return context.Cause(t.ctx)
	}
	if err := t.recover(t.ctx); err != nil {
		return err
	}
	if t.intake, err = newIntake(t); err != nil {
		return err
	}
	if !t.lease.Held() {
		return broker.Errorf(broker.Lease, "the lease lapsed during recovery")
	}
	t.outbox = newOutbox(t)
	t.checkpoint(true)
	helpers.Go(failsafe.Guard(func() { t.end(t.writer.Run(writing)) }))
	if err := t.writer.Flush(t.ctx); err != nil {
		return err
	}
	t.line.watermark.set(t.position.Steps)
	t.line.running, t.line.rival = t.spec, rival{}
	return t.line.devices.open(t)
}

// subscribe serves requests and starts the intake, or finds that the broker will
// not let it. A broker refuses a subscription without saying which. But the
// intake's is made last, so if that works, so do the others.
func (t *term) subscribe(helpers *sync.WaitGroup) (stop func(), err error) {
	if t.link.refusals.Load() > 0 {
		// At the limit, lines take turns, or none might get all that it needs.
		t.link.subscribing.Lock()
		defer t.link.subscribing.Unlock()
		t.line.excuse(false)
	}
	refusals := t.link.refusals.Load()
	stopServing, err := t.serveRequests()
	if err != nil {
		return nil, err
	}
	reader, err := broker.NewReader(t.link.js)
	if err != nil {
		stopServing()
		return nil, err
	}
	stop = func() { stopServing(); reader.Close() }
	helpers.Go(failsafe.Guard(func() { t.intake.run(reader) }))
	for opened := false; !opened && err == nil; {
		select {
		case <-t.intake.opened:
			opened = true
		case <-t.ctx.Done():
			err = context.Cause(t.ctx)
		case <-time.After(holdOff):
		}
		if t.link.refusals.Load() != refusals {
			err = nats.ErrMaxSubscriptionsExceeded
		}
	}
	if err != nil {
		t.end(err)
		stop()
		return nil, err
	}
	return stop, nil
}

// retire leaves the next leader nothing to replay.
func (t *term) retire(ctx context.Context) {
	// Hundreds of snapshots at once would be the daemon's peak of memory.
	select {
	case t.line.daemon.recoveries <- struct{}{}:
		defer func() { <-t.line.daemon.recoveries }()
	case <-time.After(farewell):
	}
	if t.position.Steps > t.saved.at.Steps {
		t.checkpoint(false)
	}
	ctx, cancel := context.WithTimeout(ctx, farewell)
	defer cancel()
	if err := t.writer.Flush(ctx); err != nil {
		t.line.log.Warn().Err(err).Msg("could not store a last checkpoint; the next leader will replay the journal")
	}
}

func (t *term) loop() {
	t.catchUp()
	timer := time.NewTimer(0)
	defer timer.Stop()
	for t.awaitLease() {
		t.troubles.turned()
		events, submits, pause := t.events, t.submits, t.untilDue()
		if t.writer.Backlog() > maxUnstored {
			events, submits, pause = nil, nil, min(pause, holdOff)
		}
		timer.Reset(pause)
		select {
		case in := <-events:
			t.gather(in)
		case in := <-submits:
			t.gather(in)
		case call := <-t.calls:
			call()
		case <-timer.C:
		case <-t.ctx.Done():
		}
		if !t.awaitLease() {
			return
		}
		now := t.readClock()
		if len(t.batch)+len(t.remarks) > 0 || now.now >= t.wake || !now.origin.Equal(t.origin) || t.swept.dueWhenQuiet(t.position, now.now) {
			t.step(now)
		}
		if now.now >= t.repeatAt {
			t.repeatAt = now.now + t.spec.CommandTTL.Seconds()/repeatsPerTTL
			t.command(now, t.core.Commands())
		}
		if t.checkpointDue() {
			t.checkpoint(false)
		}
	}
}

// catchUp takes the events that were stored before the term began. Commands
// wait for it, since until then they would be about the past.
func (t *term) catchUp() {
	for behind := true; behind; {
		select {
		case in := <-t.events:
			t.add(in)
			behind = !in.caughtUp
		case <-t.ctx.Done():
			return
		}
		if behind && len(t.batch) < maxBacklogBatch {
			continue
		}
		if !t.awaitLease() {
			return
		}
		if !behind {
			pending := t.core.Status().Pending
			t.remark(wire.NoticeMode, "%s leads, in epoch %d, with %d tasks carried over", t.line.daemon.self.Name, t.epoch, pending)
		}
		t.step(t.readClock())
		if behind {
			t.checkpoint(false)
			_ = t.writer.Flush(t.ctx) // a failure ends the term
		}
	}
	t.troubles.turned()
	t.live.Store(true)
	t.line.acceptLoss = false
	t.line.lead()
}

// awaitLease holds the line still while a rival might have it, as after a
// pause. It reports whether the term goes on.
func (t *term) awaitLease() bool {
	if !t.lease.Held() && t.ctx.Err() == nil {
		t.line.faults.Warn().Msg("the lease was not renewed in time; not commanding until it is")
		for !t.lease.Held() && sleep(t.ctx, holdOff) {
			t.repeatAt = math.Inf(-1)
		}
	}
	return t.ctx.Err() == nil
}

func (t *term) untilDue() time.Duration {
	const shortest = 50 * time.Microsecond // whatever the core asks, the loop does not spin
	return max(shortest, duration(max(0, min(t.wake, t.repeatAt)-t.clock.at(time.Now()).now)))
}

// add puts an input in the batch.
func (t *term) add(in *input) {
	t.batch = append(t.batch, in)
	for i := range in.packed {
		t.batch = append(t.batch, &in.packed[i])
	}
	t.packedEvents.Add(-int64(len(in.packed)))
}

// gather batches first with all that has queued behind it.
func (t *term) gather(first *input) {
	t.add(first)
	if len(t.events) >= cap(t.events)-1 || t.packedEvents.Load() >= maxBatch/2 {
		t.gatherOverflow()
	}
	for _, queue := range [...]chan *input{t.events, t.submits} {
		for n := 0; n < maxBatch && len(queue) > 0; n++ {
			t.add(<-queue)
		}
	}
}

// gatherOverflow reads on for as long as the last step took. Steps are slow with
// a huge backlog of tasks, and one for each queueful would never catch up.
func (t *term) gatherOverflow() {
	for enough := time.After(t.stepTook); len(t.batch) < maxBacklogBatch; {
		select {
		case in := <-t.events:
			t.add(in)
		case <-enough:
			return
		}
	}
}

// step runs the core on the batch. Commands leave at once: their causes are in
// the stream of events, or will be sent again. Answers and notices wait until
// the step is stored, so that no restart can contradict them.
func (t *term) step(now moment) {
	step := journal.Step{Now: now.now, Wall: now.wall, Cursor: t.position.Cursor, Events: t.decoded[:0]}
	for _, in := range t.batch {
		if in.loss != "" {
			t.reportLoss("%s", in.loss)
		}
		if in.cursor != nil {
			step.Cursor = *in.cursor
		}
		if in.carriesEvent() {
			step.Events = append(step.Events, t.translate(in, now))
		}
	}
	if !now.origin.Equal(t.origin) {
		// Shifts follow the wall clock. This comes last, so that answers pair with the batch.
		step.Events, t.origin = append(step.Events, controller.ClockOrigin{Time: now.origin}), now.origin
	}
	if t.line.trials > 0 && len(step.Events) > 0 {
		t.setAsideCrashes(now, step.Events)
	}
	began := time.Now()
	out := stepCore(t.core, now.now, step.Events)
	took := time.Since(began)
	t.command(now, out.Commands)

	step.Decided(out)
	t.producers.noteArrivals(step.Events, out.Answers, now.now)
	replies, notices := t.replies(now, out.Answers), t.notices(now, out.Notices)
	var then func(error)
	if sweep := t.swept.due(t.position, step.Cursor.Seq, now.now); sweep || len(replies)+len(notices) > 0 {
		steps, cursor := t.position.Steps+1, step.Cursor.Seq
		then = func(err error) {
			if t.announce(steps, replies, notices, err); sweep && err == nil {
				t.intake.sweep(cursor)
			}
		}
	}
	t.writer.Step(t.position.Steps, &step, then)
	if len(replies) > 0 {
		t.writer.Expedite()
	}
	t.position.Advance(&step)
	t.wake, t.stepTook = out.Wake, took
	t.saved.worked += took
	if out.Solves > 0 {
		t.line.stepSeconds.Observe(took.Seconds())
	}
	t.batch, t.decoded = recycle(t.batch), recycle(step.Events)
}

// recycle empties a slice for reuse, unless a backlog has made it huge.
func recycle[T any](s []T) []T {
	if cap(s) > 2*maxBatch {
		return nil
	}
	clear(s)
	return s[:0]
}

// call runs f on the line's goroutine, between steps.
func (t *term) call(ctx context.Context, f func(now moment)) error {
	done := make(chan error, 1)
	run := func() {
		var err error = errUnavailable // stands if f panics
		defer func() { done <- err }()
		f(t.readClock())
		err = nil
	}
	select {
	case t.calls <- run:
		return <-done
	case <-t.ctx.Done():
	case <-ctx.Done():
	}
	return errUnavailable
}
