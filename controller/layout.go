package controller

import (
	"time"

	"github.com/takt-control/takt/controller/internal/envelope"
	"github.com/takt-control/takt/controller/internal/ids"
	"github.com/takt-control/takt/controller/internal/machine"
	"github.com/takt-control/takt/controller/internal/plan"
	"github.com/takt-control/takt/controller/internal/shop"
	"github.com/takt-control/takt/controller/internal/track"
)

// layOut gives c an empty shop, its tracker and its planner, for settings whose
// defaults have been applied.
func (c *Controller) layOut(cfg Config) {
	s := &shop.Shop{
		Floor: shop.Floor{ByDeadline: cfg.Order == EarliestDeadline}, Strict: cfg.Order == Strict, Reports: cfg.Feedback != NoFeedback, Margin: cfg.Margin,
		Clock: shop.Clock{Now: -never, Origin: time.Unix(0, 0)}, Now: -never, ByID: map[string]*shop.Task{},
	}
	c.cfg, c.shop, c.monitor.shop, c.sent = cfg, s, s, nil
	for j, stage := range cfg.Stages {
		flow := shop.Flow{Count: stage.MachineCount(), Buffer: shop.None, Transfer: stage.Transfer, Setup: stage.Setup, Changeover: stage.Changeover}
		if stage.Buffer != nil {
			flow.Buffer = *stage.Buffer
		}
		s.AddStage(shop.Stage{Stage: stage.Stage, Flow: flow, SharedRate: stage.SharedRate})
		for k, name := range append(stage.Machines[:len(stage.Machines):len(stage.Machines)], "")[:flow.Count] {
			s.AddMachine(name, new(machine.New(machine.Spec{
				Stage: stage.Stage, SwitchTime: stage.SwitchTime, SwitchEnergy: stage.SwitchEnergy, MinDwell: stage.MinDwell, Ramp: stage.Ramp, DeadBand: stage.DeadBand,
			})))
			c.sent = append(c.sent, Command{Stage: j, Machine: k})
		}
	}
	c.planner = plan.New(plan.Settings{
		Solver: cfg.Solver, Horizon: cfg.Horizon, Forecast: cfg.Forecast, Envelope: (*envelope.Limits)(cfg.Envelope), LateBudget: cfg.lateBudget(), Reserve: cfg.Reserve,
	}, s, &c.monitor)
	c.tracker = track.New(s, c.planner, &c.monitor, c.startRate)
	c.tracker.Past = ids.New(cfg.RememberedIDs)
}

// CheckEnvelope says why the line cannot guarantee the deadlines of its
// envelope. It returns nil if it can, or has none. Margins that are learned
// while running come on top.
func (cfg Config) CheckEnvelope() error {
	c, err := New(cfg)
	if err != nil || cfg.Envelope == nil {
		return err
	}
	return c.planner.CheckEnvelope()
}
