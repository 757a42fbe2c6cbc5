package controller

import (
	"math"

	"github.com/takt-control/takt/controller/internal/ids"
)

// task is a pending task. Its times are working time, apart from elapsed.
type task struct {
	id, family        string
	key               uint64 // the solver's name for it; keys rise in order of submission
	digest            uint64
	arrival, deadline float64
	elapsed           struct{ arrival, deadline float64 } // on the caller's clock
	work              []float64                           // as declared
	first             Answer

	position // the plant's
	schedule // the planner's; at the stages behind the task, the plant's record
	alerts   // the monitor's
}

// position is where a task is, and what shows that.
type position struct {
	stage   int      // the first that it has yet to finish
	entered float64  // when it came there, or will after its transfer
	arrived bool     // false while it is only announced
	on      *station // the machine that has it in service, if any
	placed  bool     // it has had a place in the stage's buffer
	blocks  *station // the machine that it has finished on but cannot leave, if any

	heard      int     // the furthest of its own reports: see progressOf
	heardAt    float64 // that report's time, on the caller's clock
	reworkedAt float64 // earlier reports are about a pass that no longer counts
	// inferredAt is nil until the task leaves a stage with no report of its own.
	// It has the time of the evidence for each such stage, and +Inf for the rest.
	inferredAt []float64
}

// schedule has an entry for each stage in its slices.
type schedule struct {
	start, finish, rate []float64
	machine             []uint8 // among the stage's; nil under the strict order
	earliest            float64 // its departure with every stage at full speed
	price               float64
	// fullSpeedAt is when it would leave a line that had always run at full
	// speed, less the stops before its arrival.
	fullSpeedAt float64
	inHorizon   bool // the last solve covered it
	// latest has the finishes that the tail needs of it, where machines choose
	// their tasks. It is part of the summary, and so of no snapshot.
	latest []float64
}

type alerts struct {
	risk             string
	warned, saidLate bool
	extraLate        bool // it has left late, where full speed would not have
}

// window is the time that the task was given, or its planned passage where
// the deadline had passed on arrival. Tolerances are shares of it.
func (t *task) window() float64 {
	if t.deadline > t.arrival {
		return t.deadline - t.arrival
	}
	return max(t.earliest-t.arrival, t.arrival-t.deadline, 1e-9)
}

// lateAfter is the last departure that counts as on time.
func (t *task) lateAfter() float64 { return t.deadline + lateShare*t.window() }

// sameTime reports whether two of the task's times differ only by rounding.
func (t *task) sameTime(a, b float64) bool { return math.Abs(a-b) <= sameShare*t.window() }

// joinedAt is when the task last took its place in the line.
func (t *task) joinedAt() float64 { return max(t.arrival, t.reworkedAt) }

func (t *task) departure() float64 { return t.finish[len(t.finish)-1] }

// expectedAt reports whether the plan has t on st when it reaches that stage.
func (t *task) expectedAt(st *station) bool {
	return t.machine == nil || int(t.machine[st.stage.index]) == st.index
}

// record is what is remembered of the task once it has left.
func (t *task) record(outcome ids.Outcome, leftAt float64) ids.Record {
	return ids.Record{
		Digest: ids.Fold(t.digest), Outcome: outcome, LeftAt: leftAt,
		Accepted: t.first.Accepted, OnTime: t.first.OnTime, ExpectedFinish: t.first.ExpectedFinish,
	}
}

// deleteAt removes one element by moving the shorter side, so that a long queue
// loses its first or last task in constant time.
func deleteAt(tasks []*task, i int) []*task {
	if last := len(tasks) - 1; i > last/2 {
		copy(tasks[i:], tasks[i+1:])
		tasks[last] = nil
		return tasks[:last]
	}
	copy(tasks[1:], tasks[:i])
	tasks[0] = nil
	return tasks[1:]
}
