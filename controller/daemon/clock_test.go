package daemon

import (
	"math"
	"strconv"
	"testing"
	"time"

	"github.com/takt-control/takt/controller/daemon/internal/clock"
	"github.com/takt-control/takt/controller/wire"
)

func TestSteppedWallClockMovesNoDeadline(t *testing.T) {
	t.Parallel()
	d := started(t, settingsOf(t, t.TempDir(), ""))
	p := connectPlant(t, d.NATSURL(), "press")
	p.submit(task("a", 1000))
	running := d.line("press").leading().driver
	// To the line, a wall clock that jumps ahead looks like an origin that has fallen back.
	var before float64
	check(t, running.call(patient(t), func(clock.Moment) {
		before = running.core.Plan(0, 1)[0].Deadline
		running.translator.Clock.Origin = running.translator.Clock.Origin.Add(-time.Hour)
	}))
	p.awaitNotice(wire.NoticeClock, "the wall clock has moved")
	p.submit(wire.Arrival{ID: "b", Work: wire.Work{1, 1}, Deadline: time.Now().Add(2000 * time.Second)})
	check(t, running.call(patient(t), func(now clock.Moment) {
		if plan := running.core.Plan(0, 2); plan[0].Deadline != before || math.Abs(plan[1].Deadline-now.Now-2000) > 100 {
			t.Errorf("at %g the deadlines are %g, which was %g, and %g", now.Now, plan[0].Deadline, before, plan[1].Deadline)
		}
	}))
	if s := p.status(); s.Totals.Late > 0 || s.AtRisk > 0 {
		t.Errorf("%+v", s)
	}
}

func TestTasksAnnouncedForOneInstantKeepTheirOrder(t *testing.T) {
	t.Parallel()
	p := connectPlant(t, started(t, settingsOf(t, t.TempDir(), "")).NATSURL(), "press")
	instant := time.Now().Add(time.Hour)
	for i := range 20 {
		announced := task(strconv.Itoa(i), 1000)
		announced.Arrival = instant
		p.submit(announced)
	}
	for i, planned := range must(p.Plan(patient(t))) {
		if planned.ID != strconv.Itoa(i) || planned.Arrival.Sub(instant).Abs() > time.Microsecond {
			t.Errorf("place %d has task %s, at %v", i, planned.ID, planned.Arrival)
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
