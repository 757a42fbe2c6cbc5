package plan

import (
	"fmt"

	"github.com/takt-control/takt/controller/internal/shop"
	"github.com/takt-control/takt/solver"
)

// gridProblem is the horizon as the solver takes it, and the solver's answer.
// It has a recursion of its own, so that its check relies on nothing else.
type gridProblem struct {
	solver.Problem
	owners []*shop.Task // for each row; nil for an expected task
	plan   solver.Plan

	planned, fastest, tops []float64 // scratch, for each stage
}

// check proves from the rates alone that the plan is fit to command: finite,
// within limits, and on time wherever full speed would be.
func (g *gridProblem) check() error {
	m := len(g.Stages)
	if len(g.plan.Rate) != len(g.Tasks)*m || len(g.plan.Price) != len(g.Tasks) {
		return errShortPlan
	}
	g.reset()
	for i := range g.Tasks {
		row, rates := &g.Tasks[i], g.plan.Rate[i*m:][:m]
		for j, rate := range rates {
			if row.Work[j] > 0 && !(rate > 0 && rate < never && rate >= g.Stages[j].MinRate && rate <= g.tops[j]) {
				return fmt.Errorf("the plan has rate %g at stage %q", rate, g.Stages[j].Name)
			}
		}
		finish, limit := g.depart(g.planned, row, rates), max(row.Deadline, g.depart(g.fastest, row, g.tops))
		if t := g.owners[i]; t != nil {
			if err := checkFinish(t, finish, limit); err != nil {
				return err
			}
		}
	}
	return nil
}

// lastUnreachable is the last real task, from the given row on, whose deadline
// the problem's full speed misses; or -1.
func (g *gridProblem) lastUnreachable(from int) int {
	g.reset()
	last := -1
	for i := range g.Tasks {
		row := &g.Tasks[i]
		if g.depart(g.fastest, row, g.tops) >= row.Deadline && i >= from && g.owners[i] != nil {
			last = i
		}
	}
	return last
}

func (g *gridProblem) reset() {
	g.planned, g.fastest, g.tops = g.planned[:0], g.fastest[:0], g.tops[:0]
	for j := range g.Stages {
		g.planned = append(g.planned, -never)
		g.fastest = append(g.fastest, -never)
		g.tops = append(g.tops, g.Stages[j].TopRate())
	}
}

// depart is the max-plus recursion for one row; it returns the departure.
func (g *gridProblem) depart(free []float64, row *solver.Task, rates []float64) float64 {
	at := row.Arrival
	for j, work := range row.Work {
		at = max(at, free[j])
		if work > 0 {
			at = max(at, g.FreeFrom[j]) + work/rates[j]
		}
		free[j] = at
	}
	return at
}
