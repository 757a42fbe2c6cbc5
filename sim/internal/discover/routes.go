package discover

import (
	"cmp"
	"slices"

	"github.com/takt-control/takt/sim/internal/eventlog"
)

// routes sums up the order in which tasks first meet the stages.
type routes struct {
	before [][]int   // [a][b]: tasks that met a before b
	place  []float64 // the mean share of its route that a task had behind it
}

func countRoutes(operations []eventlog.Operation, stages int) routes {
	r := routes{place: make([]float64, stages)}
	for range stages {
		r.before = append(r.before, make([]int, stages))
	}
	var route []int32
	visits := make([]float64, stages)
	for task := range eventlog.ByTask(operations) {
		route = route[:0]
		var met uint64
		for _, o := range task {
			if met&(1<<o.Stage) != 0 {
				continue
			}
			for _, earlier := range route {
				r.before[earlier][o.Stage]++
			}
			met, route = met|1<<o.Stage, append(route, o.Stage)
		}
		for k, stage := range route {
			visits[stage]++
			r.place[stage] += ((float64(k)+0.5)/float64(len(route)) - r.place[stage]) / visits[stage]
		}
	}
	return r
}

// order takes next the stage that least often comes after one of those left.
// If any order suits every task, this finds one.
func (r routes) order() (order []int) {
	var left []int
	for stage := range r.place {
		left = append(left, stage)
	}
	shareAfter := func(stage int) float64 {
		after, before := 0, 0
		for _, other := range left {
			after, before = after+r.before[other][stage], before+r.before[stage][other]
		}
		return float64(after) / float64(max(1, after+before))
	}
	for len(left) > 0 {
		next := slices.MinFunc(left, func(a, b int) int {
			return cmp.Or(cmp.Compare(shareAfter(a), shareAfter(b)), cmp.Compare(r.place[a], r.place[b]))
		})
		order, left = append(order, next), slices.DeleteFunc(left, func(stage int) bool { return stage == next })
	}
	return order
}

// consistent picks, from the most work down, stages that share tasks with
// those picked so far, and that few of them meet out of the line's order. It
// returns them in that order.
func (r routes) consistent(stages []Stage) (picked []int) {
	const mostReversed, leastShared, most = 0.1, 5, 8
	byWork := make([]int, len(stages))
	for stage := range byWork {
		byWork[stage] = stage
	}
	slices.SortStableFunc(byWork, func(a, b int) int { return cmp.Compare(stages[b].Total, stages[a].Total) })
	for _, stage := range byWork {
		shared, agrees := 0, true
		for _, other := range picked {
			first, second := min(stage, other), max(stage, other)
			shared = max(shared, r.before[first][second])
			agrees = agrees && float64(r.before[second][first]) <= mostReversed*float64(r.before[first][second])
		}
		if picked == nil || agrees && shared >= leastShared && len(picked) < most {
			picked = append(picked, stage)
		}
	}
	slices.Sort(picked)
	return picked
}
