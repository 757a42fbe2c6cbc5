// Package track keeps a shop in step with the plant: it takes arrivals, changes
// and reports, infers what goes unreported, and keeps each operation's history.
// It tells a Planner whatever can bear on the plan, and knows nothing else of it.
package track

import (
	"math"
	"slices"

	"github.com/takt-control/takt/controller/internal/ids"
	"github.com/takt-control/takt/controller/internal/shop"
)

var never = shop.Never

// Tracker alone changes its Shop. Its times are working time.
type Tracker struct {
	*shop.Shop
	Plan    Planner
	Monitor Monitor
	// StartRate is the rate at which a machine starts an operation, by its last command.
	StartRate func(*shop.Machine, *shop.Op) float64

	LastKey  uint64
	Past     ids.Memory
	Departed []*shop.Task // the last to have left, which can still be put back; oldest first
	Early    EarlyReports
	order    discipline
}

// Planner hears of every change to the shop that can bear on the plan.
type Planner interface {
	// Run is the plan for an operation that is not done.
	Run(op *shop.Op) *shop.Run
	// Open comes before all else about a task, and Close after it.
	Open(t *shop.Task)
	Close(t *shop.Task)
	// Joined tells of a new task; last says that it waits behind all others.
	Joined(t *shop.Task, last bool)
	// Arrived tells that a task has reached the line; announced, that it was known before.
	Arrived(t *shop.Task, announced bool)
	Began(op *shop.Op, onPlan bool)
	// Corrected tells that the plan for an operation should start from its Past.
	Corrected(op *shop.Op)
	// Ended tells that an operation is done, and all that follows has happened.
	Ended(op *shop.Op, onPlan bool)
	// Exiting tells that a task is about to leave the line, finished.
	Exiting(t *shop.Task)
	// Removed tells that a task is no longer where it was in the queue.
	Removed(t *shop.Task)
	Cancelled(t *shop.Task)
	// Updated tells that a task has another deadline, or so much more effort for each operation.
	Updated(t *shop.Task, added []float64)
	// Drifted tells that a time or an amount of work is not as planned.
	Drifted()
	// Stalled tells that a machine was stopped between two times.
	Stalled(m *shop.Machine, from, to float64)
	// Disrupted tells that the order of the tasks, or the line itself, has changed.
	Disrupted()
}

// Monitor keeps the totals and the notices.
type Monitor interface {
	Notify(kind, id, message string)
	Worked(m *shop.Machine, effort float64)
	Done(t *shop.Task, at float64)
	// Undone takes back Done, for a task that turns out not to have left.
	Undone(t *shop.Task)
	// Recheck corrects Done, if t turns out to have left at another time.
	Recheck(t *shop.Task, at float64)
	SetRisk(t *shop.Task, risk string)
}

// The kinds of notice that a Tracker gives.
const (
	noticeMode  = "mode"
	noticeOrder = "order"
	noticeClock = "clock"
)

// discipline is the part of a Tracker that depends on whether the shop is Strict.
type discipline interface {
	// join puts a new task in the queue.
	join(t *shop.Task)
	// withdraw takes a task that no machine is serving out of the queue.
	withdraw(t *shop.Task)
	// rejoin puts a withdrawn task back at its stage, to wait or to go next.
	rejoin(t *shop.Task, next bool)
	// relist puts a waiting operation, whose task has been updated, where it now belongs.
	relist(op *shop.Op)
	// passOn ends an operation that has just left a machine.
	passOn(op *shop.Op, m *shop.Machine, at float64)
	// locate puts op on the machine that a report shows it to be on, and returns
	// that machine. It returns nil if the report leaves op on none.
	locate(op *shop.Op, r Report) *shop.Machine
	// serve gives waiting operations to free machines.
	serve()
	// nextArrival is when a task is next due to reach the line or a free machine.
	nextArrival() float64
	// arriveDue lets that happen.
	arriveDue()
	// adopt puts in order a queue that was kept under other settings.
	adopt()
}

// New returns the Tracker of an empty shop.
func New(s *shop.Shop, plan Planner, monitor Monitor, startRate func(*shop.Machine, *shop.Op) float64) *Tracker {
	k := &Tracker{Shop: s, Plan: plan, Monitor: monitor, StartRate: startRate}
	if k.order = (dispatchOrder{k}); s.Strict {
		k.order = strictOrder{k}
	}
	return k
}

// Advance moves the shop on to now, through whatever is assumed rather than
// reported on the way.
func (k *Tracker) Advance(now float64) {
	if k.Now == -never {
		k.Now = now
	}
	for {
		at, m := k.nextAssumed()
		if at > now {
			break
		}
		k.runTo(at)
		switch {
		case m == nil:
			k.order.arriveDue()
		case k.liftedAt(m) <= at:
			k.lift(m.Stage, m.RestrictedUntil())
		default:
			k.infer(m, k.Now, k.Now)
		}
		k.order.serve()
	}
	k.runTo(now)
}

func (k *Tracker) runTo(now float64) {
	if now <= k.Now {
		return
	}
	for _, m := range k.Machines {
		from := k.Now
		if m.Serving != nil {
			if m.Down() && m.Since > from {
				m.Since += now - from // a stop pauses a setup
			}
			from = min(max(from, m.Since), now) // a setup does no work
		}
		m.Run(from, now)
		if m.Down() {
			k.Plan.Stalled(m, k.Now, now)
		}
	}
	k.Now = now
}

