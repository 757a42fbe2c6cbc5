package controller

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/takt-control/takt/controller/calendar"
	"github.com/takt-control/takt/controller/internal/codec"
	"github.com/takt-control/takt/solver"
)

// description is a line's settings as text. A snapshot keeps it, to tell what
// has changed when it is restored.
type description struct {
	stages       []string
	keys, values []string
	// The layout decides how the rest of a snapshot is read.
	order    Order
	machines [][]string // for each stage
}

func describe(cfg Config) description {
	d := description{order: cfg.Order}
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
	add("remember_for", cfg.RememberFor)
	add("order", cfg.Order)
	add("late_budget", cfg.lateBudget())
	add("calendar", describeCalendar(cfg.Calendar))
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
		d.machines = append(d.machines, s.Machines)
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
		add("machines"+of, s.Machines)
		add("running tags"+of, s.RunningTags)
		add("shared_rate"+of, s.SharedRate)
		add("transfer"+of, s.Transfer)
		add("setup"+of, s.Setup)
		add("changeover"+of, s.Changeover)
		if s.Buffer != nil {
			add("buffer"+of, *s.Buffer)
		} else {
			add("buffer"+of, "no limit")
		}
	}
	return d
}

func describeCalendar(c *calendar.Calendar) string {
	if c == nil {
		return "none"
	}
	parts := []string{cmp.Or(c.Zone, "UTC")}
	for _, shift := range c.Shifts {
		parts = append(parts, fmt.Sprintf("%s %s to %s", cmp.Or(shift.Days, "daily"), shift.From, shift.To))
	}
	if len(c.Closed) > 0 {
		parts = append(parts, "closed "+strings.Join(c.Closed, " "))
	}
	return "(" + strings.Join(parts, "; ") + ")"
}

// addVersion2 gives a description of format 1 the values that it implied.
func (d *description) addVersion2() {
	d.order, d.machines = Strict, make([][]string, len(d.stages))
	plain := describe(d.layout(Config{}))
	for i, key := range plain.keys {
		if !slices.Contains(d.keys, key) {
			d.keys, d.values = append(d.keys, key), append(d.values, plain.values[i])
		}
	}
}

func (d *description) valid() bool {
	tooMany := func(names []string) bool { return len(names) > MaxMachines }
	return len(d.stages) > 0 && len(d.stages) <= solver.MaxStages && len(d.machines) == len(d.stages) &&
		len(d.keys) == len(d.values) && !slices.ContainsFunc(d.machines, tooMany)
}

// layout returns cfg with the described stages, machines and order, which decide
// how a snapshot is read. Nothing that follows from the other settings is stored.
func (d *description) layout(cfg Config) Config {
	stages := make([]Stage, len(d.stages))
	for j, name := range d.stages {
		if i := slices.Index(cfg.stageNames(), name); i >= 0 {
			stages[j] = cfg.Stages[i]
		}
		stages[j].Name, stages[j].Machines = name, d.machines[j]
	}
	cfg.Order, cfg.Stages = d.order, stages
	return cfg
}

func (d *description) changesTo(after description) (changes []string) {
	if !slices.Equal(d.stages, after.stages) {
		changes = append(changes, fmt.Sprintf("the stages changed from %q to %q, so the forecast and the budget of late tasks start again; a stage that remains keeps its state", d.stages, after.stages))
	}
	for i, key := range after.keys {
		if at := slices.Index(d.keys, key); at >= 0 && d.values[at] != after.values[i] {
			changes = append(changes, fmt.Sprintf("%s changed from %s to %s", key, d.values[at], after.values[i]))
		}
	}
	return changes
}

func (d *description) transfer(x *codec.Codec) {
	texts := func(list *[]string) { codec.List(x, list, func(s *string) { x.Texts(s) }) }
	texts(&d.stages)
	texts(&d.keys)
	texts(&d.values)
	if x.Since(2) {
		x.Texts((*string)(&d.order))
		codec.List(x, &d.machines, texts)
	} else if len(d.stages) <= solver.MaxStages {
		d.addVersion2()
	}
}
