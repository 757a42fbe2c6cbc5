package controller

import (
	"math"
	"slices"
	"time"

	"github.com/takt-control/takt/controller/internal/codec"
)

// These methods write or read the parts of a snapshot. Every field that is not
// scratch must be here: the fault simulation fails if a restored twin differs.

func (c *workClock) transfer(x *codec.Codec) {
	x.Floats(&c.now, &c.offset)
	seconds, nanoseconds := c.origin.Unix(), c.origin.Nanosecond()
	codec.Integer(x, &seconds)
	x.Index(&nanoseconds, int(time.Second)-1)
	if x.Reading() {
		c.origin = time.Unix(seconds, int64(nanoseconds))
	}
}

// transfer covers the fields that format 2 added.
func (p *planner) transfer(x *codec.Codec) {
	x.Flags(&p.fullSpeed, &p.inexact, &p.holding)
	p.budget.Transfer(x)
	x.Floats(&p.stopped, &p.bucket.ResumesAt)
	codec.Integer(x, &p.summary.eased)
	x.Floats(&p.summary.renewAt)
}

func (p *plant) transferTasks(x *codec.Codec) {
	m := len(p.stages)
	for i := range x.Length(len(p.early.order)) {
		var id string
		if !x.Reading() {
			id = p.early.order[i]
		}
		r := p.early.byTask[id]
		x.Texts(&id, &r.Task, (*string)(&r.State))
		x.Index(&r.Stage, m-1)
		x.Floats(&r.At)
		if x.Since(2) {
			x.Texts(&r.Machine)
		}
		if x.Reading() {
			p.early.keep(r)
		}
	}
	list := func(tasks *[]*task, lastStage int) {
		codec.List(x, tasks, func(t **task) {
			if x.Reading() {
				*t = p.blankTask()
			}
			(*t).transfer(x, lastStage)
		})
	}
	list(&p.queue, m-1)
	if x.Since(2) {
		list(&p.presumedDone, m)
	}
	if x.Reading() {
		for _, t := range p.queue {
			p.byID[t.id] = t
		}
	}
}

func (t *task) transfer(x *codec.Codec, lastStage int) {
	x.Texts(&t.id, &t.risk)
	x.Counts(&t.key, &t.digest)
	x.Floats(&t.arrival, &t.deadline, &t.entered, &t.earliest, &t.price)
	x.Rows(t.work, t.start, t.finish, t.rate)
	x.Index(&t.stage, lastStage)
	x.Flags(&t.arrived, &t.warned, &t.saidLate, &t.first.Accepted, &t.first.OnTime)
	x.Floats(&t.first.ExpectedFinish)
	if !x.Since(2) {
		t.elapsed.arrival, t.elapsed.deadline = t.arrival, t.deadline
		t.fullSpeedAt = t.earliest
		return
	}
	x.Texts(&t.family)
	x.Floats(&t.elapsed.arrival, &t.elapsed.deadline, &t.heardAt, &t.reworkedAt, &t.fullSpeedAt)
	codec.Integer(x, &t.heard)
	inferred := t.inferredAt != nil
	x.Flags(&t.inHorizon, &t.placed, &t.extraLate, &inferred)
	if inferred && x.Reading() {
		t.inferredAt = make([]float64, len(t.work))
	}
	x.Rows(t.inferredAt)
	for j := range t.machine {
		codec.Integer(x, &t.machine[j])
	}
}

func (p *plant) transferStages(x *codec.Codec) {
	for _, s := range p.stages {
		for _, st := range s.stations {
			p.transferStation(x, st)
		}
	}
}

func (p *plant) transferStation(x *codec.Codec, st *station) {
	s, state, serving := st.stage, st.State(), st.serving != nil
	x.Flags(&serving, &state.Down, &st.reported, &st.measured, &state.Resting)
	x.Floats(&state.Derated, &state.Until, &st.freeAt, &state.Cost)
	x.Floats(&st.since, &state.Effort, &state.Energy, &st.target, &st.heardAt, &st.remaining, &st.effortAt)
	x.Floats(&state.Rate, &state.Actual, &state.Held, &state.ChangedAt, &state.StalledUntil)
	if st.index == 0 { // format 1 has the stage's estimates amid its one machine
		s.ratio.Transfer(x)
		s.startLag.Transfer(x)
		x.Index(&s.unreported, math.MaxInt32)
	}
	x.Texts(&st.sent.Task)
	x.Floats(&st.sent.Rate)
	codec.List(x, &st.sent.Next, func(next *Setpoint) {
		x.Texts(&next.Task)
		x.Floats(&next.Rate)
	})
	if x.Since(2) {
		x.Flags(&st.located, &st.overtime, &st.untimed, &st.used)
		x.Floats(&st.upAt, &s.vacatedAt)
		x.Texts(&st.family)
		p.transferReference(x, &st.serving)
		p.transferReference(x, &st.blocked)
	} else if head := slices.IndexFunc(p.queue, func(t *task) bool { return t.stage == s.index }); serving && head >= 0 {
		st.serving, st.located = p.queue[head], st.reported
	}
	if !x.Reading() {
		return
	}
	st.Restore(state)
	if st.serving != nil {
		st.serving.on = st
	}
	if st.blocked != nil {
		st.blocked.blocks = st
	}
}

// transferReference names a pending task, or none, by its id.
func (p *plant) transferReference(x *codec.Codec, t **task) {
	var id string
	if *t != nil {
		id = (*t).id
	}
	x.Texts(&id)
	if x.Reading() {
		*t = p.byID[id]
	}
}
