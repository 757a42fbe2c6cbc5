package daemon

import (
	"context"
	"math"
	"sync/atomic"
	"time"

	"github.com/takt-control/takt/controller"
	"github.com/takt-control/takt/controller/daemon/internal/clock"
	"github.com/takt-control/takt/controller/daemon/internal/intake"
	"github.com/takt-control/takt/controller/daemon/internal/journal"
	"github.com/takt-control/takt/controller/daemon/internal/translate"
)

const (
	// maxUnstored is how far the journal may lag before inputs are left to wait.
	maxUnstored = 32 << 20
	// repeatsPerTTL lets two commands in a row be lost before one expires.
	repeatsPerTTL = 3
)

// step is one step of the core, on its way to the journal.
type step struct {
	journal.Step
	at     clock.Moment
	before journal.Position
	inputs []*intake.Input // one for each of Events, and so of out.Answers
	out    *controller.Output
	took   time.Duration

	// then are told whether the step was stored, on the writer's goroutine. They may block.
	then   []func(error)
	urgent bool // somebody waits for that
}

// consumer sees each step on the line's goroutine, once its commands have left. It
// must not block or keep the step, and may add to then. term.assemble lists them.
type consumer func(*step)

// driver owns a term's core, and decides when it steps. Except for call and
// Call, it belongs to the line's goroutine.
type driver struct {
	ctx   context.Context
	spec  *spec
	live  *atomic.Bool
	calls chan func()
	core  *controller.Controller

	*remarks
	queue      *intake.Queue
	translator *translate.Translator
	crashes    *crashes
	outbox     *outbox
	recorder   *recorder
	sweeper    *sweeper
	consumers  []consumer

	last           step      // its memory serves the next
	origin         time.Time // of the clock, as the core was last told
	wake, repeatAt float64   // when the core wants its next step, and its commands are due again
	timer          *time.Timer
}

func (d *driver) now() clock.Moment { return d.translator.Now(d.spec.CommandTTL / repeatsPerTTL) }

// await returns with a batch, after a call, or when something is due.
func (d *driver) await() {
	const shortest = 50 * time.Microsecond // whatever the core asks, the loop does not spin
	pause := max(shortest, clock.Duration(max(0, min(d.wake, d.repeatAt)-d.translator.Clock.At(time.Now()).Now)))
	events, submits := d.queue.Waiting()
	if d.recorder.writer.Backlog() > maxUnstored {
		events, submits, pause = nil, nil, min(pause, holdOff)
	}
	d.timer.Reset(pause)
	select {
	case in := <-events:
		d.queue.Gather(in, d.last.took)
	case in := <-submits:
		d.queue.Gather(in, d.last.took)
	case call := <-d.calls:
		call()
	case <-d.timer.C:
	case <-d.ctx.Done():
	}
}

// act steps, repeats the commands and takes a checkpoint, as each is due.
func (d *driver) act(othersStandBy bool) {
	now := d.now()
	if len(d.queue.Batch)+len(d.waiting) > 0 || now.Now >= d.wake || !now.Origin.Equal(d.origin) || d.sweeper.dueWhenQuiet(d.recorder.position, now.Now) {
		d.step(now)
	}
	if now.Now >= d.repeatAt {
		d.repeatAt = now.Now + d.spec.CommandTTL.Seconds()/repeatsPerTTL
		d.command(now, d.core.Commands())
	}
	if d.recorder.checkpointDue(othersStandBy) {
		d.checkpoint(false)
	}
}

// step runs the core on the batch. Commands leave at once: their causes are in
// the stream of events, or will be sent again.
func (d *driver) step(now clock.Moment) {
	s := &d.last
	*s = step{at: now, before: d.recorder.position, inputs: s.inputs, Step: journal.Step{Now: now.Now, Wall: now.Wall, Cursor: d.recorder.position.Cursor, Events: s.Events}}
	if !now.Origin.Equal(d.origin) { // shifts follow the wall clock
		d.queue.Batch, d.origin = append(d.queue.Batch, &intake.Input{Own: controller.ClockOrigin{Time: now.Origin}}), now.Origin
	}
	for _, in := range d.queue.Batch {
		if in.Loss != "" {
			d.reportLoss("%s", in.Loss)
		}
		if in.Cursor != nil {
			s.Cursor = *in.Cursor
		}
		if in.Own != nil {
			s.inputs, s.Events = append(s.inputs, in), append(s.Events, in.Own)
		} else if in.Event != nil || in.Err != nil {
			s.inputs, s.Events = append(s.inputs, in), append(s.Events, d.translator.Event(&in.Message, now))
		}
	}
	if d.crashes.trials > 0 && len(s.Events) > 0 {
		if d.live.Load() {
			d.crashes.trials--
		}
		d.crashes.setAside(s, d.spec.core, d.checkpoint(false))
	}
	began := time.Now()
	s.out = stepCore(d.core, now.Now, s.Events)
	s.took, d.wake = time.Since(began), s.out.Wake
	d.command(now, s.out.Commands)

	s.Decided(s.out)
	for _, consume := range d.consumers {
		consume(s)
	}
	d.recorder.record(s)
	d.queue.Batch, s.inputs, s.Events, s.then = recycle(d.queue.Batch), recycle(s.inputs), recycle(s.Events), nil
}

// recycle empties a slice for reuse, unless a backlog has made it huge.
func recycle[T any](s []T) []T {
	if cap(s) > 2*intake.MaxBatch {
		return nil
	}
	clear(s)
	return s[:0]
}

func (d *driver) command(now clock.Moment, commands []controller.Command) {
	if !d.spec.Shadow && d.live.Load() {
		d.outbox.command(d, now, commands)
	}
}

func (d *driver) repeatNow() { d.repeatAt = math.Inf(-1) }

func (d *driver) checkpoint(first bool) []byte {
	return d.recorder.checkpoint(d.core, d.spec.core, first)
}

// call runs f on the line's goroutine, between steps.
func (d *driver) call(ctx context.Context, f func(now clock.Moment)) error {
	done := make(chan error, 1)
	run := func() {
		var err error = errUnavailable // stands if f panics
		defer func() { done <- err }()
		f(d.now())
		err = nil
	}
	select {
	case d.calls <- run:
		return <-done
	case <-d.ctx.Done():
	case <-ctx.Done():
	}
	return errUnavailable
}

// The rest makes a driver a devices.Core.

func (d *driver) Status() controller.Status { return d.core.Status() }
func (d *driver) Call(f func())             { _ = d.call(d.ctx, func(clock.Moment) { f() }) }

func (d *driver) SinceStep() float64 {
	return d.translator.Clock.At(time.Now()).Now - d.recorder.position.Now
}

func (d *driver) Tell(event controller.Event) {
	d.queue.Batch = append(d.queue.Batch, &intake.Input{Own: event})
	d.repeatNow()
}
