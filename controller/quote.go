package controller

import "github.com/takt-control/takt/controller/internal/codec"

// Quote says what would become of a task if it were submitted now. It tries
// that on a copy of the line, so it takes time in proportion to the queue.
func (c *Controller) Quote(now float64, a Arrival) Quote {
	if answer, settled := c.screen(a, now); settled {
		quote := Quote{Answer: answer, EarliestFinish: answer.ExpectedFinish}
		if t := c.plant.byID[a.ID]; t != nil {
			quote.EarliestFinish = c.plant.promise(t, t.earliest)
		}
		return quote
	}
	trial := c.copyLine()
	trial.advance(now)
	before := trial.planner.costOfKnownTasks()

	t := trial.plant.newTask(a)
	trial.planner.method.admit(t)
	quote := Quote{EarliestFinish: trial.plant.promise(t, t.earliest)}
	quote.Answer = trial.Step(now, []Event{a}).Answers[0]
	if quote.Accepted {
		quote.ExtraCost = trial.planner.costOfKnownTasks() - before
	}
	return quote
}

// copyLine returns a controller with the same tasks, machines and estimates.
func (c *Controller) copyLine() *Controller {
	out := codec.NewWriter(nil)
	c.transferLine(out)
	twin := newController(c.cfg)
	twin.clock = c.clock
	twin.transferLine(codec.NewReader(out.Bytes(), codec.Version))
	return twin
}

// costOfKnownTasks plans the queue as if nothing else would arrive, and returns its cost.
func (p *planner) costOfKnownTasks() (cost float64) {
	p.disrupted()
	p.replan(false)
	p.disrupted()
	for _, t := range p.plant.queue {
		for _, s := range p.plant.stages[t.stage:] {
			if work := p.plant.left(t, s.index); work > 0 {
				cost += work / t.rate[s.index] * s.BusyPower(t.rate[s.index])
			}
		}
	}
	return cost
}
