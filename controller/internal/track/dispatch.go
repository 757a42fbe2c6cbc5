package track

import (
	"slices"

	"github.com/takt-control/takt/controller/internal/machine"
	"github.com/takt-control/takt/controller/internal/shop"
)

// dispatchOrder is the discipline of a line whose free machines choose among the
// waiting operations, by the shop's rule. The plant decides who goes where: an
// operation that the rule puts on a machine is only presumed to be there, until a
// report says so. A report speaks only of its own task and its own machine: that
// the operations before are done, and that whatever was on the machine has left it.
type dispatchOrder struct{ *Tracker }

func (o dispatchOrder) adopt() {
	slices.SortFunc(o.Queue, shop.ByKey)
	o.Reindex()
	for _, t := range slices.Clone(o.Queue) {
		if op := t.Current(); t.Arrived && op.On == nil && op.Work == 0 { // it was only keeping its place
			o.relist(op)
		}
	}
}

func (o dispatchOrder) join(t *shop.Task) {
	o.Queue = append(o.Queue, t)
	o.Plan.Joined(t, true)
	if t.Arrival > o.Now {
		o.Announced.Add(t.Current())
	} else {
		o.setOff(t, false)
	}
}

func (o dispatchOrder) setOff(t *shop.Task, announced bool) {
	o.arrive(t, announced)
	o.Arrive(t, t.Arrival)
	o.moved(t, t.Arrival)
}

// moved ends a task that has finished, and else has it take the places that have no limit.
func (o dispatchOrder) moved(t *shop.Task, at float64) {
	if t.Finished() {
		o.exit(t, at)
	}
	for op := range t.Ahead {
		if op.State == shop.Entering && o.Stages[op.Stage].Buffer == shop.None {
			o.Enter(op, at)
		}
	}
}

func (o dispatchOrder) withdraw(t *shop.Task) {
	o.Queue = shop.DeleteByKey(o.Queue, t)
	for op := range t.Ahead {
		o.Announced.Remove(op)
		o.Unlist(op, o.Now)
	}
}

func (o dispatchOrder) rejoin(t *shop.Task, _ bool) {
	o.Queue = shop.InsertByKey(o.Queue, t)
	o.relist(t.Current())
}

func (o dispatchOrder) relist(op *shop.Op) {
	switch {
	case !op.Task.Arrived:
		o.Announced.Add(op)
	case op.Work == 0:
		o.Unlist(op, o.Now)
		o.Approach(op, nil, o.Now)
		o.moved(op.Task, o.Now)
	default:
		o.ListOf(op).Add(op)
	}
}

func (o dispatchOrder) passOn(op *shop.Op, m *shop.Machine, at float64) {
	o.Finish(op, m, at)
	o.moved(op.Task, at)
}

// open reports whether machines take operations. Between shifts the choice is
// left until the next begins.
func (o dispatchOrder) open() bool {
	return o.Clock.IsOpen(o.Clock.Now) || o.Now < o.Clock.Working(o.Clock.Now)
}

func (o dispatchOrder) serve() { o.Dispatch(o.Now, o.open(), o) }

func (o dispatchOrder) Entered(*shop.Op, *shop.Machine) {}

func (o dispatchOrder) Took(op *shop.Op, at, setup float64) {
	o.begin(op, at+setup)
	o.Plan.Began(op, op.Task.SameTime(at+setup, o.Plan.Run(op).Start))
}

func (o dispatchOrder) freeLongest(s *shop.Stage) *shop.Machine {
	if m, _, _ := s.FreeLongest(); m != nil && o.open() {
		return m
	}
	return nil
}

func (o dispatchOrder) nextArrival() float64 {
	next := never
	if announced := o.Announced.Ops(); len(announced) > 0 {
		next = announced[0].Entered
	}
	for _, s := range o.Stages {
		if s.Transfer > 0 && o.freeLongest(s) != nil {
			for _, op := range s.Placed.Ops() {
				if op.Entered > o.Now {
					next = min(next, op.Entered)
				}
			}
		}
	}
	return next
}

func (o dispatchOrder) arriveDue() {
	for len(o.Announced.Ops()) > 0 && o.Announced.Ops()[0].Entered <= o.Now {
		op := o.Announced.Ops()[0]
		o.Announced.Remove(op)
		o.setOff(op.Task, true)
	}
}

func (o dispatchOrder) locate(op *shop.Op, r Report) *shop.Machine {
	for op.State == shop.Pending {
		first := op
		for first.State == shop.Pending {
			first = first.Awaits()
		}
		o.finishUnseen(first, r)
	}
	if op.State == shop.Done { // it has no work
		return nil
	}
	m := o.machineOf(op, r)
	if m != op.On && m.Located && (r.State == finished || m.HeardAt > r.At) {
		// The task that is known to be on that machine came after this one.
		if op.On != nil && r.State == finished {
			op.On.Untimed = true
			return op.On
		}
		o.finishUnseen(op, r)
		return nil
	}
	if m != op.On {
		o.move(op, m, r)
	}
	op.Entered, m.FreeAt = min(op.Entered, r.At), min(m.FreeAt, r.At)
	return m
}

