package plan

import (
	"slices"

	"github.com/takt-control/takt/controller/internal/shop"
)

// This file alone decides when the plan and the tail's summary are out of date.
// Its exported methods are those of track.Planner, which explains them.

// summary says how far the tail's summary can be relied on.
type summary struct {
	valid   bool
	holding bool    // its rates are higher for the sake of the budget of late tasks
	work    float64 // declared, of all the tasks at the time
	madeAt  float64
	spare   float64 // the least that any task would have had to spare then, at full speed
	// The work of the tasks that Changes.Deferred counts, and the seconds by which they may hold up others.
	deferredWork, delay float64
}

// Changes are those that the tail's summary has not taken in.
type Changes struct {
	Age       int     // all of them
	NeedsMore bool    // a task has joined that needs more than the steady rates
	Deferred  int     // tasks that have been cancelled or updated
	RenewAt   float64 // when those must be taken in
	Hurry     bool    // until then the line runs at full speed
}

// Drifted has the horizon solved again.
func (p *Planner) Drifted() { p.stale = true }

// Disrupted has the summary made again too.
func (p *Planner) Disrupted() { p.stale, p.summary.valid = true, false }

// ReviewBy has the plan made again at the given time, or sooner.
func (p *Planner) ReviewBy(at float64) { p.ReviewAt = min(p.ReviewAt, at) }

// ForgetWarmStart drops all that a snapshot does not keep.
func (p *Planner) ForgetWarmStart() {
	p.Solver.Reset()
	p.summary.valid = false
}

// SetFullSpeed runs the line at full speed, or lets it be planned again.
func (p *Planner) SetFullSpeed(on bool) {
	if on != p.FullSpeed {
		p.FullSpeed = on
		p.Disrupted()
	}
}

// Joined extends the summary where it can.
func (p *Planner) Joined(t *shop.Task, last bool) {
	if p.summary.valid && p.method.extend(t, last) {
		p.ageSummary()
	} else {
		p.Disrupted()
	}
}

// Arrived tells the budget, the envelope and the forecast.
func (p *Planner) Arrived(t *shop.Task, announced bool) {
	p.arriveAtFullSpeed(t, announced)
	if p.cfg.Envelope != nil {
		p.countInEnvelope(t)
		p.Drifted()
	}
	if p.cfg.Forecast && !announced { // an announced task was in the plan already
		p.Forecast.Observe(t.Arrival, t.Deadline, p.byStage(t, func(op *shop.Op, s *shop.Stage) float64 { return op.Work / float64(s.Count) }))
	}
}

// byStage sums something over a task's operations at each stage. The next call reuses its memory.
func (p *Planner) byStage(t *shop.Task, amount func(*shop.Op, *shop.Stage) float64) []float64 {
	clear(p.perStage)
	for op := range t.Ahead {
		p.perStage[op.Stage] += amount(op, p.shop.Stages[op.Stage])
	}
	return p.perStage
}

// Began solves again if the start matters, and is not as planned.
func (p *Planner) Began(op *shop.Op, onPlan bool) {
	switch p.Corrected(op); {
	case p.inNetworkTail(op.Task):
	case !p.Of(op.Task).InHorizon && p.NeedsMore:
		p.Disrupted()
	case !onPlan && p.Deferred == 0: // after a cancel, tasks begin early
		p.Drifted()
	}
}

// Ended does the same for a finish.
func (p *Planner) Ended(op *shop.Op, onPlan bool) {
	if !p.inNetworkTail(op.Task) && (p.Urgent || !onPlan) {
		p.Drifted()
	}
	p.ageSummary()
}

// inNetworkTail reports whether t's times are only those of a summary in which
// the tail works beside the horizon. Nothing is gained by solving for its sake.
func (p *Planner) inNetworkTail(t *shop.Task) bool {
	return !p.shop.Strict && !t.Finished() && !p.Of(t).InHorizon && p.hasTail()
}

// Exiting tells the budget and the forecast.
func (p *Planner) Exiting(t *shop.Task) {
	p.countLateness(t)
	if p.cfg.Forecast {
		p.Forecast.LearnWindow(p.method.usableWindow(t))
	}
}

// Removed takes a task out of the horizon.
func (p *Planner) Removed(t *shop.Task) {
	if p.Of(t).InHorizon {
		p.Of(t).InHorizon = false
		p.Planned--
		p.method.removed(t)
	}
}

