package actuator

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/rs/zerolog"

	"github.com/takt-control/takt/controller/actuator/internal/device"
	"github.com/takt-control/takt/controller/internal/failsafe"
	"github.com/takt-control/takt/controller/wire"
)

const (
	// maxFallbackLead is how early the fallback may start, so as to be on the device by the expiry.
	maxFallbackLead = 50 * time.Millisecond
	// closeLimit is how long a device gets to be let go, within the process's own limit.
	closeLimit = failsafe.Limit - time.Second
	// parkPause follows each try of the last write.
	parkPause = 100 * time.Millisecond
	// lateWrite is how long after its failure a write is feared to arrive yet.
	lateWrite = 2 * time.Second
)

// duty is what a worker is to do.
type duty struct {
	kind, name string // of the device, for its status
	open       func(ctx context.Context, busy func() bool) device.Device
	// rates turns each machine's commands into the rate that it needs of the device.
	rates    map[string]func(wire.Command) float64
	fallback float64
	expired  string // what to say at the fallback rate

	repeat, retryPause time.Duration
	// ttl is how long the first command may take, so that a restart does not
	// jolt a machine through its fallback rate.
	ttl time.Duration
}

// order is what a device should have, and until when.
type order struct {
	rate    float64
	busy    bool
	state   string    // wire.ActuatorOK, or ActuatorWaiting or ActuatorFallback
	expires time.Time // zero: never
}

// worker drives one device. Only each machine's newest order is ever kept.
type worker struct {
	duty
	device  device.Device
	log     zerolog.Logger
	wake    chan struct{}
	stop    context.CancelFunc
	stopped chan struct{}

	mu     sync.Mutex
	newest map[string]order // by machine
	status wire.ActuatorStatus

	// The rest belongs to the goroutine.
	repeatAt        time.Time
	failing         bool
	lostAt          time.Time // when a write of another rate than the fallback last failed
	finding, reason string    // the last inspection's
}

func startWorker(d duty, log zerolog.Logger) *worker {
	ctx, stop := context.WithCancel(context.Background())
	w := &worker{
		duty: d,
		log:  log.With().Str("device", d.name).Logger().Sample(&zerolog.BurstSampler{Burst: 20, Period: time.Minute}),
		wake: make(chan struct{}, 1), stop: stop, stopped: make(chan struct{}),
		newest: map[string]order{},
		status: wire.ActuatorStatus{Type: d.kind, Device: d.name, State: wire.ActuatorWaiting},
	}
	for machine := range d.rates {
		w.newest[machine] = order{state: wire.ActuatorWaiting, expires: time.Now().Add(d.ttl)}
	}
	w.device = d.open(ctx, func() bool { return w.current().busy })
	go failsafe.Guard(func() { w.run(ctx) })()
	return w
}

func (w *worker) command(machine string, command wire.Command, expires time.Time) {
	lead := min(maxFallbackLead, command.ValidUntil.Sub(command.Issued)/20)
	w.mu.Lock()
	w.newest[machine] = order{w.rates[machine](command), command.Rate > 0, wire.ActuatorOK, expires.Add(-lead)}
	w.mu.Unlock()
	select {
	case w.wake <- struct{}{}:
	default:
	}
}

// current is the watchdog: an order that has expired reads as the fallback.
//
// Machines that share the device get the fastest rate that any of them needs.
// An idle one needs nothing while another works.
func (w *worker) current() order {
	w.mu.Lock()
	defer w.mu.Unlock()
	now, all := time.Now(), order{state: wire.ActuatorWaiting}
	var idleRate float64
	for _, o := range w.newest {
		if !now.Before(o.expires) {
			all.rate, all.state = max(all.rate, w.fallback), wire.ActuatorFallback
			continue
		}
		if all.expires.IsZero() || o.expires.Before(all.expires) {
			all.expires = o.expires
		}
		if all.state == wire.ActuatorWaiting {
			all.state = o.state
		}
		if o.busy {
			all.rate, all.busy = max(all.rate, o.rate), true
		} else {
			idleRate = max(idleRate, o.rate)
		}
	}
	if !all.busy {
		all.rate = max(all.rate, idleRate)
	}
	return all
}

func (w *worker) run(ctx context.Context) {
	defer close(w.stopped)
	timer := time.NewTimer(0)
	defer timer.Stop()
	for {
		select {
		case <-ctx.Done():
		case <-w.wake:
		case <-timer.C:
		}
		if ctx.Err() != nil {
			return
		}
		timer.Reset(time.Until(w.serve(ctx)))
	}
}

