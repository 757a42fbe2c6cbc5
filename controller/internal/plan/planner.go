package plan

import (
	"slices"

	"github.com/takt-control/takt/controller/internal/budget"
	"github.com/takt-control/takt/controller/internal/codec"
	"github.com/takt-control/takt/controller/internal/envelope"
	"github.com/takt-control/takt/controller/internal/forecast"
	"github.com/takt-control/takt/controller/internal/shop"
	"github.com/takt-control/takt/solver"
)

var never = shop.Never

// Settings are those of controller.Config that only planning needs.
type Settings struct {
	Solver              solver.Options
	Horizon             int
	Forecast            bool
	Envelope            *envelope.Limits
	LateBudget, Reserve float64
}

// Planner solves for the horizon, and summarises the tasks beyond that, which are the tail.
type Planner struct {
	Plan
	State
	Solver Optimizer

	cfg       Settings
	shop      *shop.Shop
	monitor   Monitor
	method    method
	unlimited bool // some stage has no top rate

	stale   bool // this step must solve again
	summary summary
	result  solver.Result // of the last solve

	// Scratch, for each stage.
	perStage []float64
	visits   []bool
	lineups  [][]*shop.Op
}

// State is what a snapshot keeps of a Planner, besides its Plan.
type State struct {
	Forecast *forecast.Forecast
	Bucket   envelope.Bucket
	Budget   *budget.Budget
	Stopped  float64 // seconds of stops so far, each as a share of its stage
	Changes

	ReviewAt  float64 // when the plan goes stale by itself
	Planned   int     // tasks in the horizon
	Urgent    bool    // some rates are above the solver's, so each finish calls for a solve
	Holding   bool    // the plan is faster than its deadlines need, to keep within the budget
	FullSpeed bool    // the caller has asked for it
	Failure   string  // why there is no checked plan, if there is none
	Inexact   bool    // the plan is checked, but its cost is not proven the least
}

// Monitor keeps the totals and the notices.
type Monitor interface {
	Notify(kind, id, message string)
	// Assess decides whether t, expected to leave at the given time, is at risk.
	Assess(t *shop.Task, departure float64)
	Solved(failed, inexact bool)
	HeldBack()
	ExtraLate()
}

// Optimizer is the part of solver.Solver that a Planner uses.
type Optimizer interface {
	Solve(dst *solver.Plan, p *solver.Problem) (solver.Result, error)
	SolveNetwork(dst *solver.NetworkPlan, n *solver.Network) (solver.Result, error)
	Reset()
}

// method is the part of a Planner that depends on whether the shop is Strict.
type method interface {
	// horizon returns the tasks that the last solve covered.
	horizon() []*shop.Task
	// summarise chooses the horizon of a queue that is longer, and plans the tail.
	summarise()
	// refill takes so many tasks of the tail into the horizon with no new
	// summary, or reports false.
	refill(count int) bool
	// removed and restored keep the horizon in step with the tasks' InHorizon.
	removed(t *shop.Task)
	restored()
	// extend adds a new task to the tail's summary in O(M), or reports false if
	// the plan must be made again. last says that it waits behind all others.
	extend(t *shop.Task, last bool) bool
	// solve plans the horizon, with or without what the forecast expects.
	solve(lookAhead bool)
	admit(t *shop.Task) string
	lineUp(lineups [][]*shop.Op)
	// usableWindow is the time that t turned out to have, as it leaves.
	usableWindow(t *shop.Task) float64
}

// New returns the Planner of an empty shop.
func New(cfg Settings, s *shop.Shop, monitor Monitor) *Planner {
	m := len(s.Stages)
	p := &Planner{Solver: solver.New(cfg.Solver), cfg: cfg, shop: s, monitor: monitor, visits: make([]bool, m), perStage: make([]float64, m), lineups: make([][]*shop.Op, m)}
	line, models := budget.Line{Strict: s.Strict, ByDeadline: s.ByDeadline}, make([]solver.Stage, m)
	for j, stage := range s.Stages {
		line.Stages, models[j] = append(line.Stages, stage.Flow), stage.Stage
	}
	p.unlimited = slices.ContainsFunc(models, func(s solver.Stage) bool { return s.TopRate() == never })
	p.State = State{Forecast: forecast.New(models), Bucket: envelope.NewBucket(), Budget: budget.New(line, cfg.LateBudget, cfg.Reserve), ReviewAt: never}
	if s.Strict {
		p.method = newGridMethod(p)
	} else {
		p.method = &networkMethod{Planner: p, player: shop.NewPlayer(s)}
	}
	return p
}