// Cancelled leaves a deep backlog's plan as it is, which is safe.
func (p *Planner) Cancelled(t *shop.Task) { p.deferSummary(t, p.shop.Now) }

// Updated does the same if the plan still holds. Otherwise it has the summary made
// again, but not so soon after the last that a flood of updates would hold up the line.
//
// Until then no task's earliest departure slips by more than the time since the
// summary, plus the work that has been put before it. If that could cost a deadline,
// the line runs at full speed in the meantime.
func (p *Planner) Updated(t *shop.Task, added []float64) {
	p.addAtFullSpeed(t, added)
	s := &p.summary
	if t.Finished() || p.shop.Strict && slices.Max(added) == 0 && slices.Min(added) == 0 && p.Departure(t) <= p.shop.Aim(t) {
		p.Cancelled(t)
		return
	}
	for op := range t.Ahead {
		stage, run := p.shop.Stages[op.Stage], p.Run(op)
		if s.delay += max(added[op.Index], 0) / stage.Top(); p.shop.ByDeadline { // it may have gone before others
			s.delay += fullSpeedSeconds(op, stage)
		}
		if op.Work > 0 && run.Rate == 0 {
			run.Rate = firstRate(op, stage)
		}
	}
	p.deferSummary(t, s.madeAt)
	spare := p.shop.Aim(t) - t.Earliest
	if s.spare = min(s.spare, spare); s.delay > 0 {
		spare = s.spare
	}
	switch {
	case p.Hurry || spare > p.RenewAt-s.madeAt+s.delay && !p.NeedsMore:
	case p.unlimited:
		p.Disrupted()
	default:
		p.Hurry, p.stale = true, true
	}
}

// deferSummary lets a change wait for a share of its task's window from the given time,
// or until such changes add up. A summary for each would take time in proportion to the queue.
func (p *Planner) deferSummary(t *shop.Task, from float64) {
	if p.Deferred == 0 {
		p.RenewAt = never
	}
	p.Deferred++
	p.summary.deferredWork += t.Work()
	p.RenewAt = min(p.RenewAt, from+deferShare*t.Window())
	p.ReviewBy(p.RenewAt)
	deep := len(p.shop.Queue) - 4*p.cfg.Horizon
	if s := &p.summary; !s.valid || p.Deferred*deferredRefresh > deep || s.deferredWork*deferredRefresh > s.work {
		p.Disrupted()
	}
}

// ageSummary counts a change that the summary has not taken in.
func (p *Planner) ageSummary() {
	if p.hasTail() {
		p.Age++
		p.stale = p.stale || p.horizonIsShort() || p.summaryIsOld()
	}
}

func (p *Planner) hasTail() bool { return p.Planned < len(p.shop.Queue) }

// horizonIsShort reports whether a quarter of the horizon has left.
func (p *Planner) horizonIsShort() bool { return 4*p.Planned <= 3*p.cfg.Horizon }

// summaryIsOld reports whether there have been max(queue length, 4·horizon)/summaryRefresh
// changes, or a deferred one has waited long enough.
func (p *Planner) summaryIsOld() bool {
	return p.Age*summaryRefresh > max(len(p.shop.Queue), 4*p.cfg.Horizon) || p.Deferred > 0 && p.shop.Now >= p.RenewAt
}

// chooseHorizon decides which tasks the solver sees, and summarises the rest.
func (p *Planner) chooseHorizon() {
	queue := p.shop.Queue
	p.Age++
	switch {
	case len(queue) <= p.cfg.Horizon:
		p.Planned, p.summary, p.Changes = len(queue), summary{}, Changes{Age: p.Age}
		for _, t := range queue {
			p.Of(t).InHorizon, p.Of(t).latest = true, nil
		}
	case !p.summary.valid || p.summaryIsOld() || p.horizonIsShort() && (p.NeedsMore || !p.method.refill(p.cfg.Horizon-p.Planned)):
		p.Planned, p.summary, p.Changes = p.cfg.Horizon, summary{valid: true, madeAt: p.shop.Now, spare: never}, Changes{}
		p.method.summarise()
		for _, t := range queue {
			p.summary.work, p.summary.spare = p.summary.work+t.Work(), min(p.summary.spare, p.shop.Aim(t)-t.Earliest)
		}
	case p.Deferred > 0:
		p.ReviewBy(p.RenewAt)
	}
}
