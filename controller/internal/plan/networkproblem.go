package plan

import (
	"fmt"

	"github.com/takt-control/takt/controller/internal/shop"
	"github.com/takt-control/takt/solver"
)

// networkProblem is a sequence as the solver takes it, and the solver's answer.
// The real operations come first, in the sequence's order, and every precedence
// follows those into its Before. It has a recursion of its own, so that its
// check relies on nothing else.
type networkProblem struct {
	solver.Network
	plan solver.NetworkPlan

	ends      []taskEnd
	operation []int // for each cell with work
	stageOf   []int // for each machine: its entry in Stages

	constraints      []shop.Constraint // scratch
	tops, start      []float64         // scratch, for each operation
	fastest, planned []float64
}

// taskEnd is a real task's last operation.
type taskEnd struct {
	task             *shop.Task
	index, operation int
}

// build states the real operations of the predicted sequence.
func (n *networkMethod) build() {
	network, seq := &n.network, n.sequence(&n.predicted)
	network.Stages, network.stageOf = network.Stages[:0], network.stageOf[:0]
	for _, s := range n.shop.Stages {
		network.Stages = append(network.Stages, s.Stage)
	}
	for _, m := range n.shop.Machines {
		if m.Condition().Derated == 0 {
			network.stageOf = append(network.stageOf, m.Stage.Index)
		} else {
			network.stageOf, network.Stages = append(network.stageOf, len(network.Stages)), append(network.Stages, *m.Model())
		}
	}

	network.Operations, network.Precedences, network.ends = network.Operations[:0], network.Precedences[:0], network.ends[:0]
	network.operation = shop.Resize(network.operation, len(seq.Work))
	for index, cell := range seq.Order {
		op := seq.Ops[cell]
		operation := solver.Operation{
			Key: op.Task.Key*solver.MaxStages + uint64(op.Index), Stage: network.stageOf[seq.Cells[cell].Machine],
			Work: seq.Cells[cell].Work, Release: seq.Release(cell), Deadline: never,
		}
		if latest := n.Of(op.Task).latest; latest != nil {
			operation.Deadline = latest[op.Index]
		}
		if i := seq.TaskOf(cell); seq.IsLast(cell) {
			operation.Deadline = min(operation.Deadline, n.aims[i])
			network.ends = append(network.ends, taskEnd{op.Task, i, index})
		}
		network.operation[cell], network.Operations = index, append(network.Operations, operation)
		network.constraints = seq.Before(network.constraints[:0], cell)
		network.constrain(network.constraints)
	}
}

// constrain makes the last operation wait for some cells.
func (n *networkProblem) constrain(constraints []shop.Constraint) {
	for _, c := range constraints {
		n.follow(n.operation[c.Cell], c.Lag, c.FromStart)
	}
}

// follow makes the last operation wait for another.
func (n *networkProblem) follow(before int, lag float64, fromStart bool) {
	n.Precedences = append(n.Precedences, solver.Precedence{Before: before, After: len(n.Operations) - 1, Lag: lag, FromStart: fromStart})
}

// finishes is the longest-path recursion: each operation's earliest finish at the given rates.
func (n *networkProblem) finishes(finish, rates []float64) []float64 {
	n.start, finish = n.start[:0], finish[:0]
	next := 0
	for op := range n.Operations {
		operation := &n.Operations[op]
		at := operation.Release
		for ; next < len(n.Precedences) && n.Precedences[next].After == op; next++ {
			if p := &n.Precedences[next]; p.FromStart {
				at = max(at, n.start[p.Before]+p.Lag)
			} else {
				at = max(at, finish[p.Before]+p.Lag)
			}
		}
		n.start = append(n.start, at)
		if operation.Work > 0 {
			at += operation.Work / rates[op]
		}
		finish = append(finish, at)
	}
	return finish
}

// atFullSpeed returns each operation's earliest finish.
func (n *networkProblem) atFullSpeed() []float64 {
	n.tops = n.tops[:0]
	for op := range n.Operations {
		n.tops = append(n.tops, n.Stages[n.Operations[op].Stage].TopRate())
	}
	n.fastest = n.finishes(n.fastest, n.tops)
	return n.fastest
}

// reaches reports whether full speed on this sequence keeps each task's limit.
func (n *networkProblem) reaches(limits []float64) bool {
	fastest := n.atFullSpeed()
	for _, end := range n.ends {
		if fastest[end.operation] > limits[end.index]+shop.SameShare*end.task.Window() {
			return false
		}
	}
	return true
}

// check proves from the rates alone that the plan is fit to command: finite,
// within limits, and on time wherever full speed on this sequence would be.
func (n *networkProblem) check() error {
	count := len(n.Operations)
	if len(n.plan.Rate) != count || len(n.plan.Price) != count || len(n.plan.Start) != count {
		return errShortPlan
	}
	fastest := n.atFullSpeed()
	for op, rate := range n.plan.Rate {
		operation := &n.Operations[op]
		if s := &n.Stages[operation.Stage]; operation.Work > 0 && !(rate > 0 && rate < never && rate >= s.MinRate && rate <= n.tops[op]) {
			return fmt.Errorf("the plan has rate %g at stage %q", rate, s.Name)
		}
	}
	n.planned = n.finishes(n.planned, n.plan.Rate)
	for _, end := range n.ends {
		op := end.operation
		if err := checkFinish(end.task, n.planned[op], max(n.Operations[op].Deadline, fastest[op])); err != nil {
			return err
		}
	}
	return nil
}

// copyTimes gives the schedule that the network was built from the checked plan's times.
func (n *networkProblem) copyTimes(s *shop.Schedule) {
	for op, cell := range s.Order {
		s.Cells[cell].Start, s.Cells[cell].Finish = n.start[op], n.planned[op]
	}
}
