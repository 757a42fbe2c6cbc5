package plan

import (
	"slices"

	"github.com/takt-control/takt/controller/internal/budget"
	"github.com/takt-control/takt/controller/internal/shop"
)

// These methods of Planner keep the line within its budget of late tasks.

// arriveAtFullSpeed has the budget's full-speed line take a task as it arrives.
func (p *Planner) arriveAtFullSpeed(t *shop.Task, announced bool) {
	clear(p.visits)
	seconds := p.byStage(t, func(op *shop.Op, s *shop.Stage) float64 {
		p.visits[op.Stage] = p.visits[op.Stage] || op.Work > 0
		return fullSpeedSeconds(op, s)
	})
	t.FullSpeedAt = p.Budget.Arrive(&budget.Task{
		Arrival: t.Arrival, Deadline: t.LateAfter(), Aim: p.shop.Aim(t), Seconds: seconds, Visits: p.visits, Family: t.Family, Announced: announced,
	}) - p.Stopped
}

// Stalled holds up the full-speed line too, since it would have had the same stop.
func (p *Planner) Stalled(m *shop.Machine, from, to float64) {
	p.Budget.Stop(m.Stage.Index, m.Index, from, to)
	p.Stopped += (to - from) / float64(m.Stage.Count)
}

// addAtFullSpeed gives the full-speed line the work that an update has added or taken away.
func (p *Planner) addAtFullSpeed(t *shop.Task, added []float64) {
	for i, effort := range added {
		s := p.shop.Stages[t.Ops[i].Stage]
		seconds, others := effort/s.Top(), 0.0
		if seconds > 0 && t.Arrived { // it holds up the tasks behind as a stop would
			p.Budget.Stop(s.Index, p.Run(&t.Ops[i]).Machine, p.shop.Now, p.shop.Now+seconds)
			others = seconds / float64(s.Count)
		}
		t.FullSpeedAt, p.Stopped = t.FullSpeedAt+seconds-others, p.Stopped+others
	}
}

// countLateness charges the budget for a task that leaves late where full speed would not have.
func (p *Planner) countLateness(t *shop.Task) {
	t.ExtraLate = t.SaidLate && t.FullSpeedAt+p.Stopped <= t.LateAfter()
	p.Budget.Leave(t.ExtraLate)
	if t.ExtraLate {
		p.monitor.ExtraLate()
	}
}

// limitLag takes the times at which full speed would clear each stage of the
// tasks that have arrived, and overwrites them with the times by which the plan
// must, or +Inf. It reports whether there is any such limit.
func (p *Planner) limitLag(cleared []float64) (limited bool) {
	now := p.shop.Now
	if p.cfg.Envelope != nil && !p.Bucket.Suspended(now) {
		return false // the envelope makes no task late
	}
	earliest := append(p.perStage[:0], cleared...)
	p.ReviewBy(p.Budget.Limit(now, cleared))
	for j, by := range cleared {
		if p.unlimited { // a limit with no slack would take an infinite rate
			cleared[j] = max(by, earliest[j]+(earliest[j]-now)*fallbackShare)
		}
		limited = limited || by < never
	}
	return limited
}

// limitBacklog is limitLag for a deep backlog, whose rates are steady. It returns
// the limit on the last task that has arrived, given its earliest departure.
func (p *Planner) limitBacklog(cleared []float64, earliest, limit float64) float64 {
	now, by := p.shop.Now, slices.Clone(cleared)
	if !p.limitLag(by) {
		return limit
	}
	for j := range by {
		if cleared[j] > now {
			if needed := now + (earliest-now)*(by[j]-now)/(cleared[j]-now); needed < limit {
				limit, p.summary.holding = needed, true
			}
		}
	}
	return limit
}

// holdBack records that the plan is faster than its deadlines need, for the budget's sake.
func (p *Planner) holdBack() {
	if !p.Holding {
		p.Holding = true
		p.monitor.HeldBack()
		p.ReviewBy(p.Budget.RelaxesAt(p.shop.Now))
	}
}

// binds reports whether a planned finish is at its limit, to within the solver's tolerance.
func (p *Planner) binds(finish, limit float64) bool {
	return finish-p.shop.Now >= (limit-p.shop.Now)*(1-1e-3)
}
