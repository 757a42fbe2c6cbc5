package sim

import (
	"context"
	"slices"
)

// Comparison is the results of several policies in one scenario.
type Comparison struct {
	Tasks    int      `json:"tasks"`
	Policies []Result `json:"policies"`
}

// Compare runs the policies in turn, each with the observer that observe, if
// not nil, gives it. Where the line has top rates it fills in each Saving.
func (s Scenario) Compare(ctx context.Context, policies []Policy, observe func(Policy) Observer) (Comparison, error) {
	c := Comparison{Tasks: s.Stream.Len()}
	for _, policy := range policies {
		var observer Observer
		if observe != nil {
			observer = observe(policy)
		}
		result, err := s.Run(ctx, policy, observer)
		if err != nil {
			return Comparison{}, err
		}
		c.Policies = append(c.Policies, result)
	}
	if !s.Line.hasTopRates() {
		return c, nil
	}
	full, found := c.Of(Max)
	if !found {
		var err error
		if full, err = s.Run(ctx, Max, Observer{}); err != nil {
			return Comparison{}, err
		}
	}
	for i := range c.Policies {
		if full.Energy > 0 {
			c.Policies[i].Saving = new(1 - c.Policies[i].Energy/full.Energy)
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
