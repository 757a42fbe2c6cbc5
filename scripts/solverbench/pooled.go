//go:build linux

package main

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/takt-control/takt/solver"
)

// pooledLine draws a line of three cubic stages with 4, 6 and 2 machines, that
// are each about two thirds busy at full speed. Tasks arrive a second apart on average.
func pooledLine(seed uint64, tasks int, window float64) *solver.Network {
	random := rand.New(rand.NewPCG(seed, 3))
	n := &solver.Network{}
	ready, order := make([]float64, tasks), make([]int, tasks)
	for i, at := 0, 0.0; i < tasks; i++ {
		ready[i], order[i] = at, i
		for j, machines := range pooledMachines {
			o := solver.Operation{Key: uint64(3*i + j + 1), Stage: j, Work: 1.3 * float64(machines) * (0.5 + random.Float64()), Release: at, Deadline: math.Inf(1)}
			if j > 0 {
				n.Precedences = append(n.Precedences, solver.Precedence{Before: 3*i + j - 1, After: 3*i + j})
			}
			n.Operations = append(n.Operations, o)
		}
		n.Operations[3*i+2].Deadline = at + window
		at += random.ExpFloat64()
	}
	// At full speed, the task that reached a stage first takes the machine that is free first.
	for j, machines := range pooledMachines {
		n.Stages = append(n.Stages, solver.Stage{Cost: solver.Cost{Model: solver.Power, K: float64(j + 1), Alpha: 3}, MinRate: 0.1, MaxRate: 2})
		free, last := make([]float64, machines), slices.Repeat([]int{-1}, machines)
		slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(ready[a], ready[b]) })
		for _, i := range order {
			m := slices.Index(free, slices.Min(free))
			if last[m] >= 0 {
				n.Precedences = append(n.Precedences, solver.Precedence{Before: last[m], After: 3*i + j})
			}
			ready[i] = max(ready[i], free[m]) + n.Operations[3*i+j].Work/2
			free[m], last[m] = ready[i], 3*i+j
		}
	}
	return n
}

var pooledMachines = []int{4, 6, 2}

// pooledStream returns the network that a controller solves at each arrival on
// a pooled line that follows its plans exactly.
func pooledStream(whole *solver.Network) ([]job, error) {
	var jobs []job
	t, left := newTimer(solver.Options{}), slices.Clone(whole.Operations)
	var pending []int
	for first := 0; first < len(left); first += len(whole.Stages) {
		now, n, place := left[first].Release, &solver.Network{Stages: whole.Stages}, map[int]int{}
		var kept []int
		for k, i := range pending {
			if finish := t.networkPlan.Finish[k]; finish > now {
				left[i].Work, left[i].Release = min(left[i].Work, (finish-now)*t.networkPlan.Rate[k]), now
				kept = append(kept, i)
			}
		}
		pending = append(kept, first, first+1, first+2)
		for k, i := range pending {
			n.Operations, place[i] = append(n.Operations, left[i]), k
		}
		for _, p := range whole.Precedences {
			before, hasBefore := place[p.Before]
			if after, hasAfter := place[p.After]; hasBefore && hasAfter {
				n.Precedences = append(n.Precedences, solver.Precedence{Before: before, After: after})
			}
		}
		if _, _, err := t.proven(n); err != nil {
			return nil, err
		}
		jobs = append(jobs, n)
	}
	return jobs, nil
}
