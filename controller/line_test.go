package controller

import (
	"math"
	"slices"
	"testing"

	"github.com/takt-control/takt/solver"
)

func cubic(name string, top float64) Stage {
	return Stage{Stage: solver.Stage{Name: name, Cost: solver.Cost{Model: solver.Power, K: 1, Alpha: 3}, MaxRate: top}}
}

// stepped has the levels 1, 2 and 4 of a cubic law.
func stepped(name string) Stage {
	levels := []solver.Level{{Rate: 1, Power: 1}, {Rate: 2, Power: 8}, {Rate: 4, Power: 64}}
	return Stage{Stage: solver.Stage{Name: name, Cost: solver.Cost{Model: solver.Levels, Levels: levels}}}
}

func twoStages() Config {
	return Config{Stages: []Stage{cubic("cut", 4), cubic("weld", 4)}, Solver: solver.Options{WarmStart: true, Tolerance: 1e-9}, Forecast: true, Reserve: DefaultReserve}
}

// line is a controller that keeps its notices and checks every plan.
type line struct {
	*Controller
	t       *testing.T
	notices []Notice
}

func newLine(t *testing.T, cfg Config) *line {
	t.Helper()
	c, err := New(cfg)
	if err != nil {
		t.Fatal(err)
	}
	return &line{Controller: c, t: t}
}

func (l *line) step(now float64, events ...Event) *Output {
	out := l.Step(now, events)
	l.notices = append(l.notices, out.Notices...)
	return out
}

// runUntil steps at each wake-up before end.
func (l *line) runUntil(end float64) {
	for l.wake < end {
		l.step(l.wake)
	}
}

func (l *line) wantCommand(stage int, task string, rate float64) {
	l.t.Helper()
	if got := l.Commands()[stage]; got.Task != task || !near(got.Rate, rate) {
		l.t.Errorf("stage %d has %q at %g, want %q at %g", stage, got.Task, got.Rate, task, rate)
	}
}

func (l *line) wantNotices(kind NoticeKind, tasks ...string) {
	l.t.Helper()
	var got []string
	for _, n := range l.notices {
		if n.Kind == kind {
			got = append(got, n.Task)
		}
	}
	if !slices.Equal(got, tasks) {
		l.t.Errorf("%s notices for %q, want %q; all: %v", kind, got, tasks, l.notices)
	}
}

func (l *line) wantMode(mode Mode) {
	l.t.Helper()
	if got := l.Status().Mode; got != mode {
		l.t.Errorf("mode is %s, want %s; notices: %v", got, mode, l.notices)
	}
}

func near(got, want float64) bool { return math.Abs(got-want) <= 1e-3*math.Abs(want) }

func job(id string, at, deadline float64, work ...float64) Arrival {
	return Arrival{ID: id, At: at, Deadline: deadline, Work: work}
}

func started(id string, stage int, at float64) Report {
	return Report{Task: id, Stage: stage, State: Started, At: at}
}

func finished(id string, stage int, at float64) Report {
	return Report{Task: id, Stage: stage, State: Finished, At: at}
}
