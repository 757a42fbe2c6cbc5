// Package devices follows a line's actuators, input tags and meters, whether
// this daemon or an agent has them.
package devices

import (
	"context"
	"fmt"
	"reflect"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"github.com/rs/zerolog"

	"github.com/takt-control/takt/config"
	"github.com/takt-control/takt/controller"
	"github.com/takt-control/takt/controller/internal/failsafe"
	"github.com/takt-control/takt/controller/wire"
)

// agentSilence is how long an agent's last report stands; it sends one a second.
const agentSilence = 5 * time.Second

// Actuators is daemon.Devices.
type Actuators interface {
	Apply(wire.Command)
	Health() wire.Health
	Close(heir *config.Line) error
}

// Core is a term's core, as the devices may use it. Only Call is for other goroutines.
type Core interface {
	Status() controller.Status
	// SinceStep is the seconds since the core's last step.
	SinceStep() float64
	// Tell adds an event to the next step, and has every command sent anew.
	Tell(controller.Event)
	// Remark adds a notice to the next step's.
	Remark(kind, format string, args ...any)
	// Call runs f on the line's goroutine between steps, unless the term ends first.
	Call(f func())
}

// Host is what the daemon gives all terms of a line.
type Host struct {
	Settings    *config.Settings
	Drive       func(*config.Line) Actuators // nil if the daemon drives none
	Log, Seldom zerolog.Logger
}

// Line keeps a line's devices, and what its agents say, from term to term. It
// belongs to the line's goroutine.
type Line struct {
	Host
	driven    Actuators // nil if there are none
	spec      *config.Line
	openedAt  time.Time
	slots     []*actuatorSlot
	heartbeat actuatorReport
	inputs    lineInputs
}

// actuatorSlot is a stage, or one of its several machines, that may have an
// actuator. An agent's settings may give it one that the daemon's do not.
type actuatorSlot struct {
	name           string
	stage, machine int              // machine is -1 for the whole stage
	settings       *config.Actuator // nil if the daemon's settings have none
	report         actuatorReport
	account        *energyAccount // if this is the first slot that it covers
}

type actuatorReport struct {
	wire.ActuatorStatus
	at time.Time // zero until there is one
}

func slotsOf(line *config.Line) (slots []*actuatorSlot) {
	for j := range line.Stages {
		s := &line.Stages[j]
		if len(s.Machines) < 2 {
			slots = append(slots, &actuatorSlot{name: s.Name, stage: j, machine: -1, settings: s.MachineList()[0].Actuator})
			continue
		}
		slots = append(slots, &actuatorSlot{name: s.Name, stage: j, machine: -1, settings: s.Actuator})
		for i, m := range s.Machines {
			slots = append(slots, &actuatorSlot{name: wire.MachineKey(s.Name, m.Name), stage: j, machine: i, settings: m.Actuator})
		}
	}
	return slots
}

// Open serves a term, which ends with ctx. The devices stay open unless the settings have changed.
func (d *Line) Open(ctx context.Context, spec *config.Line, js jetstream.JetStream, core Core) error {
	if !reflect.DeepEqual(d.spec, spec) {
		d.Close(spec)
		d.spec, d.openedAt, d.slots = spec, time.Now(), slotsOf(spec)
		if d.Drive != nil && !spec.Shadow {
			d.driven = d.Drive(spec)
			// The energy account opens once the core has caught up with any downtime.
			go failsafe.Guard(func() { core.Call(func() { d.hear(core, d.driven.Health(), false) }) })()
		}
	}
	if err := d.inputs.open(ctx, &d.Host, spec, js, core); err != nil {
		return err
	}
	agents, err := js.Conn().Subscribe(wire.HealthSubject(spec.Name), func(msg *nats.Msg) {
		defer failsafe.Catch()
		if health, err := wire.DecodeHealth(msg.Data); err == nil {
			core.Call(func() { d.hear(core, health, true) })
		}
	})
	if err != nil {
		return err
	}
	context.AfterFunc(ctx, failsafe.Guard(func() { _ = agents.Unsubscribe() }))
	return agents.SetPendingLimits(4*wire.MaxStages, 1<<20)
}

// Apply gives a command to the actuators in this process, if any.
func (d *Line) Apply(command wire.Command) {
	if d.driven != nil {
		d.driven.Apply(command)
	}
}

