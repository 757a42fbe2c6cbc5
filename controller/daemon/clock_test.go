package daemon

import (
	"context"
	"math"
	"testing"
	"time"

	"github.com/takt-control/takt/controller/daemon/internal/journal"
	"github.com/takt-control/takt/controller/wire"
)

func TestSteppedWallClockMovesNoDeadline(t *testing.T) {
	t.Parallel()
	d := started(t, settingsOf(t, t.TempDir(), ""))
	p := connectPlant(t, d.NATSURL(), "press")
	p.submit(task("a", 1000))
	running := d.line("press").leading()
	var before, after float64
	check(t, running.call(patient(t), func(now moment) {
		before = running.core.Plan(0, 1)[0].Deadline - now.now
		now.wall = now.wall.Add(time.Hour)
		running.batch = append(running.batch, &input{stored: time.Now(), event: wire.Arrival{ID: "b", Work: wire.Work{1, 1}, Deadline: now.wall.Add(2000 * time.Second)}})
		running.step(now)
		plan := running.core.Plan(0, 2)
		if after = plan[0].Deadline - now.now; math.Abs(plan[1].Deadline-now.now-2000) > 1e-6 {
			t.Errorf("a deadline by the new clock is %g s away", plan[1].Deadline-now.now)
		}
	}))
	p.awaitNotice(wire.NoticeClock, "moved by 1h0m0")
	if s := p.status(); before != after || s.Totals.Late > 0 || s.AtRisk > 0 {
		t.Errorf("%g s were left, and then %g s; %+v", before, after, s)
	}
}

func TestClockResumesAndNeverGoesBack(t *testing.T) {
	now := time.Now()
	for down, want := range map[time.Duration]float64{time.Minute: 160, -time.Hour: 100} {
		if got := resumeClock(journal.Position{Now: 100, Wall: now.UTC().Add(-down)}, now).at(now).now; got != want {
			t.Errorf("after %v: %g", down, got)
		}
	}
}

func TestBrokerWithASkewedClock(t *testing.T) {
	for _, ahead := range []time.Duration{0, time.Hour, -time.Hour} {
		clock := brokerClock{read: func(context.Context, time.Duration) (time.Time, error) { return time.Now().UTC().Add(ahead), nil }}
		stored := time.Now().Add(-10 * time.Minute)
		if wrong := clock.storedAt(t.Context(), stored.UTC().Add(ahead)).Sub(stored); wrong.Abs() > time.Minute {
			t.Errorf("with the broker %v ahead, a message's age is wrong by %v", ahead, wrong)
		}
	}
}

func TestProducerWithASkewedClockIsReported(t *testing.T) {
	t.Parallel()
	p := connectPlant(t, started(t, settingsOf(t, t.TempDir(), "")).NATSURL(), "press")
	p.submit(task("a", 1000))
	p.publish(wire.Report{Task: "a", Stage: "cut", State: wire.Started, At: time.Now().Add(-time.Hour)})
	p.awaitNotice(wire.NoticeClock, "clock is behind")
	if s := p.status(); math.Abs(s.ClockSkew+3600) > 100 || s.AtRisk > 0 || *s.Stages[0].Task != "a" {
		t.Errorf("%+v", s)
	}
}
