package fit

import (
	"fmt"
	"strings"

	"github.com/takt-control/takt/solver"
)

// YAML returns an entry for a line's stages, with the findings as comments.
func (r *Result) YAML() string {
	var b strings.Builder
	printf := func(format string, args ...any) { fmt.Fprintf(&b, format+"\n", args...) }
	printf("# Fitted to %d readings. Error of %s.", r.Samples, r.Error)
	for _, other := range r.Others {
		printf("# Error of --model %s.", other)
	}
	if len(r.Unused) > 0 {
		printf("# Levels that are never worth using:")
	}
	for _, u := range r.Unused {
		slower := "idle"
		if u.Mix[0] > 0 {
			slower = number(u.Mix[0])
		}
		printf("#   %s draws %s; alternating %s and %s does as much on %s", number(u.Rate), number(u.Power), slower, number(u.Mix[1]), number(u.MixPower))
	}
	for _, warning := range r.Warnings {
		printf("# Warning: %s.", warning)
	}
	stage, cost := &r.Stage, &r.Stage.Cost
	printf("- name: %q", stage.Name)
	switch cost.Model {
	case solver.Power:
		printf("  cost: {model: power, k: %s, alpha: %s, base: %s}", number(cost.K), number(cost.Alpha), number(cost.Base))
	case solver.Reciprocal:
		printf("  cost: {model: reciprocal, k: %s, offset: %s}", number(cost.K), number(cost.Offset))
	default:
		printf("  cost:\n    model: levels\n    levels:")
		for _, level := range cost.Levels {
			printf("      - {rate: %s, power: %s}", number(level.Rate), number(level.Power))
		}
	}
	if stage.MaxRate > 0 {
		printf("  min_rate: %s\n  max_rate: %s", number(stage.MinRate), number(stage.MaxRate))
	}
	printf("  idle_power: %s", number(stage.IdlePower))
	return b.String()
}

func (e Error) String() string {
	return fmt.Sprintf("%s: %.1f%% RMS, %.1f%% at worst", e.Model, 100*e.RMS, 100*e.Max)
}

// number spells out rates in kHz or Hz, which %v would give an exponent.
func number(x float64) string { return fmt.Sprintf("%.15g", x) }
