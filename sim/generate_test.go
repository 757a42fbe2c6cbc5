package sim

import (
	"math"
	"reflect"
	"slices"
	"strings"
	"testing"
)

func TestGeneratorsKeepTheirMeans(t *testing.T) {
	line := lineOf(cubic("a", 4), cubic("b", 9))
	for _, kind := range Kinds() {
		t.Run(string(kind), func(t *testing.T) {
			g := Generator{Kind: kind, Seed: 3, Tasks: 40_000, Rate: 5, Work: []float64{0.2, 0.7}, Due: 3}
			stream := generated(t, line, g).Stream
			tasks := slices.Collect(stream.All())
			if len(tasks) != g.Tasks || tasks[0].Arrival != 0 {
				t.Fatalf("%d tasks, the first at %g", len(tasks), tasks[0].Arrival)
			}
			if !reflect.DeepEqual(tasks, slices.Collect(Recorded(tasks).All())) {
				t.Error("the tasks are out of order")
			}
			near(t, "rate", float64(g.Tasks)/tasks[g.Tasks-1].Arrival, 5, 0.04)
			_, work := stream.meanTask(2)
			near(t, "work", work[1], 0.7, 0.01)

			if !reflect.DeepEqual(tasks[:50], slices.Collect(stream.First(50).All())) {
				t.Error("a second playing differs")
			}
			g.Seed++
			if reflect.DeepEqual(tasks[:50], slices.Collect(generated(t, line, g).Stream.First(50).All())) {
				t.Error("another seed gives the same tasks")
			}
		})
	}
}

// The variance of the count in a window, over its mean, is 1 for Poisson arrivals.
func TestGeneratorsHaveTheirShapes(t *testing.T) {
	for kind, bounds := range map[Kind][2]float64{
		Poisson: {0.9, 1.1}, Periodic: {0, 0.05}, Batches: {0.3, 1}, Bursty: {4, 9}, Daily: {4, 6}, Jumps: {6, 9},
	} {
		const window, windows = 20, 2000
		var counts [windows]float64
		for task := range generated(t, lineOf(cubic("a", 4)), Generator{Kind: kind, Rate: 1, Span: window * windows}).Stream.All() {
			counts[int(task.Arrival/window)]++
		}
		dispersion := 0.0
		for _, count := range counts {
			dispersion += (count - window) * (count - window) / window / windows
		}
		if dispersion < bounds[0] || dispersion > bounds[1] {
			t.Errorf("%s: dispersion %.2f, want within %v", kind, dispersion, bounds)
		}
	}
}

func TestPaperGeneratorIsThePapers(t *testing.T) {
	stream := generated(t, lineOf(cubic("a", 0), cubic("b", 0), cubic("c", 0)), Generator{Kind: Paper, Tasks: 20_000}).Stream
	var last Task
	for last = range stream.All() {
		if due := last.Deadline - last.Arrival; due < 15 || due > 17 || !slices.Contains([]float64{1, 2, 3, 4}, last.Work[0]) {
			t.Fatalf("task %+v", last)
		}
	}
	window, _ := stream.meanTask(3)
	near(t, "mean window", window, 16, 0.005)
	near(t, "mean gap", last.Arrival/20_000, 4, 0.03)
}

func TestMixedDeadlines(t *testing.T) {
	shortest, longest := math.Inf(1), 0.0
	for task := range generated(t, lineOf(cubic("a", 4)), Generator{Kind: Poisson, Due: 2, DueMax: 200}).Stream.All() {
		shortest, longest = min(shortest, task.Deadline-task.Arrival), max(longest, task.Deadline-task.Arrival)
	}
	near(t, "shortest", shortest, 2, 0.02)
	near(t, "longest", longest, 200, 0.02)
}

// Whatever is left open, full speed is on time and costs a good deal more than need be.
func TestGeneratorsSuitTheLine(t *testing.T) {
	for _, line := range []Line{lineOf(cubic("a", 25_000), cubic("b", 0.003)), lineOf(stepped("a"), cubic("b", 3), stepped("c"))} {
		for _, kind := range Kinds() {
			for _, g := range []Generator{{}, {Rate: 1000}, {Due: 3600}, {Work: slices.Repeat([]float64{7}, len(line.Stages))}} {
				g.Kind, g.Tasks = kind, 300
				s := generated(t, line, g)
				full, fixed := mustRun(t, s, Max, Observer{}), mustRun(t, s.withStream(s.Stream.First(20)), Fixed, Observer{})
				if full.Late > 3 || fixed.Cost/20 > 0.95*full.Cost/300 {
					t.Errorf("%+v: full speed is late %d times and costs %g a task, fixed %g", g, full.Late, full.Cost/300, fixed.Cost/20)
				}
			}
		}
	}
}

func (s Scenario) withStream(stream Stream) Scenario {
	s.Stream = stream
	return s
}

func TestGeneratorRefusesNonsense(t *testing.T) {
	for want, g := range map[string]Generator{
		"unknown kind":     {Kind: "steady"},
		"rate of arrivals": {Kind: Poisson, Rate: math.NaN()},
		"has 2 values":     {Kind: Poisson, Work: []float64{1, 2}},
		"0 at every stage": {Kind: Poisson, Work: []float64{0}},
		"longest deadline": {Kind: Poisson, Due: 5, DueMax: 1},
		"jitter":           {Kind: Periodic, Jitter: new(0.9)},
		"limit":            {Kind: Poisson, Rate: 1e9, Span: 1e6},
	} {
		if _, err := g.Stream(lineOf(cubic("a", 4)).Config); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("error %v, want one about %q", err, want)
		}
	}
}
