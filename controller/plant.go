package controller

import (
	"fmt"
	"slices"

	"github.com/takt-control/takt/controller/internal/estimate"
	"github.com/takt-control/takt/controller/internal/ids"
	"github.com/takt-control/takt/controller/internal/machine"
)

// plant is the controller's picture of the line: where each task is, and what
// each machine is doing. Only its own methods change it, and each tells the
// plan what has happened, so no caller has to. Its times are working time.
type plant struct {
	cfg     *Config
	clock   *workClock
	monitor *monitor
	plan    planWatcher
	order   discipline

	now    float64
	stages []*stage
	// queue has the pending tasks: in service order under the strict order, and
	// otherwise in order of submission.
	queue   []*task
	byID    map[string]*task
	lastKey uint64

	past         ids.Memory
	presumedDone []*task // oldest first
	early        earlyReports
	delay        estimate.Delay
}

// planWatcher hears of every change to the plant that can bear on the plan.
type planWatcher interface {
	// joined tells of a new task; last says that it waits behind all others.
	joined(t *task, last bool)
	// arrived tells that a task has reached the line; announced, that it was known before.
	arrived(t *task, announced bool)
	began(t *task, onPlan bool)
	// departed tells that a task has left a stage, and all that follows has happened.
	departed(t *task, onPlan bool)
	// exiting tells that a task is about to leave the line, finished.
	exiting(t *task)
	// removed tells that a task is no longer where it was in the queue.
	removed(t *task)
	// eased tells that a task needs less than it did, so that the plan still holds.
	eased(t *task)
	// drifted tells that a time or an amount of work is not as planned.
	drifted()
	// stalled tells that a machine was stopped between two times.
	stalled(st *station, from, to float64)
	// disrupted tells that the order of the tasks, or the line itself, has changed.
	disrupted()
}

// discipline is the part of the plant that depends on the line's Order: how
// tasks wait, and which machine takes which.
type discipline interface {
	// join puts a new task in the queue.
	join(t *task)
	// withdraw takes a task that no machine is serving out of the queue.
	withdraw(t *task)
	// rejoin puts a withdrawn task back at its stage, to wait or to go next.
	rejoin(t *task, next bool)
	// passOn moves on a task that has just finished on st.
	passOn(t *task, st *station, at float64)
	// locate puts t on the machine that a report shows it to be on, and returns
	// that machine. It returns nil if the report leaves t on none.
	locate(t *task, r Report) *station
	// serve gives waiting tasks to free machines.
	serve()
	// nextArrival is when a task is next due to reach the line or a free machine.
	nextArrival() float64
	// arriveDue lets that happen.
	arriveDue()
	// waiting counts the tasks at a stage, those in service included.
	waiting(j int) int
	// restored rebuilds what follows from the tasks and machines of a snapshot.
	restored()
	// adopted does the same for a queue that was kept under other settings.
	adopted()
}

func newPlant(cfg *Config, clock *workClock, monitor *monitor) *plant {
	p := &plant{cfg: cfg, clock: clock, monitor: monitor, now: -never, byID: map[string]*task{}, past: ids.New(cfg.RememberedIDs)}
	for j := range cfg.Stages {
		p.stages = append(p.stages, newStage(j, cfg.Stages[j]))
	}
	return p
}

// stations yields every machine, in order of stage.
func (p *plant) stations(yield func(*station) bool) {
	for _, s := range p.stages {
		for _, st := range s.stations {
			if !yield(st) {
				return
			}
		}
	}
}

// advance moves the picture on to now, through whatever is assumed rather than
// reported on the way.
func (p *plant) advance(now float64) {
	if p.now == -never {
		p.now = now
	}
	for {
		at, st := p.nextAssumed()
		if at > now {
			break
		}
		p.runTo(at)
		switch {
		case st == nil:
			p.order.arriveDue()
		case st.Condition().Until <= at:
			p.setCondition([]*station{st}, machine.Healthy())
		default:
			p.infer(st, p.now, p.now)
		}
		p.order.serve()
	}
	p.runTo(now)
}

