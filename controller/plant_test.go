package controller_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/takt-control/takt/controller"
	"github.com/takt-control/takt/sim"
	"github.com/takt-control/takt/solver"
)

// These tests judge the controller by the simulated plant's own accounts.

func cubicLine(tops ...float64) controller.Config {
	cfg := controller.Config{Solver: solver.Options{WarmStart: true}, Forecast: true, Reserve: controller.DefaultReserve}
	for j, top := range tops {
		cost := solver.Cost{Model: solver.Power, K: float64(1 + j%3), Alpha: 3}
		cfg.Stages = append(cfg.Stages, controller.Stage{Stage: solver.Stage{Name: fmt.Sprint("s", j), Cost: cost, MaxRate: top}})
	}
	return cfg
}

// awkwardLine mixes cost models and limits on changes of rate.
func awkwardLine(rng *rand.Rand) controller.Config {
	cfg := cubicLine(slices.Repeat([]float64{4}, 1+rng.IntN(4))...)
	cfg.Forecast = rng.IntN(2) == 0
	cfg.Feedback = []controller.Feedback{controller.Reports, controller.NoFeedback}[rng.IntN(2)]
	cfg.Horizon = []int{0, 0, 3}[rng.IntN(3)]
	for j := range cfg.Stages {
		s := &cfg.Stages[j]
		kind := rng.IntN(7)
		if kind < 3 {
			s.Cost = solver.Cost{Model: solver.Levels, Levels: []solver.Level{{Rate: 0.5, Power: 0.2}, {Rate: 1, Power: 1}, {Rate: 2, Power: 8}, {Rate: 4, Power: 64}}}
		}
		switch kind {
		case 1:
			s.MinDwell = 0.4 * rng.Float64()
		case 2:
			s.MinDwell, s.SwitchTime, s.SwitchEnergy = 0.2*rng.Float64(), 0.05*rng.Float64(), rng.Float64()
		case 3:
			s.Ramp = 5 + 20*rng.Float64()
		case 4:
			s.MinRate, s.DeadBand, s.Ramp = 0.3, 0.3, 10
		}
	}
	return cfg
}

func generate(t *testing.T, cfg controller.Config, g sim.Generator) sim.Scenario {
	t.Helper()
	stream, err := g.Stream(cfg)
	if err != nil {
		t.Fatal(err)
	}
	return sim.Scenario{Line: sim.Line{Config: cfg}, Stream: stream}
}

// play fails the test if the controller ever has to fall back to full speed.
func play(t *testing.T, s sim.Scenario, policy sim.Policy, observer sim.Observer) sim.Result {
	t.Helper()
	step := observer.Step
	observer.Step = func(now float64, events []controller.Event, out *controller.Output) {
		for _, n := range out.Notices {
			if n.Kind == controller.NoticeInvalid || n.Kind == controller.NoticeMode && strings.HasPrefix(n.Message, "full_speed") {
				t.Fatalf("at %g: %+v", now, n)
			}
		}
		if step != nil {
			step(now, events, out)
		}
	}
	result, err := s.Run(t.Context(), policy, observer)
	if err != nil {
		t.Fatal(err)
	}
	return result
}

func seeded(t *testing.T, seeds uint64, test func(t *testing.T, seed uint64, rng *rand.Rand)) {
	if testing.Short() {
		seeds /= 10
	}
	for seed := range seeds {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) { test(t, seed, rand.New(rand.NewPCG(seed, 2))) })
	}
}

func TestForecastNeverCostsMuchOrMakesTasksLate(t *testing.T) {
	for _, cfg := range []controller.Config{cubicLine(0, 0, 0), cubicLine(5, 3)} {
		cfg.Reserve = 0
		for _, kind := range sim.Kinds() {
			for seed := range uint64(2) {
				s := generate(t, cfg, sim.Generator{Kind: kind, Seed: 100 + seed, Tasks: 200})
				takt, replan := play(t, s, sim.Takt, sim.Observer{}), play(t, s, sim.Replan, sim.Observer{})
				if takt.Cost > 1.03*replan.Cost || takt.Late > replan.Late {
					t.Errorf("%s, seed %d, %d stages: %.3f of the cost of plain re-solving; %d late against %d",
						kind, seed, len(cfg.Stages), takt.Cost/replan.Cost, takt.Late, replan.Late)
				}
			}
		}
	}
}