// nextAssumed is the first thing due to happen with no event: a machine's
// recovery or finish, or, with no machine, an arrival.
func (k *Tracker) nextAssumed() (at float64, where *shop.Machine) {
	at = k.order.nextArrival()
	for _, m := range k.Machines {
		next := k.liftedAt(m)
		if m.Serving != nil && k.Unobserved(m.Stage) {
			next = min(next, m.TimeOf(k.Now, m.Needed()))
		}
		if next < at {
			at, where = next, m
		}
	}
	return at, where
}

// liftedAt is the working time at which a restriction of m ended, if one has.
func (k *Tracker) liftedAt(m *shop.Machine) float64 {
	if until := m.RestrictedUntil(); until <= k.Clock.Now {
		return k.Clock.Working(until)
	}
	return never
}

// NextExpectation is when the shop next needs attention.
func (k *Tracker) NextExpectation() float64 {
	at, _ := k.nextAssumed()
	for _, m := range k.Machines {
		if m.Serving != nil && !k.Unobserved(m.Stage) {
			// Any sooner, and rounding could swallow the effort in between for ever.
			soonest := m.TimeOf(k.Now, m.Effort()*(1+1e-9))
			at = min(at, max(min(k.overdueAt(m), k.giveUpAt(m)), soonest))
		}
	}
	return at
}

// Settle ends a step's events: free machines take operations, and finish reports
// that have failed to come are dealt with.
func (k *Tracker) Settle() {
	k.order.serve()
	for _, m := range k.Machines {
		if m.Serving == nil || k.Unobserved(m.Stage) {
			continue
		}
		if k.giveUpAt(m) <= k.Now {
			k.giveUp(m)
			k.order.serve()
		} else if k.overdueAt(m) <= k.Now {
			m.Target = m.Effort() + k.Left(m.Serving)
			k.Plan.Drifted()
		}
	}
}

// Retarget expects each operation in service to finish after the effort that is
// left now, as a new plan does.
func (k *Tracker) Retarget() {
	for _, m := range k.Machines {
		if m.Serving != nil {
			m.Target = m.Effort() + k.Left(m.Serving)
		}
	}
}

// overdueAt is when the report of the planned finish should have come.
func (k *Tracker) overdueAt(m *shop.Machine) float64 {
	return m.TimeOf(k.Now, m.Target) + k.Patience(m.Serving.Task)
}

// giveUpAt is when an operation that nothing is heard of is taken to be done.
func (k *Tracker) giveUpAt(m *shop.Machine) float64 {
	quietSince := -never
	if m.Reported {
		quietSince = m.HeardAt
	}
	return max(longOverdueAt(m.Serving.Task, quietSince), m.TimeOf(k.Now, giveUpEffort*m.Needed()))
}

// longOverdueAt is a whole window after a task's deadline, and after the given time.
// The Window of one that came overdue would not do, since it grows as the task waits.
func longOverdueAt(t *shop.Task, after float64) float64 {
	return max(t.Deadline, t.JoinedAt(), after) + math.Abs(t.Deadline-t.Arrival)
}

func (k *Tracker) giveUp(m *shop.Machine) {
	k.Monitor.Notify(noticeMode, m.Serving.Task.ID, m.Title()+" has not reported on this task, which is assumed to have left it")
	m.LimitEffort(m.Needed()) // a lost report is likelier than such an overrun
	// The silence is known only up to the reports that may still be on the way.
	k.infer(m, k.Now, k.Now-k.Patience(m.Serving.Task))
}

// begin starts the account of an operation that has just gone on a machine, and
// whose work begins at the given time.
func (k *Tracker) begin(op *shop.Op, since float64) {
	m := op.On
	m.Service = shop.Service{Since: since}
	m.Target = m.Needed()
	m.SetRate(k.Now, k.StartRate(m, op))
	if m.Rate() == 0 {
		m.Since = max(since, k.Now) // it waits for a command
	}
	m.Restart(m.Since, k.Now)
	op.Past.Start, op.Past.Machine = m.Since, m.Index
}

// unload takes the operation off a machine, and charges the machine for its energy.
func (k *Tracker) unload(m *shop.Machine) {
	progress := m.Unload()
	m.Charge(progress.Energy)
	k.Monitor.Worked(m, progress.Effort)
	m.Drop()
}

// finish records that the operation in service finished at the given time.
func (k *Tracker) finish(m *shop.Machine, at float64) {
	op := m.Serving
	onPlan := op.Task.SameTime(at, k.Plan.Run(op).Finish)
	op.Past = shop.Run{Start: min(m.Since, at), Finish: at, Machine: m.Index}
	if at > m.Since {
		op.Past.Rate = m.Effort() / (at - m.Since)
	}
	k.unload(m)
	m.Served(op.Task, at)
	k.order.passOn(op, m, at)
	k.Plan.Ended(op, onPlan)
}

// infer is finish with no report from the task itself. A report of its own
// that is no older than the evidence can undo it.
func (k *Tracker) infer(m *shop.Machine, at, evidenceAt float64) {
	if k.Reports {
		m.Serving.InferredAt = evidenceAt
	}
	k.finish(m, at)
}

// SetRates has a stage's machines run at the given rates, which are 0 for those
// that cannot work. Machines that share one clock all get the fastest.
func (k *Tracker) SetRates(s *shop.Stage, rates []float64) {
	fastest, open := slices.Max(rates), k.Clock.IsOpen(k.Clock.Now)
	for i, m := range s.Machines {
		if s.SharedRate && fastest > 0 && !m.Down() {
			m.SetRate(k.Now, min(fastest, m.Top())) // an idle machine's level follows too
			if rates[i] > 0 {
				rates[i] = m.Rate()
			}
		}
		m.SetRate(k.Now, rates[i])
		m.Overtime = m.Overtime && !open
	}
}
