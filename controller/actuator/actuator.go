// Package actuator carries a line's commands to its CPUs, GPUs and drives, and
// sends each to its fallback rate when the commands stop.
//
// Every device has a goroutine that owns it (worker.go), so one that stalls
// delays neither the others nor the caller. `takt run` opens a Line itself;
// `takt agent` feeds one from NATS (agent.go).
package actuator

import (
	"context"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"github.com/rs/zerolog"

	"github.com/takt-control/takt/config"
	"github.com/takt-control/takt/controller/actuator/internal/cpufreq"
	"github.com/takt-control/takt/controller/actuator/internal/device"
	"github.com/takt-control/takt/controller/actuator/internal/drive"
	"github.com/takt-control/takt/controller/actuator/internal/nvidia"
	"github.com/takt-control/takt/controller/actuator/internal/rapl"
	"github.com/takt-control/takt/controller/internal/failsafe"
	"github.com/takt-control/takt/controller/internal/shifts"
	"github.com/takt-control/takt/controller/wire"
)

// types has each type of actuator that the settings may name.
var types = map[string]device.Type{
	config.CPUFreq: cpufreq.Type,
	config.NVIDIA:  nvidia.Type,
	config.Modbus:  drive.Type,
	config.OPCUA:   drive.Type,
}

// patience is how long a start or a reload waits for devices to be let go.
// One that hangs must not hold up the lines, so it is left to finish by itself.
const patience = 500 * time.Millisecond

// Host is what the actuators of one process share.
type Host struct {
	Log zerolog.Logger
	// Store is the directory under which takt notes what it must undo on CPUs and GPUs.
	Store string
	// DryRun, if set, is told of each write, and none is made.
	DryRun io.Writer
}

// Line is the actuators of one line that this process drives.
type Line struct {
	workers   map[string]*worker // by config.Driven's name
	byMachine map[string]*worker // by wire.MachineKey
	heartbeat *worker            // nil without one
	meter     *rapl.Meter        // nil without counters to watch
	hours     shifts.Hours

	closing  sync.Once
	closed   chan struct{}
	closeErr error
	log      zerolog.Logger
	forget   func() // takes the line off MakeSafe's list
}

// MakeSafe closes every open Line, with no heir, and any that is opened later.
// It is for a process that is about to end, and returns within ten seconds.
func MakeSafe() { failsafe.Run() }

// Finish is MakeSafe, and also says which devices were not left as they should be.
func Finish() error {
	MakeSafe()
	unreleased.Lock()
	defer unreleased.Unlock()
	return unreleased.err
}

// unreleased has the failures of the Lines that MakeSafe has closed.
var unreleased struct {
	sync.Mutex
	err error
}

// Recover puts back the CPU settings and GPU clocks that a killed process left
// changed, whether or not they are still in the settings. Call it once, at the start.
func (h Host) Recover() {
	if h.DryRun != nil {
		return
	}
	var recovering sync.WaitGroup
	for name, t := range types {
		if t.Recover == nil {
			continue
		}
		recovering.Go(func() {
			defer failsafe.Catch()
			restored, err := t.Recover(h.savedDir(name))
			for _, device := range restored {
				h.Log.Warn().Str("device", device).Msg("restored the settings that an earlier run left changed")
			}
			if err != nil {
				h.Log.Error().Err(err).Msg("could not restore all that an earlier run left changed")
			}
		})
	}
	done := make(chan struct{})
	go failsafe.Guard(func() { recovering.Wait(); close(done) })()
	select {
	case <-done:
	case <-time.After(4 * patience):
	}
}

func (h Host) savedDir(actuatorType string) string { return filepath.Join(h.Store, actuatorType) }

// Open starts the line's actuators, and its heartbeat, that are not remote. A
// device that cannot be reached is no error: it is tried again, and shows in the Health.
func (h Host) Open(line *config.Line) *Line {
	return h.open(line, func(a *config.Actuator) bool { return !a.Remote }, line.Heartbeat != nil && !line.Heartbeat.Remote)
}

func (h Host) open(line *config.Line, chosen func(*config.Actuator) bool, heartbeat bool) *Line {
	l := &Line{
		workers: map[string]*worker{}, byMachine: map[string]*worker{},
		closed: make(chan struct{}), log: h.Log.With().Str("line", line.Name).Logger(),
	}
	for j := range line.Stages {
		for _, driven := range line.Stages[j].Actuators() {
			if !line.Shadow && chosen(driven.Actuator) {
				l.add(h, line, &line.Stages[j], driven)
			}
		}
	}
	if heartbeat && !line.Shadow {
		tag := &line.Heartbeat.Tag
		l.heartbeat = startWorker(duty{
			kind: tag.Type, name: tag.String(), repeat: line.Heartbeat.Repeat, retryPause: drive.Type.RetryPause, ttl: line.CommandTTL,
			rates:   map[string]func(wire.Command) float64{"": func(wire.Command) float64 { return 1 }},
			expired: "commands have stopped, and so has the heartbeat",
			open: func(context.Context, func() bool) device.Device {
				return drive.NewHeartbeat(tag, h.show(line.Name+" heartbeat"))
			},
		}, l.log)
	}
	l.forget = failsafe.Register(func() {
		l.startClosing(nil)
		if <-l.closed; l.closeErr != nil {
			unreleased.Lock()
			defer unreleased.Unlock()
			unreleased.err = errors.Join(unreleased.err, fmt.Errorf("line %s: %w", line.Name, l.closeErr))
		}
	})
	return l
}