func TestForecastPaysAtAnyTimeScale(t *testing.T) {
	var ratios []float64
	for _, scale := range []float64{1e-5, 1, 1e4} {
		g := sim.Generator{Kind: sim.Poisson, Seed: 1, Tasks: 800, Rate: 1 / scale, Due: 8 * scale, Work: []float64{scale, scale}}
		s := generate(t, cubicLine(6, 6), g)
		s.Line.Reserve = 0
		ratios = append(ratios, play(t, s, sim.Takt, sim.Observer{}).Cost/play(t, s, sim.Replan, sim.Observer{}).Cost)
	}
	if slices.Max(ratios) > 0.98 || slices.Max(ratios)-slices.Min(ratios) > 1e-3 {
		t.Errorf("cost over that of plain re-solving: %.4f", ratios)
	}
}

func TestTheFutureChangesNothingCommandedBeforeIt(t *testing.T) {
	s := generate(t, cubicLine(3, 3), sim.Generator{Kind: sim.Bursty, Seed: 1, Tasks: 400})
	tasks := slices.Collect(s.Stream.All())
	fork := tasks[300].Arrival
	commands := func(tasks []sim.Task) (before, after []string) {
		s.Stream = sim.Recorded(tasks)
		play(t, s, sim.Takt, sim.Observer{Step: func(now float64, _ []controller.Event, out *controller.Output) {
			if line := fmt.Sprint(now, out.Commands); now < fork {
				before = append(before, line)
			} else {
				after = append(after, line)
			}
		}})
		return before, after
	}
	heavier := slices.Clone(tasks)
	for i := 300; i < len(heavier); i++ {
		heavier[i].Work = []float64{2 * tasks[i].Work[0], tasks[i].Work[1]}
	}
	before, after := commands(tasks)
	for _, other := range [][]sim.Task{heavier, tasks[:300]} {
		if otherBefore, otherAfter := commands(other); !slices.Equal(before, otherBefore) || slices.Equal(after, otherAfter) {
			t.Error("the commands should be the same before the fork, and differ after it")
		}
	}
}

func TestAnnouncedArrivalsGiveTheClairvoyantCost(t *testing.T) {
	for _, kind := range sim.Kinds() {
		for _, cfg := range []controller.Config{cubicLine(0, 0, 0), cubicLine(5, 3)} {
			cfg.Forecast = false
			s := generate(t, cfg, sim.Generator{Kind: kind, Seed: 1, Tasks: 700})
			s.Conditions.Announce = 1e7
			takt, optimal := play(t, s, sim.Takt, sim.Observer{}), play(t, s, sim.Optimal, sim.Observer{})
			if math.Abs(takt.Cost/optimal.Cost-1) > 1e-4 || takt.Late != optimal.Late {
				t.Errorf("%s, %d stages: %.6f of the optimum, %d late", kind, len(cfg.Stages), takt.Cost/optimal.Cost, takt.Late)
			}
		}
	}
}

func TestShortHorizonLosesNoReachableDeadline(t *testing.T) {
	seeded(t, 40, func(t *testing.T, seed uint64, rng *rand.Rand) {
		cfg := cubicLine(slices.Repeat([]float64{2}, 1+rng.IntN(4))...)
		cfg.Horizon = 1 + rng.IntN(12)
		g := sim.Generator{Kind: sim.Kinds()[seed%7], Seed: seed, Tasks: 120, Rate: 1, Due: 6, DueMax: 60, Work: slices.Repeat([]float64{1.5}, len(cfg.Stages))}
		s := generate(t, cfg, g)
		s.Conditions.Announce = 1e6
		takt, full := play(t, s, sim.Takt, sim.Observer{}), play(t, s, sim.Max, sim.Observer{})
		if takt.Late != full.Late || takt.MaxLateness > full.MaxLateness+1e-4 || takt.Cost >= full.Cost {
			t.Errorf("horizon %d: %+v, against full speed's %+v", cfg.Horizon, takt, full)
		}
	})
}

