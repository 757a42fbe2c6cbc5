package plan

import (
	"math"
	"slices"

	"github.com/takt-control/takt/controller/internal/forecast"
	"github.com/takt-control/takt/solver"
)

// addAdvice adds what the forecast expects to the grid.
func (g *gridMethod) addAdvice(lookAhead bool) {
	now, queue := g.shop.Now, g.shop.Queue
	advice := g.advise(lookAhead)
	if advice.Trust == 0 {
		return
	}
	g.addExpectedTasks(&advice)
	if last := g.shop.FirstAnnounced() - 1; last >= 0 {
		g.ReviewBy(now + advice.ReviewIn(queue[0].Earliest-now, now-queue[last].Arrival))
	}
}

// addExpectedTasks adds one task for each coming bin, in order of arrival.
func (g *gridMethod) addExpectedTasks(advice *forecast.Advice) {
	grid, m := &g.grid, len(g.shop.Stages)
	window := batchWindow(advice, m)
	announced, amongReal := g.shop.FirstAnnounced(), false
	for lead, place := 0, announced; lead < forecast.Leads; lead, place = lead+1, place+1 {
		row := solver.Task{Key: math.MaxUint64 - uint64(lead), Work: advice.Work[lead*m:][:m]}
		row.Arrival = g.shop.Now + advice.ArrivesIn(lead)
		row.Deadline = row.Arrival + window
		for j, s := range g.shop.Stages {
			row.Work[j] *= advice.Trust * s.Ratio.Mean()
		}
		for place < len(grid.owners) && grid.Tasks[place].Arrival <= row.Arrival {
			place++
		}
		amongReal = amongReal || place < len(grid.owners)
		grid.Tasks, grid.owners = slices.Insert(grid.Tasks, place, row), slices.Insert(grid.owners, place, nil)
	}
	if amongReal && grid.lastUnreachable(announced) >= 0 {
		grid.dropExpectedTasks() // they must not cost a real task its deadline
	} else if g.unlimited {
		grid.easeExpectedTasks(advice.Bin)
	}
}

// batchWindow is the time that a bin's work gets to pass the line. It moves as
// one piece, where its tasks would overlap, so it gets a bin more than they do
// for each stage after the first; less half a bin, since its tasks are due from
// the start of the bin and not all at its end.
func batchWindow(advice *forecast.Advice, stages int) float64 {
	return advice.Window + max(float64(stages)-1.5, 0)*advice.Bin
}

func (g *gridProblem) dropExpectedTasks() {
	kept := 0
	for i, t := range g.owners {
		if t != nil {
			g.Tasks[kept], g.owners[kept] = g.Tasks[i], t
			kept++
		}
	}
	g.Tasks, g.owners = g.Tasks[:kept], g.owners[:kept]
}

// easeExpectedTasks leaves each some slack, so that none needs an infinite rate.
func (g *gridProblem) easeExpectedTasks(slack float64) {
	g.reset()
	for i := range g.Tasks {
		row := &g.Tasks[i]
		if earliest := g.depart(g.fastest, row, g.tops); g.owners[i] == nil {
			row.Deadline = max(row.Deadline, earliest+slack)
		}
	}
}
