package sim

import (
	"context"
	"fmt"
	"slices"

	"github.com/takt-control/takt/solver"
)

// Policy names a way of choosing rates.
type Policy string

// The policies.
const (
	Takt     Policy = "takt"     // the controller as configured
	Replan   Policy = "replan"   // the controller with no forecast, reserve or envelope
	Optimal  Policy = "optimal"  // the clairvoyant optimum for the actual work, and for its own choice of machines and order
	Max      Policy = "max"      // full speed, then idle
	Fixed    Policy = "fixed"    // the slowest constant share of the top rates that is as punctual as Max
	Split    Policy = "split"    // each deadline divided in advance, each stage controlled alone
	Governor Policy = "governor" // 1.25 × recent utilisation, as Linux's schedutil
)

// Policies lists the policies.
func Policies() []Policy { return []Policy{Takt, Replan, Optimal, Max, Fixed, Split, Governor} }

// Applies says why the policy cannot run in this scenario, or returns nil.
func (s Scenario) Applies(policy Policy) error {
	switch {
	case !slices.Contains(Policies(), policy):
		return fmt.Errorf("unknown policy %q; choose from %s", policy, commaList(Policies()))
	case (policy == Max || policy == Fixed || policy == Governor) && !s.Line.hasTopRates():
		return fmt.Errorf("policy %s needs a top rate (max_rate, or levels) at every stage", policy)
	case policy == Optimal && s.Stream.Len() > solver.MaxCells/max(1, len(s.Line.Stages)):
		return fmt.Errorf("policy %s is limited to %d tasks × stages", policy, solver.MaxCells)
	}
	return nil
}

// Run plays the scenario in virtual time. Timings aside, the result depends
// only on the scenario and the policy. The observer does not see the trials
// in which a baseline is tuned.
func (s Scenario) Run(ctx context.Context, policy Policy, observer Observer) (Result, error) {
	if err := s.Validate(); err != nil {
		return Result{}, err
	}
	if err := s.Applies(policy); err != nil {
		return Result{}, err
	}
	run := s.runController
	switch policy {
	case Replan:
		s.Line.Forecast, s.Line.Reserve, s.Line.Envelope = false, 0, nil
	case Optimal:
		run = s.runOptimal
	case Max:
		run = s.runMax
	case Fixed:
		run = s.runFixed
	case Split:
		run = s.runSplit
	case Governor:
		run = s.runGovernor
	}
	result, err := run(ctx, observer)
	if err != nil {
		return Result{}, fmt.Errorf("policy %s: %w", policy, err)
	}
	result.Policy = policy
	return result, nil
}
