package report

import (
	"bytes"
	"compress/gzip"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"math"
	"math/rand/v2"
	"regexp"
	"slices"
	"testing"

	"github.com/takt-control/takt/controller"
	"github.com/takt-control/takt/sim"
	"github.com/takt-control/takt/solver"
)

const threeMB = 3_000_000

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

type drawnSeries struct {
	Width                   float64
	Low, Mean, High, Weight []float64
}

// drawn is a report's data, as its scripts get it.
type drawn struct {
	Plan struct {
		Late   int
		Stages []struct{ Queue, Rate drawnSeries }
		Latest []listedTask
		Detail detail
	}
	Network struct {
		Detail   operationDetail
		Complete bool
	}
	Comparison struct {
		Runs map[sim.Policy]struct {
			Rates   []drawnSeries
			Overrun drawnSeries
		}
	}
}

func read(t *testing.T, html []byte) (d drawn) {
	t.Helper()
	if len(html) >= threeMB {
		t.Errorf("the report has %d bytes", len(html))
	}
	packed := regexp.MustCompile(`application/gzip">([^<]*)<`).FindSubmatch(html)[1]
	if err := json.NewDecoder(must(gzip.NewReader(base64.NewDecoder(base64.StdEncoding, bytes.NewReader(packed))))).Decode(&d); err != nil {
		t.Fatal(err)
	}
	return d
}

func (s drawnSeries) at(time float64) float64 { return s.Mean[int(time/s.Width)] }

func cubicStages(count int) (stages []solver.Stage) {
	for j := range count {
		stages = append(stages, solver.Stage{Name: fmt.Sprint("s", j), Cost: solver.Cost{Model: solver.Power, K: 1, Alpha: 3}, MaxRate: 2})
	}
	return stages
}

// noisy has ids, work and rates that do not compress. Its plan is valid, not optimal.
func noisy(tasks, stages int) *Solution {
	random := rand.New(rand.NewPCG(1, 2))
	s := &Solution{Problem: &solver.Problem{Stages: cubicStages(stages)}, Plan: &solver.Plan{}}
	arrival, free := 1.7e9, make([]float64, stages)
	for range tasks {
		arrival += random.ExpFloat64()
		task, at := solver.Task{Arrival: arrival, Deadline: arrival + 1000 + random.Float64()}, arrival
		for j := range stages {
			work, rate := random.Float64(), 1+random.Float64()
			at = max(at, free[j]) + work/rate
			free[j], task.Work = at, append(task.Work, work)
			s.Plan.Service, s.Plan.Rate, s.Plan.Finish = append(s.Plan.Service, work/rate), append(s.Plan.Rate, rate), append(s.Plan.Finish, at)
		}
		s.IDs, s.Problem.Tasks = append(s.IDs, fmt.Sprintf("%016x%016x", random.Uint64(), random.Uint64())), append(s.Problem.Tasks, task)
		s.Plan.Lateness, s.Plan.Price = append(s.Plan.Lateness, 0), append(s.Plan.Price, random.Float64())
	}
	return s
}

func TestAPlanShowsItsQueuesAndRates(t *testing.T) {
	// The first two tasks share ten seconds at rate 1. The third is 4 s late at full speed.
	s := &Solution{IDs: []string{"a", "b", "</script>"}, Plan: &solver.Plan{}, Problem: &solver.Problem{Stages: cubicStages(1), Tasks: []solver.Task{
		{Arrival: 100, Deadline: 110, Work: []float64{6}}, {Arrival: 102, Deadline: 110, Work: []float64{4}}, {Arrival: 115, Deadline: 116, Work: []float64{10}},
	}}}
	s.Result = must(solver.New(solver.Options{}).Solve(s.Plan, s.Problem))
	plan := read(t, must(s.HTML())).Plan
	for time, want := range map[float64][2]float64{1: {1, 1}, 4: {2, 1}, 8: {1, 1}, 12: {0, 0}, 18: {1, 2}} {
		if got := [2]float64{plan.Stages[0].Queue.at(time), plan.Stages[0].Rate.at(time)}; got != want {
			t.Errorf("queue and rate at %g s are %v, not %v", time, got, want)
		}
	}
	if want := []listedTask{{ID: "</script>", Lateness: 4}}; plan.Late != 1 || !slices.Equal(plan.Latest, want) {
		t.Errorf("%d late: %+v", plan.Late, plan.Latest)
	}
}

func TestALongPlanFitsAndKeepsItsTimes(t *testing.T) {
	for _, size := range []struct{ tasks, stages, leastDetailed int }{{20_000, 3, 20_000}, {4500, 64, 1000}} {
		s := noisy(size.tasks, size.stages)
		d := read(t, must(s.HTML())).Plan.Detail
		if len(d.ID) < size.leastDetailed {
			t.Fatalf("%v: only %d tasks in detail", size, len(d.ID))
		}
		last, ticks := len(d.ID)-1, 0.0
		for _, gap := range d.Gap {
			ticks += gap
		}
		for _, legs := range d.Leg {
			ticks += legs[last]
		}
		if want := s.finish(last, size.stages-1); math.Abs(ticks*d.Tick-want) > d.Tick {
			t.Errorf("%v: the last finish is %g, not %g", size, ticks*d.Tick, want)
		}
	}
}

func TestASeriesGrowsWithoutLosingAnything(t *testing.T) {
	s := newSeries(1, 1)
	s.addSpan(0, 0.5, 3)
	s.addSpan(0.5, 1000, 1)
	var all bin
	for _, b := range s.bins {
		all.merge(b)
	}
	if all.low != 1 || all.high != 3 || math.Abs(all.weight-1000) > 1e-6 || math.Abs(all.sum-1001) > 1e-6 {
		t.Errorf("%+v", all)
	}
}

func TestTheLargestComparisonFits(t *testing.T) {
	for _, stages := range []int{3, 64} {
		var scenario sim.Scenario
		for _, stage := range cubicStages(stages) {
			scenario.Line.Stages = append(scenario.Line.Stages, controller.Stage{Stage: stage})
		}
		const seconds = 5000.0
		tasks := 40_000 / stages // a few to each bin
		gap := seconds / float64(tasks)
		scenario.Stream = sim.Recorded([]sim.Task{{}, {Arrival: seconds, Deadline: seconds}})
		recorder, random, passedOn := NewRecorder(&scenario), rand.New(rand.NewPCG(1, 2)), 0
		for _, policy := range sim.Policies() {
			observer := recorder.Observe(policy, sim.Observer{Outcome: func(sim.Outcome) { passedOn++ }})
			for k := range tasks {
				at := float64(k) * gap
				observer.Outcome(sim.Outcome{Finish: at, Lateness: 1 + random.Float64()})
				for j := range stages {
					observer.Stretch(sim.Stretch{Stage: j, Start: at, End: at + gap*random.Float64(), Rate: 1 + 8*random.Float64()})
				}
			}
		}
		run := read(t, must(recorder.HTML("noise", sim.Comparison{}))).Comparison.Runs[sim.Governor]
		if rate, late := run.Rates[stages-1].at(seconds/2), run.Overrun.at(seconds/2); rate < 1 || late < 1 || late > 2 || passedOn != tasks*len(sim.Policies()) {
			t.Errorf("%d stages: rate %g, lateness %g, %d outcomes passed on", stages, rate, late, passedOn)
		}
	}
}
