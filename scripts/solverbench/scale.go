//go:build linux

package main

import (
	"math"
	"runtime"

	"github.com/takt-control/takt/solver"
)

// scale times cold solves on 8 stages. Every size gets 100,000 tasks in all,
// as that many separate problems, so that each is timed over a like stretch
// and no single draw decides.
func (b *bench) scale() error {
	const total = 100_000
	sizes := []int{100, 1000, 10_000, total}
	all := newWorkload(b.seed, 8).problem(total)
	t := newTimer(solver.Options{})
	best, steps := make([]float64, len(sizes)), make([]int, len(sizes))
	for s := range best {
		best[s] = math.Inf(1)
	}
	for range b.rounds {
		for s, n := range sizes {
			sum := 0.0
			for from := 0; from < total; from += n {
				result, seconds, err := t.proven(&solver.Problem{Stages: all.Stages, Tasks: all.Tasks[from:][:n]})
				if err != nil {
					return err
				}
				sum += seconds
				steps[s] = max(steps[s], result.Iterations)
			}
			best[s] = min(best[s], sum*float64(n)/total)
		}
	}

	b.row("tasks × 8|mean ms|µs a task|most steps|× the size before")
	for s, n := range sizes {
		if s == 0 {
			b.row("%d|%.2f|%.1f|%d|", n, 1e3*best[s], 1e6*best[s]/float64(n), steps[s])
			continue
		}
		growth := best[s] / best[s-1]
		b.row("%d|%.2f|%.1f|%d|%.1f", n, 1e3*best[s], 1e6*best[s]/float64(n), steps[s], growth)
		b.expect(growth <= 13, "%d tasks take %.1f times as long as %d, not 13", n, growth, sizes[s-1])
	}
	var memory runtime.MemStats
	runtime.ReadMemStats(&memory)
	megabytes := float64(memory.Sys) / 1e6 // all that the process ever took from the system
	b.row("peak MB|%.0f|||", megabytes)
	b.expect(megabytes < 400, "the process took %.0f MB, not under 400", megabytes)
	return nil
}
