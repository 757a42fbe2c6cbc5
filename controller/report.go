package controller

import (
	"fmt"
	"math"
	"slices"
)

// These methods of plant take its reports. A report proves all that must have
// come before it, and outranks whatever was only inferred.

// An announced task that is at work this many seconds early was dated in the
// wrong time zone, since zones differ by a quarter of an hour or more.
const wrongZoneAfter = 14 * 60

// progressOf orders the reports about one task. It is above 0.
func progressOf(stage int, state Progress) int {
	if state == Finished {
		return 2*stage + 2
	}
	return 2*stage + 1
}

// report takes a checked Report, whose time is on the caller's clock.
func (p *plant) report(r Report) {
	r.At = min(r.At, p.clock.now)
	p.stages[r.Stage].unreported = 0
	if t := p.byID[r.Task]; t != nil {
		p.applyReport(t, r)
	} else if i := slices.IndexFunc(p.presumedDone, func(t *task) bool { return t.id == r.Task }); i >= 0 {
		p.applyReport(p.presumedDone[i], r)
	} else if _, gone := p.recall(r.Task, p.clock.now); !gone {
		p.early.keep(r)
	}
}

func (p *plant) applyReport(t *task, r Report) {
	elapsed := r.At
	r.At = p.clock.working(elapsed)
	progress := progressOf(r.Stage, r.State)
	if progress < t.heard || r.At < t.reworkedAt || r.At == t.reworkedAt && r.State == Finished {
		return
	}
	if !t.arrived {
		p.arriveEarly(t, r.At, elapsed)
	}
	if p.contradicts(t, r) {
		p.putBack(t, r)
	}
	t.heard, t.heardAt = progress, elapsed
	if t.stage > r.Stage {
		p.confirmDeparture(t, r)
		return
	}
	st := p.order.locate(t, r)
	if st == nil {
		return
	}
	at := max(r.At, t.entered, st.freeAt)
	if !p.clock.isOpen(elapsed) {
		st.overtime, st.untimed = true, true
	}
	st.located = st.located || r.Machine != "" || len(st.stage.stations) == 1
	switch {
	case r.State == Finished:
		p.reportedFinish(st, at)
	case st.reported && (r.At <= st.heardAt || r.State == Started):
	default:
		if r.State == Started {
			p.reportedStart(st, at)
		}
		st.reported, st.heardAt = true, r.At
		if r.Remaining != nil {
			p.reportedRemaining(st, at, *r.Remaining)
		}
	}
}

// confirmDeparture takes a report about a stage that t has left. If that was only
// inferred, and too late, the report has the true time.
func (p *plant) confirmDeparture(t *task, r Report) {
	if r.State != Finished || t.inferredAt == nil || t.inferredAt[r.Stage] == never {
		return
	}
	if t.stage == r.Stage+1 && p.cfg.Order == Strict {
		t.entered = min(t.entered, r.At)
	}
	if i := slices.Index(p.presumedDone, t); i >= 0 && p.lastWord(t) == never {
		p.presumedDone = deleteAt(p.presumedDone, i)
		p.monitor.recheck(t, r.At)
	}
}

// arriveEarly takes a report about an announced task as its arrival.
func (p *plant) arriveEarly(t *task, at, elapsed float64) {
	early := t.elapsed.arrival - elapsed
	if early > min(wrongZoneAfter, max(t.elapsed.deadline-t.elapsed.arrival, 60)) {
		p.monitor.notify(NoticeClock, t.id, fmt.Sprintf(
			"it is at work %s before its arrival time: if the producer's clock or time zone is wrong, its deadline is as much too late", formatSpan(early)))
	}
	p.takeOut(t)
	t.arrival, t.elapsed.arrival = at, elapsed
	p.arrive(t, true)
	p.reenter(t, 0, at, false)
}

