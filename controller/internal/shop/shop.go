// Package shop is the model of a line: tasks made of operations, named machines
// in stages, and the one rule by which a free machine takes an operation.
//
// Package track keeps a Shop in step with the plant, and package plan reads it.
// A Player runs the same rule on a copy, to predict what the plant will do.
// Times are working time unless a comment says otherwise.
package shop

import (
	"fmt"
	"math"
	"slices"
	"sort"
	"time"

	"github.com/takt-control/takt/controller/internal/estimate"
)

// Never is the time of something that is not going to happen.
var Never = math.Inf(1)

// None stands for no cell, no machine, or no limit on a buffer.
const None = -1

// Shop is where each task is, what each machine is doing, and what has been
// learned of them.
type Shop struct {
	Floor
	// Strict says that tasks keep their order. Queue is then that order, and the
	// Floor's lists stay empty:
	//
	//	Queue:  at stage 2 │ at stage 1 │ at stage 0 │ announced
	//	        ↑ Head(2)    ↑ Head(1)    ↑ Head(0)    ↑ FirstAnnounced
	Strict  bool
	Reports bool     // the plant sends them
	Margin  *float64 // nil: learned
	Clock   Clock
	Now     float64

	Route     []Step  // through every stage in turn
	Queue     []*Task // the pending tasks; by Key, unless Strict
	ByID      map[string]*Task
	Announced List // the first operations of the tasks that have not arrived, unless Strict
	Delay     estimate.Delay
}

// Head is the index in a strict Queue of the first task that has yet to leave stage j.
func (s *Shop) Head(j int) int {
	return sort.Search(len(s.Queue), func(i int) bool { return s.Queue[i].Next <= j })
}

// FirstAnnounced is the index in a strict Queue of the first task that has not arrived.
func (s *Shop) FirstAnnounced() int {
	return sort.Search(len(s.Queue), func(i int) bool { return !s.Queue[i].Arrived })
}

// End is the index in a strict Queue after the last task at stage j.
func (s *Shop) End(j int) int {
	if j == 0 {
		return s.FirstAnnounced()
	}
	return s.Head(j - 1)
}

// PlaceFor is the index at which a task that arrives at the given time joins a
// strict Queue: in order of arrival, but behind every task that has begun. The
// task in service has, unless its command may still be on the way.
func (s *Shop) PlaceFor(arrival float64) int {
	begun := s.Head(0)
	if m := s.Machines[0]; m.Serving != nil && (m.Reported || !s.Reports || m.Effort() > m.Rate()*s.Patience(m.Serving.Task)) {
		begun++
	}
	i := len(s.Queue)
	for i > begun && s.Queue[i-1].Arrival > arrival {
		i--
	}
	return i
}

// Waiting counts the operations at a stage, those in service included.
func (s *Shop) Waiting(stage *Stage) int {
	if s.Strict {
		return s.End(stage.Index) - s.Head(stage.Index)
	}
	return len(stage.Entering.Ops()) + len(stage.Placed.Ops()) + stage.count(func(m *Machine) bool { return m.Serving != nil })
}

// Reindex makes the lists anew from the Queue.
func (s *Shop) Reindex() {
	if s.Strict {
		return
	}
	lists := []*List{&s.Announced}
	for _, stage := range s.Stages {
		lists = append(lists, &stage.Entering, &stage.Placed)
	}
	for _, list := range lists {
		list.ops, list.gone = nil, 0
	}
	for _, t := range s.Queue {
		for op := range t.Ahead {
			if list := s.ListOf(op); list != nil {
				list.ops = append(list.ops, op)
			}
		}
		if !t.Arrived {
			s.Announced.ops = append(s.Announced.ops, t.Current())
		}
	}
	for _, list := range lists {
		slices.SortFunc(list.ops, list.compare)
	}
}

// IndefiniteStop returns the first operation of t that is held up by a stop with
// no known end, and the risk in words. The risk is "" if there is none.
func (s *Shop) IndefiniteStop(t *Task) (index int, risk string) {
	for op := range t.Ahead {
		stage := s.Stages[op.Stage]
		if m := op.On; m != nil && m.DownIndefinitely() && stage.Count > 1 {
			return op.Index, m.Title() + " is down with no known end"
		}
		if op.Work > 0 && stage.DownIndefinitely() {
			return op.Index, stage.stopRisk
		}
	}
	return 0, ""
}

// Resize returns a slice of n elements, in the memory of s if that has room.
func Resize[T any](s []T, n int) []T { return slices.Grow(s[:0], n)[:n] }

// FormatSpan writes seconds for people, to three or four figures.
func FormatSpan(seconds float64) string {
	if !(seconds >= 1e-6 && seconds < 1e9) {
		return fmt.Sprintf("%.3gs", seconds)
	}
	d, unit := time.Duration(seconds*float64(time.Second)), time.Nanosecond
	for d/unit >= 10_000 {
		unit *= 10
	}
	return d.Round(unit).String()
}