// Close lets the devices go. If the line goes on, heir is the settings with which it does.
func (d *Line) Close(heir *config.Line) {
	if d.driven != nil {
		if err := d.driven.Close(heir); err != nil {
			d.Log.Error().Err(err).Msg("could not release the line's actuators")
		}
	}
	*d = Line{Host: d.Host}
}

// hear takes in one host's health. An agent cannot speak for the daemon's own devices.
func (d *Line) hear(core Core, health wire.Health, fromAgent bool) {
	take := func(report *actuatorReport, name string, status wire.ActuatorStatus) {
		if fromAgent && status.State != report.State && status.Message != "" {
			d.Seldom.Warn().Str("stage", name).Str("agent", status.Host).Str("state", status.State).Msg(status.Message)
		}
		*report = actuatorReport{status, time.Now()}
	}
	var cpus []*actuatorSlot
	for _, slot := range d.slots {
		status, named := health.Actuators[slot.name]
		if !named || fromAgent && slot.settings != nil && !slot.settings.Remote {
			continue
		}
		take(&slot.report, slot.name, status)
		if meter, metered := health.Meters[slot.name]; metered {
			slot.account = slot.account.update(core, d.spec, status.Device, []*actuatorSlot{slot}, &meter)
		} else if status.Type == config.CPUFreq {
			cpus = append(cpus, slot)
		}
	}
	if len(cpus) > 0 {
		cpus[0].account = cpus[0].account.update(core, d.spec, "", cpus, health.Meter)
	}
	if settings := d.spec.Heartbeat; health.Heartbeat != nil && (settings == nil || settings.Remote == fromAgent) {
		take(&d.heartbeat, "heartbeat", *health.Heartbeat)
	}
	if health.Inputs != nil && fromAgent {
		d.inputs.hear(core, *health.Inputs)
	}
}

// Describe adds the devices to a status that has its stages and machines.
func (d *Line) Describe(core Core, status *wire.Status) {
	if d.spec == nil {
		return
	}
	if d.inputs.describe(core, status); d.spec.Shadow {
		return
	}
	if d.driven != nil {
		d.hear(core, d.driven.Health(), false)
	}
	var awaited *wire.ActuatorStatus
	if h := d.spec.Heartbeat; h != nil && h.Remote {
		awaited = &wire.ActuatorStatus{Type: h.Type, Device: h.String()}
	}
	status.Heartbeat = d.current(d.heartbeat, awaited)
	for _, slot := range d.slots {
		if awaited = nil; slot.settings != nil && slot.settings.Remote {
			awaited = &wire.ActuatorStatus{Type: slot.settings.Type, Device: slot.settings.Device()}
		}
		actuator := d.current(slot.report, awaited)
		if actuator == nil {
			continue
		}
		// A stage whose machines have their own shows the first that is not well.
		stage := &status.Stages[slot.stage]
		if stage.Actuator == nil || stage.Actuator.State == wire.ActuatorOK && actuator.State != wire.ActuatorOK {
			stage.Actuator = actuator
		}
		for i, m := range status.Machines {
			if slot.name == m.Stage || slot.name == wire.MachineKey(m.Stage, m.Machine) {
				status.Machines[i].Actuator = actuator
			}
		}
		if slot.account != nil && actuator.State != wire.ActuatorSilent {
			status.Energy = append(status.Energy, slot.account.energy(d.spec, actuator.Host))
		}
	}
}

// current returns a report as it stands now. With none, it returns awaited,
// which is nil unless an agent should have sent one.
func (d *Line) current(report actuatorReport, awaited *wire.ActuatorStatus) *wire.ActuatorStatus {
	status := &report.ActuatorStatus
	if report.at.IsZero() {
		if status = awaited; status == nil {
			return nil
		}
		status.State = wire.ActuatorWaiting
	}
	if why := silence(d.spec.Name, d.openedAt, report.at); why != "" {
		status.State, status.Message = wire.ActuatorSilent, why
	}
	return status
}

// silence says that an agent has not been heard for too long, or else returns "".
func silence(line string, awaitedSince, heardAt time.Time) string {
	switch {
	case heardAt.IsZero() && time.Since(awaitedSince) > agentSilence:
		return "no agent has reported; is takt agent running, and may it publish on " + wire.HealthSubject(line) + "?"
	case !heardAt.IsZero() && time.Since(heardAt) > agentSilence:
		return fmt.Sprintf("its agent last reported %v ago", time.Since(heardAt).Round(time.Second))
	}
	return ""
}