// contradicts reports whether r shows t to be behind where it was inferred to be.
func (p *plant) contradicts(t *task, r Report) bool {
	if t.inferredAt == nil || t.stage <= r.Stage || t.heard >= progressOf(r.Stage, Finished) {
		return false
	}
	if r.State != Finished {
		// What another task did on one machine says nothing of a task that was on another.
		elsewhere := t.machine != nil && r.Machine != "" && p.stages[r.Stage].machineIndex(r.Machine) != int(t.machine[r.Stage])
		return t.inferredAt[r.Stage] <= r.At || elsewhere && t.inferredAt[r.Stage] < never
	}
	// The sensors of one hand-over can report in either order.
	unseen := t.heard < progressOf(r.Stage, Started)
	return unseen && t.inferredAt[r.Stage]+p.patience(t) < r.At ||
		slices.ContainsFunc(t.inferredAt[r.Stage+1:], func(evidenceAt float64) bool { return evidenceAt <= r.At })
}

// putBack returns t to the stage at which it is reported. The tasks that left
// that stage on the same evidence, and have not been heard of since, go with it.
func (p *plant) putBack(t *task, r Report) {
	j, evidenceAt := r.Stage, t.inferredAt[r.Stage]
	var others []*task
	for _, other := range slices.Concat(p.presumedDone, p.queue) {
		if other != t && other.inferredAt != nil && other.inferredAt[j] == evidenceAt && other.heard < progressOf(j, Started) {
			others = append(others, other)
		}
	}
	if p.cfg.Order == Strict {
		p.noticeOrder(t, fmt.Sprintf("it was taken to have left stage %q, but is reported there, and has been put back", p.stages[j].Name))
	}
	slices.Reverse(others)
	for _, back := range append(others, t) {
		if p.byID[back.id] == back {
			p.takeOut(back)
		} else {
			p.presumedDone = slices.DeleteFunc(p.presumedDone, func(other *task) bool { return other == back })
			p.byID[back.id] = back
			p.monitor.undone(back)
		}
		p.reenter(back, j, r.At, true)
	}
}

func (p *plant) noticeOrder(t *task, what string) {
	p.monitor.notify(NoticeOrder, t.id, what+"; if tasks overtake on this line, set its order to fifo or deadline")
}

// inferFrom moves on the task in service at st, whose finish report is missing:
// r shows that it has left.
func (p *plant) inferFrom(st *station, r Report) {
	s, t := st.stage, st.serving
	at := max(min(r.At, max(st.timeOf(p.now, st.needed()), st.since)), t.entered, st.freeAt)
	st.LimitEffort(st.needed()) // a lost report is likelier than an overrun
	if t.id == r.Task && s.index < r.Stage && !st.reported {
		p.passedUnreported(s, r)
	}
	p.infer(st, min(at, p.now), r.At)
}

// passedUnreported counts a task that is reported beyond s, with no word from there.
func (p *plant) passedUnreported(s *stage, r Report) {
	if r.State == Started && r.Stage <= s.index+1 {
		return // a start at the next stage is as good as a finish here
	}
	s.unreported++
	if s.unreported == silentAfter {
		p.monitor.notify(NoticeMode, "", fmt.Sprintf("stage %q sends no reports, and is assumed to follow its commands", s.Name))
	}
}

func (p *plant) reportedStart(st *station, at float64) {
	t := st.serving
	st.untimed = st.overtime
	st.stage.startLag.Observe(max(at-st.since, 0))
	if !t.sameTime(at, st.since) {
		st.since, t.start[t.stage] = at, at
		st.Restart(at, p.now)
		p.plan.drifted()
	}
}

func (p *plant) reportedRemaining(st *station, at, remaining float64) {
	effort := max(st.Effort()-st.Rate()*(p.now-at), 0)
	if st.measured {
		st.stage.ratio.ObserveProgress(st.remaining-remaining, effort-st.effortAt)
	}
	before := st.needed()
	st.measured, st.remaining, st.effortAt = true, remaining, effort
	if math.Abs(st.needed()-before) > sameShare*before {
		p.plan.drifted()
	}
}

func (p *plant) reportedFinish(st *station, at float64) {
	delay, took := p.now-at, at-st.since
	st.Rewind(delay)
	prompt := delay < took*staleReportShare || delay <= staleReportDelays*p.delay.Usual
	if took > 0 && prompt && !st.untimed {
		st.stage.ratio.Observe(st.serving.work[st.stage.index], st.Effort(), took)
	}
	p.leave(st, at)
}

// observeDelay takes the oldest of a step's reports as one sample, so that the
// backlog after an outage is a single outlier.
func (p *plant) observeDelay(oldest float64) {
	p.delay.Observe(max(p.now-p.clock.working(oldest), 0))
}