func (p *plant) runTo(now float64) {
	if now <= p.now {
		return
	}
	for st := range p.stations {
		from := p.now
		if st.serving != nil {
			if st.Down() && st.since > from {
				st.since += now - from // a stop pauses a setup
			}
			from = min(max(from, st.since), now) // a setup does no work
		}
		st.Run(from, now)
		if st.Down() {
			p.plan.stalled(st, p.now, now)
		}
	}
	p.now = now
}

// nextAssumed is the first thing due to happen with no event: a machine's
// recovery or departure, or, with no machine, an arrival.
func (p *plant) nextAssumed() (at float64, where *station) {
	at = p.order.nextArrival()
	for st := range p.stations {
		next := st.Condition().Until
		if st.serving != nil && p.unobserved(st.stage) {
			next = min(next, st.timeOf(p.now, st.needed()))
		}
		if next < at {
			at, where = next, st
		}
	}
	return at, where
}

// unobserved reports whether departures from s are assumed, not awaited.
func (p *plant) unobserved(s *stage) bool {
	return p.cfg.Feedback == NoFeedback || s.unreported >= silentAfter
}

// nextExpectation is when the picture next needs attention.
func (p *plant) nextExpectation() float64 {
	at, _ := p.nextAssumed()
	for st := range p.stations {
		if st.serving != nil && !p.unobserved(st.stage) {
			// Any sooner, and rounding could swallow the effort in between for ever.
			soonest := st.timeOf(p.now, st.Effort()*(1+1e-9))
			at = min(at, max(min(p.overdueAt(st), st.giveUpAt(p.now)), soonest))
		}
	}
	return at
}

// settle ends a step's events: free machines take tasks, and finish reports
// that have failed to come are dealt with.
func (p *plant) settle() {
	p.order.serve()
	for st := range p.stations {
		if st.serving == nil || p.unobserved(st.stage) {
			continue
		}
		if st.giveUpAt(p.now) <= p.now {
			p.giveUp(st)
			p.order.serve()
		} else if p.overdueAt(st) <= p.now {
			p.retarget(st) // a task beyond the horizon gets no other target
			p.plan.drifted()
		}
	}
}

func (p *plant) giveUp(st *station) {
	p.monitor.notify(NoticeMode, st.serving.id, st.title()+" has not reported on this task, which is assumed to have left it")
	st.LimitEffort(st.needed()) // a lost report is likelier than such an overrun
	p.infer(st, p.now, p.now)
}

// overdueAt is when the report of the planned finish should have come.
func (p *plant) overdueAt(st *station) float64 {
	return st.timeOf(p.now, st.target) + p.patience(st.serving)
}

// retarget expects the task in service to finish after the effort that is left now.
func (p *plant) retarget(st *station) { st.target = st.Effort() + p.left(st.serving, st.stage.index) }

// left is the effort that t is expected to take at stage j from now on.
func (p *plant) left(t *task, j int) float64 {
	switch {
	case j < t.stage:
		return 0
	case j > t.stage || t.on == nil:
		return t.work[j] * p.stages[j].ratio.Mean()
	}
	return p.leftInService(t.on)
}

func (p *plant) leftInService(st *station) float64 {
	s, t, needed, effort := st.stage, st.serving, st.needed(), st.Effort()
	work, left := t.work[s.index], needed-effort
	if !p.unobserved(s) {
		// The longer it runs, the likelier that it is one of the long ones.
		if !st.measured {
			left = max(left, (needed+work*s.ratio.Excess()-effort)/2)
		}
		if overrun := effort - needed; overrun > 0 && overrun >= st.Rate()*p.patience(t)/2 {
			left = max(left, overrun, overrunShare*work)
		}
	}
	return max(left, 1e-9*work)
}

// begin gives t to a free machine, whose work on it begins at the given time.
func (p *plant) begin(st *station, t *task, since float64) {
	st.service, t.on = service{serving: t, since: since}, st
	st.target = st.needed()
	st.SetRate(p.now, st.startRate(t))
	if st.Rate() == 0 {
		st.since = max(since, p.now) // it waits for a command
	}
	st.Restart(st.since, p.now)
	t.start[st.stage.index] = st.since
	if t.machine != nil {
		t.machine[st.stage.index] = uint8(st.index)
	}
}

