package controller

import (
	"fmt"
	"math"

	"github.com/takt-control/takt/controller/internal/estimate"
	"github.com/takt-control/takt/controller/internal/machine"
)

// stage is one step of the line: its machines, and what has been learned of them.
type stage struct {
	Stage
	index    int
	stations []*station
	stopRisk string // why a task that needs it is at risk, while it is down indefinitely

	ratio      estimate.WorkRatio
	startLag   estimate.Peak // seconds from a task's turn to its reported start
	unreported int           // tasks in a row that left with no word from this stage
	vacatedAt  float64       // when a task last gave up a place in its buffer
}

// station is one machine of a stage, with the task that is on it.
type station struct {
	machine.Machine
	stage *stage
	index int // among the stage's

	service
	blocked *task   // a finished task that has no place to go
	freeAt  float64 // when its last task left
	upAt    float64 // when its condition last changed
	used    bool    // it has had a task
	family  string  // of the last one
	sent    Command // the last, which the machine follows
}

// service is the task that a machine is setting up for, or working on.
type service struct {
	serving *task
	since   float64 // when the work began, or will after the setup
	target  float64 // the effort at which the plan has it finish

	reported  bool    // the plant has said that the task is at this stage
	located   bool    // and on this machine
	overtime  bool    // and at work outside the shifts
	heardAt   float64 // when it last did
	untimed   bool    // its effort is too unsure to learn from
	measured  bool    // a report gave the remaining work
	remaining float64 // as of that report
	effortAt  float64 // likewise
}

func newStage(index int, settings Stage) *stage {
	s := &stage{Stage: settings, index: index, vacatedAt: -never}
	s.stopRisk = fmt.Sprintf("stage %q is down with no known end", s.Name)
	for k := range s.MachineCount() {
		st := &station{Machine: machine.New(settings.spec()), stage: s, index: k, freeAt: -never, upAt: -never}
		st.sent.Stage, st.sent.Machine = index, k
		s.stations = append(s.stations, st)
	}
	return s
}

func (s *Stage) spec() machine.Spec {
	return machine.Spec{
		Stage: s.Stage, SwitchTime: s.SwitchTime, SwitchEnergy: s.SwitchEnergy, MinDwell: s.MinDwell,
		Ramp: s.Ramp, DeadBand: s.DeadBand,
	}
}

// only is the machine of a stage that has no other.
func (s *stage) only() *station { return s.stations[0] }

// top is the top rate of the stage's fastest machine, as derated.
func (s *stage) top() (rate float64) {
	for _, st := range s.stations {
		rate = max(rate, st.Top())
	}
	return rate
}

// all reports whether every machine of the stage passes a test.
func (s *stage) all(test func(*station) bool) bool {
	for _, st := range s.stations {
		if !test(st) {
			return false
		}
	}
	return true
}

func (s *stage) countUp() (up int) {
	for _, st := range s.stations {
		if !st.Down() {
			up++
		}
	}
	return up
}

// places is how many tasks the buffer may hold, with so many machines free.
func (s *stage) places(free int) int {
	switch {
	case s.Buffer == nil:
		return math.MaxInt
	case *s.Buffer == 0:
		return free
	}
	return *s.Buffer
}

// setupFor is the time from t's taking the machine until its work can begin.
func (st *station) setupFor(t *task) float64 {
	if st.used && st.family != t.family {
		return st.stage.Setup + st.stage.Changeover
	}
	return st.stage.Setup
}

// title names the machine in a message.
func (st *station) title() string {
	if s := st.stage; len(s.stations) > 1 {
		return fmt.Sprintf("machine %q of stage %q", s.Machines[st.index], s.Name)
	}
	return fmt.Sprintf("stage %q", st.stage.Name)
}

// needed is the effort that the task in service is expected to take in all.
func (st *station) needed() float64 {
	s := st.stage
	if st.measured {
		return st.effortAt + st.remaining/s.ratio.Speed()
	}
	return st.serving.work[s.index] * s.ratio.Mean()
}

// timeOf is when the task in service will have had the given effort.
func (st *station) timeOf(now, effort float64) float64 {
	return st.TimeOfEffort(max(now, st.since), effort)
}

// giveUpAt is when a task that nothing is heard of is taken to have left.
func (st *station) giveUpAt(now float64) float64 {
	t := st.serving
	quietSince := max(t.deadline, t.joinedAt())
	if st.reported {
		quietSince = max(quietSince, st.heardAt)
	}
	return max(quietSince+t.window(), st.timeOf(now, giveUpEffort*st.needed()))
}

// startRate is the rate at which the plant starts t, by the last command.
func (st *station) startRate(t *task) float64 {
	if st.Down() {
		return 0
	}
	for _, next := range st.sent.Next {
		if next.Task == t.id {
			return min(next.Rate, st.Top())
		}
	}
	if planned := t.rate[st.stage.index]; planned > 0 {
		return st.RoundUp(min(planned, st.Top()))
	}
	return 0
}
