package controller

import (
	"errors"
	"fmt"
	"math"

	"github.com/takt-control/takt/solver"
)

// check proves from the rates alone that a plan is fit to command: finite,
// within limits, and on time wherever full speed would be.
func (w *workspace) check() error {
	p, m := &w.problem, len(w.problem.Stages)
	if len(w.plan.Rate) != len(p.Tasks)*m || len(w.plan.Price) != len(p.Tasks) {
		return errors.New("the plan does not cover the horizon")
	}
	planned, fastest, tops := w.startPass(w.free), w.startPass(w.other), w.topRates()
	for i := range p.Tasks {
		row, rates := &p.Tasks[i], w.plan.Rate[i*m:][:m]
		for j, rate := range rates {
			if row.Work[j] > 0 && !(rate > 0 && rate < never && rate >= p.Stages[j].MinRate && rate <= tops[j]) {
				return fmt.Errorf("the plan has rate %g at stage %q", rate, p.Stages[j].Name)
			}
		}
		finish, limit := w.pass(planned, row, rates), max(row.Deadline, w.pass(fastest, row, tops))
		if t := w.owners[i]; t != nil {
			if !(finish <= limit+lateShare/2*max(t.window(), limit-t.arrival)+1e-14*math.Abs(limit)) {
				return fmt.Errorf("the plan makes task %q late by %s", t.id, span(finish-limit))
			}
			if !isAmount(w.plan.Price[i]) {
				w.plan.Price[i] = 0 // prices are only shown
			}
		}
	}
	return nil
}

// lastUnreachable is the last real task, from the given row on, whose deadline
// the problem's full speed misses; or -1.
func (w *workspace) lastUnreachable(from int) int {
	last, free, tops := -1, w.startPass(w.other), w.topRates()
	for i := range w.problem.Tasks {
		row := &w.problem.Tasks[i]
		if w.pass(free, row, tops) >= row.Deadline && i >= from && w.owners[i] != nil {
			last = i
		}
	}
	return last
}

func (w *workspace) topRates() []float64 {
	w.tops = w.tops[:0]
	for j := range w.problem.Stages {
		w.tops = append(w.tops, w.problem.Stages[j].TopRate())
	}
	return w.tops
}

func (w *workspace) startPass(free []float64) []float64 {
	for j := range free {
		free[j] = -never
	}
	return free
}

// pass is the max-plus recursion for one row; it returns the departure.
func (w *workspace) pass(free []float64, row *solver.Task, rates []float64) float64 {
	at := row.Arrival
	for j, work := range row.Work {
		at = max(at, free[j])
		if work > 0 {
			at = max(at, w.problem.FreeFrom[j]) + work/rates[j]
		}
		free[j] = at
	}
	return at
}
