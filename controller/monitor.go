package controller

import (
	"fmt"
	"time"
)

const (
	riskOverload = "it cannot be on time even at full speed"
	riskOverrun  = "it is taking longer than its declared work should"
)

// monitor keeps what the controller tells of itself: the totals, the mode, the
// tasks at risk, and the notices of the present step.
type monitor struct {
	clock   *workClock
	totals  Totals
	mode    Mode
	atRisk  int
	notices []Notice
}

func (m *monitor) notify(kind NoticeKind, id, message string) {
	m.notices = append(m.notices, Notice{Kind: kind, Task: id, Message: message})
}

func (m *monitor) refused(id string, r *Refusal) {
	m.totals.Invalid++
	m.notices = append(m.notices, Notice{Kind: NoticeInvalid, Task: id, Code: r.Code, Message: r.Message})
}

func (m *monitor) accepted()  { m.totals.Accepted++ }
func (m *monitor) extraLate() { m.totals.ExtraLate++ }
func (m *monitor) heldBack()  { m.totals.HeldBack++ }
func (m *monitor) cancelled() { m.totals.Cancelled++ }

func (m *monitor) rejected(t *task, reason string) {
	m.totals.Rejected++
	m.notify(NoticeRejected, t.id, reason)
}

// solved counts a solve by how it ended.
func (m *monitor) solved(failed, inexact bool) {
	m.totals.Solves++
	if failed {
		m.totals.Fallbacks++
	} else if inexact {
		m.totals.Inexact++
	}
}

// worked counts what some effort would have cost at a stage's top rate.
func (m *monitor) worked(s *Stage, effort float64) {
	if top := s.TopRate(); top < never {
		m.totals.FullSpeedCost += effort / top * s.BusyPower(top)
	}
}

// assess decides whether t, expected to leave at the given time, is at risk.
// stopRisk is the plant's word on stops with no known end.
func (m *monitor) assess(t *task, departure float64, stopRisk string) {
	risk, late := stopRisk, departure > t.lateAfter()
	if risk == "" && late {
		risk = riskOverload
		if t.on != nil && t.on.Effort() > t.on.needed() {
			risk = riskOverrun
		}
	}
	m.setRisk(t, risk)
	if risk == "" || t.warned {
		return
	}
	t.warned = true
	if late {
		risk += "; expected " + formatSpan(m.clock.earliest(departure)-t.elapsed.deadline) + " late"
	}
	m.notify(NoticeAtRisk, t.id, risk)
}

func (m *monitor) setRisk(t *task, risk string) {
	if t.risk != "" {
		m.atRisk--
	}
	t.risk = risk
	if risk != "" {
		m.atRisk++
	}
}

// rearm lets a task whose order has changed be warned of again.
func (m *monitor) rearm(t *task) { t.warned, t.saidLate = false, false }

// lateAt is the last time on the caller's clock that counts as on time.
func lateAt(t *task) float64 { return t.elapsed.deadline + lateShare*t.window() }

// noticeLate tells of the tasks whose deadline has passed, and returns when
// the next one's will have, on the caller's clock.
func (m *monitor) noticeLate(tasks []*task, p *plant) (next float64) {
	next = never
	for _, t := range tasks {
		if t.saidLate || t.elapsed.deadline >= next {
			continue
		}
		if at := lateAt(t) + p.patience(t); at > m.clock.now {
			next = min(next, at)
		} else {
			t.saidLate = true
			m.notify(NoticeLate, t.id, fmt.Sprintf("its deadline has passed, and it was last known at stage %q", p.stages[t.stage].Name))
		}
	}
	return next
}

// lateness is by how much t missed its deadline, if it left at the given
// working time; or 0.
func (m *monitor) lateness(t *task, at float64) float64 {
	elapsed := m.clock.earliest(at)
	if t.heard == progressOf(len(t.work)-1, Finished) || t.heard > 0 && m.clock.working(t.heardAt) == at {
		elapsed = t.heardAt // the report's own time outranks the picture, and can tell overtime
	} else if at <= t.lateAfter() {
		return 0
	}
	if elapsed <= lateAt(t) {
		return 0
	}
	return elapsed - t.elapsed.deadline
}

func (m *monitor) done(t *task, at float64) {
	m.totals.Done++
	notice := Notice{Kind: NoticeDone, Task: t.id, Message: "left on time"}
	if lateness := m.lateness(t, at); lateness > 0 {
		m.totals.Late++
		notice.Late, notice.Message = true, "left "+formatSpan(lateness)+" late"
		if !t.saidLate {
			m.notify(NoticeLate, t.id, notice.Message)
		}
	}
	t.saidLate = notice.Late
	m.notices = append(m.notices, notice)
}

// undone takes back done, for a task that turns out not to have left.
func (m *monitor) undone(t *task) {
	m.totals.Done--
	if t.saidLate {
		m.totals.Late--
	}
	if t.extraLate {
		m.totals.ExtraLate--
		t.extraLate = false
	}
}

// recheck corrects done, if t turns out to have left at another time.
func (m *monitor) recheck(t *task, at float64) {
	if late := m.lateness(t, at) > 0; late != t.saidLate {
		m.undone(t)
		m.done(t, at)
	}
}

// setMode tells of a change of mode.
func (m *monitor) setMode(mode Mode, reason string) {
	if mode != m.mode {
		m.mode = mode
		m.notify(NoticeMode, "", string(mode)+": "+reason)
	}
}

// formatSpan writes seconds for people, to three or four figures.
func formatSpan(seconds float64) string {
	if !(seconds >= 1e-6 && seconds < 1e9) {
		return fmt.Sprintf("%.3gs", seconds)
	}
	d, unit := time.Duration(seconds*float64(time.Second)), time.Nanosecond
	for d/unit >= 10_000 {
		unit *= 10
	}
	return d.Round(unit).String()
}
