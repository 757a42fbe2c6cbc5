package config

import (
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/takt-control/takt/controller"
	"github.com/takt-control/takt/solver"
)

// ErrNoTopRate is in CheckRun's error for a line that can only be simulated.
var ErrNoTopRate = errors.New("is required by takt run, whose last resort is full speed")

// Stage is one machine or CPU. controller.Stage explains the fields that it shares.
type Stage struct {
	solver.Stage

	SwitchTime   time.Duration `json:"switch_time"`
	SwitchEnergy float64       `json:"switch_energy"`
	MinDwell     time.Duration `json:"min_dwell"`
	Ramp         float64       `json:"ramp"`
	DeadBand     float64       `json:"dead_band"`

	// FallbackRate is as written, so nil if absent; Fallback applies the default.
	FallbackRate *float64  `json:"fallback_rate"`
	Actuator     *Actuator `json:"actuator"`
}

// Fallback returns the rate to run at when commands expire: fallback_rate, or
// else the top rate, which is finite once CheckRun has passed.
func (s *Stage) Fallback() float64 {
	if s.FallbackRate != nil {
		return *s.FallbackRate
	}
	return s.TopRate()
}

func (s *Stage) controller() controller.Stage {
	return controller.Stage{
		Stage:        s.Stage,
		SwitchTime:   s.SwitchTime.Seconds(),
		SwitchEnergy: s.SwitchEnergy,
		MinDwell:     s.MinDwell.Seconds(),
		Ramp:         s.Ramp,
		DeadBand:     s.DeadBand,
	}
}

func (s *Stage) validate() error {
	if err := validName(s.Name); err != nil {
		return err
	}
	// A fallback of 0 stops the stage, which is the safe state of some machines.
	if rate := s.Fallback(); rate != 0 && (rate < s.MinRate || rate > s.TopRate()) {
		return fmt.Errorf("fallback_rate: must be 0 (stop) or from %g to %g, not %g", s.MinRate, s.TopRate(), rate)
	}
	return s.validateActuator()
}

func (s *Stage) checkRun() error {
	if math.IsInf(s.TopRate(), 1) {
		return fmt.Errorf("max_rate: %w", ErrNoTopRate)
	}
	return nil
}
