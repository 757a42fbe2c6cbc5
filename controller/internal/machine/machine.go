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

// Condition says whether a machine is stopped or derated. The zero Condition is
// healthy. An end is +Inf if it is not known.
type Condition struct {
	Down         bool
	Until        float64
	Derated      float64 // a lowered top rate, or 0
	DeratedUntil float64
}

// Stop adds a stop.
func (c *Condition) Stop(until float64) {
	if !c.Down || until > c.Until {
		c.Down, c.Until = true, until
	}
}

// Derate adds a limit on the rate.
func (c *Condition) Derate(rate, until float64) {
	if c.Derated > 0 {
		rate, until = min(rate, c.Derated), max(until, c.DeratedUntil)
	}
	c.Derated, c.DeratedUntil = rate, until
}

// Progress is what the task in service has had so far.
type Progress struct{ Effort, Energy float64 }

// State is all that a snapshot keeps of a Machine.
type State struct {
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

	// These follow from the settings and the restrictions.
	condition Condition
	model     solver.Stage
	top       float64
	levels    []solver.Level // nil if the rate is continuous
}

// New returns a healthy machine at rest.
func New(spec Spec) Machine {
	m := Machine{spec: spec, state: State{ChangedAt: -never, StalledUntil: -never, Resting: true}}
	m.SetCondition(Condition{})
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
	if m.spec.Ramp == 0 && state.Rate > 0 {
		m.state.Actual = state.Rate
	}
}

// SetCondition stops, derates or restores the machine, and reports whether that
// is news. A derating to below the slowest rate is a stop.
func (m *Machine) SetCondition(c Condition) (changed bool) {
	if m.model = m.spec.Stage; c.Derated > 0 {
		if m.model.MaxRate = c.Derated; m.model.Validate() != nil {
			c.Stop(c.DeratedUntil)
			m.model, c.Derated, c.DeratedUntil = m.spec.Stage, 0, 0
		}
	}
	m.top, m.levels = m.model.TopRate(), nil
	if m.spec.Cost.Model == solver.Levels {
		m.levels = m.model.UsefulLevels()
	}
	if s := &m.state; c.Down {
		s.Rate = 0
	} else if c.Derated > 0 {
		s.Rate, s.Actual = min(s.Rate, m.top), min(s.Actual, m.top)
	}
	changed, m.condition = c != m.condition, c
	return changed
}

// Condition returns whether the machine is stopped or derated, and until when.
func (m *Machine) Condition() Condition { return m.condition }

// Down reports whether the machine is stopped.
func (m *Machine) Down() bool { return m.condition.Down }

// DownIndefinitely reports whether the machine is stopped with no known end.
func (m *Machine) DownIndefinitely() bool { return m.condition.Down && m.condition.Until == never }

// Model is the machine's cost and rate limits, as derated. Callers must not change it.
func (m *Machine) Model() *solver.Stage { return &m.model }

// Top is the top rate, as derated.
func (m *Machine) Top() float64 { return m.top }

// FreeFrom is when the machine can next make progress. A stop with no known
// end is planned as if it ended now, which keeps the other stages ready for that.
func (m *Machine) FreeFrom(now float64) float64 {
	if m.condition.Down && m.condition.Until < never {
		now = max(now, m.condition.Until)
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
	if m.condition.Derated > 0 && end > m.condition.DeratedUntil {
		slow := max(m.condition.DeratedUntil-start, 0)
		return start + slow + (work-slow*m.top)/m.spec.TopRate()
	}
	return end
}
