// Package actuator carries a line's commands to its CPUs and drives, and sends
// each to its fallback rate when the commands stop.
//
// Every stage has a goroutine that owns its device (stage.go), so one that
// stalls delays neither the others nor the caller. `takt run` opens a Line
// itself; `takt agent` feeds one from NATS (agent.go).
package actuator

import (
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
	"github.com/takt-control/takt/controller/actuator/internal/drive"
	"github.com/takt-control/takt/controller/actuator/internal/rapl"
	"github.com/takt-control/takt/controller/internal/failsafe"
	"github.com/takt-control/takt/controller/wire"
)

// Host is what the actuators of one process share.
type Host struct {
	Log zerolog.Logger
	// Store is the directory under which CPUs' original settings are kept.
	Store string
	// DryRun, if set, is told of each write, and none is made.
	DryRun io.Writer
}

// Line is the actuators of one line that this process drives.
type Line struct {
	stages map[string]*stage
	meter  *rapl.Meter // nil without counters to watch

	closing  sync.Once
	closeErr error
	forget   func() // takes the line off MakeSafe's list
}

// MakeSafe closes every open Line, with no heir, and any that is opened later.
// It is for a process that is about to end, and returns within ten seconds.
func MakeSafe() { failsafe.Run() }

// Recover puts back the CPU settings that a killed process left changed,
// whether or not they are still in the settings. Call it once, at the start.
func (h Host) Recover() {
	if h.DryRun != nil {
		return
	}
	restored, err := cpufreq.Recover(h.savedDir())
	for _, policy := range restored {
		h.Log.Warn().Str("policy", policy).Msg("restored the settings that an earlier run left changed")
	}
	if err != nil {
		h.Log.Error().Err(err).Msg("could not restore all that an earlier run left changed")
	}
}

func (h Host) savedDir() string { return filepath.Join(h.Store, "cpufreq") }

// Open starts the line's actuators that are not remote. A device that cannot
// be reached is no error: it is tried again, and shows in the Health.
func (h Host) Open(line *config.Line) *Line {
	return h.open(line, func(s *config.Stage) bool { return !s.Actuator.Remote })
}

func (h Host) open(line *config.Line, chosen func(*config.Stage) bool) *Line {
	l := &Line{stages: map[string]*stage{}}
	for j := range line.Stages {
		s := &line.Stages[j]
		if line.Shadow || s.Actuator == nil || !chosen(s) {
			continue
		}
		log := h.Log.With().Str("line", line.Name).Str("stage", s.Name).Str("device", s.Actuator.Device()).Logger()
		l.stages[s.Name] = startStage(s, h.device(line.Name+"/"+s.Name, s), line.CommandTTL, log)
		if root := s.Actuator.PowercapRoot(); root != "" && l.meter == nil {
			l.meter = rapl.Start(root)
		}
	}
	l.forget = failsafe.Register(func() { l.closeOnce(nil) })
	return l
}

func (h Host) device(name string, s *config.Stage) device {
	var show func(write string)
	if h.DryRun != nil {
		show = func(write string) {
			fmt.Fprintf(h.DryRun, "%s %s: would write %s\n", time.Now().Format("15:04:05.000"), name, write)
		}
	}
	if s.Actuator.Type == config.Modbus {
		return drive.New(s.Actuator, show)
	}
	return cpufreq.New(s.Actuator, s.TopRate(), h.savedDir(), show)
}

// Apply takes a command that was issued by this host's clock. It never blocks.
func (l *Line) Apply(command wire.Command) {
	l.applyUntil(command, time.Now().Add(time.Until(command.ValidUntil)))
}

func (l *Line) applyUntil(command wire.Command, expires time.Time) {
	if s := l.stages[command.Stage]; s != nil {
		s.command(command, expires)
	}
}

// Health says how each device is doing. It touches none.
func (l *Line) Health() wire.Health {
	health := wire.Health{Actuators: make(map[string]wire.ActuatorStatus, len(l.stages))}
	for name, s := range l.stages {
		health.Actuators[name] = s.health()
	}
	if l.meter != nil {
		health.Meter = new(l.meter.Reading())
	}
	return health
}

// Close gives CPUs their original settings, and sends drives to their fallback
// rates. If a successor goes on with the line, heir is its settings, and the
// drives that those name are left as they are. One failure stops no other.
// A later call waits for the first, and gives the same result.
func (l *Line) Close(heir *config.Line) error {
	l.closeOnce(heir)
	l.forget()
	return l.closeErr
}

func (l *Line) closeOnce(heir *config.Line) {
	l.closing.Do(func() { l.closeErr = l.close(heir) })
}

func (l *Line) close(heir *config.Line) error {
	var mu sync.Mutex
	var errs []error
	var closing sync.WaitGroup
	for name, s := range l.stages {
		closing.Go(func() {
			defer failsafe.Catch()
			park := s.settings.Actuator.Type == config.Modbus && !drives(heir, s.settings.Actuator)
			if err := s.close(park); err != nil {
				mu.Lock()
				defer mu.Unlock()
				errs = append(errs, fmt.Errorf("stage %s: %w", name, err))
			}
		})
	}
	closing.Wait()
	if l.meter != nil {
		l.meter.Stop()
	}
	return errors.Join(errs...)
}

func drives(line *config.Line, a *config.Actuator) bool {
	return line != nil && !line.Shadow && slices.ContainsFunc(line.Stages, func(s config.Stage) bool {
		return s.Actuator != nil && s.Actuator.Device() == a.Device()
	})
}
