package budget

import (
	"math"
	"testing"

	"github.com/takt-control/takt/controller/internal/shop"
)

func single() Line { return Line{Strict: true, Stages: []shop.Flow{{Count: 1, Buffer: -1}}} }

func task(at, window float64, seconds ...float64) *Task {
	t := &Task{Arrival: at, Deadline: at + window, Aim: at + window, Seconds: seconds}
	for _, s := range seconds {
		t.Visits = append(t.Visits, s > 0)
	}
	return t
}

// batches has seen so many tasks of a second together, every period.
func batches(share, reserve float64, size int, period float64) (b *Budget, end float64) {
	b = New(single(), share, reserve)
	for ; end < 4000*period/float64(size); end += period {
		for range size {
			b.Arrive(task(end, 20, 1))
			b.Leave(false)
		}
	}
	return b, end - period
}

func TestAllowedLagIsAboutTheLeastSlack(t *testing.T) {
	b, now := batches(0.001, 1, 5, 25)
	if lag := b.AllowedLag(now); lag > 15.5 || lag < 13.5 {
		t.Errorf("the last of a batch has a slack of 15, and the allowed lag is %g", lag)
	}
	if b, now := batches(0.5, 1, 5, 25); b.AllowedLag(now) < 16 {
		t.Errorf("with half of the tasks to spend, the allowed lag is %g", b.AllowedLag(now))
	}
}

func TestEndsOfTheSettings(t *testing.T) {
	if b, now := batches(0, 1, 5, 25); b.AllowedLag(now) != 0 {
		t.Errorf("with no budget the allowed lag is %g", b.AllowedLag(now))
	}
	if b, now := batches(0.001, 0, 5, 25); b.AllowedLag(now) != never {
		t.Errorf("with no reserve the allowed lag is %g", b.AllowedLag(now))
	}
}

func TestLineThatIsNeverIdleEarnsNoLag(t *testing.T) {
	if b, now := batches(0.001, 1, 1, 1); b.AllowedLag(now) > 1.2 {
		t.Errorf("the allowed lag is %g", b.AllowedLag(now))
	}
}

func TestOverloadIsForgotten(t *testing.T) {
	b := New(single(), 0.001, 1)
	for range 40 {
		b.Arrive(task(0, 20, 1))
	}
	var lags []float64
	for i := 1; i <= 12_000; i++ {
		at := 40 + 4*float64(i)
		b.Arrive(task(at, 20, 1))
		if b.Leave(false); i == 500 || i == 12_000 {
			lags = append(lags, b.AllowedLag(at))
		}
	}
	if lags[0] > 3 || lags[1] < 17 {
		t.Errorf("the allowed lag is %g soon after, and %g long after", lags[0], lags[1])
	}
}

func TestFullSpeedLineHasMachinesBlockingAndStops(t *testing.T) {
	b := New(Line{Stages: []shop.Flow{{Count: 2, Buffer: -1}, {Count: 1, Buffer: 0, Setup: 1}}}, 0.001, 1)
	for i, want := range []float64{5, 9, 2, 6} {
		seconds := []float64{1, 3}
		if i >= 2 {
			seconds = []float64{3*float64(i-2) + 1, 0}
		}
		if got := b.Arrive(task(0, 100, seconds...)); math.Abs(got-want) > 1e-12 {
			t.Errorf("task %d leaves at %g, want %g", i, got, want)
		}
	}
	b.Stop(1, 0, 8, 10)
	if got := b.Arrive(task(8, 100, 0, 1)); got != 13 {
		t.Errorf("after a stop of 2 s the next leaves at %g, want 13", got)
	}
}
