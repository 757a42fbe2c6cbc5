package sim

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/takt-control/takt/config"
	"github.com/takt-control/takt/config/text"
	"github.com/takt-control/takt/controller"
	"github.com/takt-control/takt/controller/wire"
)

// Line is a line's settings, as far as they bear on a simulation.
type Line struct {
	controller.Config
	CommandTTL float64   // seconds; 0 means 3
	Fallback   []float64 // each stage's rate without commands; nil means the top rates
}

const defaultCommandTTL = 3.0

// NewLine takes a line from the settings.
func NewLine(settings *config.Settings, line *config.Line) Line {
	l := Line{Config: settings.Controller(line), CommandTTL: line.CommandTTL.Seconds()}
	for j := range line.Stages {
		l.Fallback = append(l.Fallback, line.Stages[j].Fallback())
	}
	return l
}

func (l *Line) strict() bool { return l.Dispatch() == controller.Strict }

// Plain reports whether the line has strict order and no calendar, so that a
// solver.Problem says all there is to say of it.
func (l *Line) Plain() bool { return l.strict() && l.Calendar == nil }

func (l *Line) machineCount() (count int) {
	for j := range l.Stages {
		count += l.Stages[j].MachineCount()
	}
	return count
}

// MachineName is the name of one of a stage's machines, counted from 0. A
// machine that the settings do not name is "1".
func (l *Line) MachineName(stage, machine int) string { return machineName(&l.Stages[stage], machine) }

func machineName(stage *controller.Stage, machine int) string {
	if len(stage.Machines) == 0 {
		return "1"
	}
	return stage.Machines[machine]
}

func (l *Line) hasTopRates() bool {
	for j := range l.Stages {
		if math.IsInf(l.Stages[j].TopRate(), 1) {
			return false
		}
	}
	return true
}

// Scenario is a stream of tasks on a line, in a plant.
type Scenario struct {
	Line       Line
	Stream     Stream
	Conditions Conditions
}

// Validate says why the scenario cannot be played.
func (s Scenario) Validate() error {
	if err := s.Line.Validate(); err != nil {
		return err
	}
	stages := len(s.Line.Stages)
	if s.Line.Fallback != nil && len(s.Line.Fallback) != stages {
		return errors.New("the line needs one fallback rate for each stage")
	}
	if s.Stream.count > 0 && s.Stream.stages != stages {
		return fmt.Errorf("every task needs work for each of the line's %d stages", stages)
	}
	if err := s.Conditions.validate(stages); err != nil {
		return err
	}
	for _, b := range s.Conditions.Breakdowns {
		rates := newRateSet(&s.Line.Stages[b.Stage])
		if b.Machine != "" && b.Machine != machineName(rates.Stage, 0) && !slices.Contains(rates.Machines, b.Machine) {
			return fmt.Errorf("stage %s has no machine %s to break down", rates.Name, text.Quote(b.Machine))
		}
		if slowest := rates.nearest(0, never); b.MaxRate > 0 && b.MaxRate < slowest {
			return fmt.Errorf("stage %s cannot be derated to %g: its slowest rate is %g", rates.Name, b.MaxRate, slowest)
		}
	}
	return nil
}

// Observer follows a run as it goes. Any field may be nil.
type Observer struct {
	// Stretch gets each machine's stretches in order.
	Stretch func(Stretch)
	// Pause gets the times in which a machine is set up or blocked. Optimal gives only the setups.
	Pause func(Pause)
	// Outcome gets each task as it leaves the line or is turned away.
	Outcome func(Outcome)
	// Step gets each call of the controller, under the policies Takt and Replan.
	// Its arguments are valid only during the call.
	Step func(now float64, events []controller.Event, out *controller.Output)

	// Scene gets the state of the plant ten times a second, and Notice the
	// daemon's notices, during Play. The plant sends nothing until they return.
	Scene  func(Scene)
	Notice func(wire.Notice)

	late *taskSet // if not nil, gets the late tasks
}

// Stretch is a time in which a machine ran one task at one rate. A Rate of 0
// marks a change of level, or under strict order a task with no work at the stage.
type Stretch struct {
	Task       string
	Stage      int
	Start, End float64
	Rate       float64
	Machine    int // among the stage's, from 0
}

// Pause is a time within a shift in which a machine held a task without working on it.
type Pause struct {
	Task           string
	Stage, Machine int
	Start, End     float64
	State          controller.MachineState // MachineSetup or MachineBlocked
}

// Outcome is what became of a task.
type Outcome struct {
	Task
	Rejected bool
	Finish   float64
	Lateness float64 // seconds; 0 unless it is late
}
