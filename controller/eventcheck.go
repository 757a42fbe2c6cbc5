package controller

import (
	"fmt"
	"math"
	"slices"
)

// Beyond these, squares and cubes of times and rates overflow or vanish.
const (
	maxSeconds = 1e12
	maxWork    = 1e30
	minWork    = 1e-30
)

func invalid(format string, args ...any) *Refusal {
	return &Refusal{CodeInvalid, fmt.Sprintf(format, args...)}
}

func isInstant(x float64) bool { return math.Abs(x) <= maxSeconds }

func (a *Arrival) check(cfg *Config) *Refusal {
	switch {
	case a.ID == "":
		return invalid("id is missing")
	case !isInstant(a.At):
		return invalid("arrival is out of range")
	case !isInstant(a.Deadline):
		return invalid("deadline is out of range")
	}
	return cfg.checkWork(a.Work)
}

func (r *Report) check(cfg *Config) *Refusal {
	switch {
	case r.Task == "":
		return invalid("task is missing")
	case r.State != Started && r.State != Underway && r.State != Finished:
		return invalid("state must be %s, %s or %s, not %q", Started, Underway, Finished, r.State)
	case !isInstant(r.At):
		return invalid("at is out of range")
	case r.Remaining != nil && !(*r.Remaining >= 0 && *r.Remaining <= maxWork):
		return invalid("remaining is %g; it must be from 0 to %g", *r.Remaining, maxWork)
	}
	return cfg.checkPlace(r.Stage, r.Machine)
}

func (u *Update) check(cfg *Config) *Refusal {
	switch {
	case u.Task == "":
		return invalid("task is missing")
	case u.Deadline == nil && u.Work == nil && u.Stage == nil:
		return invalid("an update needs a deadline, work or a stage")
	case u.Deadline != nil && !isInstant(*u.Deadline):
		return invalid("deadline is out of range")
	case u.At != nil && !isInstant(*u.At):
		return invalid("at is out of range")
	}
	if u.Stage != nil {
		if refusal := cfg.checkPlace(*u.Stage, ""); refusal != nil {
			return refusal
		}
	}
	if u.Work != nil {
		return cfg.checkWork(u.Work)
	}
	return nil
}

func (e *StageChange) check(cfg *Config) *Refusal {
	switch {
	case e.MaxRate != 0 && !(e.MaxRate >= minWork && e.MaxRate <= math.MaxFloat64):
		return invalid("max_rate is %g; it must be more than 0", e.MaxRate)
	case e.Until != nil && !isInstant(*e.Until):
		return invalid("until is out of range")
	}
	return cfg.checkPlace(e.Stage, e.Machine)
}

func (cfg *Config) checkWork(work []float64) *Refusal {
	if len(work) != len(cfg.Stages) {
		return invalid("work has %d entries, but the line has %d stages", len(work), len(cfg.Stages))
	}
	for j, w := range work {
		if w != 0 && !(w >= minWork && w <= maxWork) {
			return invalid("work[%d] is %g; it must be 0, or from %g to %g", j, w, minWork, maxWork)
		}
	}
	return nil
}

func (cfg *Config) checkPlace(stage int, machine string) *Refusal {
	if stage < 0 || stage >= len(cfg.Stages) {
		return invalid("the line has no stage %d", stage)
	}
	if s := &cfg.Stages[stage]; machine != "" && len(s.Machines) > 0 && !slices.Contains(s.Machines, machine) {
		return invalid("stage %q has no machine %q; it has %q", s.Name, machine, s.Machines)
	}
	return nil
}
