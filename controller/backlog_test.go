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

func TestFloodOfUpdatesTakesFewSolvesAndLosesNoDeadline(t *testing.T) {
	const tasks, updates = 4000, 200
	for _, order := range []Order{Strict, FIFO, EarliestDeadline} {
		cfg := twoStages()
		cfg.Feedback, cfg.Order = NoFeedback, order
		l, rng := newLine(t, cfg), rand.New(rand.NewPCG(1, 1))
		var arrivals []Event
		for i := range tasks {
			arrivals = append(arrivals, job(fmt.Sprint(i), 0, tasks, 1, float64(i%2)))
		}
		l.Step(0, arrivals)
		for k := range updates {
			// Full speed has task i leave by 1 + i/4, and each update adds at most a quarter.
			i := 20 + rng.IntN(400)
			update := Update{Task: fmt.Sprint(i), Work: []float64{2, 1}}
			if k >= updates/2 {
				update = Update{Task: update.Task, Deadline: new(3 + float64(i)*0.5 + 20*rng.Float64())}
			}
			l.runUntil(float64(k) / 100)
			l.Step(float64(k)/100, []Event{update})
		}
		if solves := l.Status().Totals.Solves; solves > updates/4 {
			t.Errorf("%s: %d solves for %d updates", order, solves, updates)
		}
		l.runUntil(240) // past every deadline that was moved
		if got := l.Status(); got.Totals.Done < updates/2 || got.Totals.Late > 0 || got.AtRisk > 0 {
			t.Errorf("%s: %+v", order, got)
		}
	}
}

func TestUpdateThatCannotWaitGetsFullSpeedAtOnce(t *testing.T) {
	for _, order := range []Order{Strict, FIFO} {
		cfg := twoStages()
		cfg.Horizon, cfg.Order, cfg.Reserve = 4, order, 0 // with the reserve, a new line would not be slow
		l := newLine(t, cfg)
		var arrivals []Event
		for i := range 1000 {
			arrivals = append(arrivals, job(fmt.Sprint(i), 0, 1e5, 1, 1))
		}
		l.Step(0, arrivals)
		l.step(0.001, Update{Task: "500", Deadline: new(2e4)})
		if rate := l.Commands()[0].Rate; rate > 0.1 {
			t.Errorf("%s: rate %g for an update that can wait", order, rate)
		}
		l.step(0.002, Update{Task: "600", Deadline: new(150.6)})
		l.wantCommand(0, "0", 4)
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
