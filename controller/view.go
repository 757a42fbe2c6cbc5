package controller

import (
	"slices"

	"github.com/takt-control/takt/controller/internal/shop"
)

// Status returns the line's state as of the last Step.
func (c *Controller) Status() Status {
	whole := c.shop.NewTask(nil) // with every stage ahead of it
	status := Status{Mode: c.monitor.mode, Pending: len(c.shop.Queue), AtRisk: c.monitor.atRisk, Totals: c.monitor.totals, Margin: c.shop.DelayMargin(whole)}
	if c.cfg.Margin != nil {
		status.Margin = *c.cfg.Margin
	}
	status.Margin += c.shop.ResponseTime(whole)
	status.Budget = BudgetStatus{c.cfg.lateBudget(), c.planner.Budget.AllowedLag(c.shop.Now), c.planner.Holding}
	for _, s := range c.shop.Stages {
		stage := StageStatus{Down: s.Up() == 0, TopRate: s.Top(), Queue: c.shop.Waiting(s), Pace: s.Ratio.Mean()}
		for _, m := range s.Machines {
			if sent := &c.sent[m.Number]; stage.Task == "" || sent.Rate > stage.Rate {
				stage.Task, stage.Rate = sent.Task, sent.Rate
			}
			stage.Cost += m.Cost()
			status.Machines = append(status.Machines, c.machineStatus(m))
		}
		status.Stages = append(status.Stages, stage)
		status.Totals.Cost += stage.Cost
	}
	return status
}

func (c *Controller) machineStatus(m *shop.Machine) MachineStatus {
	sent := &c.sent[m.Number]
	status := MachineStatus{Stage: m.Stage.Index, Machine: m.Index, State: MachineWorking, Task: sent.Task, Rate: sent.Rate, TopRate: m.Top(), Cost: m.Cost()}
	if m.Blocked != nil {
		status.Task = m.Blocked.Task.ID
	}
	switch {
	case m.Down():
		status.State = MachineDown
	case c.monitor.mode == ModeOffShift && !m.Overtime:
		status.State = MachineOffShift
	case m.Blocked != nil:
		status.State = MachineBlocked
	case m.Serving == nil:
		status.State = MachineIdle
	case m.Since > c.shop.Now:
		status.State = MachineSetup
	}
	return status
}

// Plan returns up to limit pending tasks, from offset on. They are in service
// order under the strict order, and otherwise in order of submission.
func (c *Controller) Plan(offset, limit int) []PlannedTask {
	page := c.shop.Queue[min(max(offset, 0), len(c.shop.Queue)):]
	page = page[:min(max(limit, 0), len(page))]
	plan := make([]PlannedTask, len(page))
	for i, t := range page {
		plan[i] = c.view(t)
		if from, risk := c.shop.IndefiniteStop(t); risk != "" {
			for j := from; j < len(t.Ops); j++ {
				plan[i].Finish[j] = never
			}
		}
	}
	return plan
}

// run is what happened to an operation, or else what is planned for it.
func (c *Controller) run(op *shop.Op) *shop.Run {
	if op.State == shop.Done {
		return &op.Past
	}
	return c.planner.Run(op)
}

// view is a pending task as the caller sees it, on the caller's clock.
func (c *Controller) view(t *shop.Task) PlannedTask {
	m, clock := len(t.Ops), &c.shop.Clock
	planned := PlannedTask{
		ID: t.ID, Family: t.Family, Arrival: t.Elapsed.Arrival, Deadline: t.Elapsed.Deadline, Stage: t.Current().Stage, Price: c.planner.Of(t).Price, Risk: t.Risk,
		Start: make([]float64, m), Finish: make([]float64, m), Rate: make([]float64, m), Machine: make([]int, m),
	}
	for j := range t.Ops {
		run := c.run(&t.Ops[j])
		planned.Finish[j], planned.Rate[j], planned.Machine[j] = clock.Earliest(run.Finish), run.Rate, run.Machine
		planned.Start[j] = min(clock.Latest(run.Start), planned.Finish[j])
		if !c.shop.Strict && t.Ops[j].Work == 0 {
			planned.Machine[j] = -1
		}
	}
	return planned
}

// Commands returns every machine's current command, in order of stage.
func (c *Controller) Commands() []Command {
	commands := slices.Clone(c.sent)
	for k := range commands {
		commands[k].Next = slices.Clone(commands[k].Next)
	}
	return commands
}
