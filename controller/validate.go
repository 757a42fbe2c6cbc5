package controller

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/takt-control/takt/solver"
)

// Validate reports the first mistake in cfg. The error starts with the
// settings key, as in "stages[1].ramp: ...".
func (cfg Config) Validate() error {
	if n := len(cfg.Stages); n == 0 || n > solver.MaxStages {
		return fmt.Errorf("stages: a line needs 1 to %d stages, not %d", solver.MaxStages, n)
	}
	for j := range cfg.Stages {
		if err := cfg.Stages[j].validate(); err != nil {
			return fmt.Errorf("stages[%d].%w", j, err)
		}
		name := cfg.Stages[j].Name
		if name != "" && slices.ContainsFunc(cfg.Stages[:j], func(s Stage) bool { return s.Name == name }) {
			return fmt.Errorf("stages[%d].name: another stage is called %q", j, name)
		}
	}
	switch {
	case cfg.Feedback != "" && cfg.Feedback != Reports && cfg.Feedback != NoFeedback:
		return fmt.Errorf("feedback: must be %s or %s, not %q", Reports, NoFeedback, cfg.Feedback)
	case cfg.Overload != "" && cfg.Overload != RunLate && cfg.Overload != Reject:
		return fmt.Errorf("overload: must be %s or %s, not %q", RunLate, Reject, cfg.Overload)
	case cfg.Margin != nil && !isAmount(*cfg.Margin):
		return errors.New("margin: must be 0 or more")
	case !isAmount(cfg.Reserve):
		return errors.New("reserve: must be 0 or more")
	case cfg.Horizon < 0:
		return errors.New("horizon: must not be negative")
	case cfg.MaxPending < 0:
		return errors.New("max_pending: must not be negative")
	case cfg.RememberedIDs < NoIDs:
		return errors.New("remembered_ids: must not be negative")
	case !isAmount(cfg.RememberFor):
		return errors.New("remember_for: must be 0 or more")
	case !(cfg.lateBudget() >= 0 && cfg.lateBudget() <= 1):
		return errors.New("late_budget: must be from 0 to 100%")
	}
	if cfg.Calendar != nil {
		if err := cfg.Calendar.Validate(); err != nil {
			return fmt.Errorf("calendar.%w", err)
		}
	}
	return cmp.Or(cfg.validateOrder(), cfg.validateEnvelope())
}

func (cfg Config) validateOrder() error {
	if !slices.Contains([]Order{"", Strict, FIFO, EarliestDeadline}, cfg.Order) {
		return fmt.Errorf("order: must be %s, %s or %s, not %q", Strict, FIFO, EarliestDeadline, cfg.Order)
	}
	if cfg.Solver.Method == solver.VDA && cfg.Dispatch() != Strict {
		return fmt.Errorf("order: the solver's method %s needs the order %s, not %s; use %s", solver.VDA, Strict, cfg.Dispatch(), solver.Newton)
	}
	machines := 0
	for j := range cfg.Stages {
		s := &cfg.Stages[j]
		machines += s.MachineCount()
		if key := s.keyNeedingDispatch(); key != "" && cfg.Order == Strict {
			return fmt.Errorf("order: %s cannot be kept with the %s of stages[%d]; use %s or %s", Strict, key, j, FIFO, EarliestDeadline)
		}
		if machines > MaxLineMachines {
			return fmt.Errorf("stages[%d].machines: a line may have at most %d machines in all", j, MaxLineMachines)
		}
	}
	return nil
}

func (cfg Config) validateEnvelope() error {
	switch {
	case cfg.Envelope == nil:
		return nil
	case cfg.Dispatch() != Strict:
		return fmt.Errorf("envelope: its guarantee needs the order %s, not %s: where tasks overtake or block, running faster can make a task later; use overload: %s or late_budget instead",
			Strict, cfg.Dispatch(), Reject)
	case cfg.Calendar != nil:
		return fmt.Errorf("envelope: its guarantee does not hold with a calendar, since tasks arrive and fall due while the line stands; use overload: %s or late_budget instead", Reject)
	}
	return cfg.Envelope.validate(cfg.Stages)
}

func (s *Stage) validate() error {
	if err := s.Validate(); err != nil {
		return err
	}
	discrete := s.Cost.Model == solver.Levels
	for _, limit := range []struct {
		key       string
		value     float64
		forLevels bool
	}{
		{"switch_time", s.SwitchTime, true},
		{"switch_energy", s.SwitchEnergy, true},
		{"min_dwell", s.MinDwell, true},
		{"ramp", s.Ramp, false},
		{"dead_band", s.DeadBand, false},
	} {
		switch {
		case !isAmount(limit.value):
			return fmt.Errorf("%s: must be 0 or more", limit.key)
		case limit.value > 0 && limit.forLevels != discrete:
			return fmt.Errorf("%s: does not apply to the %s cost model", limit.key, s.Cost.Model)
		}
	}
	if s.Ramp > 0 && math.IsInf(s.TopRate(), 1) {
		return errors.New("ramp: needs max_rate")
	}
	return s.validateFlow()
}

// validateFlow checks the settings that say how tasks pass the stage.
func (s *Stage) validateFlow() error {
	switch {
	case len(s.Machines) > MaxMachines:
		return fmt.Errorf("machines: a stage may have at most %d, not %d", MaxMachines, len(s.Machines))
	case s.Buffer != nil && (*s.Buffer < 0 || *s.Buffer > MaxBuffer):
		return fmt.Errorf("buffer: must be from 0 to %d places, not %d", MaxBuffer, *s.Buffer)
	case !isSpan(s.Transfer):
		return errors.New("transfer: must be 0 or more")
	case !isSpan(s.Setup):
		return errors.New("setup: must be 0 or more")
	case !isSpan(s.Changeover):
		return errors.New("changeover: must be 0 or more")
	}
	for k, name := range s.Machines {
		if name == "" {
			return fmt.Errorf("machines[%d].name: is missing", k)
		}
		if slices.Contains(s.Machines[:k], name) {
			return fmt.Errorf("machines[%d].name: another machine of this stage is called %q", k, name)
		}
	}
	return nil
}

func isSpan(seconds float64) bool { return seconds >= 0 && seconds <= maxSeconds }

func (e *Envelope) validate(stages []Stage) error {
	switch {
	case e.Burst < 1:
		return errors.New("envelope.burst: must be 1 or more")
	case !isAmount(e.Rate) || e.Rate == 0:
		return errors.New("envelope.rate: must be more than 0 tasks a second")
	case !isAmount(e.MinDeadline) || e.MinDeadline == 0:
		return errors.New("envelope.min_deadline: must be more than 0")
	case len(e.MaxWork) != len(stages):
		return fmt.Errorf("envelope.max_work: has %d entries for %d stages", len(e.MaxWork), len(stages))
	}
	for j, work := range e.MaxWork {
		if !isAmount(work) {
			return fmt.Errorf("envelope.max_work[%d]: must be 0 or more", j)
		}
		if math.IsInf(stages[j].TopRate(), 1) {
			return fmt.Errorf("stages[%d].max_rate: a line with an envelope needs it", j)
		}
	}
	return nil
}

// isAmount reports whether x is finite and not negative.
func isAmount(x float64) bool { return x >= 0 && x <= math.MaxFloat64 }
