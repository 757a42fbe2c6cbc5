package controller_test

import (
	"slices"
	"testing"

	"github.com/takt-control/takt/controller"
	"github.com/takt-control/takt/sim"
)

func againstFullSpeed(t *testing.T, s sim.Scenario, observer sim.Observer) (takt, full sim.Result) {
	t.Helper()
	compared, err := s.Compare(t.Context(), []sim.Policy{sim.Takt, sim.Max}, func(sim.Policy) sim.Observer { return observer })
	if err != nil {
		t.Fatal(err)
	}
	return compared.Policies[0], compared.Policies[1]
}

// loaded has stages with a top rate of 2, and tasks that keep them so busy.
func loaded(t *testing.T, kind sim.Kind, stages int, load, due float64, change func(*controller.Config)) sim.Scenario {
	cfg := cubicLine(slices.Repeat([]float64{2}, stages)...)
	if change != nil {
		change(&cfg)
	}
	return generate(t, cfg, sim.Generator{Kind: kind, Seed: 7, Tasks: 1500, Rate: 2 * load, Due: due, Work: slices.Repeat([]float64{1}, stages)})
}

func TestBusyLineMakesFewTasksLateThatFullSpeedWouldNot(t *testing.T) {
	for name, s := range map[string]sim.Scenario{
		"random arrivals at 90%": loaded(t, sim.Poisson, 3, 0.9, 12, nil),
		"a steady beat at 98%":   loaded(t, sim.Periodic, 3, 0.98, 12, nil),
		"no forecast":            loaded(t, sim.Poisson, 1, 0.9, 12, func(c *controller.Config) { c.Forecast = false }),
		"a deep backlog":         loaded(t, sim.Poisson, 1, 0.95, 30, func(c *controller.Config) { c.Horizon = 8 }),
	} {
		takt, _ := againstFullSpeed(t, s, sim.Observer{})
		if takt.ExtraLate > 15 {
			t.Errorf("%s: %d of 1500 tasks are extra late", name, takt.ExtraLate)
		}
		s.Line.Reserve = 0
		if none, _ := againstFullSpeed(t, s, sim.Observer{}); none.ExtraLate < 75 {
			t.Errorf("%s: only %d are extra late with no reserve, so the stream is too mild", name, none.ExtraLate)
		}
	}
}

func TestLargerBudgetCostsLessAndIsKept(t *testing.T) {
	var costs []float64
	for _, share := range []float64{0, 0.001, 0.01, 0.05} {
		s := loaded(t, sim.Poisson, 2, 0.7, 8, func(c *controller.Config) { c.LateBudget = &share })
		takt, _ := againstFullSpeed(t, s, sim.Observer{})
		if float64(takt.ExtraLate) > 1500*max(1.5*share, min(5*share, 0.005)) {
			t.Errorf("a budget of %g leaves %d of 1500 tasks extra late", share, takt.ExtraLate)
		}
		costs = append(costs, -takt.Cost)
	}
	if !slices.IsSorted(costs) {
		t.Errorf("costs do not fall as the budget rises: %.0f", costs)
	}
}

func TestControllerCountsExtraLateTasksAsThePlantDoes(t *testing.T) {
	s := loaded(t, sim.Bursty, 2, 0.7, 10, func(c *controller.Config) { c.Reserve = 0 })
	twin, err := controller.New(s.Line.Config)
	if err != nil {
		t.Fatal(err)
	}
	takt, full := againstFullSpeed(t, s, sim.Observer{Step: func(now float64, events []controller.Event, _ *controller.Output) { twin.Step(now, events) }})
	if full.Late == 0 || takt.ExtraLate == 0 {
		t.Fatalf("the stream is too mild: %d late at full speed, and %d extra", full.Late, takt.ExtraLate)
	}
	if totals := twin.Status().Totals; int(totals.ExtraLate) != takt.ExtraLate || totals.HeldBack > 0 {
		t.Errorf("%d extra late in the plant, but with no reserve the totals are %+v", takt.ExtraLate, totals)
	}
}

func TestQuietLineKeepsItsSavingOnceItHasRunAWhile(t *testing.T) {
	lateCost := func(reserve float64) (cost float64) {
		s := loaded(t, sim.Poisson, 2, 0.15, 25, func(c *controller.Config) { c.Reserve = reserve })
		play(t, s, sim.Takt, sim.Observer{Stretch: func(s sim.Stretch) {
			if s.Start > 1500 {
				cost += (s.End - s.Start) * s.Rate * s.Rate * s.Rate
			}
		}})
		return cost
	}
	if with, without := lateCost(1), lateCost(0); with > 1.005*without {
		t.Errorf("the reserve takes the cost from %g to %g", without, with)
	}
}

func TestLeavingTheEnvelopeCostsNoMoreThanHavingNone(t *testing.T) {
	cfg := cubicLine(4, 4)
	g := sim.Generator{Kind: sim.Poisson, Seed: 2, Tasks: 1000, Rate: 1, Due: 10, Work: []float64{1, 1}}
	none := play(t, generate(t, cfg, g), sim.Takt, sim.Observer{})
	cfg.Envelope = &controller.Envelope{Burst: 12, Rate: 0.5, MaxWork: []float64{1.5, 1.5}, MinDeadline: 5}
	if narrow := play(t, generate(t, cfg, g), sim.Takt, sim.Observer{}); narrow.Cost > 1.05*none.Cost {
		t.Errorf("an envelope that is too narrow takes the cost from %g to %g", none.Cost, narrow.Cost)
	}
}
