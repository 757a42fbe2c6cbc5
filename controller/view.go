package controller

import "slices"

// Status returns the line's state as of the last Step.
func (c *Controller) Status() Status {
	status := Status{
		Mode: c.mode, Pending: len(c.queue), AtRisk: c.atRisk, Totals: c.totals,
		Margin: c.delayMargin(0), Stages: make([]StageStatus, len(c.stages)),
	}
	if c.cfg.Margin != nil {
		status.Margin = *c.cfg.Margin
	}
	status.Margin += c.sluggishness(0)
	behind := c.firstAnnounced()
	for j := range c.stages {
		s, head := &c.stages[j], c.head(j)
		status.Stages[j] = StageStatus{
			Task: s.sent.Task, Rate: s.sent.Rate, Down: s.down, TopRate: s.top,
			Queue: behind - head, Cost: s.cost, Pace: s.pace.mean(),
		}
		status.Totals.Cost += s.cost
		behind = head
	}
	return status
}

// Plan returns up to limit pending tasks in service order, from offset on.
func (c *Controller) Plan(offset, limit int) []PlannedTask {
	page := c.queue[min(max(offset, 0), len(c.queue)):]
	page = page[:min(max(limit, 0), len(page))]
	plan := make([]PlannedTask, len(page))
	for i, t := range page {
		plan[i] = PlannedTask{
			ID: t.id, Arrival: t.arrival, Deadline: t.deadline, Stage: t.stage, Price: t.price, Risk: t.risk,
			Start: slices.Clone(t.start), Finish: slices.Clone(t.finish), Rate: slices.Clone(t.rate),
		}
		if s := c.openEndedStop(t); s != nil {
			for j := s.index; j < len(c.stages); j++ {
				plan[i].Finish[j] = never
			}
		}
	}
	return plan
}
