package controller

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/takt-control/takt/solver"
)

// description is a line's settings as text. A snapshot keeps it, to tell what
// has changed when it is restored.
type description struct {
	stages       []string
	keys, values []string
}

func describe(cfg Config) description {
	var d description
	add := func(key string, value any) {
		d.keys, d.values = append(d.keys, key), append(d.values, fmt.Sprint(value))
	}
	add("solver.method", cmp.Or(cfg.Solver.Method, solver.Newton))
	add("solver.tolerance", cfg.Solver.Tolerance)
	add("solver.warm_start", cfg.Solver.WarmStart)
	add("feedback", cmp.Or(cfg.Feedback, Reports))
	add("overload", cmp.Or(cfg.Overload, RunLate))
	add("forecast", cfg.Forecast)
	add("reserve", cfg.Reserve)
	add("horizon", cfg.Horizon)
	add("max_pending", cfg.MaxPending)
	add("remembered_ids", cfg.RememberedIDs)
	margin, envelope := "learned", "none"
	if cfg.Margin != nil {
		margin = fmt.Sprintf("%gs", *cfg.Margin)
	}
	if e := cfg.Envelope; e != nil {
		envelope = fmt.Sprintf("burst %d, rate %g, max_work %g, min_deadline %gs", e.Burst, e.Rate, e.MaxWork, e.MinDeadline)
	}
	add("margin", margin)
	add("envelope", envelope)
	for _, s := range cfg.Stages {
		d.stages = append(d.stages, s.Name)
		of, cost := fmt.Sprintf(" of stage %q", s.Name), s.Cost
		add("cost"+of, fmt.Sprintf("%s (k %g, alpha %g, base %g, offset %g, levels %g)", cost.Model, cost.K, cost.Alpha, cost.Base, cost.Offset, cost.Levels))
		add("min_rate"+of, s.MinRate)
		add("max_rate"+of, s.MaxRate)
		add("idle_power"+of, s.IdlePower)
		add("switch_time"+of, s.SwitchTime)
		add("switch_energy"+of, s.SwitchEnergy)
		add("min_dwell"+of, s.MinDwell)
		add("ramp"+of, s.Ramp)
		add("dead_band"+of, s.DeadBand)
	}
	return d
}

func (d *description) changesTo(after description) (changes []string) {
	if !slices.Equal(d.stages, after.stages) {
		changes = append(changes, fmt.Sprintf("the stages changed from %q to %q, so what was learned of them is dropped", d.stages, after.stages))
	}
	for i, key := range after.keys {
		if at := slices.Index(d.keys, key); at >= 0 && at < len(d.values) && d.values[at] != after.values[i] {
			changes = append(changes, fmt.Sprintf("%s changed from %s to %s", key, d.values[at], after.values[i]))
		}
	}
	return changes
}

func (d *description) transfer(x *codec) {
	for _, list := range []*[]string{&d.stages, &d.keys, &d.values} {
		if n := x.length(len(*list)); x.reading {
			*list = make([]string, n)
		}
		for i := range *list {
			x.texts(&(*list)[i])
		}
	}
}