// withinEnvelope lulls the line with slack tasks, and springs the worst on it.
func withinEnvelope(rng *rand.Rand, e *controller.Envelope) (tasks []sim.Task) {
	now, tokens := 0.0, float64(e.Burst)
	for len(tasks) < 100 {
		worst, heavy := rng.IntN(2) == 0, rng.IntN(2) == 0
		for range 1 + rng.IntN(3*e.Burst) {
			wait := max(1-tokens, 0) / e.Rate
			task := sim.Task{ID: fmt.Sprint(len(tasks)), Deadline: e.MinDeadline, Work: slices.Clone(e.MaxWork)}
			if !worst {
				wait += rng.ExpFloat64() * float64(1+rng.IntN(e.Burst)) / e.Rate / 2
				task.Deadline *= 1 + 9*rng.Float64()
				for j := range task.Work {
					if !heavy {
						task.Work[j] *= rng.Float64()
					}
				}
			}
			now, tokens = now+wait, min(tokens+wait*e.Rate, float64(e.Burst))-1
			task.Arrival, task.Deadline = now, now+task.Deadline
			tasks = append(tasks, task)
		}
	}
	return tasks
}

func TestNoTaskIsLateWithinTheEnvelope(t *testing.T) {
	lateWithout := 0
	seeded(t, 150, func(t *testing.T, _ uint64, rng *rand.Rand) {
		cfg := awkwardLine(rng)
		e := &controller.Envelope{Burst: 1 + rng.IntN(6), MinDeadline: 0.1}
		for range cfg.Stages {
			e.MaxWork = append(e.MaxWork, 0.5+3*rng.Float64())
		}
		e.Rate = 4 / slices.Max(e.MaxWork) * min(0.3+rng.Float64(), 1)
		for cfg.Envelope = e; cfg.CheckEnvelope() != nil; {
			e.MinDeadline *= 1.02
		}
		e.MinDeadline *= max(0.5+rng.Float64(), 1)
		s := sim.Scenario{Line: sim.Line{Config: cfg}, Stream: sim.Recorded(withinEnvelope(rng, e))}
		result := play(t, s, sim.Takt, sim.Observer{Step: func(now float64, _ []controller.Event, out *controller.Output) {
			for _, n := range out.Notices {
				if n.Kind == controller.NoticeEnvelope {
					t.Fatalf("at %g: %+v", now, n)
				}
			}
		}})
		if result.Late > 0 {
			t.Errorf("%d late by up to %g within %+v on %+v", result.Late, result.MaxLateness, e, cfg)
		}
		if lateWithout == 0 {
			lateWithout = play(t, s, sim.Replan, sim.Observer{}).Late
		}
	})
	if lateWithout == 0 {
		t.Error("the streams are too mild: plain re-solving is never late either")
	}
}

func TestNoAcceptedTaskIsLate(t *testing.T) {
	seeded(t, 150, func(t *testing.T, seed uint64, rng *rand.Rand) {
		cfg := awkwardLine(rng)
		cfg.Overload = controller.Reject
		m := len(cfg.Stages)
		g := sim.Generator{Kind: sim.Kinds()[seed%7], Seed: seed, Tasks: 100, Rate: 2.5, Due: float64(1 + m), DueMax: float64(3 + 2*m), Work: slices.Repeat([]float64{2}, m)}
		s := generate(t, cfg, g)
		s.Conditions.Announce = []float64{0, 3}[rng.IntN(2)]
		if result := play(t, s, sim.Takt, sim.Observer{}); result.Late > 0 || result.Rejected == 0 || result.Done < 20 {
			t.Errorf("%+v on %+v", result, cfg)
		}
	})
}

