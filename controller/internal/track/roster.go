package track

import (
	"cmp"
	"math"
	"slices"

	"github.com/takt-control/takt/controller/internal/ids"
	"github.com/takt-control/takt/controller/internal/shop"
)

// These methods of Tracker bring tasks into the line, move them back and take them out.

// NewTask makes a task with work for each stage, and times on the caller's clock.
// Add or Remember must follow.
func (k *Tracker) NewTask(arrival, deadline float64, work []float64) *shop.Task {
	k.LastKey++
	t := k.Shop.NewTask(work)
	t.Key, t.Elapsed.Arrival, t.Elapsed.Deadline = k.LastKey, arrival, deadline
	t.Arrival, t.Deadline = k.Clock.Working(arrival), k.Clock.Working(deadline)
	t.Current().Entered = t.Arrival
	return t
}

// Add takes a task into the line, with any report that came before it.
func (k *Tracker) Add(t *shop.Task) {
	k.Departed = slices.DeleteFunc(k.Departed, func(old *shop.Task) bool { return old.ID == t.ID })
	k.ByID[t.ID] = t
	k.Plan.Open(t)
	k.order.join(t)
	// An older report is of an earlier task with the same id.
	if r, ok := k.Early.take(t.ID); ok && k.Now-k.Clock.Working(r.At) <= t.Window() {
		k.apply(t, r)
	}
}

// AnnounceAll fills an empty shop with tasks that have yet to arrive.
func (k *Tracker) AnnounceAll(tasks []*shop.Task) {
	k.Queue = slices.Clone(tasks)
	slices.SortStableFunc(k.Queue, func(a, b *shop.Task) int { return cmp.Compare(a.Elapsed.Arrival, b.Elapsed.Arrival) })
	for i, t := range k.Queue {
		t.Key = uint64(i + 1)
		k.Plan.Open(t)
	}
}

// arrive marks the moment at which a task reaches the line.
func (k *Tracker) arrive(t *shop.Task, announced bool) {
	t.Arrived = true
	if !announced {
		k.Delay.Seen = k.Delay.Seen || t.Arrival < k.Now
	}
	k.Plan.Arrived(t, announced)
}

// Remember keeps the id and first answer of a task that is not pending.
func (k *Tracker) Remember(t *shop.Task, outcome ids.Outcome) {
	t.Record.Digest, t.Record.Outcome, t.Record.LeftAt = ids.Fold(t.Digest), outcome, k.Clock.Now
	k.Past.Add(t.ID, t.Record)
}

// takeOut frees whatever machines or places t holds.
func (k *Tracker) takeOut(t *shop.Task) {
	for op := range t.Ahead {
		if m := op.On; m != nil {
			k.unload(m)
			m.FreeAt = k.Now
		}
	}
	k.order.withdraw(t)
	k.Plan.Removed(t)
}

// exit records that t, which is still in the queue, has finished.
func (k *Tracker) exit(t *shop.Task, at float64) {
	k.Monitor.Done(t, at)
	k.Plan.Exiting(t)
	k.forget(t, ids.Done, at)
	if len(k.Departed) == maxDeparted {
		k.Departed = shop.DeleteAt(k.Departed, 0)
	}
	k.Departed = append(k.Departed, t)
}

func (k *Tracker) forget(t *shop.Task, outcome ids.Outcome, at float64) {
	k.takeOut(t)
	k.Monitor.SetRisk(t, "")
	delete(k.ByID, t.ID)
	k.Plan.Close(t)
	t.LeftAt = at
	k.Remember(t, outcome)
}

// Cancel withdraws a pending task.
func (k *Tracker) Cancel(t *shop.Task) {
	k.forget(t, ids.Cancelled, k.Now)
	k.Plan.Cancelled(t)
	k.order.serve()
}

// sendBack has a pending task go on from the given operation, to wait there or to go next.
func (k *Tracker) sendBack(op *shop.Op, at float64, next bool) {
	k.takeOut(op.Task)
	k.reenter(op, at, next)
}

// reenter is sendBack for a task that is not in the queue.
func (k *Tracker) reenter(from *shop.Op, at float64, next bool) {
	t := from.Task
	for i := range t.Ops {
		op := &t.Ops[i]
		if i < from.Index {
			op.State = shop.Done
			continue
		}
		if op.State == shop.Done {
			k.Plan.Corrected(op)
		}
		op.State, op.InferredAt = shop.Pending, never
	}
	t.Next, from.State, from.Entered = from.Index, shop.Placed, at
	k.Plan.Disrupted()
	k.order.rejoin(t, next)
}

// Retime restates the tasks' arrivals and deadlines, and the ends of stops after
// the calendar has changed, or moved against the caller's clock.
func (k *Tracker) Retime() {
	k.Now = max(k.Now, k.Clock.Working(k.Clock.Now)) // they may now differ by rounding
	for _, t := range k.Queue {
		if t.Arrival, t.Deadline = k.Clock.Working(t.Elapsed.Arrival), k.Clock.Working(t.Elapsed.Deadline); t.Arrived {
			t.Arrival = min(t.Arrival, k.Now)
		} else {
			t.Current().Entered = t.Arrival
		}
	}
	for _, s := range k.Stages {
		k.Restate(s)
	}
	k.Reindex()
	k.Plan.Disrupted()
}

// FadeEstimates fades what has been learned of the idle stages that t needs, and
// reports whether there was anything to fade. It is for when t is refused: a line
// that refuses tasks for being slow would otherwise never see that it is well again.
func (k *Tracker) FadeEstimates(t *shop.Task) (faded bool) {
	idle := true
	for op := range t.Ahead {
		s := k.Stages[op.Stage]
		idle = idle && k.Waiting(s) == 0
		if !idle || op.Work == 0 || s.Ratio.Mean() <= 1 && s.Ratio.Excess() == 0 && s.StartLag.Value() == 0 {
			continue
		}
		silence := never
		for _, m := range s.Machines {
			silence = min(silence, k.Now-m.FreeAt)
		}
		kept := math.Pow(1-forgetShare, 1+silence/t.Window())
		for _, m := range s.Machines {
			m.Ratio.Fade(kept)
		}
		s.Ratio.Fade(kept)
		s.StartLag.Fade(kept)
		faded = true
	}
	if idle && k.Delay.Value() > 0 {
		k.Delay.Fade(1 - forgetShare)
		faded = true
	}
	if faded {
		k.Plan.Disrupted()
	}
	return faded
}
