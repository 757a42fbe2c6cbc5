package envelope

import (
	"math"
	"strings"
	"testing"
)

var (
	limits = Limits{Burst: 3, Rate: 0.5, MaxWork: []float64{1}, MinDeadline: 4}
	line   = Line{Allowed: 4, Longest: []float64{1}}
)

func count(b *Bucket, at float64) string {
	return b.Count(&limits, at, at+4, []float64{1}, func(int) string { return "cut" })
}

func TestFloorKeepsUpWithTheRefill(t *testing.T) {
	b := NewBucket()
	for range 3 {
		count(&b, 0)
	}
	// Three tasks are cleared at 3 of a room of 4; the bucket refills in 6 s.
	share, reviewAt := b.Floor(&limits, line, 0, []float64{3})
	if math.Abs(share-(0.5-1.0/6)) > 1e-12 || reviewAt != 6 {
		t.Errorf("a share of %g until %g", share, reviewAt)
	}
	if share, _ := b.Floor(&limits, line, 0, []float64{5}); share != 1 {
		t.Errorf("beyond its room the line needs a share of %g", share)
	}
}

func TestFloorIsDroppedForAWhileAfterABreach(t *testing.T) {
	b := NewBucket()
	var breaches []string
	for range 5 {
		breaches = append(breaches, count(&b, 0))
	}
	if breaches[2] != "" || !strings.Contains(breaches[3], "faster than a burst of 3") || breaches[4] != "" {
		t.Errorf("breaches: %q", breaches)
	}
	share, resumesAt := b.Floor(&limits, line, 0, []float64{5})
	if share != 0 {
		t.Errorf("outside the limits the floor is %g", share)
	}
	if share, _ := b.Floor(&limits, line, resumesAt, []float64{resumesAt + 5}); share != 1 {
		t.Errorf("once they have been kept the floor is %g", share)
	}
}
