package controller

import (
	"math"

	"github.com/takt-control/takt/solver"
)

// addExpectedTasks appends the forecast to the problem.
func (c *Controller) addExpectedTasks() {
	f, w := &c.forecast, &c.workspace
	if !c.cfg.Forecast || f.count < 8 || c.planned < len(c.queue) || c.firstAnnounced() < len(c.queue) {
		return
	}
	gap := f.window / 4
	work := make([]float64, len(f.flow))
	for j := range work {
		work[j] = f.flow[j] * math.Exp((f.at-c.now)/(4*f.window)) / (4 * f.window) * gap
	}
	for k := range 8 {
		at := c.now + float64(k+1)*gap
		w.problem.Tasks = append(w.problem.Tasks, solver.Task{Key: math.MaxUint64 - uint64(k), Arrival: at, Deadline: at + f.window, Work: work})
		w.owners = append(w.owners, nil)
	}
	c.reviewAt = min(c.reviewAt, c.now+gap)
}
