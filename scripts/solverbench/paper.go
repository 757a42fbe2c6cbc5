//go:build linux

package main

import (
	"errors"
	"fmt"
	"math"
	"os"
	"runtime"
	"sync"

	"github.com/takt-control/takt/solver"
)

const paperEpsilon = 0.001

// series is one method on one number of stages: means for N = 100, 200, … 1000.
type series struct {
	method                    solver.Method
	stages                    int
	tasks, millis, iterations []float64
	worstExcess               float64 // of a cost over the optimum
}

// paper repeats the experiment of the paper's section V.B, with VDA stopped by
// the paper's rule, and plots it.
func (b *bench) paper(out string) error {
	const fewest, most = 2, 8
	newton, vda := make([]series, most-fewest+1), make([]series, most-fewest+1)
	failures, cores := make([]error, len(vda)), make(chan struct{}, runtime.NumCPU())
	var all sync.WaitGroup
	for i := len(vda) - 1; i >= 0; i-- { // the longest first
		cores <- struct{}{}
		all.Go(func() {
			defer func() { <-cores }()
			runtime.LockOSThread() // for processorTime
			pair := [2]series{{method: solver.Newton, stages: fewest + i}, {method: solver.VDA, stages: fewest + i}}
			for n := 100; n <= 1000 && failures[i] == nil; n += 100 {
				failures[i] = b.sample(&pair, n)
			}
			newton[i], vda[i] = pair[0], pair[1]
			fmt.Fprintf(os.Stderr, "%d stages done\n", fewest+i)
		})
	}
	all.Wait()
	if err := errors.Join(failures...); err != nil {
		return err
	}

	b.row("method|M|ms at 100|ms at 1000|time ∝ N^|iterations at 100|at 1000|iterations ∝ N^|worst excess cost")
	for _, s := range append(vda[:len(vda):len(vda)], newton...) {
		last := len(s.tasks) - 1
		b.row("%s|%d|%.2f|%.1f|%.2f|%.1f|%.1f|%.2f|%.0e", s.method, s.stages, s.millis[0], s.millis[last], exponent(s.tasks, s.millis),
			s.iterations[0], s.iterations[last], exponent(s.tasks, s.iterations), s.worstExcess)
	}
	return os.WriteFile(out, plot(vda, newton), 0o644)
}

// sample adds a point to Newton's series and to VDA's, from the same problems.
func (b *bench) sample(pair *[2]series, tasks int) error {
	timers := [2]*timer{newTimer(solver.Options{}), newTimer(solver.Options{Method: solver.VDA, Epsilon: paperEpsilon})}
	var seconds, iterations [2]float64
	for sample := range uint64(b.samples) {
		p := newWorkload(b.seed<<32+uint64(tasks)<<8+sample, pair[0].stages).problem(tasks)
		exact, newtonSeconds, err := timers[0].fastest(p, 2)
		if err != nil {
			return err
		}
		rough, vdaSeconds, err := timers[1].once(p)
		if err != nil {
			return err
		}
		seconds[0], seconds[1] = seconds[0]+newtonSeconds, seconds[1]+vdaSeconds
		for i, result := range []solver.Result{exact, rough} {
			iterations[i] += float64(result.Iterations)
			pair[i].worstExcess = max(pair[i].worstExcess, result.Cost/exact.LowerBound-1)
		}
	}
	for i := range pair {
		s := &pair[i]
		s.tasks = append(s.tasks, float64(tasks))
		s.millis = append(s.millis, 1e3*seconds[i]/float64(b.samples))
		s.iterations = append(s.iterations, iterations[i]/float64(b.samples))
	}
	return nil
}

// exponent fits y ∝ x^p by least squares on the logarithms, and returns p.
func exponent(xs, ys []float64) float64 {
	var sx, sy, sxx, sxy float64
	for i := range xs {
		x, y := math.Log(xs[i]), math.Log(ys[i])
		sx, sy, sxx, sxy = sx+x, sy+y, sxx+x*x, sxy+x*y
	}
	n := float64(len(xs))
	return (n*sxy - sx*sy) / (n*sxx - sx*sx)
}
