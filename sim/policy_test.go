package sim

import (
	"bytes"
	"context"
	"encoding/csv"
	"errors"
	"fmt"
	"math"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/takt-control/takt/controller"
)

// awkward has every kind of stage, cells with no work, and tasks that must be late.
func awkward(t *testing.T, c Conditions) Scenario {
	ramping, switching := cubic("ramping", 3), stepped("switching")
	ramping.Ramp, ramping.IdlePower, ramping.Cost.Base = 4, 0.1, 0.3
	switching.SwitchTime, switching.SwitchEnergy = 0.01, 0.05
	s := generated(t, lineOf(ramping, switching, cubic("plain", 2)), Generator{Kind: Poisson, Seed: c.Seed, Tasks: 60})
	tasks := slices.Collect(s.Stream.All())
	for i := 0; i < len(tasks); i += 7 {
		tasks[i].Work[i%3] = 0
	}
	tasks[20].Deadline = tasks[20].Arrival + 0.1
	s.Stream, s.Conditions = Recorded(tasks), c
	return s
}

var rough = Conditions{
	Seed: 5, WorkError: 0.3, Slow: []float64{0, 0.1, 0}, CommandDelay: 0.02, ReportDelay: 0.03, DelayJitter: 0.5,
	Loss: 0.05, MeanUptime: 40, MeanRepair: 2,
}

func runWithLog(t *testing.T, s Scenario, policy Policy) (Result, []byte) {
	var text bytes.Buffer
	log := NewLog(&text, &s.Line)
	result := mustRun(t, s, policy, Observer{Stretch: func(stretch Stretch) { log.Add(policy, stretch) }})
	if err := log.Flush(); err != nil {
		t.Fatal(err)
	}
	return result, text.Bytes()
}

func TestLogAloneGivesCostAndLateness(t *testing.T) {
	// Written out here, so that the plant is not checked against itself.
	power := map[string]func(rate float64) float64{
		"ramping":   func(rate float64) float64 { return 0.3 + rate*rate*rate - 0.1 },
		"switching": func(rate float64) float64 { return map[float64]float64{1: 2, 2: 6, 3: 20, 4: 25}[rate] - 0.5 },
		"plain":     func(rate float64) float64 { return rate * rate * rate },
	}
	stages := []string{"ramping", "switching", "plain"}
	for name, conditions := range map[string]Conditions{"ideal": {}, "rough": rough} {
		for _, policy := range Policies() {
			t.Run(name+"/"+string(policy), func(t *testing.T) {
				s := awkward(t, conditions)
				result, text := runWithLog(t, s, policy)
				rows, err := csv.NewReader(bytes.NewReader(text)).ReadAll()
				if err != nil || !slices.Equal(rows[0], []string{"policy", "task", "stage", "start", "end", "rate"}) {
					t.Fatalf("header %v, error %v", rows[0], err)
				}
				type cell struct{ task, stage string }
				cost, free := 0.0, map[string]float64{}
				began, ended, work := map[cell]float64{}, map[cell]float64{}, map[cell]float64{}
				for _, row := range rows[1:] {
					var numbers [3]float64
					for i := range numbers {
						if numbers[i], err = strconv.ParseFloat(row[3+i], 64); err != nil {
							t.Fatal(err)
						}
					}
					at, start, end, rate := cell{row[1], row[2]}, numbers[0], numbers[1], numbers[2]
					if start < free[at.stage] || end < start {
						t.Fatalf("row %v overlaps the one before", row)
					}
					if rate > 0 {
						cost += power[at.stage](rate) * (end - start)
					} else if end > start {
						cost += 0.05
					}
					if _, seen := began[at]; !seen {
						began[at] = start
					}
					free[at.stage], ended[at] = end, end
					work[at] += rate * (end - start)
				}

				late, worst, actualWork := 0, 0.0, s.Conditions.actualWork()
				for task := range s.Stream.All() {
					at := task.Arrival
					for j, want := range actualWork(task.Work) {
						here := cell{task.ID, stages[j]}
						if began[here] < at {
							t.Errorf("%v starts at %g, before it is there at %g", here, began[here], at)
						}
						near(t, fmt.Sprint("work of ", here), work[here], want, 1e-9)
						at = ended[here]
					}
					if over := at - task.Deadline; over > 1e-6*(task.Deadline-task.Arrival) {
						late, worst = late+1, max(worst, over)
					}
				}
				near(t, "cost", result.Cost, cost, 1e-12)
				near(t, "energy", result.Energy, cost+0.6*result.Seconds, 1e-12)
				if late == 0 || result.Late != late || result.MaxLateness != worst {
					t.Errorf("%d late by up to %g; the log says %d by up to %g", result.Late, result.MaxLateness, late, worst)
				}
			})
		}
	}
}