func (l *Line) add(h Host, line *config.Line, s *config.Stage, driven config.Driven) {
	a, t := driven.Actuator, types[driven.Actuator.Type]
	spec := device.Spec{Stage: s, Actuator: a, SavedDir: h.savedDir(a.Type), Show: h.show(line.Name + "/" + driven.Name)}
	d := duty{
		kind: a.Type, name: a.Device(), repeat: a.Repeat, retryPause: t.RetryPause, ttl: line.CommandTTL,
		rates: map[string]func(wire.Command) float64{}, fallback: s.Fallback(),
		expired: fmt.Sprintf("commands have stopped; set to the fallback rate, %g", s.Fallback()),
		open: func(ctx context.Context, busy func() bool) device.Device {
			spec.Busy = busy
			return t.New(ctx, spec)
		},
	}
	if len(l.workers) == 0 { // a line without actuators is spared the timetable
		l.hours = shifts.Of(line)
	}
	for _, machine := range driven.Machines {
		d.rates[machine] = newRates(s, a.Idle, l.hours).of
	}
	w := startWorker(d, l.log.With().Str("stage", driven.Name).Logger())
	l.workers[driven.Name] = w
	for _, machine := range driven.Machines {
		l.byMachine[machine] = w
	}
	if root := a.PowercapRoot(); root != "" && l.meter == nil {
		l.meter = rapl.Start(root)
	}
}

// show returns nil, unless this is a dry run.
func (h Host) show(name string) func(write string) {
	if h.DryRun == nil {
		return nil
	}
	return func(write string) {
		fmt.Fprintf(h.DryRun, "%s %s: would write %s\n", time.Now().Format("15:04:05.000"), name, write)
	}
}

// Apply takes a machine's command that was issued by this host's clock. It never blocks.
func (l *Line) Apply(command wire.Command) {
	l.applyUntil(command, time.Now().Add(time.Until(command.ValidUntil)))
}

func (l *Line) applyUntil(command wire.Command, expires time.Time) {
	machine := wire.MachineKey(command.Stage, command.Machine)
	if w := l.byMachine[machine]; w != nil {
		w.command(machine, command, expires)
	}
	if l.heartbeat != nil {
		l.heartbeat.command("", command, expires)
	}
}

// Health says how each device is doing. It touches none. An actuator that
// machines share is listed once, under their stage's name.
func (l *Line) Health() wire.Health {
	health := wire.Health{Actuators: make(map[string]wire.ActuatorStatus, len(l.workers))}
	for name, w := range l.workers {
		health.Actuators[name] = w.health()
		if metered, ok := w.device.(device.Metered); ok {
			if health.Meters == nil {
				health.Meters = map[string]wire.Meter{}
			}
			health.Meters[name] = metered.Meter()
		}
	}
	if l.meter != nil {
		health.Meter = new(l.meter.Reading())
	}
	if l.heartbeat != nil {
		health.Heartbeat = new(l.heartbeat.health())
	}
	return health
}

// Close gives CPUs their original settings, resets GPUs' clocks, and sends drives
// to their fallback rates, which it tries for nine seconds. One failure stops no
// other. A later call waits for the first, and gives the same result.
//
// If a successor goes on with the line, heir is its settings. The drives that
// those name are left as they are, and Close does not wait for a device that hangs.
func (l *Line) Close(heir *config.Line) error {
	l.startClosing(heir)
	var enough <-chan time.Time
	if heir != nil {
		enough = time.After(patience)
	}
	select {
	case <-l.closed:
		l.forget()
		return l.closeErr
	case <-enough:
		go failsafe.Guard(func() {
			if err := l.Close(nil); err != nil {
				l.log.Error().Err(err).Msg("could not release the line's actuators")
			}
		})()
		return nil
	}
}

func (l *Line) startClosing(heir *config.Line) {
	l.closing.Do(func() {
		go failsafe.Guard(func() {
			defer close(l.closed)
			l.closeErr = l.close(heir)
		})()
	})
}

func (l *Line) close(heir *config.Line) error {
	var mu sync.Mutex
	var errs []error
	var closing sync.WaitGroup
	release := func(name string, w *worker) {
		closing.Go(func() {
			defer failsafe.Catch()
			if err := w.close(drives(heir, w.name)); err != nil {
				mu.Lock()
				defer mu.Unlock()
				errs = append(errs, fmt.Errorf("%s: %w", name, err))
			}
		})
	}
	for name, w := range l.workers {
		release("stage "+name, w)
	}
	if l.heartbeat != nil {
		release("heartbeat", l.heartbeat)
	}
	closing.Wait()
	if l.meter != nil {
		l.meter.Stop()
	}
	return errors.Join(errs...)
}

func drives(line *config.Line, device string) bool {
	return line != nil && !line.Shadow && slices.ContainsFunc(line.Stages, func(s config.Stage) bool {
		return slices.ContainsFunc(s.Actuators(), func(d config.Driven) bool { return d.Actuator.Device() == device })
	})
}
