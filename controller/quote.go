package controller

// Quote says what would become of a task if it were submitted now. It tries
// that on a copy of the line, so it takes time in proportion to the queue.
func (c *Controller) Quote(now float64, a Arrival) Quote {
	if answer, settled := c.screen(a); settled {
		quote := Quote{Answer: answer, EarliestFinish: answer.ExpectedFinish}
		if t := c.byID[a.ID]; t != nil {
			quote.EarliestFinish = c.unlessStopped(t, t.earliest)
		}
		return quote
	}
	var copied codec
	c.transferLine(&copied)
	trial := newController(c.cfg)
	trial.transferLine(&codec{data: copied.data, reading: true})
	trial.advance(now)
	before := trial.costOfKnownTasks()

	t := trial.taskFor(a)
	trial.admit(trial.placeFor(a.At), t)
	quote := Quote{EarliestFinish: trial.unlessStopped(t, t.earliest)}
	quote.Answer = trial.Step(now, []Event{a}).Answers[0]
	if quote.Accepted {
		quote.ExtraCost = trial.costOfKnownTasks() - before
	}
	return quote
}

// costOfKnownTasks is the least cost of the queue, if nothing else arrived.
func (c *Controller) costOfKnownTasks() (cost float64) {
	forecast := c.cfg.Forecast
	c.cfg.Forecast, c.tail.valid = false, false
	c.replan()
	c.cfg.Forecast, c.tail.valid = forecast, false
	for _, t := range c.queue {
		for j := t.stage; j < len(c.stages); j++ {
			if work := c.left(t, j); work > 0 {
				cost += work / t.rate[j] * c.stages[j].model.BusyPower(t.rate[j])
			}
		}
	}
	return cost
}
