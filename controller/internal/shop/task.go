package shop

import (
	"cmp"
	"math"

	"github.com/takt-control/takt/controller/internal/ids"
)

// Task is a set of operations, of which each comes after its predecessors in Ops.
type Task struct {
	ID, Family        string
	Key               uint64 // rises in order of submission
	Slot              int    // where a plan or a play has it
	Arrival, Deadline float64
	Elapsed           struct{ Arrival, Deadline float64 } // on the caller's clock
	Ops               []Op
	Next              int  // the first operation that is not done
	Arrived           bool // false while it is only announced

	HeardAt    float64 // the time of its furthest report, on the caller's clock
	ReworkedAt float64 // earlier reports are about a pass that no longer counts
	// Rejected is the operation that it was sent back from, until that has reported its finish; or None.
	Rejected  int
	OrderedAt float64 // when a change to the strict order gave it a place, which was a guess
	LeftAt    float64

	Earliest float64 // its departure at full speed from now, as last worked out
	// FullSpeedAt is when it would leave a line that had always run at full
	// speed, less the stops before its arrival.
	FullSpeedAt float64
	Digest      uint64     // of its content
	Record      ids.Record // its first answer
	Alerts
}

// Alerts are what has been said of a task.
type Alerts struct {
	Risk             string
	Warned, SaidLate bool
	ExtraLate        bool // it has left late, where full speed would not have
}

// Step is an operation's place in a route. Tasks on one route share their steps.
type Step struct {
	Index, Stage int
	After, Then  []int // its predecessors and its successors, by Index
}

// State is how far an operation has come.
type State uint8

// An operation passes these in turn. Floor explains them.
const (
	Pending State = iota // its task has not arrived, or a predecessor is not done
	Entering
	Placed
	InService
	Done
)

// Heard is the furthest that a task's own reports have shown an operation to be.
type Heard uint8

// The zero Heard is no report.
const (
	HeardStart Heard = iota + 1
	HeardFinish
	HeardLater // of an operation that follows it
)

// Run is one operation on one machine, as planned or as it happened.
type Run struct {
	Start, Finish, Rate float64
	Machine             int // among the stage's
}

// Op is one operation of a task.
type Op struct {
	*Step
	Task *Task
	Work float64 // as declared

	State   State
	Entered float64  // when it came to its stage, or will after its transfer
	On      *Machine // that has it in service
	Blocks  *Machine // that its task has finished on but cannot leave

	Past  Run // whole once it is done; in service, its start and machine
	Heard Heard
	// InferredAt is the time of the evidence on which it was taken to be done with
	// no report of its own, or else +Inf.
	InferredAt float64
}

// NewTask returns a task on the line's Route, with work for the first so many stages.
func (s *Shop) NewTask(work []float64) *Task {
	t := &Task{Ops: make([]Op, len(s.Route)), ReworkedAt: -Never, OrderedAt: -Never, Rejected: None}
	for j := range s.Route {
		if t.Ops[j] = (Op{Step: &s.Route[j], Task: t, InferredAt: Never}); j < len(work) {
			t.Ops[j].Work = work[j]
		}
	}
	return t
}

// Ahead yields the operations that are not done.
func (t *Task) Ahead(yield func(*Op) bool) {
	for i := t.Next; i < len(t.Ops); i++ {
		if op := &t.Ops[i]; op.State != Done && !yield(op) {
			return
		}
	}
}

// Current is the first operation that is not done, of a task that is not finished.
func (t *Task) Current() *Op { return &t.Ops[t.Next] }

// Finished reports whether every operation is done.
func (t *Task) Finished() bool { return t.Next == len(t.Ops) }

// OpAt is the task's first unfinished operation at a stage, or else its last there.
func (t *Task) OpAt(stage int) (found *Op) {
	for i := range t.Ops {
		if op := &t.Ops[i]; op.Stage == stage && (found == nil || found.State == Done) {
			found = op
		}
	}
	return found
}

// Awaits returns a predecessor that is not done, or nil.
func (op *Op) Awaits() *Op {
	for _, i := range op.After {
		if before := &op.Task.Ops[i]; before.State != Done {
			return before
		}
	}
	return nil
}

// MarkDone is all that changes in a task when an operation is done.
func (op *Op) MarkDone() {
	op.State = Done
	for t := op.Task; !t.Finished() && t.Current().State == Done; {
		t.Next++
	}
}

// Inferred reports whether a finished task's last work ended with no report of its own.
func (t *Task) Inferred() bool {
	for i := len(t.Ops) - 1; i >= 0; i-- {
		if op := &t.Ops[i]; op.Work > 0 {
			return op.Heard < HeardFinish
		}
	}
	return false
}

// Work is the declared work of all the operations.
func (t *Task) Work() (work float64) {
	for i := range t.Ops {
		work += t.Ops[i].Work
	}
	return work
}

// Window is the time that the task was given, or its planned passage where
// the deadline had passed on arrival. Tolerances are shares of it.
func (t *Task) Window() float64 {
	if t.Deadline > t.Arrival {
		return t.Deadline - t.Arrival
	}
	return max(t.Earliest-t.Arrival, t.Arrival-t.Deadline, 1e-9)
}

// LateAfter is the last departure that counts as on time.
func (t *Task) LateAfter() float64 { return t.Deadline + LateShare*t.Window() }

// SameTime reports whether two of the task's times differ only by rounding.
func (t *Task) SameTime(a, b float64) bool { return math.Abs(a-b) <= SameShare*t.Window() }

// JoinedAt is when the task last took its place in the line.
func (t *Task) JoinedAt() float64 { return max(t.Arrival, t.ReworkedAt) }

// ByKey orders tasks as they were submitted.
func ByKey(a, b *Task) int { return cmp.Compare(a.Key, b.Key) }
