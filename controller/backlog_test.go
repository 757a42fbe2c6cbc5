package controller

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
)

func TestDeepBacklogIsPacedEvenlyWithFewSolves(t *testing.T) {
	const tasks = 4000
	cfg := twoStages()
	cfg.Feedback, cfg.Horizon = NoFeedback, 64
	l := newLine(t, cfg)
	for i := range tasks {
		if answer := l.Step(0, []Event{job(fmt.Sprint(i), 0, tasks, 1, 0.5)}).Answers[0]; !answer.OnTime {
			t.Fatalf("task %d: %+v", i, answer)
		}
	}
	if solves := l.Status().Totals.Solves; solves > tasks/8 {
		t.Errorf("%d solves to take %d arrivals", solves, tasks)
	}
	if page := l.Plan(tasks-2, 5); len(page) != 2 || page[1].ID != fmt.Sprint(tasks-1) || !(page[1].Finish[1] <= tasks) {
		t.Errorf("the last page is %+v", page)
	}
	for l.wake < never {
		l.Step(l.wake, nil)
	}
	// Steady rates of 1 and 0.5 cost 1.125 a task.
	if got := l.Status().Totals; got.Done != tasks || got.Late > 0 || got.Cost > 1.02*1.125*tasks {
		t.Errorf("totals %+v", got)
	}
}

// BenchmarkArrival times all the steps of one task, with about 32 pending.
func BenchmarkArrival(b *testing.B) {
	cfg := Config{Stages: slices.Repeat([]Stage{cubic("", 4)}, 4), Feedback: NoFeedback, Forecast: true, Reserve: DefaultReserve}
	cfg.Solver.WarmStart = true
	c, err := New(cfg)
	if err != nil {
		b.Fatal(err)
	}
	rng, now := rand.New(rand.NewPCG(1, 1)), 0.0
	for i := 0; b.Loop(); i++ {
		for now += rng.ExpFloat64(); c.wake < now; {
			c.Step(c.wake, nil)
		}
		c.Step(now, []Event{job(fmt.Sprint(i), now, now+40, 0.5+rng.Float64(), 0.5+rng.Float64(), 0.5+rng.Float64(), 0.5+rng.Float64())})
	}
}
