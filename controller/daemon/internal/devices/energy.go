package devices

import (
	"slices"

	"github.com/takt-control/takt/config"
	"github.com/takt-control/takt/controller/wire"
)

// energyAccount follows a meter, and the costs of the machines that it covers, from one instant.
type energyAccount struct {
	device      string // "" for a host's CPU packages
	slots       []*actuatorSlot
	first, last energyReading
}

type energyReading struct {
	wire.Meter
	cost float64
}

// update returns the account with a new reading, or a new account if the meter
// has started again. Both a and meter may be nil.
func (a *energyAccount) update(core Core, line *config.Line, device string, slots []*actuatorSlot, meter *wire.Meter) *energyAccount {
	if meter == nil {
		return nil
	}
	now := energyReading{*meter, costOf(core, line, slots)}
	if a == nil || !a.first.Since.Equal(now.Since) || !slices.Equal(a.slots, slots) {
		a = &energyAccount{device: device, slots: slots, first: now}
	}
	a.last = now
	return a
}

// costOf includes the time since the core's last step, which a long task makes long.
func costOf(core Core, line *config.Line, slots []*actuatorSlot) (cost float64) {
	status, since := core.Status(), core.SinceStep()
	add := func(stage int, booked, rate float64) {
		if cost += booked; rate > 0 {
			cost += line.Stages[stage].BusyPower(rate) * since
		}
	}
	for _, slot := range slots {
		if len(line.Stages[slot.stage].Machines) < 2 {
			add(slot.stage, status.Stages[slot.stage].Cost, status.Stages[slot.stage].Rate)
			continue
		}
		for _, m := range status.Machines {
			if m.Stage == slot.stage && (slot.machine < 0 || m.Machine == slot.machine) {
				add(m.Stage, m.Cost, m.Rate)
			}
		}
	}
	return cost
}

func (a *energyAccount) energy(line *config.Line, host string) wire.Energy {
	e := wire.Energy{Host: host, Device: a.device, Problem: a.last.Problem}
	var idlePower float64
	for _, slot := range a.slots {
		stage, machines := &line.Stages[slot.stage], 1
		if slot.machine < 0 {
			machines = len(stage.MachineList())
		}
		e.Stages, idlePower = append(e.Stages, slot.name), idlePower+float64(machines)*stage.IdlePower
	}
	if e.Problem == "" {
		e.Seconds, e.Measured = max(0, a.last.Seconds-a.first.Seconds), new(max(0, a.last.Joules-a.first.Joules))
		e.Modelled = max(0, a.last.cost-a.first.cost) + idlePower*e.Seconds
	}
	return e
}
