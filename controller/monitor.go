package controller

import (
	"cmp"
	"fmt"

	"github.com/takt-control/takt/controller/internal/plan"
	"github.com/takt-control/takt/controller/internal/shop"
)

const (
	riskOverload = "it cannot be on time even at full speed"
	riskOverrun  = "it is taking longer than its declared work should"
)

// monitor keeps what the controller tells of itself: the totals, the mode, the
// tasks at risk, and the notices of the present step. Its exported methods are
// those of track.Monitor and plan.Monitor.
type monitor struct {
	shop    *shop.Shop
	totals  Totals
	mode    Mode
	atRisk  int
	notices []Notice
}

func (m *monitor) notify(kind NoticeKind, id, message string) {
	m.notices = append(m.notices, Notice{Kind: kind, Task: id, Message: message})
}

func (m *monitor) Notify(kind, id, message string) { m.notify(NoticeKind(kind), id, message) }
func (m *monitor) ExtraLate()                      { m.totals.ExtraLate++ }
func (m *monitor) HeldBack()                       { m.totals.HeldBack++ }

func (m *monitor) Solved(failed, inexact bool) {
	m.totals.Solves++
	if failed {
		m.totals.Fallbacks++
	} else if inexact {
		m.totals.Inexact++
	}
}

// Worked counts what some effort would have cost at a machine's top rate.
func (m *monitor) Worked(on *shop.Machine, effort float64) {
	if top := on.Spec().TopRate(); top < never {
		m.totals.FullSpeedCost += effort / top * on.Spec().BusyPower(top)
	}
}

func (m *monitor) Assess(t *shop.Task, departure float64) {
	_, risk := m.shop.IndefiniteStop(t)
	late := departure > t.LateAfter()
	if risk == "" && late {
		risk = riskOverload
		if on := t.Current().On; on != nil && on.Effort() > on.Needed() {
			risk = riskOverrun
		}
	}
	m.SetRisk(t, risk)
	if risk == "" || t.Warned {
		return
	}
	t.Warned = true
	if late {
		risk += "; expected " + shop.FormatSpan(m.shop.Clock.Earliest(departure)-t.Elapsed.Deadline) + " late"
	}
	m.notify(NoticeAtRisk, t.ID, risk)
}

func (m *monitor) SetRisk(t *shop.Task, risk string) {
	if t.Risk != "" {
		m.atRisk--
	}
	if t.Risk = risk; risk != "" {
		m.atRisk++
	}
}

// lateAt is the last time on the caller's clock that counts as on time.
func lateAt(t *shop.Task) float64 { return t.Elapsed.Deadline + shop.LateShare*t.Window() }

// noticeLate tells of the tasks whose deadline has passed, and returns when
// the next one's will have, on the caller's clock.
func (m *monitor) noticeLate(tasks []*shop.Task) (next float64) {
	next = never
	for _, t := range tasks {
		if t.SaidLate || t.Elapsed.Deadline >= next {
			continue
		}
		if at := lateAt(t) + m.shop.Patience(t); at > m.shop.Clock.Now {
			next = min(next, at)
		} else {
			t.SaidLate = true
			m.notify(NoticeLate, t.ID, fmt.Sprintf("its deadline has passed, and it was last known at stage %q", m.shop.Stages[t.Current().Stage].Name))
		}
	}
	return next
}

// lateness is by how much t missed its deadline, if it left at the given
// working time; or 0.
func (m *monitor) lateness(t *shop.Task, at float64) float64 {
	elapsed := m.shop.Clock.Earliest(at)
	if t.Ops[len(t.Ops)-1].Heard == shop.HeardFinish || t.Ops[0].Heard > 0 && m.shop.Clock.Working(t.HeardAt) == at {
		elapsed = t.HeardAt // the report's own time outranks the shop's, and can tell overtime
	} else if at <= t.LateAfter() {
		return 0
	}
	if elapsed <= lateAt(t) {
		return 0
	}
	return elapsed - t.Elapsed.Deadline
}

func (m *monitor) Done(t *shop.Task, at float64) {
	m.totals.Done++
	notice := Notice{Kind: NoticeDone, Task: t.ID, Message: "left on time", Inferred: t.Inferred()}
	if lateness := m.lateness(t, at); lateness > 0 {
		m.totals.Late++
		notice.Late, notice.Message = true, "left "+shop.FormatSpan(lateness)+" late"
		if !t.SaidLate {
			m.notify(NoticeLate, t.ID, notice.Message)
		}
	}
	if t.SaidLate = notice.Late; notice.Inferred && m.shop.Reports {
		notice.Message += "; this is inferred, and not reported"
	}
	m.notices = append(m.notices, notice)
}

func (m *monitor) Undone(t *shop.Task) {
	m.totals.Done--
	if t.SaidLate {
		m.totals.Late--
	}
	if t.ExtraLate {
		m.totals.ExtraLate--
		t.ExtraLate = false
	}
}

func (m *monitor) Recheck(t *shop.Task, at float64) {
	if late := m.lateness(t, at) > 0; late != t.SaidLate {
		m.Undone(t)
		m.Done(t, at)
	}
}

// reviewMode tells of a change in how the line is being run.
func (m *monitor) reviewMode(p *plan.State) {
	stopped := ""
	for _, s := range m.shop.Stages {
		if up := s.Up(); up == 0 {
			stopped = "a stage"
		} else if up < s.Count {
			stopped = cmp.Or(stopped, "a machine")
		}
	}
	mode, reason := ModeOptimal, "every pending task is planned on time"
	switch {
	case !m.shop.Clock.IsOpen(m.shop.Clock.Now):
		mode, reason = ModeOffShift, "the line is outside its working hours"
	case p.Failure != "" || p.FullSpeed:
		mode, reason = ModeFullSpeed, cmp.Or(p.Failure, "the plant's state is not known well enough to plan")
	case stopped != "":
		mode, reason = ModeStageDown, stopped+" has stopped"
	case m.atRisk > 0:
		mode, reason = ModeOverload, "some task cannot be on time"
	case p.Inexact:
		mode, reason = ModeInexact, reason+", at a cost that is not proven the least"
	}
	if mode != m.mode {
		m.mode = mode
		m.notify(NoticeMode, "", string(mode)+": "+reason)
	}
}
