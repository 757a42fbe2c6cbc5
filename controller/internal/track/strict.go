package track

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/takt-control/takt/controller/internal/shop"
)

// strictOrder is the discipline of a plain line, whose tasks keep their order.
// Each stage's one machine serves its head, so a report about a task also shows
// that the tasks before it have left that stage. Operations, stages and machines
// have the same numbers.
type strictOrder struct{ *Tracker }

// insert puts t at index i, and off its machine whatever task it goes before.
func (o strictOrder) insert(i int, t *shop.Task) {
	if i < len(o.Queue) && o.Queue[i].Next == t.Next && o.Queue[i].Current().On != nil {
		o.unload(o.Machines[t.Next])
	}
	o.Queue = slices.Insert(o.Queue, i, t)
}

func (o strictOrder) join(t *shop.Task) {
	i := o.PlaceFor(t.Arrival)
	o.insert(i, t)
	o.Plan.Joined(t, i == len(o.Queue)-1)
	if t.Arrival <= o.Now {
		o.arrive(t, false)
	}
	o.serveStage(0)
}

func (o strictOrder) withdraw(t *shop.Task) {
	o.Queue = shop.DeleteAt(o.Queue, slices.Index(o.Queue, t))
}

func (o strictOrder) rejoin(t *shop.Task, next bool) {
	i := o.End(t.Next)
	if next {
		i = o.Head(t.Next)
	}
	o.insert(i, t)
}

func (o strictOrder) relist(*shop.Op) {}

func (o strictOrder) passOn(op *shop.Op, _ *shop.Machine, at float64) {
	o.moveOn(op, at)
	o.serveStage(op.Stage)
}

func (o strictOrder) moveOn(op *shop.Op, at float64) {
	if op.MarkDone(); op.Task.Finished() {
		o.exit(op.Task, at)
		return
	}
	op.Task.Current().Entered = at
	o.serveStage(op.Stage + 1)
}

func (o strictOrder) serve() {
	for j := range o.Stages {
		o.serveStage(j)
	}
}

// serveStage gives stage j its next task, if it is free and one is waiting.
func (o strictOrder) serveStage(j int) {
	for m := o.Machines[j]; m.Serving == nil; {
		i := o.Head(j)
		if i == len(o.Queue) || o.Queue[i].Next != j || !o.Queue[i].Arrived {
			return
		}
		op := o.Queue[i].Current()
		since := min(max(op.Entered, m.FreeAt), o.Now)
		if op.Work > 0 {
			m.Take(op)
			o.begin(op, since)
			o.Plan.Began(op, true)
			return
		}
		op.Past, m.FreeAt = shop.Run{Start: since, Finish: since}, since
		o.moveOn(op, since)
	}
}

func (o strictOrder) nextArrival() float64 {
	if i := o.FirstAnnounced(); i < len(o.Queue) {
		return o.Queue[i].Arrival
	}
	return never
}

func (o strictOrder) arriveDue() { o.arrive(o.Queue[o.FirstAnnounced()], true) }

// adopt sorts the queue into service order: the furthest task first.
func (o strictOrder) adopt() {
	rank := func(t *shop.Task) int {
		switch {
		case !t.Arrived:
			return -1
		case t.Current().On != nil:
			return 2*t.Next + 1
		}
		return 2 * t.Next
	}
	slices.SortStableFunc(o.Queue, func(a, b *shop.Task) int {
		return cmp.Or(rank(b)-rank(a), cmp.Compare(a.Current().Entered, b.Current().Entered))
	})
}

func (o strictOrder) locate(op *shop.Op, r Report) *shop.Machine {
	o.serve()
	for t := op.Task; op.State != shop.Done && op.On == nil; {
		here, m := t.Current(), o.Machines[t.Next]
		switch other := m.Serving.Task; {
		case other == t:
			o.inferFrom(m, r)
		case mayPrecede(t, other) && !m.Reported:
			o.sendBack(here, here.Entered, true)
			o.serve()
		case mayPrecede(t, other) && (op != here || r.State == finished), m.Reported && r.At < m.HeardAt:
			o.passBy(here, r.At) // t has been and gone
		case here.Work == 0:
			o.noticeOrder(t, fmt.Sprintf("it has passed stage %q by, and the tasks that are there", m.Stage.Name))
			o.passBy(here, r.At)
		case m.Reported && op != here && m.Effort() < leastWorkShare*m.Needed():
			o.noticeOrder(t, fmt.Sprintf("it has overtaken task %q, which is reported at stage %q", other.ID, m.Stage.Name))
			o.passBy(here, r.At)
		case len(here.Then) == 0 && o.tooSoon(here, r):
			o.noticeOrder(t, fmt.Sprintf("it has overtaken task %q, which cannot have left stage %q yet", other.ID, m.Stage.Name))
			o.sendBack(here, here.Entered, true)
			o.serve()
		default:
			o.inferFrom(m, r)
		}
	}
	return op.On
}

// mayPrecede reports whether t may really be ahead of a task that the queue has before
// it: word of t's arrival came late, or it could overtake unseen under an earlier order.
func mayPrecede(t, other *shop.Task) bool {
	return other.JoinedAt() > t.JoinedAt() || other.OrderedAt >= t.JoinedAt()
}

// passBy moves a task past the others at its stage, and leaves them as they are.
func (o strictOrder) passBy(op *shop.Op, at float64) {
	op.Past = shop.Run{Start: at, Finish: at}
	if len(op.Then) == 0 {
		o.exit(op.Task, at)
		op.MarkDone()
		o.Plan.Disrupted()
		return
	}
	o.sendBack(&op.Task.Ops[op.Index+1], at, false)
	o.serve()
}

// tooSoon reports whether r comes before the operation in service can have finished,
// so that op has overtaken it. A finish that is itself too soon shows only that
// the declared work is wrong.
func (o strictOrder) tooSoon(op *shop.Op, r Report) bool {
	m, at := o.Machines[op.Stage], r.At
	if r.State == finished {
		at -= o.leastTime(op)
	}
	return at >= op.Entered && at < max(m.Serving.Entered, m.FreeAt)+o.leastTime(m.Serving)
}

// leastTime is the shortest that an operation could credibly take.
func (k *Tracker) leastTime(op *shop.Op) float64 {
	return leastWorkShare * op.Work / k.Stages[op.Stage].TopRate()
}
