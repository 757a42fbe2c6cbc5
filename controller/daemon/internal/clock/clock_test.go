package clock

import (
	"context"
	"testing"
	"time"

	"github.com/takt-control/takt/controller/daemon/internal/journal"
)

func TestClockResumesAndNeverGoesBack(t *testing.T) {
	now := time.Now()
	for down, want := range map[time.Duration]float64{time.Minute: 160, -time.Hour: 100} {
		if got := Resume(journal.Position{Now: 100, Wall: now.UTC().Add(-down)}, now).At(now).Now; got != want {
			t.Errorf("after %v: %g", down, got)
		}
	}
}

func TestBrokerWithASkewedClock(t *testing.T) {
	for _, ahead := range []time.Duration{0, time.Hour, -time.Hour} {
		clock := Broker{Read: func(context.Context, time.Duration) (time.Time, error) { return time.Now().UTC().Add(ahead), nil }}
		stored := time.Now().Add(-10 * time.Minute)
		if wrong := clock.StoredAt(t.Context(), stored.UTC().Add(ahead)).Sub(stored); wrong.Abs() > time.Minute {
			t.Errorf("with the broker %v ahead, a message's age is wrong by %v", ahead, wrong)
		}
	}
}
