// Package machine models one machine or CPU: whether it is stopped or derated,
// how its real rate follows the commanded one, and which rates it may be sent.
//
// Effort is commanded rate × time. It equals the work done only if the machine
// keeps its speed.
package machine

import (
	"math"

	"github.com/takt-control/takt/solver"
)

var never = math.Inf(1)

// Spec is a machine's settings. controller.Stage explains them.
type Spec struct {
	solver.Stage
	SwitchTime, SwitchEnergy, MinDwell float64
	Ramp, DeadBand                     float64
}

// Condition says whether a machine is stopped or derated.
type Condition struct {
	Down    bool
	Derated float64 // a lowered top rate, or 0
	Until   float64 // when the stop or derating ends; +Inf if that is not known
}

// Healthy is the condition of a machine that is neither stopped nor derated.
func Healthy() Condition { return Condition{Until: never} }

// Progress is what the task in service has had so far.
type Progress struct{ Effort, Energy float64 }

// State is all that a snapshot keeps of a Machine.
type State struct {
	Condition
	Progress
	Cost         float64 // energy above idle, of tasks that have left and of switches
	Rate         float64 // commanded for the task in service
	Actual       float64 // below Rate while it ramps up
	Held         float64 // the last rate other than 0
	ChangedAt    float64 // when Held last changed
	StalledUntil float64 // the end of a switch between levels
	Resting      bool    // time has passed since it last worked
}

// Machine is the controller's model of one machine.
type Machine struct {
	spec  Spec
	state State

	// These follow from the settings and the derating.
	model  solver.Stage
	top    float64
	levels []solver.Level // nil if the rate is continuous
}

// New returns a healthy machine at rest.
func New(spec Spec) Machine {
	m := Machine{spec: spec, state: State{Condition: Healthy(), ChangedAt: -never, StalledUntil: -never, Resting: true}}
	m.applyDerating()
	if spec.Ramp > 0 {
		m.state.Actual = m.top
	}
	return m
}

// Spec returns the settings. Callers must not change them.
func (m *Machine) Spec() *Spec { return &m.spec }

// State returns a copy of the state.
func (m *Machine) State() State { return m.state }

// Restore takes a state, which may have come about under other settings.
func (m *Machine) Restore(state State) {
	m.state = state
	m.applyDerating()
	if m.spec.Ramp == 0 && state.Rate > 0 {
		m.state.Actual = state.Rate
	}
}

// SetCondition stops, derates or restores the machine, and reports whether that is news.
func (m *Machine) SetCondition(c Condition) (changed bool) {
	s := &m.state
	before := s.Condition
	s.Condition = c
	m.applyDerating()
	if s.Down {
		s.Rate = 0
	} else if s.Derated > 0 {
		s.Rate = min(s.Rate, m.top)
		s.Actual = min(s.Actual, m.top)
	}
	return s.Condition != before
}

// applyDerating stops a machine that is derated to below its slowest rate.
func (m *Machine) applyDerating() {
	m.model = m.spec.Stage
	if derated := m.state.Derated; derated > 0 && derated < m.spec.TopRate() {
		m.model.MaxRate = derated
		if m.model.Validate() != nil {
			m.model = m.spec.Stage
			m.state.Down = true
		}
	}
	m.top = m.model.TopRate()
	m.levels = nil
	if m.spec.Cost.Model == solver.Levels {
		m.levels = m.model.UsefulLevels()
	}
}

// Condition returns whether the machine is stopped or derated, and until when.
func (m *Machine) Condition() Condition { return m.state.Condition }

// Down reports whether the machine is stopped.
func (m *Machine) Down() bool { return m.state.Down }

// DownIndefinitely reports whether the machine is stopped with no known end.
func (m *Machine) DownIndefinitely() bool { return m.state.Down && m.state.Until == never }

// Model is the machine's cost and rate limits, as derated. Callers must not change it.
func (m *Machine) Model() *solver.Stage { return &m.model }

// Top is the top rate, as derated.
func (m *Machine) Top() float64 { return m.top }

// FreeFrom is when the machine can next make progress. A stop with no known
// end is planned as if it ended now, which keeps the other stages ready for that.
func (m *Machine) FreeFrom(now float64) float64 {
	if m.state.Down && m.state.Until < never {
		now = max(now, m.state.Until)
	}
	return max(now, m.state.StalledUntil)
}

// Finish is when work begun at start ends at the given rate. At the top rate
// or above it means full speed, which rises when a derating ends.
func (m *Machine) Finish(start, work, rate float64) float64 {
	if rate < m.top {
		return start + work/rate
	}
	end := start + work/m.top
	if m.state.Derated > 0 && end > m.state.Until {
		slow := max(m.state.Until-start, 0)
		return start + slow + (work-slow*m.top)/m.spec.TopRate()
	}
	return end
}
