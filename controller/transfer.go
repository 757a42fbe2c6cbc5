package controller

import (
	"math"
	"slices"
	"time"

	"github.com/takt-control/takt/controller/internal/codec"
	"github.com/takt-control/takt/controller/internal/plan"
	"github.com/takt-control/takt/controller/internal/shop"
	"github.com/takt-control/takt/controller/internal/track"
)

// These methods write or read the parts of a snapshot. Every field that is not
// scratch must be here: the fault simulation fails if a restored twin differs.

// transferHistory covers what outlives a change of stages.
func (c *Controller) transferHistory(x *codec.Codec) {
	t := &c.monitor.totals
	x.Counts(&t.Accepted, &t.Done, &t.Late, &t.Rejected, &t.Cancelled, &t.Invalid, &t.Solves, &t.Fallbacks)
	x.Floats(&t.Cost, &t.FullSpeedCost)
	if x.Since(2) {
		x.Counts(&t.Inexact, &t.ExtraLate, &t.HeldBack)
	}
	c.tracker.Past.Transfer(x)
}

// transferLine covers the tasks, the machines and what has been learned.
func (c *Controller) transferLine(x *codec.Codec) {
	s, p := c.shop, c.planner
	x.Floats(&s.Now, &c.wake, &p.ReviewAt, &p.Bucket.Spent, &p.Bucket.At, &s.Delay.Usual)
	x.Flags(&p.Urgent, &p.NeedsMore, &p.Bucket.Outside, &s.Delay.Seen)
	x.Texts((*string)(&c.monitor.mode), &p.Failure)
	x.Counts(&c.tracker.LastKey)
	codec.Integer(x, &p.Age)
	s.Delay.Transfer(x)
	p.Forecast.Transfer(x)
	codec.List(x, (*[]track.Report)(&c.tracker.Early), func(r *track.Report) {
		x.Texts(&r.Task, &r.Task, &r.State)
		x.Index(&r.Stage, len(s.Stages)-1)
		if x.Floats(&r.At); x.Since(2) {
			x.Texts(&r.Machine)
		}
	})
	c.transferTasks(x, &s.Queue, true)
	if x.Since(2) {
		c.transferTasks(x, &c.tracker.Departed, false)
	}
	x.Index(&p.Planned, len(s.Queue))
	for _, m := range s.Machines {
		c.transferMachine(x, m)
	}
	if x.Since(2) {
		seconds, nanoseconds := s.Clock.Origin.Unix(), s.Clock.Origin.Nanosecond()
		x.Floats(&s.Clock.Now, &s.Clock.Offset)
		codec.Integer(x, &seconds)
		if x.Index(&nanoseconds, int(time.Second)-1); x.Reading() {
			s.Clock.Origin = time.Unix(seconds, int64(nanoseconds))
		}
		x.Floats(&c.workDue)
		x.Flags(&p.FullSpeed, &p.Inexact, &p.Holding)
		p.Budget.Transfer(x)
		x.Floats(&p.Stopped, &p.Bucket.ResumesAt)
		codec.Integer(x, &p.Deferred)
		x.Floats(&p.RenewAt)
	} else {
		s.Clock.Now = s.Now
		for _, t := range s.Queue[:p.Planned] {
			p.Of(t).InHorizon = true
		}
	}
	if x.Since(3) {
		x.Flags(&c.resend, &p.Hurry)
	}
	if x.Reading() && !x.Failed() {
		s.Reindex()
		p.Restored()
	}
}

func (c *Controller) transferTasks(x *codec.Codec, tasks *[]*shop.Task, pending bool) {
	codec.List(x, tasks, func(entry **shop.Task) {
		if x.Reading() {
			if *entry = c.shop.NewTask(nil); pending {
				c.planner.Open(*entry)
			}
		}
		t := *entry
		if !pending {
			c.transferTask(x, t, &plan.Task{Runs: make([]shop.Run, len(t.Ops))}, len(t.Ops))
		} else if c.transferTask(x, t, c.planner.Of(t), len(t.Ops)-1); x.Reading() {
			if c.shop.ByID[t.ID] = t; t.Risk != "" {
				c.monitor.atRisk++
			}
		}
	})
}

