package sim

import (
	"context"
	"math/bits"
	"slices"
)

// Comparison is the results of several policies in one scenario.
type Comparison struct {
	Tasks    int         `json:"tasks"`
	Seconds  float64     `json:"seconds"` // from the first arrival to the last
	Stages   []StageLoad `json:"stages"`
	Policies []Result    `json:"policies"`
	// LateBudget is the line's KeptBudget, against which Takt's ExtraLate stands.
	LateBudget *float64 `json:"late_budget"`
	// Budgets are the caller's, from CompareBudgets.
	Budgets []BudgetResult `json:"budgets,omitempty"`
	// Notes are the caller's: what was assumed in reading the tasks, and what may mislead.
	Notes []string `json:"notes"`
}

// Compare runs the policies in turn, each with the observer that observe, if
// not nil, gives it. It fills in each ExtraLate and, where the line has top
// rates, each Saving.
func (s Scenario) Compare(ctx context.Context, policies []Policy, observe func(Policy) Observer) (Comparison, error) {
	if err := s.Validate(); err != nil {
		return Comparison{}, err
	}
	c := Comparison{Tasks: s.Stream.Len(), LateBudget: s.Line.KeptBudget(), Notes: []string{}}
	c.Seconds, c.Stages = s.Loads()
	late := map[Policy]*taskSet{}
	run := func(policy Policy, observer Observer) (Result, error) {
		late[policy] = new(taskSet)
		observer.late = late[policy]
		return s.Run(ctx, policy, observer)
	}
	for _, policy := range policies {
		var observer Observer
		if observe != nil {
			observer = observe(policy)
		}
		result, err := run(policy, observer)
		if err != nil {
			return Comparison{}, err
		}
		c.Policies = append(c.Policies, result)
	}
	full, found := c.Of(Max)
	if !found && s.Line.hasTopRates() {
		var err error
		if full, err = run(Max, Observer{}); err != nil {
			return Comparison{}, err
		}
	}
	for i := range c.Policies {
		r := &c.Policies[i]
		r.ExtraLate = late[r.Policy].countOutside(late[Max])
		if full.Energy > 0 {
			r.Saving = new(1 - r.Energy/full.Energy)
		}
	}
	return c, nil
}

// Of returns a policy's result, if it was run.
func (c Comparison) Of(policy Policy) (Result, bool) {
	i := slices.IndexFunc(c.Policies, func(r Result) bool { return r.Policy == policy })
	if i < 0 {
		return Result{}, false
	}
	return c.Policies[i], true
}

// taskSet has a bit for each task, by its place in the stream.
type taskSet []uint64

func (s *taskSet) add(number int) {
	for len(*s) <= number/64 {
		*s = append(*s, 0)
	}
	(*s)[number/64] |= 1 << (number % 64)
}

// countOutside counts the tasks that are not also in other, which may be nil.
func (s *taskSet) countOutside(other *taskSet) (count int) {
	for i, word := range *s {
		if other != nil && i < len(*other) {
			word &^= (*other)[i]
		}
		count += bits.OnesCount64(word)
	}
	return count
}
