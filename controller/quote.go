package controller

import "github.com/takt-control/takt/controller/internal/codec"

// Quote says what would become of a task if it were submitted now. It tries
// that on a copy of the line, so it takes time in proportion to the queue.
func (c *Controller) Quote(now float64, a Arrival) Quote {
	if answer, settled := c.screen(a, now); settled {
		quote := Quote{Answer: answer, EarliestFinish: answer.ExpectedFinish}
		if t := c.shop.ByID[a.ID]; t != nil {
			quote.EarliestFinish = c.promise(t, t.Earliest)
		}
		return quote
	}
	trial := c.copyLine()
	trial.advance(now)
	before := trial.planner.CostOfKnownTasks()

	t := trial.newTask(a)
	trial.planner.Admit(t)
	quote := Quote{EarliestFinish: trial.promise(t, t.Earliest)}
	quote.Answer = trial.Step(now, []Event{a}).Answers[0]
	if quote.Accepted {
		quote.ExtraCost = trial.planner.CostOfKnownTasks() - before
	}
	return quote
}

// copyLine returns a controller with the same tasks, machines and estimates.
func (c *Controller) copyLine() *Controller {
	twin := newController(c.cfg)
	twin.shop.Clock = c.shop.Clock
	codec.Copy(twin.transferLine, c.transferLine)
	twin.restate()
	return twin
}
