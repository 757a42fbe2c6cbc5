package controller

import (
	"cmp"
	"slices"

	"github.com/takt-control/takt/controller/internal/budget"
	"github.com/takt-control/takt/controller/internal/envelope"
	"github.com/takt-control/takt/controller/internal/forecast"
	"github.com/takt-control/takt/solver"
)

// planner gives every pending task a rate at each stage ahead of it. It solves
// for the horizon, and summarises the tasks beyond that, which are the tail.
//
// This file alone decides when the plan and the summary are out of date: the
// plant calls the methods of planWatcher, and Step calls refresh.
type planner struct {
	cfg       *Config
	plant     *plant
	monitor   *monitor
	method    method
	solver    optimizer
	unlimited bool // some stage has no top rate

	forecast *forecast.Forecast
	bucket   envelope.Bucket
	budget   *budget.Budget
	stopped  float64 // seconds of stops so far, each as a share of its stage
	summary  summary

	stale     bool          // this step must solve again
	reviewAt  float64       // when the plan goes stale by itself
	planned   int           // tasks in the horizon
	urgent    bool          // some rates are above the solver's, so each departure calls for a solve
	holding   bool          // the plan is faster than its deadlines need, to keep within the budget
	fullSpeed bool          // the caller has asked for it
	failure   string        // why there is no checked plan, if there is none
	result    solver.Result // of the last solve; scratch
	inexact   bool          // the plan is checked, but its cost is not proven the least

	// Scratch, for each stage.
	perStage []float64
	visits   []bool
}

// optimizer is the part of solver.Solver that the planner uses.
type optimizer interface {
	Solve(dst *solver.Plan, p *solver.Problem) (solver.Result, error)
	SolveNetwork(dst *solver.NetworkPlan, n *solver.Network) (solver.Result, error)
	Reset()
}

// method is the part of the planner that depends on the line's Order.
type method interface {
	// horizon returns the tasks that the last solve covered.
	horizon() []*task
	// summarise chooses the horizon of a queue that is longer, and plans the tail.
	summarise()
	// refill takes so many tasks of the tail into the horizon with no new
	// summary, or reports false.
	refill(count int) bool
	// removed and restored keep the horizon in step with the tasks' inHorizon.
	removed(t *task)
	restored()
	// extend adds a new task to the tail's summary in O(M), or reports false if
	// the plan must be made again. last says that it waits behind all others.
	extend(t *task, last bool) bool
	// solve plans the horizon, with or without what the forecast expects.
	solve(lookAhead bool)
	// admit says why t cannot join, or "" if it can. It sets t.earliest.
	admit(t *task) string
	// lineup returns the tasks that may come to each machine of a stage, in the
	// order expected. The next call reuses its memory.
	lineup(s *stage) []*task
	// usableWindow is the time that t turned out to have, as it leaves.
	usableWindow(t *task) float64
}

// summary says how far the tail's summary can be relied on.
type summary struct {
	valid    bool
	strained bool // a task has joined that needs more than the steady rates
	holding  bool // its rates are higher for the sake of the budget of late tasks
	age      int  // changes since it was made

	work float64 // declared, of all the tasks at the time
	// Tasks that have been cancelled or eased since, their work, and when the
	// summary must take that in.
	eased     int
	easedWork float64
	renewAt   float64
}

func newPlanner(cfg *Config, plant *plant, monitor *monitor) *planner {
	stages := make([]solver.Stage, len(cfg.Stages))
	for j := range stages {
		stages[j] = cfg.Stages[j].Stage
	}
	return &planner{
		cfg: cfg, plant: plant, monitor: monitor, solver: solver.New(cfg.Solver), forecast: forecast.New(stages),
		unlimited: slices.ContainsFunc(stages, func(s solver.Stage) bool { return s.TopRate() == never }),
		reviewAt:  never,
		budget:    newBudget(cfg),
		bucket:    envelope.NewBucket(),
		visits:    make([]bool, len(stages)),
		perStage:  make([]float64, len(stages)),
	}
}

func (p *planner) drifted() { p.stale = true }

func (p *planner) disrupted() { p.stale, p.summary.valid = true, false }

// reviewBy has the plan made again at the given time, or sooner.
func (p *planner) reviewBy(at float64) { p.reviewAt = min(p.reviewAt, at) }

// forgetWarmStart drops all that a snapshot does not keep.
func (p *planner) forgetWarmStart() {
	p.solver.Reset()
	p.summary.valid = false
}

func (p *planner) setFullSpeed(on bool) {
	if on != p.fullSpeed {
		p.fullSpeed = on
		p.disrupted()
	}
}

