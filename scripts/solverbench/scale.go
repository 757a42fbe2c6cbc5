//go:build linux

package main

import (
	"fmt"
	"math"
	"runtime"
	"slices"

	"github.com/takt-control/takt/solver"
)

// scale times cold solves on 8 stages. Every size gets 100,000 tasks in all,
// as that many separate problems, so that each is timed over a like stretch
// and no single draw decides.
func (b *bench) scale() error {
	const total = 100_000
	all := newWorkload(b.seed, 8).problem(total)
	return b.growth("tasks × 8", []int{100, 1000, 10_000, total}, func(size, k int) job {
		return &solver.Problem{Stages: all.Stages, Tasks: all.Tasks[k*size:][:size]}
	})
}

// scaleNetwork does the same for a pooled line.
func (b *bench) scaleNetwork() error {
	return b.growth("operations", []int{300, 3000, 30_000, 300_000}, func(size, k int) job {
		return pooledLine(b.seed+uint64(k), size/len(pooledMachines), 25)
	})
}

// growth times the jobs of each size; the last size is the total for every one.
func (b *bench) growth(unit string, sizes []int, draw func(size, k int) job) error {
	t, total := newTimer(solver.Options{}), sizes[len(sizes)-1]
	seconds, steps := make([][]float64, len(sizes)), make([]int, len(sizes))
	for s, n := range sizes {
		seconds[s] = slices.Repeat([]float64{math.Inf(1)}, total/n)
	}
	for range b.rounds {
		for s, n := range sizes {
			runtime.GC() // so that the peak is not of the last size's input
			for k := range seconds[s] {
				result, took, err := t.proven(draw(n, k))
				if err != nil {
					return err
				}
				seconds[s][k], steps[s] = min(seconds[s][k], took), max(steps[s], result.Iterations)
			}
		}
	}
	best := make([]float64, len(sizes)) // the mean of each job's fastest
	for s := range best {
		for _, took := range seconds[s] {
			best[s] += took / float64(len(seconds[s]))
		}
	}

	b.row("%s|mean ms|µs for each|most steps|× the size before", unit)
	for s, n := range sizes {
		growth := ""
		if s > 0 {
			growth = fmt.Sprintf("%.1f", best[s]/best[s-1])
		}
		b.row("%d|%.2f|%.1f|%d|%s", n, 1e3*best[s], 1e6*best[s]/float64(n), steps[s], growth)
	}
	var memory runtime.MemStats
	runtime.ReadMemStats(&memory)
	b.row("peak MB|%.0f|||", float64(memory.Sys)/1e6) // all that the process ever took from the system
	return nil
}
