package sim

import (
	"context"
	"slices"
	"sync"

	"github.com/takt-control/takt/controller"
)

// MaxBudgetTasks is how many of a stream's first tasks CompareBudgets plays.
const MaxBudgetTasks = 10_000

// usualBudgets span the choice, from none to more than most lines could bear.
var usualBudgets = []float64{0, 0.001, 0.01, 0.05}

// BudgetResult is what Takt does under one budget of late tasks.
type BudgetResult struct {
	LateBudget *float64 `json:"late_budget"` // nil: with no reserve, so none is kept
	Own        bool     `json:"own"`         // as the line's settings have it
	Tasks      int      `json:"tasks"`
	Result     Result   `json:"result"`
}

// KeptBudget returns the budget of late tasks that Takt keeps on the line, or
// nil if it keeps none, as with no reserve or no top rates.
func (l *Line) KeptBudget() *float64 {
	switch {
	case l.Reserve == 0 || !l.hasTopRates():
		return nil
	case l.LateBudget == nil:
		return new(controller.DefaultLateBudget)
	}
	return l.LateBudget
}

// CompareBudgets runs Takt under the usual budgets and the line's own, in rising
// order, and then under none. It gives nothing for a line without top rates.
func (s Scenario) CompareBudgets(ctx context.Context) ([]BudgetResult, error) {
	if !s.Line.hasTopRates() {
		return nil, nil
	}
	s.Stream = s.Stream.First(MaxBudgetTasks)
	own, shares := s.Line.KeptBudget(), slices.Clone(usualBudgets)
	if own != nil && !slices.Contains(shares, *own) {
		shares = append(shares, *own)
		slices.Sort(shares)
	}
	results := make([]BudgetResult, len(shares)+1)
	errs := make([]error, len(results))
	var runs sync.WaitGroup
	for i := range results {
		trial, r := s, &results[i]
		if i == len(shares) {
			trial.Line.Reserve, r.Own = 0, own == nil
		} else {
			r.LateBudget, r.Own = &shares[i], own != nil && *own == shares[i]
			if trial.Line.LateBudget = r.LateBudget; own == nil {
				trial.Line.Reserve = controller.DefaultReserve
			}
		}
		runs.Go(func() {
			var c Comparison
			c, errs[i] = trial.Compare(ctx, []Policy{Takt}, nil)
			r.Tasks = c.Tasks
			r.Result, _ = c.Of(Takt)
		})
	}
	runs.Wait()
	if i := slices.IndexFunc(errs, func(err error) bool { return err != nil }); i >= 0 {
		return nil, errs[i]
	}
	return results, nil
}
