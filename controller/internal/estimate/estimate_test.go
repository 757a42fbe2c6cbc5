package estimate

import (
	"math"
	"math/rand/v2"
	"testing"
)

func TestPeakIgnoresOneOutlierAndForgets(t *testing.T) {
	var p Peak
	for _, x := range []float64{1, 2, 1, 1, 100} {
		p.Observe(x)
	}
	if p.Value() != 2 {
		t.Errorf("after one outlier the peak is %g, want 2", p.Value())
	}
	for range peakSamples {
		p.Observe(0.5)
	}
	if p.Value() != 0.5 {
		t.Errorf("after a calm spell the peak is %g, want 0.5", p.Value())
	}
}

func TestUsualDelayIsNearTheMedian(t *testing.T) {
	var d Delay
	rng := rand.New(rand.NewPCG(1, 1))
	for range 2000 {
		d.Observe(rng.ExpFloat64())
	}
	if math.Abs(math.Log(d.Usual/math.Ln2)) > 0.6 {
		t.Errorf("the usual delay is %g, and the median %g", d.Usual, math.Ln2)
	}
}

func TestWorkRatioLearnsMeanAndSpreadAndFades(t *testing.T) {
	var r WorkRatio
	for i := range 1000 {
		r.Observe(2, 2*(1.5+0.1*float64(2*(i%2)-1)), 1)
	}
	if math.Abs(r.Mean()-1.5) > 0.01 || math.Abs(r.Excess()-0.1*overrunSigmas) > 0.01 {
		t.Errorf("mean %g and excess %g, for ratios of 1.5 ± 0.1", r.Mean(), r.Excess())
	}
	r.Fade(0.1)
	r.Observe(2, 2, 1)
	if math.Abs(r.Mean()-1.05) > 0.005 {
		t.Errorf("with a tenth kept the mean is %g, want 1.05", r.Mean())
	}
}

func TestOneShortTaskIsHardlyBelieved(t *testing.T) {
	var short, long WorkRatio
	short.Observe(1, 0.5, 1)
	long.Observe(1, 1.5, 1)
	if under, over := 1-short.Mean(), long.Mean()-1; under <= 0 || under > over/4 {
		t.Errorf("an underrun moves the mean by %g, and an overrun by %g", under, over)
	}
}
