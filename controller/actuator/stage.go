package actuator

import (
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/rs/zerolog"

	"github.com/takt-control/takt/config"
	"github.com/takt-control/takt/controller/internal/failsafe"
	"github.com/takt-control/takt/controller/wire"
)

const (
	// retryPause spares a failing device, unless its repeat is shorter still.
	retryPause = 250 * time.Millisecond
	// maxFallbackLead is how early the fallback may start, so as to be on the
	// device by the expiry.
	maxFallbackLead = 50 * time.Millisecond
)

// device is a CPU policy or a drive. Only its stage's goroutine calls it.
type device interface {
	// Prepare does what may be slow, such as dialling, so that the rate can be
	// chosen afterwards. It is quick when there is nothing to do.
	Prepare() error
	// Set writes the rate, unless the device has it already and this is no repeat.
	Set(rate float64, repeat bool) (wrote bool, err error)
	// Inspect returns a wire.Actuator state, and why, or "" if all is well.
	Inspect(busy bool) (state, message string)
	// Release lets the device go, as it was found if that is possible.
	Release() error
}

// order is what a device should have, and until when.
type order struct {
	rate    float64
	busy    bool
	state   string // wire.ActuatorOK, or ActuatorWaiting or ActuatorFallback
	expires time.Time
}

// stage drives one device. Only the newest order is ever kept.
type stage struct {
	settings *config.Stage
	device   device
	log      zerolog.Logger
	wake     chan struct{}
	stop     chan struct{}
	stopped  chan struct{}

	mu     sync.Mutex
	rates  rates
	newest order
	status wire.ActuatorStatus

	// The rest belongs to the goroutine.
	repeatAt        time.Time
	failing         bool
	finding, reason string // the last inspection's
}

// startStage gives the first command ttl to come, so that a restart does not
// jolt a machine through its fallback rate.
func startStage(settings *config.Stage, device device, ttl time.Duration, log zerolog.Logger) *stage {
	s := &stage{
		settings: settings, device: device, log: log.Sample(&zerolog.BurstSampler{Burst: 20, Period: time.Minute}),
		wake: make(chan struct{}, 1), stop: make(chan struct{}), stopped: make(chan struct{}),
		rates:  newRates(settings),
		newest: order{state: wire.ActuatorWaiting, expires: time.Now().Add(ttl)},
		status: wire.ActuatorStatus{Type: settings.Actuator.Type, Device: settings.Actuator.Device(), State: wire.ActuatorWaiting},
	}
	go failsafe.Guard(s.run)()
	return s
}

func (s *stage) command(command wire.Command, expires time.Time) {
	lead := min(maxFallbackLead, command.ValidUntil.Sub(command.Issued)/20)
	s.mu.Lock()
	s.newest = order{s.rates.of(command), command.Task != nil && command.Rate > 0, wire.ActuatorOK, expires.Add(-lead)}
	s.mu.Unlock()
	select {
	case s.wake <- struct{}{}:
	default:
	}
}

// current is the watchdog: an order that has expired reads as the fallback.
func (s *stage) current() order {
	s.mu.Lock()
	defer s.mu.Unlock()
	if time.Now().Before(s.newest.expires) {
		return s.newest
	}
	return order{rate: s.rates.fallback, state: wire.ActuatorFallback}
}

func (s *stage) run() {
	defer close(s.stopped)
	timer := time.NewTimer(0)
	defer timer.Stop()
	for {
		select {
		case <-s.stop:
			return
		case <-s.wake:
		case <-timer.C:
		}
		timer.Reset(time.Until(s.serve()))
	}
}

// serve brings the device up to date, and returns when to do so again.
func (s *stage) serve() time.Time {
	now, o := time.Now(), s.current()
	repeat := !now.Before(s.repeatAt)
	switch {
	case o.state == wire.ActuatorWaiting:
		return o.expires
	case s.failing && !repeat:
		return s.repeatAt
	case repeat && !s.failing:
		// Before the write, which would hide another tool's.
		s.finding, s.reason = s.device.Inspect(o.busy)
	}
	wrote, err := s.write(&o, repeat)
	if err != nil && !s.failing {
		// A drive that restarted, or a governor that was changed, takes the second try.
		s.record(o, false, err)
		wrote, err = s.write(&o, true)
	}
	s.failing = err != nil
	switch every := s.settings.Actuator.Repeat; {
	case s.failing:
		s.repeatAt, s.finding = time.Now().Add(min(every, retryPause)), ""
	case repeat:
		s.repeatAt = now.Add(every)
	}
	s.record(o, wrote, err)
	s.judge(o, err)
	if o.state == wire.ActuatorOK && o.expires.Before(s.repeatAt) {
		return o.expires
	}
	return s.repeatAt
}

func (s *stage) write(o *order, repeat bool) (wrote bool, err error) {
	if err := s.device.Prepare(); err != nil {
		return false, err
	}
	*o = s.current()
	return s.device.Set(o.rate, repeat)
}

func (s *stage) record(o order, wrote bool, err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	switch {
	case err != nil:
		s.status.Failures++
	case wrote:
		s.status.Writes++
		s.status.Rate = o.rate
	}
}

// judge sets the stage's state to the worst that applies, and logs a change.
func (s *stage) judge(o order, err error) {
	state, message, level := wire.ActuatorOK, "", zerolog.WarnLevel
	switch {
	case err != nil:
		state, message, level = wire.ActuatorFailing, err.Error(), zerolog.ErrorLevel
	case o.state == wire.ActuatorFallback:
		state, message = o.state, fmt.Sprintf("commands have stopped; set to the fallback rate, %g", o.rate)
		if s.finding != "" {
			message += "; " + s.reason
		}
	case s.finding != "":
		state, message = s.finding, s.reason
	default:
		level = zerolog.InfoLevel
	}
	s.mu.Lock()
	changed := state != s.status.State
	s.status.State, s.status.Message = state, message
	s.mu.Unlock()
	if !changed {
		return
	}
	if message == "" {
		message = "following commands"
	}
	s.log.WithLevel(level).Str("state", state).Msg(message)
}

func (s *stage) health() wire.ActuatorStatus {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.status
}

// close ends the goroutine and lets the device go; with park, at the fallback rate.
func (s *stage) close(park bool) error {
	close(s.stop)
	<-s.stopped
	var err error
	if park {
		s.mu.Lock()
		s.newest = order{}
		s.mu.Unlock()
		var o order
		if _, err = s.write(&o, true); err != nil && !s.failing {
			_, err = s.write(&o, true)
		}
		if err != nil {
			err = fmt.Errorf("the fallback rate was not written: %w", err)
		}
	}
	return errors.Join(err, s.device.Release())
}
