package track

import (
	"slices"

	"github.com/takt-control/takt/controller/internal/shop"
)

// Update is a checked controller.Update, whose times are on the caller's clock.
type Update struct {
	Deadline *float64
	Work     []float64
	Stage    *int
	At       float64
}

// Update changes a task that is pending or, with a Stage, can be put back.
func (k *Tracker) Update(t *shop.Task, u Update) {
	if k.ByID[t.ID] != t {
		k.revive(t)
	} else if !k.Strict { // where it waits can depend on its deadline and its work
		k.unlist(t)
	}
	// added is the effort that each operation gains, by other work or by rework.
	added := make([]float64, len(t.Ops))
	for i := range t.Ops {
		op := &t.Ops[i]
		if added[i] = -k.Left(op); u.Work != nil && op.Work != u.Work[i] {
			if op.Work = u.Work[i]; op.On != nil {
				op.On.Measured = false
			}
		}
	}
	if u.Deadline != nil {
		t.Elapsed.Deadline, t.Deadline = *u.Deadline, k.Clock.Working(*u.Deadline)
	}
	if u.Deadline != nil || u.Stage != nil {
		t.Warned, t.SaidLate = false, false
	}
	if u.Stage == nil || !k.rework(t.OpAt(*u.Stage), k.Clock.Working(min(u.At, k.Clock.Now))) {
		if op := t.Current(); op.On != nil && op.Work == 0 {
			k.finish(op.On, k.Now)
		} else if op.On == nil {
			k.order.relist(op)
		}
	}
	for op := range t.Ahead {
		added[op.Index] += k.Left(op)
	}
	k.Plan.Updated(t, added)
	k.order.serve()
}

// unlist takes a task's waiting operations out of their lists, and leaves them the places that they hold.
func (k *Tracker) unlist(t *shop.Task) {
	for op := range t.Ahead {
		if k.Announced.Remove(op); k.ListOf(op) != nil {
			k.ListOf(op).Remove(op)
		}
	}
}

// rework has a task do an operation again from the given time, and all that
// follows it. If the shop does not have it there yet, reports have been lost, and
// it is left to those of the new pass to move it: rework then returns false.
func (k *Tracker) rework(from *shop.Op, at float64) (moved bool) {
	t := from.Task
	for i := range t.Ops {
		t.Ops[i].Heard = 0
	}
	if t.ReworkedAt, t.Rejected = at, shop.None; from.State == shop.Pending && from.Index > t.Next {
		return false
	}
	if t.Finished() {
		k.reenter(from, at, false)
		return true
	}
	t.Rejected = t.Next
	k.sendBack(from, at, false)
	return true
}

// isOfOldPass reports whether r is about what a task did before it was sent back.
// The stage that rejects a part may report its progress or its finish only afterwards:
// that is so if nothing has finished since, and the new pass has not got that far.
func (k *Tracker) isOfOldPass(op *shop.Op, r Report) bool {
	t := op.Task
	old := r.At < t.ReworkedAt || r.At == t.ReworkedAt && (r.State != started || op.State == shop.Pending && op.Index <= t.Rejected)
	owed := t.Rejected == op.Index && op.Heard == 0 && op.State != shop.Done && !k.hasMovedOn(op, r)
	if r.State == finished && (owed || !old) {
		t.Rejected = shop.None
	}
	if r.State != finished {
		return old || owed && !k.CanHaveReached(op, r.At)
	}
	return old || owed && (op.On == nil || op.On.Effort() < leastWorkShare*op.On.Needed())
}

// hasMovedOn reports whether r's machine has been heard to finish another task since
// op's was heard of on its new pass. Its reports come in order, so it owes none from before.
func (k *Tracker) hasMovedOn(op *shop.Op, r Report) bool {
	s := k.Stages[op.Stage]
	if op.Task.Ops[0].Heard == 0 || r.Machine == "" && s.Count > 1 {
		return false
	}
	machine, since := 0, k.Clock.Working(op.Task.HeardAt)
	if s.Count > 1 {
		machine = s.Named(r.Machine).Index
	}
	return slices.ContainsFunc(slices.Concat(k.Departed, k.Queue), func(t *shop.Task) bool {
		other := t.OpAt(op.Stage)
		return other.State == shop.Done && other.Heard > 0 && other.InferredAt == never && other.Past.Machine == machine && other.Past.Finish > since
	})
}

// CanHaveReached reports whether a task has had the time to get to an operation.
func (k *Tracker) CanHaveReached(op *shop.Op, by float64) bool {
	t := op.Task
	if t.Next >= op.Index {
		return true
	}
	at := t.Current().Entered
	for i := t.Next; i < op.Index; i++ {
		at += k.leastTime(&t.Ops[i])
	}
	return at <= by
}

// revive makes a task that has left pending again. It must then be put in the queue.
func (k *Tracker) revive(t *shop.Task) {
	k.Departed = slices.DeleteFunc(k.Departed, func(other *shop.Task) bool { return other == t })
	k.ByID[t.ID] = t
	k.Plan.Open(t)
	k.Monitor.Undone(t)
}