func TestCommandsRespectDwellAndDeadBand(t *testing.T) {
	seeded(t, 60, func(t *testing.T, seed uint64, rng *rand.Rand) {
		cfg := awkwardLine(rng)
		cfg.Horizon = 0
		s := generate(t, cfg, sim.Generator{Kind: sim.Poisson, Seed: seed, Tasks: 80, Rate: 2, Due: 8, Work: slices.Repeat([]float64{0.7}, len(cfg.Stages))})
		held, since := make([]float64, len(cfg.Stages)), slices.Repeat([]float64{-1}, len(cfg.Stages))
		next := make([][]controller.Setpoint, len(cfg.Stages))
		result := play(t, s, sim.Takt, sim.Observer{Step: func(now float64, _ []controller.Event, out *controller.Output) {
			for _, c := range out.Commands {
				j, stage := c.Stage, cfg.Stages[c.Stage]
				for _, p := range append(next[j], controller.Setpoint{Task: c.Task, Rate: c.Rate}) {
					if p.Task != c.Task || p.Rate == 0 || p.Rate == held[j] {
						continue
					}
					if now-since[j] < stage.MinDwell-1e-9 || math.Abs(p.Rate-held[j]) < stage.DeadBand-1e-9 {
						t.Fatalf("at %g, from %g since %g to %g, on %+v", now, held[j], since[j], p.Rate, stage)
					}
					held[j], since[j] = p.Rate, now
				}
				next[j] = slices.Clone(c.Next)
			}
		}})
		s.Line.Reserve = 0 // a new line's reserve would hide the cost of the limits
		plain, optimal := play(t, s, sim.Takt, sim.Observer{}), play(t, s, sim.Optimal, sim.Observer{})
		if result.Late+plain.Late > 0 || plain.Cost > 1.8*optimal.Cost {
			t.Errorf("%d late; with no reserve %d, at %.2f of the optimum; on %+v", result.Late, plain.Late, plain.Cost/optimal.Cost, cfg)
		}
	})
}

// The plant is 12 ms behind when the budget lets the last 2 ms of a task be stretched over seconds.
func TestUnseenLagIsNotStretchedBySlowingDown(t *testing.T) {
	const seed = 491
	cfg := awkwardLine(rand.New(rand.NewPCG(seed, 2)))
	cfg.Horizon, cfg.Reserve, cfg.LateBudget = 0, 10, new(0.05)
	s := generate(t, cfg, sim.Generator{Kind: sim.Poisson, Seed: seed, Tasks: 80, Rate: 2, Due: 8, Work: slices.Repeat([]float64{0.7}, len(cfg.Stages))})
	if result := play(t, s, sim.Takt, sim.Observer{}); result.Late > 0 {
		t.Errorf("%d late by up to %g", result.Late, result.MaxLateness)
	}
}

func TestDeadlinesHoldInAnImperfectPlant(t *testing.T) {
	rough := sim.Conditions{Seed: 1, WorkError: 0.3, Slow: []float64{0, 0.1}, CommandDelay: 0.02, ReportDelay: 0.02}
	for name, conditions := range map[string]sim.Conditions{
		"misjudged, slow and delayed": rough,
		"always more work":            {WorkBias: 0.4},
		"lost messages":               {Seed: 1, Loss: 0.05, CommandDelay: 0.01, ReportDelay: 0.01, DelayJitter: 0.5},
	} {
		s := generate(t, cubicLine(4, 4), sim.Generator{Kind: sim.Poisson, Seed: 5, Tasks: 1500, Rate: 5, Due: 5, Work: []float64{0.25, 0.25}})
		s.Conditions = conditions
		takt, optimal := play(t, s, sim.Takt, sim.Observer{}), play(t, s, sim.Optimal, sim.Observer{})
		if takt.Late > 1 || takt.Cost > 1.35*optimal.Cost {
			t.Errorf("%s: %d late, at %.3f of the optimum", name, takt.Late, takt.Cost/optimal.Cost)
		}
	}
}
