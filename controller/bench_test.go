package controller_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/takt-control/takt/controller"
	"github.com/takt-control/takt/sim"
)

// BenchmarkPooledStep times the steps that solve, on stages of 4, 6 and 2
// machines with about 50 tasks pending.
func BenchmarkPooledStep(b *testing.B) {
	cfg := cubicLine(2, 2, 2)
	for j, count := range []int{4, 6, 2} {
		cfg.Stages[j].Machines = []string{"1", "2", "3", "4", "5", "6"}[:count]
	}
	stream, err := sim.Generator{Kind: sim.Poisson, Seed: 1, Tasks: 4000, Rate: 1, Due: 60, Work: []float64{4, 6, 2}}.Stream(cfg)
	if err != nil {
		b.Fatal(err)
	}
	var micros, pending []float64
	for b.Loop() {
		twin, _ := controller.New(cfg) // the run fails on the same settings
		step := func(now float64, events []controller.Event, _ *controller.Output) {
			began := time.Now()
			solved := twin.Step(now, events).Solves > 0
			took := time.Since(began)
			if count := twin.Status().Pending; solved && count >= 45 && count <= 55 {
				micros, pending = append(micros, took.Seconds()*1e6), append(pending, float64(count))
			}
		}
		if _, err := (sim.Scenario{Line: sim.Line{Config: cfg}, Stream: stream}).Run(b.Context(), sim.Takt, sim.Observer{Step: step}); err != nil {
			b.Fatal(err)
		}
	}
	slices.Sort(micros)
	slices.Sort(pending)
	b.ReportMetric(micros[len(micros)/2], "µs-median")
	b.ReportMetric(micros[len(micros)*99/100], "µs-p99")
	b.ReportMetric(pending[len(pending)/2], "pending")
	b.ReportMetric(float64(len(micros)), "steps")
}

// BenchmarkBacklog times 10,000 cancels or updates, each in a step of its own, in a backlog of 100,000.
func BenchmarkBacklog(b *testing.B) {
	const backlog, changes = 100_000, 10_000
	due := func(id string, deadline float64) controller.Event {
		return controller.Update{Task: id, Deadline: &deadline}
	}
	for _, order := range []controller.Order{controller.Strict, controller.FIFO, controller.EarliestDeadline} {
		for _, change := range []struct {
			name          string
			first, stride int
			event         func(id string, k float64) controller.Event
		}{
			{"cancel-front", 0, 1, nil},
			{"cancel-throughout", 5, backlog / changes, nil},
			{"cancel-back", backlog - 1, -1, nil},
			{"later", 0, 1, func(id string, k float64) controller.Event { return due(id, backlog+k) }},
			{"sooner", 5, backlog / changes, func(id string, k float64) controller.Event { return due(id, backlog-k) }},
			{"urgent", backlog - 1, -7, func(id string, k float64) controller.Event { return due(id, backlog/10+k) }},
			{"more-work", 0, backlog / changes, func(id string, _ float64) controller.Event { return controller.Update{Task: id, Work: []float64{2, 1}} }},
		} {
			b.Run(fmt.Sprintf("%s/%s", order, change.name), func(b *testing.B) {
				cfg := cubicLine(4, 4)
				cfg.Order = order
				var arrivals []controller.Event
				for i := range backlog {
					arrivals = append(arrivals, controller.Arrival{ID: fmt.Sprint(i), Deadline: backlog, Work: []float64{1, 0.5}})
				}
				for b.Loop() {
					b.StopTimer()
					c, err := controller.New(cfg)
					if err != nil {
						b.Fatal(err)
					}
					c.Step(0, arrivals)
					b.StartTimer()
					for k := range changes {
						id := fmt.Sprint(change.first + k*change.stride)
						var event controller.Event = controller.Cancel{Task: id}
						if change.event != nil {
							event = change.event(id, float64(k))
						}
						c.Step(float64(k)/1000, []controller.Event{event})
					}
				}
			})
		}
	}
}
