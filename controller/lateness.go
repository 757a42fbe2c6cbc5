package controller

import (
	"slices"

	"github.com/takt-control/takt/controller/internal/budget"
)

// These methods of planner keep the line within its budget of late tasks.

func newBudget(cfg *Config) *budget.Budget {
	line := budget.Line{Strict: cfg.Order == Strict, ByDeadline: cfg.Order == EarliestDeadline}
	for _, s := range cfg.Stages {
		stage := budget.Stage{Machines: s.MachineCount(), Buffer: -1, Transfer: s.Transfer, Setup: s.Setup, Changeover: s.Changeover}
		if s.Buffer != nil {
			stage.Buffer = *s.Buffer
		}
		line.Stages = append(line.Stages, stage)
	}
	return budget.New(line, cfg.lateBudget(), cfg.Reserve)
}

// shadow has the full-speed line take a task as it arrives.
func (p *planner) shadow(t *task, announced bool) {
	for j, s := range p.plant.stages {
		p.perStage[j], p.visits[j] = t.work[j]*s.ratio.Mean()/s.top(), t.work[j] > 0
	}
	t.fullSpeedAt = p.budget.Arrive(&budget.Task{
		Arrival: t.arrival, Deadline: t.lateAfter(), Aim: p.plant.aim(t), Seconds: p.perStage, Visits: p.visits, Family: t.family, Announced: announced,
	}) - p.stopped
}

// stalled holds up the full-speed line too, since it would have had the same stop.
func (p *planner) stalled(st *station, from, to float64) {
	p.budget.Stop(st.stage.index, st.index, from, to)
	p.stopped += (to - from) / float64(len(st.stage.stations))
}

// countLateness charges the budget for a task that leaves late where full speed would not have.
func (p *planner) countLateness(t *task) {
	t.extraLate = t.saidLate && t.fullSpeedAt+p.stopped <= t.lateAfter()
	p.budget.Leave(t.extraLate)
	if t.extraLate {
		p.monitor.extraLate()
	}
}

// limitLag takes the times at which full speed would clear each stage of the
// tasks that have arrived, and overwrites them with the times by which the plan
// must, or +Inf. It reports whether there is any such limit.
func (p *planner) limitLag(cleared []float64) (limited bool) {
	now := p.plant.now
	if p.cfg.Envelope != nil && !p.bucket.Suspended(now) {
		return false // the envelope makes no task late
	}
	earliest := append(p.perStage[:0], cleared...)
	p.reviewBy(p.budget.Limit(now, cleared))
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
func (p *planner) limitBacklog(cleared []float64, earliest, limit float64) float64 {
	now, by := p.plant.now, slices.Clone(cleared)
	if !p.limitLag(by) {
		return limit
	}
	for j := range by {
		if cleared[j] > now {
			if needed := now + (earliest-now)*(by[j]-now)/(cleared[j]-now); needed < limit {
				limit = needed
				p.holdBackSummary()
			}
		}
	}
	return limit
}

func (p *planner) holdBackSummary() { p.summary.holding = true }

// holdBack records that the plan is faster than its deadlines need, for the budget's sake.
func (p *planner) holdBack() {
	if !p.holding {
		p.holding = true
		p.monitor.heldBack()
		p.reviewBy(p.budget.RelaxesAt(p.plant.now))
	}
}

// binds reports whether a planned finish is at its limit, to within the solver's tolerance.
func (p *planner) binds(finish, limit float64) bool {
	return finish-p.plant.now >= (limit-p.plant.now)*(1-1e-3)
}
