// Command replay is built by "solverbench against", once with each version of
// the solver. It reads a list of problems as a gob, solves them in order three
// times, and writes each one's fastest seconds as a gob.
package main

import (
	"bufio"
	"encoding/gob"
	"flag"
	"log"
	"math"
	"os"
	"slices"
	"time"

	"github.com/takt-control/takt/solver"
)

func main() {
	warm := flag.Bool("warm", false, "start each solve from the last")
	flag.Parse()
	var problems []*solver.Problem
	if err := gob.NewDecoder(bufio.NewReader(os.Stdin)).Decode(&problems); err != nil {
		log.Fatal(err)
	}
	s, plan := solver.New(solver.Options{WarmStart: *warm}), new(solver.Plan)
	seconds := slices.Repeat([]float64{math.Inf(1)}, len(problems))
	for range 3 {
		s.Reset()
		for i, p := range problems {
			start := time.Now()
			result, err := s.Solve(plan, p)
			seconds[i] = min(seconds[i], time.Since(start).Seconds())
			if err != nil || result.Status == solver.Inexact {
				log.Fatalf("problem %d: %+v, %v", i, result, err)
			}
		}
	}
	if err := gob.NewEncoder(os.Stdout).Encode(seconds); err != nil {
		log.Fatal(err)
	}
}