// unload takes the task off a machine, and charges the machine for its energy.
func (p *plant) unload(st *station) {
	progress := st.Unload()
	st.Charge(progress.Energy)
	p.monitor.worked(&st.stage.Stage, progress.Effort)
	st.serving.on, st.service = nil, service{}
}

// leave records that the task in service finished at the given time.
func (p *plant) leave(st *station, at float64) {
	t, j := st.serving, st.stage.index
	onPlan := t.sameTime(at, t.finish[j])
	t.start[j], t.finish[j], t.rate[j] = min(st.since, at), at, 0
	if at > st.since {
		t.rate[j] = st.Effort() / (at - st.since)
	}
	p.unload(st)
	st.freeAt, st.used, st.family = at, true, t.family
	p.order.passOn(t, st, at)
	p.plan.departed(t, onPlan)
}

// infer is leave with no report from the task itself. A report of its own
// that is no older than the evidence can undo it.
func (p *plant) infer(st *station, at, evidenceAt float64) {
	if t := st.serving; p.cfg.Feedback != NoFeedback {
		if t.inferredAt == nil {
			t.inferredAt = slices.Repeat([]float64{never}, len(p.stages))
		}
		t.inferredAt[st.stage.index] = evidenceAt
	}
	p.leave(st, at)
}

// setCondition stops, derates or restores some machines of one stage.
func (p *plant) setCondition(stations []*station, condition machine.Condition) {
	changed := false
	for _, st := range stations {
		if st.SetCondition(condition) {
			changed, st.upAt = true, p.now
		}
	}
	if !changed {
		return
	}
	p.plan.disrupted()
	st := stations[0]
	message := st.title()
	if len(stations) > 1 {
		message = fmt.Sprintf("stage %q", st.stage.Name)
	}
	switch {
	case st.Down():
		message += " is down"
	case condition.Derated > 0:
		message += fmt.Sprintf(" is derated to %g", st.Top())
	default:
		message += " is up"
	}
	if condition.Until < never {
		message += " for " + formatSpan(p.clock.earliest(condition.Until)-p.clock.now)
	}
	p.monitor.notify(NoticeMode, "", message)
}

// indefiniteStop returns the first stage at which t is held up by a stop with
// no known end, and the risk in words. The risk is "" if there is none.
func (p *plant) indefiniteStop(t *task) (stage int, risk string) {
	if st := t.on; st != nil && st.DownIndefinitely() && len(st.stage.stations) > 1 {
		return t.stage, st.title() + " is down with no known end"
	}
	for _, s := range p.stages[min(t.stage, len(p.stages)):] {
		if t.work[s.index] > 0 && s.all((*station).DownIndefinitely) {
			return s.index, s.stopRisk
		}
	}
	return 0, ""
}

// promise is a planned finish of t as the caller is told it.
func (p *plant) promise(t *task, finish float64) float64 {
	if _, risk := p.indefiniteStop(t); risk != "" {
		return never
	}
	return max(p.clock.earliest(finish), min(t.elapsed.arrival, p.clock.latest(finish)))
}

// setRates has a stage's machines run at the given rates, which are 0 for those
// that cannot work. Machines that share one clock all get the fastest.
func (p *plant) setRates(s *stage, rates []float64) {
	fastest, open := slices.Max(rates), p.clock.isOpen(p.clock.now)
	for k, st := range s.stations {
		if s.SharedRate && fastest > 0 && !st.Down() {
			st.SetRate(p.now, min(fastest, st.Top())) // an idle machine's level follows too
			if rates[k] > 0 {
				rates[k] = st.Rate()
			}
		}
		st.SetRate(p.now, rates[k])
		st.overtime = st.overtime && !open
	}
}

// follow has a machine follow a command, and reports whether it differs from the last.
func (p *plant) follow(st *station, command Command) (changed bool) {
	same := func(a, b Setpoint) bool { return a.Task == b.Task && machine.SameRate(a.Rate, b.Rate) }
	if command.Task == st.sent.Task && command.Rate == st.sent.Rate && slices.EqualFunc(command.Next, st.sent.Next, same) {
		return false
	}
	command.Next = append(st.sent.Next[:0], command.Next...)
	st.sent = command
	return true
}