// machineOf is the machine that a report names, or else the likeliest.
func (o dispatchOrder) machineOf(op *shop.Op, r Report) *shop.Machine {
	s := o.Stages[op.Stage]
	switch {
	case r.Machine != "":
		return s.Named(r.Machine)
	case op.On != nil:
		return op.On
	}
	// The shop is likeliest to be wrong about the operation that it began last. If
	// all are reported, the one that is due first has probably finished.
	rank := func(m *shop.Machine) []float64 {
		switch {
		case m.Down():
			return []float64{4}
		case m.Free():
			return []float64{0, m.FreeAt}
		case m.Serving == nil:
			return []float64{1, m.FreeAt}
		case !m.Reported:
			return []float64{2, -m.Since}
		}
		return []float64{3, m.TimeOf(o.Now, m.Needed())}
	}
	return slices.MinFunc(s.Machines, func(a, b *shop.Machine) int { return slices.Compare(rank(a), rank(b)) })
}

// finishUnseen ends an operation that r shows to be done.
func (o dispatchOrder) finishUnseen(op *shop.Op, r Report) {
	if op.On != nil {
		o.inferFrom(op.On, r)
		return
	}
	o.passedUnreported(op, r)
	op.Past = *o.Plan.Run(op) // it is taken to have run as planned
	if m, rate := o.Stages[op.Stage].Machines[op.Past.Machine], op.Past.Rate; rate > 0 {
		m.Charge(o.Left(op) / rate * m.Model().BusyPower(rate))
		o.Monitor.Worked(m, o.Left(op))
	}
	o.Unlist(op, r.At)
	op.Past.Start, op.Past.Finish = min(op.Entered, r.At), r.At
	o.passOn(op, nil, r.At)
	o.Plan.Drifted()
	o.Plan.Ended(op, false)
}

// lifted is an operation in service, on its way from one machine of the shop to another.
type lifted struct {
	op       *shop.Op
	service  shop.Service
	progress machine.Progress
}

func lift(m *shop.Machine) lifted {
	l := lifted{m.Serving, m.Service, m.Unload()}
	m.Drop()
	return l
}

func (o dispatchOrder) put(m *shop.Machine, l lifted) {
	m.Take(l.op)
	m.Service, l.op.Past.Machine = l.service, m.Index
	m.Located, m.Untimed = false, !m.Reported
	m.SetRate(o.Now, o.StartRate(m, l.op))
	m.Load(l.progress)
	o.Plan.Corrected(l.op)
}

// move puts op on m, where the shop had another operation or none.
func (o dispatchOrder) move(op *shop.Op, m *shop.Machine, r Report) {
	// A start at the planned time on any free machine that is well will do.
	onPlan := r.State == started && m.Serving == nil && m.Condition().Derated == 0 && op.Task.SameTime(r.At, o.Plan.Run(op).Start)
	var own lifted
	from := op.On
	if from != nil {
		own = lift(from)
	} else {
		o.Unlist(op, r.At)
	}
	o.vacate(m, from, r)

	if from != nil && r.State != started {
		o.put(m, own)
	} else {
		since := r.At
		if rate := o.StartRate(m, op); rate > 0 && r.State == finished {
			since -= o.Left(op) / rate
		}
		m.Take(op)
		o.begin(op, since)
		m.Untimed = r.State != started
	}
	o.Plan.Began(op, onPlan)
}

// vacate clears a machine for the operation of a report. other is the machine
// that the shop had that operation on, if any.
func (o dispatchOrder) vacate(m, other *shop.Machine, r Report) {
	if other == nil || other.Down() {
		other = o.freeLongest(m.Stage)
	}
	switch op := m.Serving; {
	case op == nil:
	case m.Located:
		o.inferFrom(m, r)
	case other != nil:
		o.put(other, lift(m))
	case m.Reported || r.State != finished && seemsDone(m):
		o.inferFrom(m, r)
	case o.Now > longOverdueAt(op.Task, -never):
		o.giveUp(m)
	default: // it has not begun after all
		lift(m)
		m.Stage.Placed.Add(op)
	}
	if m.Blocked != nil {
		o.Enter(m.Blocked, r.At)
	}
}

// seemsDone reports whether the operation in service has had about the effort that
// it needs. Much more suggests that the machine was standing.
func seemsDone(m *shop.Machine) bool {
	share := m.Effort() / m.Needed()
	return share >= 1/doneFactor && share <= doneFactor
}
