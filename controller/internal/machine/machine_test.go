package machine

import (
	"math"
	"testing"

	"github.com/takt-control/takt/solver"
)

func cubic() Spec {
	return Spec{Stage: solver.Stage{Cost: solver.Cost{Model: solver.Power, K: 1, Alpha: 3}, MinRate: 0.5, MaxRate: 4}}
}

func stepped() Spec {
	return Spec{Stage: solver.Stage{Cost: solver.Cost{Model: solver.Levels, Levels: []solver.Level{{Rate: 1, Power: 1}, {Rate: 2, Power: 8}, {Rate: 4, Power: 64}}}}}
}

func TestRampedEffortComesWhenPredicted(t *testing.T) {
	spec := cubic()
	spec.Ramp = 2
	for _, effort := range []float64{0.5, 10} { // within the ramp, and beyond it
		m := New(spec)
		m.SetRate(0, 1)
		m.SetRate(0, 3)
		m.Run(0, m.TimeOfEffort(0, effort))
		if math.Abs(m.Effort()-effort) > 1e-12 {
			t.Errorf("at the time predicted for an effort of %g it is %g", effort, m.Effort())
		}
	}
}

func TestDeratingBelowTheSlowestRateStops(t *testing.T) {
	for name, spec := range map[string]Spec{"continuous": cubic(), "levels": stepped()} {
		m := New(spec)
		if m.SetCondition(Condition{Derated: 2, DeratedUntil: never}); m.Down() || m.Top() != 2 {
			t.Errorf("%s, derated to 2: top %g, down %v", name, m.Top(), m.Down())
		}
		if m.SetCondition(Condition{Derated: 0.1, DeratedUntil: never}); !m.Down() {
			t.Errorf("%s runs when derated to 0.1", name)
		}
	}
}

func TestFullSpeedRisesWhenADeratingEnds(t *testing.T) {
	m := New(cubic())
	m.SetCondition(Condition{Derated: 1, DeratedUntil: 2})
	if got := m.Finish(0, 10, never); got != 4 {
		t.Errorf("2 at rate 1 and 8 at rate 4 end at %g", got)
	}
}

func TestLevelsShareTheTimeToGiveThePlannedMean(t *testing.T) {
	m := New(stepped())
	got := m.Choose(0, &Plan{Run: Run{Finish: 10, Rate: 1.3}, Target: 13})
	if got.Rate != 2 || math.Abs(got.Until-3) > 1e-12 {
		t.Errorf("a mean of 1.3 for 10 s gives %+v, want 2 for 3 s", got)
	}
}

func TestDeadBandNeverRoundsDown(t *testing.T) {
	spec := cubic()
	spec.DeadBand = 0.25
	m := New(spec)
	for planned, want := range map[float64]float64{0.9: 1, 1.1: 1.25, 2: 2, 3.9: 4, 0.6: 0.6} {
		if got := m.StartRate(0, 1, planned, false); got != want {
			t.Errorf("after a rate of 1, a plan of %g gives %g, want %g", planned, got, want)
		}
	}
}
