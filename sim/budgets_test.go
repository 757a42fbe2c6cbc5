package sim

import (
	"testing"

	"github.com/takt-control/takt/config"
)

func TestBudgetsAreComparedOnALineThatKeepsNone(t *testing.T) {
	settings, err := config.Parse("line.yaml", []byte(
		"lines: [{name: a, reserve: 0, stages: [{name: cut, machines: 2, cost: {model: power, k: 1, alpha: 3}, max_rate: 2}]}]"), nil)
	if err != nil {
		t.Fatal(err)
	}
	s := Scenario{Line: NewLine(settings, &settings.Lines[0])}
	if s.Stream, err = (Generator{Kind: Poisson, Seed: 1, Tasks: 200, Rate: 3.4, Work: []float64{1}, Due: 4}).Stream(s.Line.Config); err != nil {
		t.Fatal(err)
	}
	budgets, err := s.CompareBudgets(t.Context())
	if err != nil || len(budgets) != len(usualBudgets)+1 {
		t.Fatalf("%d runs, %v", len(budgets), err)
	}
	for _, b := range budgets {
		if kept := b.LateBudget != nil; b.Own == kept || kept != (b.Result.HeldBack > 0) {
			t.Errorf("with a budget: %t; the line's own: %t; held back %d times", kept, b.Own, b.Result.HeldBack)
		}
	}
}