// transferTask has one run for each operation: its past if it is done, and else its plan.
func (c *Controller) transferTask(x *codec.Codec, t *shop.Task, planned *plan.Task, lastNext int) {
	runs, heard := planned.Runs, 0
	for j := range t.Ops {
		if op := &t.Ops[j]; op.Heard > 0 {
			heard = 2*j + int(op.Heard)
		}
	}
	if t.Next > 0 {
		runs = slices.Clone(runs)
		for j := range t.Next {
			runs[j] = t.Ops[j].Past
		}
	}
	each := func(field func(j int) *float64) {
		for j := range t.Ops {
			x.Floats(field(j))
		}
	}
	at := t.Ops[min(t.Next, len(t.Ops)-1)]
	entered, placed := at.Entered, at.State == shop.Placed
	x.Texts(&t.ID, &t.Risk)
	x.Counts(&t.Key, &t.Digest)
	x.Floats(&t.Arrival, &t.Deadline, &entered, &t.Earliest, &planned.Price)
	each(func(j int) *float64 { return &t.Ops[j].Work })
	each(func(j int) *float64 { return &runs[j].Start })
	each(func(j int) *float64 { return &runs[j].Finish })
	each(func(j int) *float64 { return &runs[j].Rate })
	x.Index(&t.Next, lastNext)
	x.Flags(&t.Arrived, &t.Warned, &t.SaidLate, &t.Record.Accepted, &t.Record.OnTime)
	x.Floats(&t.Record.ExpectedFinish)
	if x.Since(2) {
		x.Texts(&t.Family)
		x.Floats(&t.Elapsed.Arrival, &t.Elapsed.Deadline, &t.HeardAt, &t.ReworkedAt, &t.FullSpeedAt)
		x.Index(&heard, 2*len(t.Ops))
		inferred := slices.ContainsFunc(t.Ops, func(op shop.Op) bool { return op.InferredAt < never })
		if x.Flags(&planned.InHorizon, &placed, &t.ExtraLate, &inferred); inferred {
			each(func(j int) *float64 { return &t.Ops[j].InferredAt })
		}
		for j := 0; j < len(runs) && !c.shop.Strict; j++ {
			x.Index(&runs[j].Machine, c.shop.Stages[j].Count-1)
		}
	} else {
		t.Elapsed.Arrival, t.Elapsed.Deadline, t.FullSpeedAt = t.Arrival, t.Deadline, t.Earliest
	}
	if x.Since(3) {
		codec.Integer(x, &t.Rejected)
		x.Floats(&t.OrderedAt)
	}
	for j := 0; j < len(t.Ops) && x.Reading(); j++ {
		op := &t.Ops[j]
		op.Past, op.Heard = runs[j], shop.Heard(min(max(heard-2*j, 0), int(shop.HeardLater)))
		switch op.Entered = entered; {
		case j < t.Next:
			op.State = shop.Done
		case j == t.Next && placed:
			op.State = shop.Placed
		case j == t.Next && t.Arrived:
			op.State = shop.Entering
		}
	}
}

func (c *Controller) transferMachine(x *codec.Codec, m *shop.Machine) {
	s, state, sent, serving := m.Stage, m.State(), &c.sent[m.Number], m.Serving != nil
	x.Flags(&serving)
	if x.Since(3) {
		x.Flags(&m.Reported, &m.Measured, &state.Resting)
		m.Ratio.Transfer(x)
		x.Flags(&sent.Down)
		x.Floats(&sent.MaxRate)
		for i := range m.Restrictions {
			r := &m.Restrictions[i]
			x.Flags(&r.Active, &r.WholeStage)
			x.Floats(&r.Rate, &r.Until)
		}
	} else { // one condition, whose end is in working time until Restore converts it
		r := shop.Restriction{WholeStage: s.Count == 1}
		x.Flags(&r.Active, &m.Reported, &m.Measured, &state.Resting)
		if x.Floats(&r.Rate, &r.Until); r.Rate > 0 {
			r.Active = true
			m.Restrictions[shop.DeratingEvent] = r
		} else if r.Active {
			m.Restrictions[shop.StopEvent] = r
		}
	}
	x.Floats(&m.FreeAt, &state.Cost)
	x.Floats(&m.Since, &state.Effort, &state.Energy, &m.Target, &m.HeardAt, &m.Remaining, &m.EffortAt)
	x.Floats(&state.Rate, &state.Actual, &state.Held, &state.ChangedAt, &state.StalledUntil)
	if m.Index == 0 { // format 1 has the stage's estimates amid its one machine
		s.Ratio.Transfer(x)
		s.StartLag.Transfer(x)
		x.Index(&s.Unreported, math.MaxInt32)
	}
	if !x.Since(3) {
		m.Ratio = s.Ratio
	}
	x.Texts(&sent.Task)
	x.Floats(&sent.Rate)
	codec.List(x, &sent.Next, func(next *Setpoint) {
		x.Texts(&next.Task)
		x.Floats(&next.Rate)
	})
	if x.Since(2) {
		x.Flags(&m.Located, &m.Overtime, &m.Untimed, &m.Used)
		x.Floats(&m.UpAt, &s.VacatedAt)
		x.Texts(&m.Family)
		c.transferReference(x, &m.Serving)
		c.transferReference(x, &m.Blocked)
	} else if head := c.shop.Head(s.Index); serving && head < len(c.shop.Queue) {
		m.Serving, m.Located = c.shop.Queue[head].Current(), m.Reported
	}
	if !x.Reading() {
		return
	}
	m.Restore(state)
	if m.Serving != nil {
		m.Take(m.Serving)
	}
	if m.Blocked != nil {
		m.Blocked.Blocks = m
	}
}

// transferReference names a pending task's current operation, or none, by the task's id.
func (c *Controller) transferReference(x *codec.Codec, op **shop.Op) {
	var id string
	if *op != nil {
		id = (*op).Task.ID
	}
	if x.Texts(&id); x.Reading() && c.shop.ByID[id] != nil {
		*op = c.shop.ByID[id].Current()
	}
}
