package translate

import (
	"testing"

	"github.com/takt-control/takt/controller"
	"github.com/takt-control/takt/controller/wire"
)

func TestSkewIsToldFromDelay(t *testing.T) {
	type report struct {
		task             string
		stage            int
		at, stored, want float64
	}
	// Task a arrives at 100.
	for name, c := range map[string]struct {
		reports []report
		skew    float64
	}{
		"held, then sent together": {reports: []report{{"a", 0, 101, 106, 101}, {"a", 0, 104, 106, 104}}},
		"held for an hour":         {reports: []report{{"a", 0, 101, 3701, 101}}},
		"of an unknown task":       {reports: []report{{"b", 0, 50, 106, 50}}},
		"a little ahead":           {reports: []report{{"a", 0, 102, 101, 101}}},
		"ahead":                    {reports: []report{{"a", 0, 131, 101, 101}}, skew: 30},
		"behind":                   {reports: []report{{"a", 0, 71, 101, 101}, {"a", 0, 170, 200, 200}}, skew: -30},
		"behind, and then held":    {reports: []report{{"a", 0, 71, 101, 101}, {"a", 0, 170, 205, 200}}, skew: -30},
		"behind at another stage":  {reports: []report{{"a", 0, 71, 101, 101}, {"a", 1, 170, 200, 170}}, skew: -30},
		"behind, and then set":     {reports: []report{{"a", 0, 71, 101, 101}, {"a", 0, 150, 150, 150}, {"a", 0, 170, 200, 170}}, skew: -30},
	} {
		running := Translator{core: &controller.Config{Stages: make([]controller.Stage, 2)}, notify: func(wire.Notice) {}}
		running.NoteArrivals([]controller.Event{controller.Arrival{ID: "a", At: 100}}, []controller.Answer{{Accepted: true}}, 100)
		for i, r := range c.reports {
			if got := running.dateReport(controller.Report{Task: r.task, Stage: r.stage}, r.at, r.stored); got != r.want {
				t.Errorf("%s: report %d counts from %g, want %g", name, i, got, r.want)
			}
		}
		if got := running.Skew(); got != c.skew {
			t.Errorf("%s: the skew is %g, want %g", name, got, c.skew)
		}
	}
}
