//go:build linux

package main

import (
	"math/rand/v2"

	"github.com/takt-control/takt/solver"
)

// workload draws the line and the tasks of the paper's section V.B.
type workload struct {
	random *rand.Rand
	stages []solver.Stage
	window float64 // the least time from arrival to deadline
	last   solver.Task
}

func newWorkload(seed uint64, stages int) *workload {
	w := &workload{random: rand.New(rand.NewPCG(seed, uint64(stages))), window: 5 * float64(stages)}
	for range stages {
		w.stages = append(w.stages, solver.Stage{Cost: solver.Cost{Model: solver.Reciprocal, K: w.oneToFour(), Offset: 0.001}})
	}
	return w
}

func (w *workload) oneToFour() float64 { return float64(1 + w.random.IntN(4)) }

func (w *workload) task() solver.Task {
	t := solver.Task{Key: w.last.Key + 1, Arrival: w.last.Arrival + 4*w.random.ExpFloat64()}
	t.Deadline = t.Arrival + w.window + 2*w.random.Float64()
	t.Work = make([]float64, len(w.stages))
	for j := range t.Work {
		t.Work[j] = w.oneToFour()
	}
	w.last = t
	return t
}

func (w *workload) problem(tasks int) *solver.Problem {
	p := &solver.Problem{Stages: w.stages, Tasks: make([]solver.Task, tasks)}
	for i := range p.Tasks {
		p.Tasks[i] = w.task()
	}
	return p
}

// stream returns the problem that a controller solves at each arrival, when
// the line follows its plans exactly.
func (w *workload) stream(arrivals int) ([]job, error) {
	var problems []job
	var pending []solver.Task
	t, m := newTimer(solver.Options{}), len(w.stages)
	for range arrivals {
		arrival, p := w.task(), &solver.Problem{Stages: w.stages}
		for i, task := range pending {
			finish, rate := t.plan.Finish[i*m:][:m], t.plan.Rate[i*m:][:m]
			if finish[m-1] <= arrival.Arrival {
				continue
			}
			left := make([]float64, m)
			for j, work := range task.Work {
				left[j] = min(work, max(0, finish[j]-arrival.Arrival)*rate[j])
			}
			task.Arrival, task.Work = arrival.Arrival, left
			p.Tasks = append(p.Tasks, task)
		}
		p.Tasks = append(p.Tasks, arrival)
		if _, _, err := t.proven(p); err != nil {
			return nil, err
		}
		problems, pending = append(problems, p), p.Tasks
	}
	return problems, nil
}
