package daemon

import (
	"context"
	"fmt"
	"reflect"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/rs/zerolog"

	"github.com/takt-control/takt/config"
	"github.com/takt-control/takt/controller/internal/failsafe"
	"github.com/takt-control/takt/controller/wire"
)

// agentSilence is how long an agent's last report stands; it sends one a second.
const agentSilence = 5 * time.Second

// Devices are the actuators of one line, driven from inside the daemon. They
// are opened when this daemon first leads the line, stay open while the broker
// is away, and are opened anew when the line's settings change. Every method is
// called on the line's goroutine.
type Devices interface {
	// Apply takes each command, repeats included. It must not block.
	Apply(wire.Command)
	// Health must not block.
	Health() wire.Health
	// Close lets the devices go. If the line goes on, here or under another
	// daemon, heir is the settings with which it does.
	Close(heir *config.Line) error
}

// lineDevices keeps a line's Devices, and what its agents say, from term to
// term. It belongs to the line's goroutine.
type lineDevices struct {
	driven    Devices // nil if there are none
	spec      *spec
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

func (d *lineDevices) open(t *term) error {
	if d.spec == nil || !reflect.DeepEqual(d.spec.Line, t.spec.Line) {
		d.close(t.line, t.spec.Line)
		*d = lineDevices{spec: t.spec, openedAt: time.Now(), slots: slotsOf(t.spec.Line)}
		if open := t.line.daemon.options.Devices; open != nil && !t.spec.Shadow {
			d.driven = open(t.spec.Line)
			// The energy account opens once the core has caught up with any downtime.
			go failsafe.Guard(func() { _ = t.call(t.ctx, func(moment) { d.hear(t, d.driven.Health(), false) }) })()
		}
	}
	if err := d.inputs.open(t); err != nil {
		return err
	}
	agents, err := t.link.conn.Subscribe(wire.HealthSubject(t.line.name), func(msg *nats.Msg) {
		defer failsafe.Catch()
		if health, err := wire.DecodeHealth(msg.Data); err == nil {
			_ = t.call(t.ctx, func(moment) { d.hear(t, health, true) }) // fails only as the term ends
		}
	})
	if err != nil {
		return err
	}
	context.AfterFunc(t.ctx, failsafe.Guard(func() { _ = agents.Unsubscribe() }))
	return agents.SetPendingLimits(4*wire.MaxStages, 1<<20)
}

// apply counts a command's life from the last word of a separate broker, since
// the line carries on for a lease after that has frozen, without its events.
// Half of the life is always kept, which outlasts the next repeat.
func (d *lineDevices) apply(t *term, command wire.Command) {
	if d.driven == nil || !t.lease.Held() {
		return
	}
	if t.line.daemon.embedded == nil {
		command.ValidUntil = command.ValidUntil.Add(-min(t.lease.Unconfirmed(), t.spec.CommandTTL/2))
	}
	d.driven.Apply(command)
}

func (d *lineDevices) close(l *line, heir *config.Line) {
	if d.driven != nil {
		if err := d.driven.Close(heir); err != nil {
			l.log.Error().Err(err).Msg("could not release the line's actuators")
		}
	}
	*d = lineDevices{}
}

// hear takes in one host's health. An agent cannot speak for the daemon's own devices.
func (d *lineDevices) hear(t *term, health wire.Health, fromAgent bool) {
	take := func(report *actuatorReport, name string, status wire.ActuatorStatus) {
		if fromAgent && status.State != report.State && status.Message != "" {
			t.line.seldom.Warn().Str("stage", name).Str("agent", status.Host).Str("state", status.State).Msg(status.Message)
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
			slot.account = slot.account.update(t, status.Device, []*actuatorSlot{slot}, &meter)
		} else if status.Type == config.CPUFreq {
			cpus = append(cpus, slot)
		}
	}
	if len(cpus) > 0 {
		cpus[0].account = cpus[0].account.update(t, "", cpus, health.Meter)
	}
	if settings := d.spec.Heartbeat; health.Heartbeat != nil && (settings == nil || settings.Remote == fromAgent) {
		take(&d.heartbeat, "heartbeat", *health.Heartbeat)
	}
	if health.Inputs != nil && fromAgent {
		d.inputs.hear(t, *health.Inputs)
	}
}

// describe adds the devices to a status that has its stages and machines.
func (d *lineDevices) describe(t *term, status *wire.Status) {
	if d.spec == nil {
		return
	}
	if d.inputs.describe(t, status); d.spec.Shadow {
		return
	}
	if d.driven != nil {
		d.hear(t, d.driven.Health(), false)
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
			status.Energy = append(status.Energy, slot.account.energy(t, actuator.Host))
		}
	}
}

// current returns a report as it stands now. With none, it returns awaited,
// which is nil unless an agent should have sent one.
func (d *lineDevices) current(report actuatorReport, awaited *wire.ActuatorStatus) *wire.ActuatorStatus {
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

func (d *Daemon) logMQTT(entry *zerolog.Event) {
	if d.settings.MQTT.Listen != "" {
		entry.Str("mqtt", d.embedded.MQTTAddress())
	}
}