// Adopt takes over the plan and what was learned from the Planner of the same
// stages, as they were laid out before.
func (p *Planner) Adopt(old *Planner, heirs shop.Heirs) {
	p.Plan, p.Bucket, p.Stopped = old.Plan, old.Bucket, old.Stopped
	for _, t := range old.shop.Queue {
		p.Of(t).InHorizon = false
		for op := range t.Ahead {
			p.Run(op).Machine = heirs.Index(old.shop.Stages[op.Stage], p.Run(op).Machine)
		}
	}
	codec.Copy(p.Forecast.Transfer, old.Forecast.Transfer)
	for j, s := range old.shop.Stages {
		p.Forecast.Rescale(j, float64(s.Count)/float64(p.shop.Stages[j].Count))
	}
	p.Budget.Adopt(old.Budget, heirs)
}

// Horizon returns the tasks that the last solve covered.
func (p *Planner) Horizon() []*shop.Task { return p.method.horizon() }

// Admit says why t cannot join, or "" if it can. It sets t.Earliest.
func (p *Planner) Admit(t *shop.Task) string { return p.method.admit(t) }

// Lineups returns the operations that may come to each stage's machines, in the
// order expected. The next call reuses its memory.
func (p *Planner) Lineups() [][]*shop.Op {
	for j := range p.lineups {
		p.lineups[j] = p.lineups[j][:0]
	}
	p.method.lineUp(p.lineups)
	return p.lineups
}

// Restored rebuilds what follows from a Plan and a State that have been read.
func (p *Planner) Restored() { p.method.restored() }

// Refresh plans again if the plan is out of date, and reports whether it was.
func (p *Planner) Refresh() bool {
	due := p.stale || p.shop.Now >= p.ReviewAt
	if due {
		p.replan(p.cfg.Forecast)
	}
	return due
}

func (p *Planner) replan(lookAhead bool) {
	p.stale, p.ReviewAt = false, never
	p.Urgent, p.Holding, p.Failure, p.Inexact = false, false, "", false
	p.chooseHorizon()
	if len(p.shop.Queue) == 0 {
		if len(p.tasks) > 4*p.cfg.Horizon {
			p.Plan = Plan{} // a backlog's room is let go, since a daemon may run hundreds of lines
		}
		return
	}
	if p.summary.holding {
		p.holdBack()
	}
	p.method.solve(lookAhead && !p.hasTail())
	for _, t := range p.Horizon() {
		p.monitor.Assess(t, p.Departure(t))
	}
	for _, m := range p.shop.Machines {
		if m.Serving != nil && m.DownIndefinitely() { // the plan has it running
			t, now := m.Serving.Task, p.shop.Now
			p.ReviewBy(now + max(t.Window()*stopReviewShare, (now-t.Deadline)*overdueReviewShare))
		}
	}
}

// CostOfKnownTasks plans the queue as if nothing else would arrive, and returns its cost.
func (p *Planner) CostOfKnownTasks() (cost float64) {
	p.Disrupted()
	p.replan(false)
	p.Disrupted()
	for _, t := range p.shop.Queue {
		for op := range t.Ahead {
			if work, rate := p.shop.Left(op), p.Run(op).Rate; work > 0 {
				cost += work / rate * p.shop.Stages[op.Stage].BusyPower(rate)
			}
		}
	}
	return cost
}

// advise asks the forecast what to expect, or tells it that it is not followed.
func (p *Planner) advise(lookAhead bool) forecast.Advice {
	if lookAhead {
		return p.Forecast.Advise(p.shop.Now)
	}
	return p.Forecast.Abstain(p.shop.Now)
}

// solved records how a solve ended. After a failure the next starts cold.
func (p *Planner) solved(result solver.Result, err error) {
	p.result, p.Inexact = result, result.Status == solver.Inexact
	p.monitor.Solved(err != nil, p.Inexact)
	if err != nil {
		p.Solver.Reset()
		p.Failure = err.Error()
	}
}

// raise takes the first so many tasks to full speed, and all to a share of it.
func (p *Planner) raise(tasks []*shop.Task, first int, share float64) {
	if p.FullSpeed || p.Hurry || p.Failure != "" {
		share = 1
	}
	if first == 0 && share == 0 {
		return
	}
	p.Urgent = true
	for i, t := range tasks {
		for op := range t.Ahead {
			s, run := p.shop.Stages[op.Stage], p.Run(op)
			switch top := s.Top(); {
			case op.Work == 0:
			case top == never:
				if p.Failure != "" {
					run.Rate = max(float64(len(t.Ops))*op.Work/(fallbackShare*t.Window()), s.MinRate)
				}
			case i < first:
				run.Rate = top
			case share > 0:
				run.Rate = max(run.Rate, share*top)
			}
		}
	}
}