func TestLogCellsAreNotFormulas(t *testing.T) {
	_, text := runWithLog(t, Scenario{Line: lineOf(cubic("s", 2)), Stream: Recorded([]Task{task("=1,2", 0, 9, 1)})}, Max)
	if want := "max,\"'=1,2\",s,0,0.5,2\n"; !bytes.HasSuffix(text, []byte(want)) {
		t.Errorf("log %q, want it to end %q", text, want)
	}
}

// The runs compete for the processors, so each is timed differently.
func TestSameSeedSameResult(t *testing.T) {
	for _, policy := range Policies() {
		var results [3]Result
		var logs [3][]byte
		var runs sync.WaitGroup
		for i := range results {
			s := awkward(t, rough)
			s.Conditions.Seed += uint64(i / 2)
			runs.Go(func() { results[i], logs[i] = runWithLog(t, s, policy) })
		}
		runs.Wait()
		results[0].SolveSeconds, results[1].SolveSeconds = Quantiles{}, Quantiles{}
		if !reflect.DeepEqual(results[0], results[1]) || !bytes.Equal(logs[0], logs[1]) {
			t.Errorf("%s: %+v, and then %+v", policy, results[0], results[1])
		}
		if results[0].Cost == results[2].Cost {
			t.Errorf("%s: another seed gives the same cost", policy)
		}
	}
}

func TestNoPolicyBeatsTheOptimumOrFullSpeed(t *testing.T) {
	for _, line := range []Line{lineOf(cubic("a", 3), cubic("b", 5)), lineOf(stepped("a"), stepped("b"))} {
		c, err := generated(t, line, Generator{Kind: Bursty, Seed: 2, Tasks: 150}).Compare(t.Context(), Policies(), nil)
		if err != nil {
			t.Fatal(err)
		}
		optimal, _ := c.Of(Optimal)
		full, _ := c.Of(Max)
		near(t, "the certificate", *optimal.LowerBound, optimal.Cost, 2e-6)
		for _, r := range c.Policies {
			if r.Done != 150 || r.Late == 0 && r.Cost < *optimal.LowerBound || r.Cost > full.Cost {
				t.Errorf("%+v is not between %g and %g", r, *optimal.LowerBound, full.Cost)
			}
			near(t, "energy by its saving", (1-*r.Saving)*full.Energy, r.Energy, 1e-12)
		}
	}
}

func TestFixedIsTheSlowestThatIsOnTime(t *testing.T) {
	// b needs 6 work done by t = 4, and the top rate is 3.
	s := Scenario{Line: lineOf(cubic("s", 3)), Stream: Recorded([]Task{task("a", 0, 9, 2), task("b", 1, 4, 4), task("c", 20, 20.1, 3)})}
	result := mustRun(t, s, Fixed, Observer{Stretch: func(s Stretch) { near(t, "rate", s.Rate, 1.5, 1e-4) }})
	if result.Late != 1 {
		t.Errorf("%d late, but full speed is late once", result.Late)
	}
}

func TestGovernorSettlesAboveTheFlow(t *testing.T) {
	s := generated(t, lineOf(cubic("s", 10)), Generator{Kind: Periodic, Tasks: 2000, Rate: 1, Work: []float64{4}, Jitter: new(0.0), WorkSpread: new(0.0)})
	var last Stretch
	_, err := s.runLocal(t.Context(), func(int) throttle { return &governor{rates: newRateSet(&s.Line.Stages[0]), halfLife: 20} },
		math.MaxInt, Observer{Stretch: func(s Stretch) { last = s }})
	if err != nil {
		t.Fatal(err)
	}
	near(t, "rate", last.Rate, 1.25*4, 0.01)
}

