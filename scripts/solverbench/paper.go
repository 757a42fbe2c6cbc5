//go:build linux

package main

import (
	"fmt"
	"math"
	"os"

	"github.com/takt-control/takt/solver"
)

const (
	paperSamples = 10
	paperEpsilon = 0.001
)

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
	var newton, vda []series
	for m := 2; m <= 8; m++ {
		pair := [2]series{{method: solver.Newton, stages: m}, {method: solver.VDA, stages: m}}
		for n := 100; n <= 1000; n += 100 {
			if err := b.sample(&pair, n); err != nil {
				return err
			}
		}
		fmt.Fprintf(os.Stderr, "%d stages done\n", m)
		newton, vda = append(newton, pair[0]), append(vda, pair[1])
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
	for sample := range uint64(paperSamples) {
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
		s.millis = append(s.millis, 1e3*seconds[i]/paperSamples)
		s.iterations = append(s.iterations, iterations[i]/paperSamples)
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