// serve brings the device up to date, and returns when to do so again.
func (w *worker) serve(ctx context.Context) time.Time {
	now, o := time.Now(), w.current()
	repeat := !now.Before(w.repeatAt)
	switch {
	case o.state == wire.ActuatorWaiting:
		return o.expires
	case w.failing && !repeat:
		return w.repeatAt
	case repeat && !w.failing:
		// Before the write, which would hide another tool's.
		w.finding, w.reason = w.device.Inspect(o.busy)
	}
	wrote, err := w.write(&o, repeat)
	if ctx.Err() != nil {
		return now // a call that was cut short says nothing of the device
	}
	if err != nil && !w.failing {
		// A drive that restarted, or a governor that was changed, takes the second try.
		w.record(o, false, err)
		wrote, err = w.write(&o, true)
	}
	w.failing = err != nil
	switch {
	case w.failing:
		w.repeatAt, w.finding = time.Now().Add(min(w.repeat, w.retryPause)), ""
	case repeat:
		w.repeatAt = now.Add(w.repeat)
	}
	w.record(o, wrote, err)
	w.judge(o, err)
	if !o.expires.IsZero() && o.expires.Before(w.repeatAt) {
		return o.expires
	}
	return w.repeatAt
}

func (w *worker) write(o *order, repeat bool) (wrote bool, err error) {
	if err := w.device.Prepare(); err != nil {
		return false, err
	}
	*o = w.current()
	if wrote, err = w.device.Set(o.rate, repeat); err != nil && o.rate != w.fallback {
		w.lostAt = time.Now()
	}
	return wrote, err
}

func (w *worker) record(o order, wrote bool, err error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	switch {
	case err != nil:
		w.status.Failures++
	case wrote:
		w.status.Writes++
		w.status.Rate = o.rate
	}
}

// judge sets the state to the worst that applies, and logs a change.
func (w *worker) judge(o order, err error) {
	state, message, level := wire.ActuatorOK, "", zerolog.WarnLevel
	switch {
	case err != nil:
		state, message, level = wire.ActuatorFailing, err.Error(), zerolog.ErrorLevel
	case o.state == wire.ActuatorFallback:
		state, message = o.state, w.expired
		if w.finding != "" {
			message += "; " + w.reason
		}
	case w.finding != "":
		state, message = w.finding, w.reason
	default:
		level = zerolog.InfoLevel
	}
	w.mu.Lock()
	changed := state != w.status.State
	w.status.State, w.status.Message = state, message
	w.mu.Unlock()
	if !changed {
		return
	}
	if message == "" {
		message = "following commands"
	}
	w.log.WithLevel(level).Str("state", state).Msg(message)
}

func (w *worker) health() wire.ActuatorStatus {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.status
}

// close ends the goroutine and lets the device go; a drive, unless it has an heir,
// at the fallback rate. A device that outlasts closeLimit is left to finish by itself.
func (w *worker) close(hasHeir bool) error {
	drive, isDrive := w.device.(device.Parked)
	park, silent := isDrive && !hasHeir, fmt.Errorf("no answer in %v", closeLimit)
	if park {
		drive.Hurry()
		silent = notParked(silent)
	}
	w.stop()
	ctx, cancel := context.WithTimeout(context.Background(), closeLimit)
	defer cancel()
	var outcome atomic.Pointer[error] // so far
	outcome.Store(&silent)
	go failsafe.Guard(func() {
		defer cancel()
		<-w.stopped
		var err error
		if park {
			err = w.park(ctx, func(err error) { outcome.Store(&err) })
		}
		outcome.Store(new(errors.Join(err, w.device.Release())))
	})()
	<-ctx.Done()
	return *outcome.Load()
}

// park tries to write the fallback rate until ctx ends, and tells how each try
// leaves the drive. It heeds no command, though they may still be coming. While
// a lost write may yet arrive, and overrule it, it goes on repeating.
func (w *worker) park(ctx context.Context, tell func(error)) (result error) {
	for written := false; ; time.Sleep(parkPause) {
		settled := time.Since(w.lostAt) > lateWrite
		err := w.device.Prepare()
		if err == nil {
			_, err = w.device.Set(w.fallback, true)
		}
		if err == nil {
			written, result = true, nil
			if state, reason := w.device.Inspect(false); state != "" {
				result = notParked(errors.New(reason))
			}
		} else if !written {
			result = notParked(err)
		}
		if tell(result); err == nil && settled || ctx.Err() != nil {
			return result
		}
	}
}

func notParked(cause error) error { return fmt.Errorf("the fallback rate was not written: %w", cause) }
