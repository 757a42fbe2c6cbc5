package shop

import (
	"fmt"

	"github.com/takt-control/takt/controller/internal/estimate"
	"github.com/takt-control/takt/controller/internal/machine"
	"github.com/takt-control/takt/solver"
)

// Flow is how operations pass a stage. Spans are seconds.
type Flow struct {
	Count                       int // of machines
	Buffer                      int // places; None for no limit
	Transfer, Setup, Changeover float64
}

// Stage is a group of machines, of which any can take an operation that waits there.
type Stage struct {
	solver.Stage // of its usual machine
	Flow
	SharedRate bool
	Index      int
	Machines   []*Machine
	queue

	Ratio      estimate.WorkRatio // of all its machines
	StartLag   estimate.Peak      // seconds from an operation's turn to its reported start
	Unreported int                // operations in a row that ended with no word from this stage
	stopRisk   string             // why a task that needs it is at risk, while it is down indefinitely
}

// Machine is one machine, with the operation that is on it.
type Machine struct {
	*machine.Machine
	Name          string // "" if it is its stage's only one, and has none
	Stage         *Stage
	Index, Number int // among the stage's, and the line's
	Ratio         estimate.WorkRatio
	Restrictions  [sources]Restriction
	Occupancy
	Service
}

// Occupancy is what the rule of dispatch knows of a machine.
type Occupancy struct {
	Serving *Op
	Blocked *Op     // the next operation of a task that has finished here, and has no place to go
	Stopped bool    // it takes no operation
	FreeAt  float64 // when its last task left
	UpAt    float64 // when its condition last changed
	Used    bool    // it has had a task
	Family  string  // of the last one
}

// Service is what is known of the operation that a machine is setting up for, or working on.
type Service struct {
	Since  float64 // when the work began, or will after the setup
	Target float64 // the effort at which the plan has it finish

	Reported  bool    // the plant has said that the task is at this stage
	Located   bool    // and on this machine
	Overtime  bool    // and at work outside the shifts
	HeardAt   float64 // when it last did
	Untimed   bool    // its effort is too unsure to learn from
	Measured  bool    // a report gave the remaining work
	Remaining float64 // as of that report
	EffortAt  float64 // likewise
}

// AddStage appends a stage to the line and to its Route. Its machines must follow.
func (s *Shop) AddStage(stage Stage) {
	j := len(s.Stages)
	stage.stopRisk = fmt.Sprintf("stage %q is down with no known end", stage.Name)
	s.addStage(&stage)
	s.Route = append(s.Route, Step{Index: j, Stage: j})
	if j > 0 {
		s.Route[j].After, s.Route[j-1].Then = []int{j - 1}, []int{j}
	}
}

// Top is the top rate of the stage's fastest machine, as derated.
func (s *Stage) Top() (rate float64) {
	for _, m := range s.Machines {
		rate = max(rate, m.Top())
	}
	return rate
}

func (s *Stage) count(test func(*Machine) bool) (n int) {
	for _, m := range s.Machines {
		if test(m) {
			n++
		}
	}
	return n
}

// Up counts the machines that are not down.
func (s *Stage) Up() int { return s.Count - s.count((*Machine).Down) }

// DownIndefinitely reports whether every machine is stopped with no known end.
func (s *Stage) DownIndefinitely() bool { return s.count((*Machine).DownIndefinitely) == s.Count }

// Named returns a machine of the stage, or nil. One that has no name answers to
// any, since plants name it as they please.
func (s *Stage) Named(name string) *Machine {
	for _, m := range s.Machines {
		if m.Name == name || m.Name == "" {
			return m
		}
	}
	return nil
}

// Title names the machine in a message.
func (m *Machine) Title() string {
	if m.Stage.Count > 1 {
		return fmt.Sprintf("machine %q of stage %q", m.Name, m.Stage.Name)
	}
	return fmt.Sprintf("stage %q", m.Stage.Name)
}

// EffortFor is what the whole of an operation is expected to take on the machine.
func (m *Machine) EffortFor(op *Op) float64 { return op.Work * m.Ratio.MeanWithin(&m.Stage.Ratio) }

// Needed is the effort that the operation in service is expected to take in all.
func (m *Machine) Needed() float64 {
	if m.Measured {
		return m.EffortAt + m.Remaining/m.Ratio.SpeedWithin(&m.Stage.Ratio)
	}
	return m.EffortFor(m.Serving)
}

// TimeOf is when the operation in service will have had the given effort.
func (m *Machine) TimeOf(now, effort float64) float64 {
	return m.TimeOfEffort(max(now, m.Since), effort)
}
