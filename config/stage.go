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

// Stage is one step of a line, with its machines or CPUs.
// controller.Stage explains the fields that it shares.
type Stage struct {
	solver.Stage

	SwitchTime   time.Duration `json:"switch_time"`
	SwitchEnergy float64       `json:"switch_energy"`
	MinDwell     time.Duration `json:"min_dwell"`
	Ramp         float64       `json:"ramp"`
	DeadBand     float64       `json:"dead_band"`

	// Machines is as written, so nil if absent; MachineList applies the default.
	Machines   Machines      `json:"machines"`
	SharedRate bool          `json:"shared_rate"`
	Buffer     *int          `json:"buffer"`
	Transfer   time.Duration `json:"transfer"`
	Setup      time.Duration `json:"setup"`
	Changeover time.Duration `json:"changeover"`

	// FallbackRate is as written, so nil if absent; Fallback applies the default.
	FallbackRate *float64    `json:"fallback_rate"`
	Actuator     *Actuator   `json:"actuator"`
	Inputs       StageInputs `json:"inputs"`
	// LevelSettings is nil, or has the setting, if any, of each of Cost.Levels.
	LevelSettings []*float64 `json:"-"`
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
	stage := s.layout()
	stage.SwitchTime, stage.SwitchEnergy, stage.MinDwell = s.SwitchTime.Seconds(), s.SwitchEnergy, s.MinDwell.Seconds()
	stage.Ramp, stage.DeadBand = s.Ramp, s.DeadBand
	for k := range stage.MachineCount() {
		if s.Inputs.Running != nil || k < len(s.Machines) && s.Machines[k].Inputs.Running != nil {
			stage.RunningTags = append(append(stage.RunningTags, make([]bool, k-len(stage.RunningTags))...), true)
		}
	}
	return stage
}

// layout is the stage without its limits on changes of rate.
func (s *Stage) layout() controller.Stage {
	return controller.Stage{
		Stage:      s.Stage,
		Machines:   s.Machines.names(),
		SharedRate: s.SharedRate,
		Buffer:     s.Buffer,
		Transfer:   s.Transfer.Seconds(),
		Setup:      s.Setup.Seconds(),
		Changeover: s.Changeover.Seconds(),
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
	return firstError(s.Machines.validate(), s.validateActuator(), s.validateMachineActuators())
}

func (s *Stage) checkRun() error {
	if math.IsInf(s.TopRate(), 1) {
		return fmt.Errorf("max_rate: %w", ErrNoTopRate)
	}
	return nil
}
