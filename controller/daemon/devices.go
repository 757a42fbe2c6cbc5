package daemon

import (
	"context"
	"fmt"
	"reflect"
	"slices"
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
	driven   Devices // nil if there are none
	spec     *spec
	openedAt time.Time
	reports  []actuatorReport // by stage
	accounts []*energyAccount // by the first stage that each covers
}

type actuatorReport struct {
	wire.ActuatorStatus
	at time.Time // zero until there is one
}

func (d *lineDevices) open(t *term) error {
	if d.spec == nil || !reflect.DeepEqual(d.spec.Line, t.spec.Line) {
		d.close(t.line, t.spec.Line)
		stages := len(t.spec.stages)
		*d = lineDevices{spec: t.spec, openedAt: time.Now(), reports: make([]actuatorReport, stages), accounts: make([]*energyAccount, stages)}
		if open := t.line.daemon.options.Devices; open != nil && !t.spec.Shadow {
			d.driven = open(t.spec.Line)
			// The energy account opens once the core has caught up with any downtime.
			go failsafe.Guard(func() { _ = t.call(t.ctx, func(moment) { d.hear(t, d.driven.Health(), false) }) })()
		}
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
	var cpus []int
	for j, stage := range d.spec.Stages {
		status, named := health.Actuators[stage.Name]
		if !named || fromAgent && stage.Actuator != nil && !stage.Actuator.Remote {
			continue
		}
		if was := d.reports[j]; fromAgent && status.State != was.State && status.Message != "" {
			t.line.seldom.Warn().Str("stage", stage.Name).Str("agent", status.Host).Str("state", status.State).Msg(status.Message)
		}
		d.reports[j] = actuatorReport{status, time.Now()}
		if status.Type == config.CPUFreq {
			cpus = append(cpus, j)
		}
	}
	if len(cpus) == 0 {
		return
	}
	if health.Meter == nil {
		d.accounts[cpus[0]] = nil
		return
	}
	account, now := d.accounts[cpus[0]], energyReading{*health.Meter, costOf(t, cpus)}
	if account == nil || !account.first.Since.Equal(now.Since) || !slices.Equal(account.stages, cpus) {
		account = &energyAccount{stages: cpus, first: now}
	}
	account.last, d.accounts[cpus[0]] = now, account
}

func (d *lineDevices) describe(t *term, status *wire.Status) {
	if d.spec == nil || d.spec.Shadow {
		return
	}
	if d.driven != nil {
		d.hear(t, d.driven.Health(), false)
	}
	for j, report := range d.reports {
		settings, silence := d.spec.Stages[j].Actuator, time.Since(report.at)
		switch {
		case report.at.IsZero() && (settings == nil || !settings.Remote):
			continue
		case report.at.IsZero():
			report.Type, report.Device, report.State = settings.Type, settings.Device(), wire.ActuatorWaiting
			if time.Since(d.openedAt) > agentSilence {
				report.State, report.Message = wire.ActuatorSilent, "no agent has reported; is takt agent running, and may it publish on "+wire.HealthSubject(t.line.name)+"?"
			}
		case silence > agentSilence:
			report.State, report.Message = wire.ActuatorSilent, fmt.Sprintf("its agent last reported %v ago", silence.Round(time.Second))
		}
		status.Stages[j].Actuator = &report.ActuatorStatus
		if account := d.accounts[j]; account != nil && report.State != wire.ActuatorSilent {
			status.Energy = append(status.Energy, account.energy(t, report.Host))
		}
	}
}

// energyAccount follows a host's meter and its stages' costs from one instant.
type energyAccount struct {
	stages      []int
	first, last energyReading
}

type energyReading struct {
	wire.Meter
	cost float64
}

// costOf includes the time since the core's last step, which a long task makes long.
func costOf(t *term, stages []int) (cost float64) {
	all, since := t.core.Status().Stages, t.clock.at(time.Now()).now-t.position.Now
	for _, j := range stages {
		if cost += all[j].Cost; all[j].Rate > 0 {
			cost += t.spec.Stages[j].BusyPower(all[j].Rate) * since
		}
	}
	return cost
}

func (a *energyAccount) energy(t *term, host string) wire.Energy {
	e := wire.Energy{Host: host, Problem: a.last.Problem}
	var idlePower float64
	for _, j := range a.stages {
		e.Stages, idlePower = append(e.Stages, t.spec.stages[j]), idlePower+t.spec.Stages[j].IdlePower
	}
	if e.Problem == "" {
		e.Seconds, e.Measured = max(0, a.last.Seconds-a.first.Seconds), new(max(0, a.last.Joules-a.first.Joules))
		e.Modelled = max(0, a.last.cost-a.first.cost) + idlePower*e.Seconds
	}
	return e
}

func (d *Daemon) logMQTT(entry *zerolog.Event) {
	if d.settings.MQTT.Listen != "" {
		entry.Str("mqtt", d.embedded.MQTTAddress())
	}
}