func (p *planner) joined(t *task, last bool) {
	if p.summary.valid && p.method.extend(t, last) {
		p.ageSummary()
	} else {
		p.disrupted()
	}
}

func (p *planner) arrived(t *task, announced bool) {
	p.shadow(t, announced)
	if p.cfg.Envelope != nil {
		p.countInEnvelope(t)
		p.drifted()
	}
	if p.cfg.Forecast && !announced { // an announced task was in the plan already
		for j, s := range p.plant.stages {
			p.perStage[j] = t.work[j] / float64(len(s.stations))
		}
		p.forecast.Observe(t.arrival, t.deadline, p.perStage)
	}
}

func (p *planner) began(t *task, onPlan bool) {
	switch {
	case p.inNetworkTail(t):
	case !t.inHorizon && p.summary.strained:
		p.disrupted()
	case !onPlan && p.summary.eased == 0: // after a cancel, tasks begin early
		p.drifted()
	}
}

func (p *planner) departed(t *task, onPlan bool) {
	if !p.inNetworkTail(t) && (p.urgent || !onPlan) {
		p.drifted()
	}
	p.ageSummary()
}

// inNetworkTail reports whether t's times are only those of a summary in which
// the tail works beside the horizon. Nothing is gained by solving for its sake.
func (p *planner) inNetworkTail(t *task) bool {
	return p.cfg.Order != Strict && !t.inHorizon && t.stage < len(t.work) && p.hasTail()
}

func (p *planner) exiting(t *task) {
	p.countLateness(t)
	if p.cfg.Forecast {
		p.forecast.LearnWindow(p.method.usableWindow(t))
	}
}

func (p *planner) removed(t *task) {
	if t.inHorizon {
		t.inHorizon = false
		p.planned--
		p.method.removed(t)
	}
}

// eased leaves a deep backlog's plan as it is, which is safe, until the changes
// add up. A summary for each would take time in proportion to the queue.
func (p *planner) eased(t *task) {
	s := &p.summary
	if s.eased == 0 {
		s.renewAt = never
	}
	s.eased++
	s.easedWork += totalWork(t)
	s.renewAt = min(s.renewAt, p.plant.now+cancelReviewShare*t.window())
	p.reviewBy(s.renewAt)
	deep := len(p.plant.queue) - 4*p.cfg.Horizon
	if !s.valid || s.eased*summaryRefresh > deep || s.easedWork*summaryRefresh > s.work {
		p.disrupted()
	}
}

func totalWork(t *task) (work float64) {
	for _, w := range t.work {
		work += w
	}
	return work
}

// ageSummary counts a change that the summary has not taken in.
func (p *planner) ageSummary() {
	if p.hasTail() {
		p.summary.age++
		p.stale = p.stale || p.horizonIsShort() || p.summaryIsOld()
	}
}

func (p *planner) hasTail() bool { return p.planned < len(p.plant.queue) }

// horizonIsShort reports whether a quarter of the horizon has left.
func (p *planner) horizonIsShort() bool { return 4*p.planned <= 3*p.cfg.Horizon }

// summaryIsOld reports whether there have been max(queue length, 4·horizon)/summaryRefresh
// changes, or a cancel has waited long enough.
func (p *planner) summaryIsOld() bool {
	s := &p.summary
	return s.age*summaryRefresh > max(len(p.plant.queue), 4*p.cfg.Horizon) ||
		s.eased > 0 && p.plant.now >= s.renewAt
}

// refresh plans again if the plan is out of date.
func (p *planner) refresh() {
	if p.stale || p.plant.now >= p.reviewAt {
		p.replan(p.cfg.Forecast)
	}
}

func (p *planner) replan(lookAhead bool) {
	p.stale, p.reviewAt = false, never
	p.urgent, p.holding, p.failure, p.inexact = false, false, "", false
	p.chooseHorizon()
	if len(p.plant.queue) == 0 {
		return
	}
	if p.summary.holding {
		p.holdBack()
	}
	p.method.solve(lookAhead && !p.hasTail())
	for _, t := range p.method.horizon() {
		p.assess(t, t.departure())
	}
	now := p.plant.now
	for st := range p.plant.stations {
		if t := st.serving; t != nil {
			p.plant.retarget(st)
			if st.DownIndefinitely() { // the plan has it running
				p.reviewBy(now + max(t.window()*stopReviewShare, (now-t.deadline)*overdueReviewShare))
			}
		}
	}
}

