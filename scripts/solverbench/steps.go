//go:build linux

package main

import (
	"encoding/gob"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
)

// steps simulates the line and the tasks of a problem file with the takt of a
// git revision and with this one, in turns, and times the steps that solve.
func (b *bench) steps(revision, path string) error {
	return withBinaries(revision, "simulate", func(binaries [2]string) error {
		var fastest [2][]float64
		for range b.rounds {
			for k, binary := range binaries {
				seconds, err := timings("", binary, path)
				if err != nil {
					return err
				}
				if len(seconds) == 0 {
					return errors.New("no step solved")
				}
				fastest[k] = keepFastest(fastest[k], seconds)
			}
		}
		b.row("steps then|now|p50 µs then|now|ratio|p99 µs then|now|ratio")
		b.row("%d|%d|%s", len(fastest[0]), len(fastest[1]), compareQuantiles(fastest))
		return nil
	})
}

// scaleSimulation times a simulation of a problem file, and one of its tasks ten times over.
func (b *bench) scaleSimulation(path string) error {
	return withBinaries("", "simulate", func(binaries [2]string) error {
		// The short one runs ten times, so that both meet the same share of other load.
		once, tenfold := math.Inf(1), math.Inf(1)
		for range b.rounds {
			total := 0.0
			for _, copies := range append(slices.Repeat([]int{1}, 10), 10) {
				seconds, err := timings("", binaries[1], fmt.Sprint("-copies=", copies), path)
				if err != nil {
					return err
				}
				if copies == 1 {
					total += seconds[0]
				} else {
					once, tenfold = min(once, total/10), min(tenfold, seconds[0])
				}
			}
		}
		b.row("seconds|with ten times the tasks|ratio")
		b.row("%.2f|%.2f|%.1f", once, tenfold, tenfold/once)
		return nil
	})
}

// timings runs a program that writes seconds as a gob.
func timings(input string, command ...string) (seconds []float64, err error) {
	out, err := output(input, command...)
	if err == nil {
		err = gob.NewDecoder(strings.NewReader(out)).Decode(&seconds)
	}
	return seconds, err
}

// keepFastest takes the least of each time. A run does the same work as the last.
func keepFastest(fastest, seconds []float64) []float64 {
	for i := range fastest {
		seconds[i] = min(seconds[i], fastest[i])
	}
	return seconds
}

// compareQuantiles gives the columns for the median and the 99th percentile, then and now.
func compareQuantiles(seconds [2][]float64) string {
	var columns []string
	for _, q := range []float64{0.5, 0.99} {
		then, now := quantile(seconds[0], q), quantile(seconds[1], q)
		columns = append(columns, fmt.Sprintf("%.1f\t%.1f\t%.2f", 1e6*then, 1e6*now, then/now))
	}
	return strings.Join(columns, "\t")
}
