package controller

import "slices"

// Status returns the line's state as of the last Step.
func (c *Controller) Status() Status {
	p := c.plant
	status := Status{Mode: c.monitor.mode, Pending: len(p.queue), AtRisk: c.monitor.atRisk, Totals: c.monitor.totals, Margin: p.delayMargin(0)}
	if c.cfg.Margin != nil {
		status.Margin = *c.cfg.Margin
	}
	status.Margin += p.responseTime(0)
	status.Budget = BudgetStatus{c.cfg.lateBudget(), c.planner.budget.AllowedLag(p.now), c.planner.holding}
	for _, s := range p.stages {
		stage := StageStatus{Down: s.all((*station).Down), TopRate: s.top(), Queue: p.order.waiting(s.index), Pace: s.ratio.Mean()}
		for _, st := range s.stations {
			if stage.Task == "" || st.sent.Rate > stage.Rate {
				stage.Task, stage.Rate = st.sent.Task, st.sent.Rate
			}
			stage.Cost += st.Cost()
			status.Machines = append(status.Machines, c.machineStatus(st))
		}
		status.Stages = append(status.Stages, stage)
		status.Totals.Cost += stage.Cost
	}
	return status
}

func (c *Controller) machineStatus(st *station) MachineStatus {
	status := MachineStatus{
		Stage: st.stage.index, Machine: st.index, Task: st.sent.Task, Rate: st.sent.Rate, TopRate: st.Top(), Cost: st.Cost(),
	}
	if st.blocked != nil {
		status.Task = st.blocked.id
	}
	switch {
	case st.Down():
		status.State = MachineDown
	case c.monitor.mode == ModeOffShift && !st.overtime:
		status.State = MachineOffShift
	case st.blocked != nil:
		status.State = MachineBlocked
	case st.serving == nil:
		status.State = MachineIdle
	case st.since > c.plant.now:
		status.State = MachineSetup
	default:
		status.State = MachineWorking
	}
	return status
}

// Plan returns up to limit pending tasks, from offset on. They are in service
// order under the strict order, and otherwise in order of submission.
func (c *Controller) Plan(offset, limit int) []PlannedTask {
	page := c.plant.queue[min(max(offset, 0), len(c.plant.queue)):]
	page = page[:min(max(limit, 0), len(page))]
	plan := make([]PlannedTask, len(page))
	for i, t := range page {
		plan[i] = t.view(&c.clock)
		if from, risk := c.plant.indefiniteStop(t); risk != "" {
			for j := from; j < len(t.work); j++ {
				plan[i].Finish[j] = never
			}
		}
	}
	return plan
}

// view is the task as the caller sees it, on the caller's clock.
func (t *task) view(clock *workClock) PlannedTask {
	m := len(t.work)
	planned := PlannedTask{
		ID: t.id, Family: t.family, Arrival: t.elapsed.arrival, Deadline: t.elapsed.deadline, Stage: t.stage, Price: t.price, Risk: t.risk,
		Start: make([]float64, m), Finish: make([]float64, m), Rate: slices.Clone(t.rate), Machine: make([]int, m),
	}
	for j := range m {
		planned.Finish[j] = clock.earliest(t.finish[j])
		planned.Start[j] = min(clock.latest(t.start[j]), planned.Finish[j])
		switch {
		case t.machine == nil:
		case t.work[j] == 0:
			planned.Machine[j] = -1
		default:
			planned.Machine[j] = int(t.machine[j])
		}
	}
	return planned
}

// Commands returns every machine's current command, in order of stage.
func (c *Controller) Commands() (commands []Command) {
	for st := range c.plant.stations {
		command := st.sent
		command.Next = slices.Clone(command.Next)
		commands = append(commands, command)
	}
	return commands
}