// chooseHorizon decides which tasks the solver sees, and summarises the rest.
func (p *planner) chooseHorizon() {
	queue := p.plant.queue
	p.summary.age++
	switch {
	case len(queue) <= p.cfg.Horizon:
		p.planned, p.summary = len(queue), summary{age: p.summary.age}
		for _, t := range queue {
			t.inHorizon, t.latest = true, nil
		}
	case !p.summary.valid || p.summaryIsOld() || p.horizonIsShort() && (p.summary.strained || !p.method.refill(p.cfg.Horizon-p.planned)):
		p.planned, p.summary = p.cfg.Horizon, summary{valid: true}
		for _, t := range queue {
			p.summary.work += totalWork(t)
		}
		p.method.summarise()
	case p.summary.eased > 0:
		p.reviewBy(p.summary.renewAt)
	}
}

func (p *planner) addToHorizon(t *task) {
	t.inHorizon = true
	p.planned++
}

// strain records that a task in the tail needs more than the steady rates.
func (p *planner) strain() { p.summary.strained = true }

// advise asks the forecast what to expect, or tells it that it is not followed.
func (p *planner) advise(lookAhead bool) forecast.Advice {
	if lookAhead {
		return p.forecast.Advise(p.plant.now)
	}
	return p.forecast.Abstain(p.plant.now)
}

// solved records how a solve ended. After a failure the next starts cold.
func (p *planner) solved(result solver.Result, err error) {
	p.result, p.inexact = result, result.Status == solver.Inexact
	p.monitor.solved(err != nil, p.inexact)
	if err != nil {
		p.solver.Reset()
		p.failure = err.Error()
	}
}

// raise takes the first so many tasks to full speed, and all to a share of it.
func (p *planner) raise(tasks []*task, first int, share float64) {
	if p.fullSpeed || p.failure != "" {
		share = 1
	}
	if first == 0 && share == 0 {
		return
	}
	p.urgent = true
	for i, t := range tasks {
		for _, s := range p.plant.stages[t.stage:] {
			switch j, top := s.index, s.top(); {
			case t.work[j] == 0:
			case top == never:
				if p.failure != "" {
					t.rate[j] = max(float64(len(t.work))*t.work[j]/(fallbackShare*t.window()), s.MinRate)
				}
			case i < first:
				t.rate[j] = top
			case share > 0:
				t.rate[j] = max(t.rate[j], share*top)
			}
		}
	}
}

func (p *planner) assess(t *task, departure float64) {
	_, risk := p.plant.indefiniteStop(t)
	p.monitor.assess(t, departure, risk)
}

// reachable is the deadline to give the solver, once t.earliest is known.
func (p *planner) reachable(t *task, aim float64) float64 {
	if aim > t.earliest+sameShare*t.window() || !p.unlimited {
		return aim
	}
	// With no top rate the earliest finish would take an infinite one.
	if spare := t.deadline - t.earliest; spare > sameShare*t.window() {
		return t.earliest + spare/2
	}
	grace := t.window() * graceShare
	if st := t.on; st != nil && st.Rate() > 0 { // it may be all but done
		grace = min(grace, max(t.departure()-t.earliest, p.plant.left(t, t.stage)/st.Rate(), sameShare*t.window()))
	}
	return t.earliest + grace
}

// limit is the latest departure that a plan may give t, once t.earliest is known.
func (p *planner) limit(t *task) float64 { return max(p.reachable(t, p.plant.aim(t)), t.earliest) }

// target returns t's aim, and whether even full speed would use up half of its
// margin. Such a task runs at full speed: the solver would stretch every
// operation off its critical path until that too had no slack.
func (p *planner) target(t *task) (aim float64, short bool) {
	soft := p.plant.softMargin(t)
	aim = t.deadline - soft - p.plant.responseTime(t.stage)
	return aim, t.earliest > aim+soft/2+sameShare*t.window() && t.earliest <= t.lateAfter()
}

// mode says how the line is being run, and why.
func (p *planner) mode() (Mode, string) {
	stopped := ""
	for _, s := range p.plant.stages {
		if up := s.countUp(); up == 0 {
			stopped = "a stage"
		} else if up < len(s.stations) {
			stopped = cmp.Or(stopped, "a machine")
		}
	}
	switch clock := p.plant.clock; {
	case !clock.isOpen(clock.now):
		return ModeOffShift, "the line is outside its working hours"
	case p.failure != "":
		return ModeFullSpeed, p.failure
	case p.fullSpeed:
		return ModeFullSpeed, "the plant's state is not known well enough to plan"
	case stopped != "":
		return ModeStageDown, stopped + " has stopped"
	case p.monitor.atRisk > 0:
		return ModeOverload, "some task cannot be on time"
	case p.inexact:
		return ModeInexact, "every pending task is planned on time, at a cost that is not proven the least"
	}
	return ModeOptimal, "every pending task is planned on time"
}
