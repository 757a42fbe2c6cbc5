package sim

import (
	"math"
	"testing"

	"github.com/takt-control/takt/controller"
	"github.com/takt-control/takt/solver"
)

func cubic(name string, top float64) controller.Stage {
	return controller.Stage{Stage: solver.Stage{Name: name, MaxRate: top, Cost: solver.Cost{Model: solver.Power, K: 1, Alpha: 3}}}
}

func stepped(name string) controller.Stage {
	levels := []solver.Level{{Rate: 1, Power: 2}, {Rate: 2, Power: 6}, {Rate: 3, Power: 20}, {Rate: 4, Power: 25}}
	return controller.Stage{Stage: solver.Stage{Name: name, IdlePower: 0.5, Cost: solver.Cost{Model: solver.Levels, Levels: levels}}}
}

func lineOf(stages ...controller.Stage) Line {
	return Line{Config: controller.Config{Stages: stages, Forecast: true, Reserve: controller.DefaultReserve}}
}

func task(id string, arrival, deadline float64, work ...float64) Task {
	return Task{ID: id, Arrival: arrival, Deadline: deadline, Work: work}
}

func generated(t testing.TB, line Line, g Generator) Scenario {
	t.Helper()
	stream, err := g.Stream(line.Config)
	if err != nil {
		t.Fatal(err)
	}
	return Scenario{Line: line, Stream: stream}
}

func mustRun(t testing.TB, s Scenario, policy Policy, observer Observer) Result {
	t.Helper()
	result, err := s.Run(t.Context(), policy, observer)
	if err != nil {
		t.Fatal(err)
	}
	return result
}

func near(t testing.TB, what string, got, want, share float64) {
	t.Helper()
	if !(math.Abs(got-want) <= share*math.Abs(want)) {
		t.Errorf("%s is %.10g, want %.10g within %g", what, got, want, share)
	}
}
