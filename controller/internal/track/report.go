package track

import (
	"fmt"
	"math"
	"slices"

	"github.com/takt-control/takt/controller/internal/shop"
)

// These methods of Tracker take the plant's reports. A report proves all that
// must have come before it, and outranks whatever was only inferred.

// Report is a checked controller.Report.
type Report struct {
	Task, Machine string
	Stage         int
	State         string
	At            float64
	Remaining     *float64
}

// The states of a Report, apart from progress.
const (
	started  = "started"
	finished = "finished"
)

func (r *Report) heard() shop.Heard {
	if r.State == finished {
		return shop.HeardFinish
	}
	return shop.HeardStart
}

// Report takes a report, whose time is on the caller's clock. left says whether an id is of a task that has left.
func (k *Tracker) Report(r Report, left func(id string) bool) {
	r.At = min(r.At, k.Clock.Now)
	k.Stages[r.Stage].Unreported = 0
	if t := k.Find(r.Task); t != nil {
		k.apply(t, r)
	} else if !left(r.Task) {
		k.Early.keep(r)
	}
}

// Find returns a task that is pending or can be put back, or nil.
func (k *Tracker) Find(id string) *shop.Task {
	if t := k.ByID[id]; t != nil {
		return t
	} else if i := slices.IndexFunc(k.Departed, func(t *shop.Task) bool { return t.ID == id }); i >= 0 {
		return k.Departed[i]
	}
	return nil
}

func (k *Tracker) apply(t *shop.Task, r Report) {
	op, elapsed := t.OpAt(r.Stage), r.At
	r.At = k.Clock.Working(elapsed)
	if r.heard() < op.Heard || k.isOfOldPass(op, r) {
		return
	}
	if !t.Arrived {
		k.arriveEarly(t, r.At, elapsed)
	}
	if k.contradicts(op, r) {
		k.putBack(op, r)
	}
	inferred := t.Finished() && t.Inferred()
	hear(op, r.heard())
	if t.HeardAt = elapsed; op.State == shop.Done {
		k.confirmFinish(op, r, inferred)
		return
	}
	m := k.order.locate(op, r)
	if m == nil {
		return
	}
	at := max(r.At, op.Entered, m.FreeAt)
	if !k.Clock.IsOpen(elapsed) {
		m.Overtime, m.Untimed = true, true
	}
	m.Located = m.Located || r.Machine != "" || m.Stage.Count == 1
	switch {
	case r.State == finished:
		k.reportedFinish(m, at)
	case m.Reported && (r.At <= m.HeardAt || r.State == started):
	default:
		if r.State == started {
			k.reportedStart(m, at)
		}
		m.Reported, m.HeardAt = true, r.At
		if r.Remaining != nil {
			k.reportedRemaining(m, at, *r.Remaining)
		}
	}
}

// hear records a report of op, which also speaks for all that comes before it.
func hear(op *shop.Op, heard shop.Heard) {
	op.Heard = heard
	for _, i := range op.After {
		if before := &op.Task.Ops[i]; before.Heard < shop.HeardLater {
			hear(before, shop.HeardLater)
		}
	}
}

// confirmFinish takes a report about an operation that is done. If that was only
// inferred, and too late, the report has the true time. presumedGone says that
// the task was only inferred to have left the line.
func (k *Tracker) confirmFinish(op *shop.Op, r Report, presumedGone bool) {
	t := op.Task
	if r.State != finished || op.InferredAt == never {
		return
	}
	if k.Strict && t.Next == op.Index+1 && !t.Finished() {
		t.Current().Entered = min(t.Current().Entered, r.At)
	}
	if presumedGone && !t.Inferred() {
		k.Monitor.Recheck(t, r.At)
	}
}

// arriveEarly takes a report about an announced task as its arrival.
func (k *Tracker) arriveEarly(t *shop.Task, at, elapsed float64) {
	early := t.Elapsed.Arrival - elapsed
	if early > min(wrongZoneAfter, max(t.Elapsed.Deadline-t.Elapsed.Arrival, 60)) {
		k.Monitor.Notify(noticeClock, t.ID, fmt.Sprintf(
			"it is at work %s before its arrival time: if the producer's clock or time zone is wrong, its deadline is as much too late", shop.FormatSpan(early)))
	}
	k.takeOut(t)
	t.Arrival, t.Elapsed.Arrival = at, elapsed
	k.arrive(t, true)
	k.reenter(t.Current(), at, false)
}

