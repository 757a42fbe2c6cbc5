// Package plan gives every pending operation a rate. It reads the shop and never
// changes where a task is; what it decides is a Plan.
package plan

import "github.com/takt-control/takt/controller/internal/shop"

// Plan is what should happen to the operations that are not done. What has
// happened is in the shop.
type Plan struct {
	tasks []Task // by slot
	free  []int  // slots
}

// Task is one task's part of a Plan.
type Task struct {
	Runs      []shop.Run // for each operation
	Price     float64
	InHorizon bool // the last solve covered it
	// latest has the finishes that the tail needs of it, where machines choose
	// their tasks. It is part of the summary, and so of no snapshot.
	latest []float64
}

// Open gives a task an empty plan.
func (p *Plan) Open(t *shop.Task) {
	if len(p.free) == 0 {
		p.free, p.tasks = append(p.free, len(p.tasks)), append(p.tasks, Task{})
	}
	t.Slot, p.free = p.free[len(p.free)-1], p.free[:len(p.free)-1]
	*p.Of(t) = Task{Runs: shop.Resize(p.Of(t).Runs, len(t.Ops))}
	clear(p.Of(t).Runs)
}

// Close gives up the plan of a task that has left. It can be read until the next Open.
func (p *Plan) Close(t *shop.Task) { p.free = append(p.free, t.Slot) }

// Of returns a pending task's plan.
func (p *Plan) Of(t *shop.Task) *Task { return &p.tasks[t.Slot] }

// Run returns the plan for one of its operations.
func (p *Plan) Run(op *shop.Op) *shop.Run { return &p.tasks[op.Task.Slot].Runs[op.Index] }

// Departure is when a pending task should leave.
func (p *Plan) Departure(t *shop.Task) float64 { return p.Of(t).Runs[len(t.Ops)-1].Finish }

// Corrected takes what is known of an operation into its plan: its start and
// machine, and the rest if it is to be done again.
func (p *Plan) Corrected(op *shop.Op) {
	run := p.Run(op)
	if run.Start, run.Machine = op.Past.Start, op.Past.Machine; op.State == shop.Done {
		*run = op.Past
	}
}
