package shop

import (
	"slices"

	"github.com/takt-control/takt/controller/internal/machine"
)

// Floor is the rule of dispatch. An operation whose predecessors are done passes
// its stage from left to right, or at once if it has no work:
//
//	Entering → Placed: in transfer, waiting → InService: setup, work → Done
//	           └─────────── buffer ───────┘
//
// An entering operation has no place in the buffer yet. Its task stays on its last
// machine or, if it has had none, outside the line. With a buffer of 0 it may set
// out only for a machine that is free for it.
type Floor struct {
	ByDeadline bool // a free machine takes the operation that is due first, not the one that came first
	Stages     []*Stage
	Machines   []*Machine // of all the stages, in order
}

// queue has the operations that wait for a stage.
type queue struct {
	Entering, Placed List
	VacatedAt        float64 // when a place in the buffer was last given up
	changed          bool    // something may be able to move
	overflowed       bool    // the buffer has kept an operation waiting
}

// Follower hears what Dispatch does.
type Follower interface {
	// Entered tells that op has a place, and has left the machine from, if not nil.
	Entered(op *Op, from *Machine)
	// Took tells that op is on a machine from the given time, with a setup to come.
	Took(op *Op, at, setup float64)
}

func (f *Floor) addStage(s *Stage) {
	s.Index, s.Machines = len(f.Stages), nil
	s.queue = queue{Placed: List{byDeadline: f.ByDeadline}, VacatedAt: -Never}
	f.Stages = append(f.Stages, s)
}

// AddMachine gives the last stage another machine.
func (f *Floor) AddMachine(name string, model *machine.Machine) {
	s := f.Stages[len(f.Stages)-1]
	m := &Machine{Machine: model, Name: name, Stage: s, Index: len(s.Machines), Number: len(f.Machines)}
	m.FreeAt, m.UpAt = -Never, -Never
	s.Machines, f.Machines = append(s.Machines, m), append(f.Machines, m)
}

// ListOf returns the list in which an operation waits, or nil.
func (f *Floor) ListOf(op *Op) *List {
	switch op.State {
	case Entering:
		return &f.Stages[op.Stage].Entering
	case Placed:
		return &f.Stages[op.Stage].Placed
	}
	return nil
}

// Arrive sends off the operations of a task that wait for no other.
func (f *Floor) Arrive(t *Task, at float64) {
	for op := range t.Ahead {
		if op.State == Pending && op.Awaits() == nil {
			f.Approach(op, nil, at)
		}
	}
}

// Approach has an operation ask for a place, while its task holds a machine or none.
func (f *Floor) Approach(op *Op, from *Machine, at float64) {
	if op.Work == 0 {
		op.Past = Run{Start: at, Finish: at}
		f.Finish(op, from, at)
		return
	}
	if from != nil && from.Blocked == nil {
		op.Blocks, from.Blocked = from, op
	}
	s := f.Stages[op.Stage]
	op.State, op.Entered, s.changed = Entering, at, true
	s.Entering.Add(op)
}

// Finish ends an operation that is in no list, and sends off those that waited
// for it alone. from is the machine that its task holds, if any.
func (f *Floor) Finish(op *Op, from *Machine, at float64) {
	op.MarkDone()
	for _, i := range op.Then {
		if next := &op.Task.Ops[i]; next.State == Pending && next.Awaits() == nil {
			f.Approach(next, from, at)
		}
	}
}

// Enter gives an operation a place. Only a task that leaves a machine has a transfer.
func (f *Floor) Enter(op *Op, at float64) {
	s, transfer := f.Stages[op.Stage], 0.0
	if op.Blocks != nil {
		transfer = s.Transfer
	}
	at = max(at, op.Entered)
	f.Unlist(op, at)
	op.State, op.Entered = Placed, at+transfer
	s.Placed.Add(op)
}

// Unlist frees the place or the machine that a waiting operation holds.
func (f *Floor) Unlist(op *Op, at float64) {
	if list := f.ListOf(op); list != nil {
		list.Remove(op)
	}
	if op.State == Placed {
		f.Stages[op.Stage].VacatedAt = at
	}
	if m := op.Blocks; m != nil {
		m.Blocked, m.FreeAt, m.Stage.changed, op.Blocks = nil, at, true, nil
	}
}

// Take puts an operation that is in no list on the machine.
func (m *Machine) Take(op *Op) { m.Serving, op.On, op.State = op, m, InService }

// Drop takes the operation off the machine. It is then in no list.
func (m *Machine) Drop() {
	m.Serving.On, m.Serving.State, m.Serving, m.Service = nil, Placed, nil, Service{}
}

// Served records that the machine has finished with a task.
func (m *Machine) Served(t *Task, at float64) { m.FreeAt, m.Used, m.Family = at, true, t.Family }

// Free reports whether the machine could take an operation.
func (m *Machine) Free() bool { return m.Serving == nil && m.Blocked == nil && !m.Stopped }

// FreeLongest returns the machine that is next to get an operation, if any. It
// also counts the free ones, and says since when all of those have been free.
func (s *Stage) FreeLongest() (chosen *Machine, free int, since float64) {
	since = -Never
	for _, m := range s.Machines {
		if m.Free() {
			free, since = free+1, max(since, m.FreeAt, m.UpAt)
			if chosen == nil || m.FreeAt < chosen.FreeAt {
				chosen = m
			}
		}
	}
	return chosen, free, since
}

// Dispatch fills the buffers and, if open, the free machines.
func (f *Floor) Dispatch(now float64, open bool, to Follower) {
	for _, s := range f.Stages {
		s.changed = true
	}
	f.dispatchChanged(now, open, to)
}

// dispatchChanged goes round until nothing moves, since a place that comes free
// can release a machine upstream.
func (f *Floor) dispatchChanged(now float64, open bool, to Follower) {
	for again := true; again; {
		again = false
		for _, s := range f.Stages {
			if s.changed {
				s.changed, again = false, true
				f.fill(s, now, open, to)
			}
		}
	}
}

func (f *Floor) fill(s *Stage, now float64, open bool, to Follower) {
	for len(s.Entering.Ops())+len(s.Placed.Ops()) > 0 {
		m, free, since := s.FreeLongest()
		if !open {
			m, free = nil, 0
		}
		places, roomAt := s.Buffer, s.VacatedAt
		if places == 0 {
			places, roomAt = free, since
		}
		for len(s.Entering.Ops()) > 0 && (places == None || len(s.Placed.Ops()) < places) {
			op := s.Entering.Ops()[0]
			from := op.Blocks
			f.Enter(op, roomAt)
			to.Entered(op, from)
		}
		i := None
		if m != nil {
			i = slices.IndexFunc(s.Placed.Ops(), func(op *Op) bool { return op.Entered <= now })
		}
		if i == None {
			break
		}
		op, setup := s.Placed.Ops()[i], s.Setup
		if m.Used && m.Family != op.Task.Family {
			setup += s.Changeover
		}
		at := min(max(op.Entered, m.FreeAt, m.UpAt), now)
		f.Unlist(op, at)
		m.Take(op)
		to.Took(op, at, setup)
	}
	s.overflowed = s.overflowed || len(s.Entering.Ops()) > 0
}