// contradicts reports whether r shows op not to be done, where it was inferred to be.
func (k *Tracker) contradicts(op *shop.Op, r Report) bool {
	if op.State != shop.Done || op.Heard >= shop.HeardFinish {
		return false
	}
	if r.State != finished {
		// What another task did on one machine says nothing of a task that was on another.
		elsewhere := r.Machine != "" && k.Stages[op.Stage].Named(r.Machine).Index != op.Past.Machine
		return op.InferredAt <= r.At || elsewhere && op.InferredAt < never
	}
	// The sensors of one hand-over can report in either order.
	return op.Heard == 0 && op.InferredAt+k.Patience(op.Task) < r.At ||
		slices.ContainsFunc(op.Task.Ops[op.Index+1:], func(later shop.Op) bool { return later.InferredAt <= r.At })
}

// putBack returns a task to the operation that it is reported at. The tasks that left
// that stage on the same evidence, and have not been heard of since, go with it.
func (k *Tracker) putBack(op *shop.Op, r Report) {
	var others []*shop.Op
	for _, t := range slices.Concat(k.Departed, k.Queue) {
		if other := t.OpAt(op.Stage); other != op && other.InferredAt == op.InferredAt && op.InferredAt < never && other.Heard == 0 {
			others = append(others, other)
		}
	}
	if k.Strict {
		k.noticeOrder(op.Task, fmt.Sprintf("it was taken to have left stage %q, but is reported there, and has been put back", k.Stages[op.Stage].Name))
	}
	slices.Reverse(others)
	for _, back := range append(others, op) {
		if t := back.Task; k.ByID[t.ID] == t {
			k.takeOut(t)
		} else {
			k.revive(t)
		}
		k.reenter(back, r.At, true)
	}
}

func (k *Tracker) noticeOrder(t *shop.Task, what string) {
	k.Monitor.Notify(noticeOrder, t.ID, what+"; if tasks overtake on this line, set its order to fifo or deadline")
}

// inferFrom ends the operation in service on m, whose finish report is missing:
// r shows that it is done.
func (k *Tracker) inferFrom(m *shop.Machine, r Report) {
	op := m.Serving
	at := max(min(r.At, max(m.TimeOf(k.Now, m.Needed()), m.Since)), op.Entered, m.FreeAt)
	m.LimitEffort(m.Needed()) // a lost report is likelier than an overrun
	if op.Task.ID == r.Task && !m.Reported {
		k.passedUnreported(op, r)
	}
	k.infer(m, min(at, k.Now), r.At)
}

// passedUnreported counts an operation whose task is reported beyond it, with no word from its stage.
func (k *Tracker) passedUnreported(op *shop.Op, r Report) {
	at := op.Task.OpAt(r.Stage)
	if at == op || r.State == started && slices.Contains(at.After, op.Index) {
		return // a start of what comes next is as good as a finish here
	}
	s := k.Stages[op.Stage]
	if s.Unreported++; s.Unreported == shop.SilentAfter {
		k.Monitor.Notify(noticeMode, "", fmt.Sprintf("stage %q sends no reports, and is assumed to follow its commands", s.Name))
	}
}

func (k *Tracker) reportedStart(m *shop.Machine, at float64) {
	op := m.Serving
	m.Untimed = m.Overtime
	m.Stage.StartLag.Observe(max(at-m.Since, 0))
	if !op.Task.SameTime(at, m.Since) {
		m.Since, op.Past.Start = at, at
		m.Restart(at, k.Now)
		k.Plan.Corrected(op)
		k.Plan.Drifted()
	}
}

func (k *Tracker) reportedRemaining(m *shop.Machine, at, remaining float64) {
	effort := max(m.Effort()-m.Rate()*(k.Now-at), 0)
	if m.Measured {
		m.Ratio.ObserveProgress(m.Remaining-remaining, effort-m.EffortAt)
		m.Stage.Ratio.ObserveProgress(m.Remaining-remaining, effort-m.EffortAt)
	}
	before := m.Needed()
	m.Measured, m.Remaining, m.EffortAt = true, remaining, effort
	if math.Abs(m.Needed()-before) > shop.SameShare*before {
		k.Plan.Drifted()
	}
}

func (k *Tracker) reportedFinish(m *shop.Machine, at float64) {
	delay, took := k.Now-at, at-m.Since
	m.Rewind(delay)
	prompt := delay < took*staleReportShare || delay <= staleReportDelays*k.Delay.Usual
	if took > 0 && prompt && !m.Untimed {
		m.Ratio.Observe(m.Serving.Work, m.Effort(), took)
		m.Stage.Ratio.Observe(m.Serving.Work, m.Effort(), took)
	}
	k.finish(m, at)
}
