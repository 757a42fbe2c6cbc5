//go:build linux

package main

import (
	"math"
	"math/rand/v2"
	"runtime"
	"slices"
	"time"

	"github.com/takt-control/takt/solver"
)

// warm re-solves streams, for each kind of cost: on a line with about 32
// pending tasks on 4 stages, and on a pooled line with about 200 operations.
func (b *bench) warm() error {
	b.row("stream|pending|cold p50 µs|warm p50 µs|ratio|warm p99 µs|cold steps|warm steps|fell back|allocations")
	for _, kind := range streamKinds {
		jobs, err := lineStream(b.seed, kind)
		if err == nil {
			err = b.compare(kind, jobs)
		}
		if err != nil {
			return err
		}
	}
	for _, kind := range []string{"cubic", "levels"} {
		whole := pooledLine(b.seed, 1000, 100)
		for j := range whole.Stages {
			if kind == "levels" {
				whole.Stages[j] = withLevels(whole.Stages[j].Cost.K, 2.0/7)
			}
		}
		jobs, err := pooledStream(whole)
		if err == nil {
			err = b.compare("network, "+kind, jobs)
		}
		if err == nil {
			shuffleKeys(b.seed, jobs)
			err = b.compare("the same, wrong keys", jobs)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// shuffleKeys makes the last solution as misleading as it can be.
func shuffleKeys(seed uint64, jobs []job) {
	random := rand.New(rand.NewPCG(seed, 4))
	for _, j := range jobs {
		ops := j.(*solver.Network).Operations
		random.Shuffle(len(ops), func(a, b int) { ops[a].Key, ops[b].Key = ops[b].Key, ops[a].Key })
	}
}

var streamKinds = []string{"paper", "capped", "levels"}

func lineStream(seed uint64, kind string) ([]job, error) {
	w := newWorkload(seed, 4)
	w.window = 32 * 4
	for j := range w.stages {
		w.stages[j] = recast(w.stages[j], kind)
	}
	return w.stream(3000)
}

func (b *bench) compare(name string, jobs []job) error {
	cold, warm := newReplay(jobs, false), newReplay(jobs, true)
	allocations := uint64(math.MaxUint64) // the fewest of any round, as the runtime makes a few of its own
	for range b.rounds + 1 {              // the first round grows the workspace
		count, err := inTurns(cold, warm)
		if err != nil {
			return err
		}
		allocations = min(allocations, count)
	}
	n, pending := float64(len(jobs)), 0
	for _, j := range jobs {
		if p, isLine := j.(*solver.Problem); isLine {
			pending += len(p.Tasks)
		} else {
			pending += len(j.(*solver.Network).Operations)
		}
	}
	b.row("%s|%.1f|%.1f|%.1f|%.1f|%.1f|%.1f|%.1f|%.2f%%|%d", name, float64(pending)/n, 1e6*quantile(cold.seconds, 0.5), 1e6*quantile(warm.seconds, 0.5),
		quantile(cold.seconds, 0.5)/quantile(warm.seconds, 0.5), 1e6*quantile(warm.seconds, 0.99), float64(cold.steps)/n, float64(warm.steps)/n,
		100*float64(warm.coldSolves-1)/(n-1), allocations)
	b.expect(allocations == 0, "%s: re-solves allocated %d times", name, allocations)
	return nil
}

// recast gives one of the paper's stages a cubic power law, with rate limits
// that often bind or with seven levels.
func recast(stage solver.Stage, kind string) solver.Stage {
	k := stage.Cost.K
	switch kind {
	case "capped":
		return solver.Stage{Cost: solver.Cost{Model: solver.Power, K: k, Alpha: 3}, MinRate: 0.4, MaxRate: 0.8}
	case "levels":
		return withLevels(k, 0.2)
	}
	return stage
}

// withLevels is a cubic stage with seven evenly spaced levels.
func withLevels(k, spacing float64) solver.Stage {
	stage := solver.Stage{Cost: solver.Cost{Model: solver.Levels}}
	for step := range 7 {
		rate := spacing * float64(step+1)
		stage.Cost.Levels = append(stage.Cost.Levels, solver.Level{Rate: rate, Power: k * rate * rate * rate})
	}
	return stage
}

// replay solves a stream in order. A solve does the same work each time, so
// its fastest time is the one least disturbed by the rest of the machine.
type replay struct {
	*timer
	problems []job
	seconds  []float64

	steps, coldSolves int // of the last run
}

func newReplay(problems []job, warm bool) *replay {
	// Reading processor time is a system call, which would weigh on solves this short.
	t, began := newTimer(solver.Options{WarmStart: warm}), time.Now()
	t.clock = func() time.Duration { return time.Since(began) }
	return &replay{timer: t, problems: problems, seconds: slices.Repeat([]float64{math.Inf(1)}, len(problems))}
}

// inTurns runs replays of one stream, in turns so short that all meet the same
// load from other programs. It returns how often they allocated.
func inTurns(replays ...*replay) (allocations uint64, err error) {
	const turn = 25
	var before, after runtime.MemStats
	for _, r := range replays {
		r.solver.Reset()
		r.steps, r.coldSolves = 0, 0
	}
	runtime.GC()
	runtime.ReadMemStats(&before)
	for from, count := 0, len(replays[0].problems); from < count; from += turn {
		for _, r := range replays {
			if err := r.run(from, min(from+turn, count)); err != nil {
				return 0, err
			}
		}
	}
	runtime.ReadMemStats(&after)
	return after.Mallocs - before.Mallocs, nil
}

func (r *replay) run(from, to int) error {
	for i := from; i < to; i++ {
		result, seconds, err := r.proven(r.problems[i])
		if err != nil {
			return err
		}
		r.seconds[i] = min(r.seconds[i], seconds)
		r.steps += result.Iterations
		if !result.Warm {
			r.coldSolves++
		}
	}
	return nil
}

func quantile(values []float64, q float64) float64 {
	return slices.Sorted(slices.Values(values))[int(q*float64(len(values)-1))]
}