// With no queue, dividing each deadline by the task's own work is optimal.
func TestSplitIsOptimalForTasksThatAreAlone(t *testing.T) {
	line := lineOf(cubic("a", 0), cubic("b", 0))
	line.Stages[1].Cost.K = 8
	s := generated(t, line, Generator{Kind: Periodic, Tasks: 60, Rate: 0.1, Due: 2, Work: []float64{1, 3}})
	near(t, "cost", mustRun(t, s, Split, Observer{}).Cost, mustRun(t, s, Optimal, Observer{}).Cost, 0.005)
}

func TestPlantWithoutFeedbackKeepsUp(t *testing.T) {
	s := generated(t, lineOf(cubic("a", 3), cubic("b", 5)), Generator{Kind: Poisson, Tasks: 200, Rate: 10})
	s.Line.Feedback, s.Line.Margin = controller.NoFeedback, new(0.1)
	s.Conditions = Conditions{CommandDelay: 0.01, WorkBias: 0.3}
	if result := mustRun(t, s, Replan, Observer{}); result.MaxLateness > 0.5 {
		t.Errorf("%d late, by up to %g s", result.Late, result.MaxLateness)
	}
}

func TestRejectedTasksAreNotRun(t *testing.T) {
	s := Scenario{Line: lineOf(cubic("s", 1)), Stream: Recorded([]Task{task("a", 0, 3, 2), task("b", 0, 3, 2), task("c", 9, 10, 2), task("d", 9, 20, 2)})}
	s.Line.Overload = controller.Reject
	result := mustRun(t, s, Replan, Observer{Stretch: func(s Stretch) {
		if s.Task == "b" || s.Task == "c" {
			t.Errorf("ran %+v", s)
		}
	}})
	if result.Rejected != 2 || result.Done != 2 || result.Late != 0 {
		t.Errorf("%+v", result)
	}
}

func TestEmptyStreamAndCancelledRun(t *testing.T) {
	cancelled, cancel := context.WithCancel(t.Context())
	cancel()
	line := lineOf(cubic("s", 1))
	for _, policy := range Policies() {
		if r := mustRun(t, Scenario{Line: line}, policy, Observer{}); r.Cost != 0 || r.Done != 0 {
			t.Errorf("with no tasks: %+v", r)
		}
		if _, err := generated(t, line, Generator{Kind: Poisson}).Run(cancelled, policy, Observer{}); !errors.Is(err, context.Canceled) {
			t.Errorf("%s: error %v", policy, err)
		}
	}
}

func TestScenarioRefusesNonsense(t *testing.T) {
	one := Recorded([]Task{task("a", 0, 9, 1)})
	for want, s := range map[string]Scenario{
		"work for each":     {Stream: Recorded([]Task{task("a", 0, 9, 1), task("b", 1, 9, 1, 1)})},
		"losing a message":  {Stream: one, Conditions: Conditions{Loss: 2}},
		"mean repair time":  {Stream: one, Conditions: Conditions{MeanUptime: 5}},
		"breakdown's stage": {Stream: one, Conditions: Conditions{Breakdowns: []Breakdown{{Stage: 1, For: 1}}}},
		"slowest rate is 1": {Stream: one, Conditions: Conditions{Breakdowns: []Breakdown{{For: 1, MaxRate: 0.5}}}},
	} {
		s.Line = lineOf(stepped("s"))
		if _, err := s.Run(t.Context(), Max, Observer{}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("error %v, want one about %q", err, want)
		}
	}
}

func BenchmarkPolicies(b *testing.B) {
	s := generated(b, lineOf(cubic("a", 3), cubic("b", 5), cubic("c", 2)), Generator{Kind: Poisson})
	for _, policy := range Policies() {
		b.Run(string(policy), func(b *testing.B) {
			for b.Loop() {
				mustRun(b, s, policy, Observer{})
			}
		})
	}
}
