package daemon

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/takt-control/takt/controller/daemon/internal/broker"
	"github.com/takt-control/takt/controller/daemon/internal/clock"
	"github.com/takt-control/takt/controller/daemon/internal/intake"
	"github.com/takt-control/takt/controller/daemon/internal/journal"
	"github.com/takt-control/takt/controller/daemon/internal/lease"
	"github.com/takt-control/takt/controller/daemon/internal/translate"
	"github.com/takt-control/takt/controller/internal/failsafe"
	"github.com/takt-control/takt/controller/wire"
)

const (
	// holdOff is how often a term that may not act looks again.
	holdOff = 5 * time.Millisecond
	// farewell bounds the last checkpoint of a term that ends in good order.
	farewell = 3 * time.Second
)

// term is one unbroken spell of leading a line, under one epoch and one spec.
// It ends at the first doubt about the store, and the next term reads it anew.
// It wires up the owners of the line's state, and starts and stops them.
type term struct {
	line  *line
	spec  *spec
	link  *connection
	lease *lease.Lease

	ctx      context.Context
	end      context.CancelCauseFunc
	live     atomic.Bool // the backlog has been read, and commands flow
	troubles troubles
	sender   sender
	queue    *intake.Queue

	// These are set once the line is recovered.
	events jetstream.Stream
	driver *driver
	views  *views
}

// serveTerm leads the line, and returns why it stopped.
func (l *line) serveTerm(ctx context.Context, link *connection, claim *lease.Lease, s *spec) (err error) {
	t := &term{
		line: l, spec: s, link: link, lease: claim,
		troubles: troubles{patience: s.CommandTTL + broker.Timeout}, sender: sender{link.conn, l.warn}, queue: intake.NewQueue(),
	}
	t.ctx, t.end = context.WithCancelCause(ctx)
	// The writer outlasts the term's context, to store the last checkpoint.
	writing, stopWriting := context.WithCancel(context.WithoutCancel(ctx))
	var helpers sync.WaitGroup
	defer func() {
		if bug := recover(); bug != nil {
			err, l.crashes.trials = l.crashes.reportBug(bug), trialsAfterCrash
		}
		t.end(err)
		err = context.Cause(t.ctx)
		l.term.Store(nil)
		stopWriting()
		helpers.Wait()
		// This spares the term's last requesters their time-outs.
		for _, in := range t.queue.Unanswered() {
			if l.daemon.link.Load().conn.IsConnected() {
				t.sender.reply(reply{in.ReplyTo, errUnavailable})
			}
		}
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
	helpers.Go(failsafe.Guard(func() { t.driver.outbox.run(t.ctx) }))
	helpers.Go(failsafe.Guard(func() { t.end(l.watchStore(t.ctx, link.js, &t.troubles)) }))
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
	l := t.line
	found := recovery{line: l, spec: t.spec, remarks: &remarks{log: &l.notices}}
	writer, err := found.run(t.ctx, t.link.js)
	if err != nil {
		return err
	}
	if t.events, err = t.openEvents(t.ctx); err != nil {
		return err
	}
	if !t.lease.Held() {
		return broker.Errorf(broker.Lease, "the lease lapsed during recovery")
	}
	t.assemble(&found, writer)
	t.driver.checkpoint(true)
	helpers.Go(failsafe.Guard(func() { t.end(writer.Run(writing)) }))
	if err := writer.Flush(t.ctx); err != nil {
		return err
	}
	l.watermark.set(found.position.Steps)
	l.running, l.rival = t.spec, rival{}
	return l.devices.Open(t.ctx, t.spec.Line, t.link.js, t.driver)
}

func (t *term) openEvents(ctx context.Context) (jetstream.Stream, error) {
	return t.line.eventsStream().Ensure(ctx, t.link.js)
}

// assemble builds the driver around a recovered core, and lists who consumes its steps.
func (t *term) assemble(found *recovery, writer *journal.Writer) {
	l := t.line
	d := &driver{
		ctx: t.ctx, spec: t.spec, live: &t.live, calls: make(chan func()), timer: time.NewTimer(0),
		core: found.core, remarks: found.remarks, queue: t.queue, crashes: &l.crashes,
		translator: translate.New(t.spec.Line, &t.spec.core, found.position, found.remarks.add),
		recorder:   &recorder{writer: writer, watermark: l.watermark, position: found.position},
		outbox:     newOutbox(l, t.spec, t.sender, t.lease),
		sweeper:    &sweeper{ctx: t.ctx, stream: t.events, warn: l.warn},
	}
	d.consumers = []consumer{
		func(s *step) { d.translator.NoteArrivals(s.Events, s.out.Answers, s.Now) },
		announcer{l.name, found.remarks, t.sender}.consume,
		d.sweeper.consume,
		l.timeSolves,
	}
	t.driver, t.views = d, &views{line: l, driver: d, troubles: &t.troubles, leader: l.daemon.self.Name, epoch: l.epoch, end: t.end}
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
	l := t.line
	requests := &service{ctx: t.ctx, spec: t.spec, lease: t.lease, sender: t.sender, decode: l.crashes.decode, queue: t.queue, views: t.views}
	stopServing, err := requests.register(l.daemon.options.Version, t.end)
	if err != nil {
		return nil, err
	}
	reader, err := broker.NewReader(t.link.js)
	if err != nil {
		stopServing()
		return nil, err
	}
	stop = func() { stopServing(); reader.Close() }
	events := intake.NewReader(t.ctx, intake.Source{
		Line: l.name, Open: t.openEvents, Clock: t.link.clock, Decode: l.crashes.decode,
		Explain: t.link.explain, Trouble: t.troubles.setIntake, Warn: l.warn,
	}, t.driver.recorder.position.Cursor, t.queue)
	helpers.Go(failsafe.Guard(func() { t.end(events.Run(reader, t.events, len(*l.daemon.names.Load()), l.daemon.embedded != nil)) }))
	for opened := false; !opened && err == nil; {
		select {
		case <-events.Reading:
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
	recorder := t.driver.recorder
	if recorder.position.Steps > recorder.saved.Steps {
		t.driver.checkpoint(false)
	}
	ctx, cancel := context.WithTimeout(ctx, farewell)
	defer cancel()
	if err := recorder.writer.Flush(ctx); err != nil {
		t.line.log.Warn().Err(err).Msg("could not store a last checkpoint; the next leader will replay the journal")
	}
}

func (t *term) loop() {
	t.catchUp()
	for t.awaitLease() {
		t.troubles.turned()
		if t.driver.await(); t.awaitLease() {
			t.driver.act(t.line.daemon.peers.present.Load())
		}
	}
}

// catchUp takes the events that were stored before the term began. Commands
// wait for it, since until then they would be about the past.
func (t *term) catchUp() {
	for d := t.driver; ; {
		caughtUp := t.queue.GatherBacklog(t.ctx)
		if !t.awaitLease() {
			return
		}
		if caughtUp {
			d.Remark(wire.NoticeMode, "%s leads, in epoch %d, with %d tasks carried over", t.line.daemon.self.Name, t.line.epoch, d.Status().Pending)
			d.step(d.now())
			break
		}
		d.step(d.now())
		d.checkpoint(false)
		_ = d.recorder.writer.Flush(t.ctx) // a failure ends the term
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
		for !t.lease.Held() && clock.Sleep(t.ctx, holdOff) {
			t.driver.repeatNow()
		}
	}
	return t.ctx.Err() == nil
}
