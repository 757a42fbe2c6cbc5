package forecast

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/takt-control/takt/controller/internal/codec"
	"github.com/takt-control/takt/solver"
)

func cubic() []solver.Stage {
	return []solver.Stage{{Cost: solver.Cost{Model: solver.Power, K: 1, Alpha: 3}}}
}

// steady has seen a unit of work a second, due in 8 s, and followed its own advice.
func steady(seconds int) *Forecast {
	f := New(cubic())
	for at := range seconds {
		f.Observe(float64(at), float64(at+8), []float64{1})
		f.Advise(float64(at))
	}
	return f
}

func TestSteadyFlowIsExpectedToGoOn(t *testing.T) {
	advice := steady(2000).Advise(2000)
	if advice.Trust != 1 || advice.Bin != 2 {
		t.Fatalf("advice %+v", advice)
	}
	for lead, work := range advice.Work {
		if math.Abs(work/(2*inflation)-1) > 0.1 {
			t.Errorf("bin %d is expected to bring %g", lead, work)
		}
	}
}

func TestOneBurstIsNotTakenForAStream(t *testing.T) {
	f := New(cubic())
	for range 100 {
		f.Observe(0, 8, []float64{1})
	}
	if advice := f.Advise(0); advice.Trust != 0 {
		t.Errorf("advice %+v", advice)
	}
}

func TestRestoredForecastAdvisesAlike(t *testing.T) {
	f, restored, out := steady(100), New(cubic()), codec.NewWriter(nil)
	f.Transfer(out)
	restored.Transfer(codec.NewReader(out.Bytes(), codec.Version))
	if a, b := f.Advise(105), restored.Advise(105); a.Trust != b.Trust || !slices.Equal(a.Work, b.Work) {
		t.Errorf("advice %+v, and restored %+v", a, b)
	}
}

func TestLedgerCostsTheTautString(t *testing.T) {
	l := newLedger(&cubic()[0])
	l.add(1, 2) // rate 2 for a second
	l.add(5, 4) // and then rate 1 for four
	if cost := l.costIfNoMore(fluid{}, 0, 0, 0); math.Abs(cost-12) > 1e-12 {
		t.Errorf("meeting the deadlines costs %g, want 8 + 4", cost)
	}
	if cost := l.costIfNoMore(fluid{}, 0, 10, 3); math.Abs(cost-54) > 1e-12 {
		t.Errorf("at a floor of 3 it costs %g, want 2 s × 27", cost)
	}
}

func TestLossBeyondTheSavingsIsNotAffordable(t *testing.T) {
	f := New(cubic())
	f.Observe(0, 10, []float64{10})
	small, large := f.affordable(1, []float64{1.01}), f.affordable(1, []float64{3})
	if small != 1 || large <= 0 || large > 0.1 {
		t.Errorf("a floor of 1.01 is afforded to %g, and one of 3 to %g", small, large)
	}
}

func TestRegressionFindsTheWeights(t *testing.T) {
	r, rng, truth := newRegression(), rand.New(rand.NewPCG(1, 1)), vector{0.5, 0, -0.3, 0, 0.8, 0}
	for range 3000 {
		var x vector
		for k := range x {
			x[k] = 2 * rng.Float64()
		}
		r.observe(x, [Leads]float64{dot(&truth, &x)}, 1)
		r.refit()
	}
	for k, weight := range r.weights[0] {
		if math.Abs(weight-truth[k]) > 0.03 {
			t.Errorf("weight %d is %.3f, want %g", k, weight, truth[k])
		}
	}
}
