package daemon

import (
	"context"
	"math"
	"slices"

	"github.com/takt-control/takt/controller/wire"
)

func (t *term) status(ctx context.Context) (status wire.Status, err error) {
	err = t.call(ctx, func(now moment) {
		s := t.core.Status()
		status = wire.Status{
			Line: t.line.name, At: now.wall, Mode: string(s.Mode), Shadow: t.spec.Shadow, Leader: t.line.daemon.self.Name, Epoch: t.epoch,
			Order: string(t.spec.core.Dispatch()), Pending: s.Pending, AtRisk: s.AtRisk, Margin: s.Margin,
			Totals: wire.Totals{
				Events: t.position.Events, Accepted: s.Totals.Accepted, Done: s.Totals.Done, Late: s.Totals.Late,
				Rejected: s.Totals.Rejected, Cancelled: s.Totals.Cancelled, Invalid: s.Totals.Invalid,
				Solves: s.Totals.Solves, Fallbacks: s.Totals.Fallbacks, Inexact: s.Totals.Inexact, HeldBack: s.Totals.HeldBack, ExtraLate: s.Totals.ExtraLate,
				Cost: s.Totals.Cost, FullSpeedCost: s.Totals.FullSpeedCost, Saved: s.Totals.FullSpeedCost - s.Totals.Cost,
			},
		}
		status.Budget = &wire.Budget{Share: s.Budget.Share, HoldingBack: s.Budget.HoldingBack}
		if !math.IsInf(s.Budget.AllowedLag, 1) {
			status.Budget.AllowedLag = &s.Budget.AllowedLag
		}
		status.ClockSkew = t.producers.recentSkew()
		for j, stage := range s.Stages {
			status.Stages = append(status.Stages, wire.StageStatus{
				Name: t.spec.stages[j], Task: optionalID(stage.Task), Rate: stage.Rate, MinRate: t.spec.core.Stages[j].MinRate,
				TopRate: stage.TopRate, Down: stage.Down, Queue: stage.Queue, Cost: stage.Cost, Pace: stage.Pace,
			})
		}
		for _, m := range s.Machines {
			status.Machines = append(status.Machines, wire.MachineStatus{
				Stage: t.spec.stages[m.Stage], Machine: machineName(&t.spec.core.Stages[m.Stage], m.Machine),
				State: string(m.State), Task: optionalID(m.Task), Rate: m.Rate, TopRate: m.TopRate, Cost: m.Cost,
			})
		}
		t.line.devices.describe(t, &status)
	})
	status.Problem, status.Warnings = t.line.Standing().Problem, t.troubles.storeWarnings()
	t.line.mu.Lock()
	defer t.line.mu.Unlock()
	status.Losses = slices.Clone(t.line.recent.losses)
	return status, err
}
