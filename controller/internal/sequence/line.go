// Package sequence predicts which machine takes which task, and when, by
// playing the plant's rule of dispatch. Once that sequence is fixed the line is
// a network of operations, whose least cost is a convex problem.
//
// A task passes through a stage from left to right:
//
//	entering → in transfer → waiting → a machine: setup, work, blocked
//	           └───── buffer ─────┘
//
// An entering task has no place in the buffer yet. It stays on its last machine
// or, if it has had none, outside the line. With a buffer of 0 it may set out
// only for a machine that is free for it.
//
// A cell is one task at one stage: task i at stage j is cell i·M + j.
package sequence

import (
	"math"

	"github.com/takt-control/takt/controller/internal/machine"
)

// None stands for no cell, no machine, or no limit on a buffer.
const None = -1

var never = math.Inf(1)

// Line is the state from which a play starts.
type Line struct {
	Now        float64
	ByDeadline bool // a free machine takes the task that is due first, not the one that came first
	Stages     []Stage
	Machines   []Machine // of all the stages, in order
	Tasks      []Task
	Work       []float64 // that remains, for each cell
}

// Stage is how tasks pass one stage. Spans are seconds.
type Stage struct {
	First, Count                int // its machines
	Buffer                      int
	Transfer, Setup, Changeover float64
}

// Machine is one machine's state.
type Machine struct {
	Model     *machine.Machine
	Stage     int
	FreeSince float64 // the machine that has been free longest is chosen
	From      float64 // when it can next take a task or make progress
	Shunned   bool    // it takes no task
	Used      bool    // it has had a task, whose family follows
	Family    string
}

// Task is where one task is.
type Task struct {
	Deadline float64
	Family   string
	Stage    int     // the next at which it has work, or M
	Ready    float64 // when it reaches that stage; in service, when its setup ends
	Placed   bool    // it has a place in the buffer
	Serving  int     // the machine that has it in service
	Blocks   int     // the machine that it cannot leave
}

// Schedule is the outcome of a play. Entries of cells with no work mean nothing.
type Schedule struct {
	Cells     []Cell
	Order     []int     // the cells with work, in the order in which they took their machines
	Departure []float64 // for each task
	Blocking  []bool    // for each stage: its buffer kept some task waiting
}

// Cell is one operation of a Schedule.
type Cell struct {
	Start, Finish float64 // of the work
	Setup         float64 // seconds on the machine before Start, changeover included
	Machine       int
	Previous      int // the cell before it on that machine
	// Place is the cell that made room for it in a finite buffer: by taking a
	// machine or, where the buffer is 0, by leaving one.
	Place int
}

// next returns the task's first cell after the given one that has work, or None.
func (l *Line) next(cell int) int {
	for cell++; cell%len(l.Stages) != 0; cell++ {
		if l.Work[cell] > 0 {
			return cell
		}
	}
	return None
}

// previous returns the task's last cell before the given one that has work, or None.
func (l *Line) previous(cell int) int {
	for cell%len(l.Stages) != 0 {
		cell--
		if l.Work[cell] > 0 {
			return cell
		}
	}
	return None
}

// IsLast reports whether a cell is the last with work of its task.
func (l *Line) IsLast(cell int) bool { return l.next(cell) == None }
