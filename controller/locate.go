package controller

import (
	"github.com/takt-control/takt/controller/internal/machine"
)

// These methods of dispatchOrder make the picture agree with a report. A report
// speaks only of its own task and its own machine: that the task has left the
// stages before, and that whatever was on the machine is no longer there.

func (o *dispatchOrder) locate(t *task, r Report) *station {
	for t.stage < r.Stage {
		o.leaveUnseen(t, r)
	}
	if t.stage > r.Stage { // it has no work there
		return nil
	}
	st := o.machineOf(t, r)
	if st != t.on && st.located && (r.State == Finished || st.heardAt > r.At) {
		// The task that is known to be on that machine came after this one.
		if t.on != nil && r.State == Finished {
			t.on.untimed = true
			return t.on
		}
		o.leaveUnseen(t, r)
		return nil
	}
	if st != t.on {
		o.move(t, st, r)
	}
	t.entered, st.freeAt = min(t.entered, r.At), min(st.freeAt, r.At)
	return st
}

// machineOf is the machine that a report names, or else the likeliest.
func (o *dispatchOrder) machineOf(t *task, r Report) *station {
	s := o.stages[r.Stage]
	switch {
	case r.Machine != "":
		return s.stations[s.machineIndex(r.Machine)]
	case t.on != nil:
		return t.on
	}
	// The picture is likeliest to be wrong about the task that it began last. If
	// all are reported, the one that is due first has probably left.
	doubt := func(st *station) (rank int, tieBreak float64) {
		switch {
		case st.Down():
			return 4, 0
		case st.serving == nil && st.blocked == nil:
			return 0, st.freeAt
		case st.serving == nil:
			return 1, st.freeAt
		case !st.reported:
			return 2, -st.since
		}
		return 3, st.timeOf(o.now, st.needed())
	}
	chosen := s.stations[0]
	for _, st := range s.stations[1:] {
		rank, tieBreak := doubt(st)
		if best, bestTieBreak := doubt(chosen); rank < best || rank == best && tieBreak < bestTieBreak {
			chosen = st
		}
	}
	return chosen
}

// leaveUnseen takes t past its present stage, which r shows that it has left.
func (o *dispatchOrder) leaveUnseen(t *task, r Report) {
	if t.on != nil {
		o.inferFrom(t.on, r)
		return
	}
	j, s := t.stage, o.stages[t.stage]
	if j < r.Stage {
		o.passedUnreported(s, r)
	}
	if rate := t.rate[j]; rate > 0 { // it is taken to have run as planned
		effort := o.left(t, j)
		s.stations[t.machine[j]].Charge(effort / rate * s.BusyPower(rate))
		o.monitor.worked(&s.Stage, effort)
	}
	o.unlist(t, r.At)
	t.start[j], t.finish[j] = min(t.entered, r.At), r.At
	t.stage++
	o.forward(t, nil, r.At)
	o.plan.drifted()
	o.plan.departed(t, false)
}

// lifted is a task in service, on its way from one machine of the picture to another.
type lifted struct {
	service
	progress machine.Progress
}

func lift(st *station) lifted {
	task := lifted{st.service, st.Unload()}
	st.serving.on, st.service = nil, service{}
	return task
}

func (o *dispatchOrder) put(st *station, task lifted) {
	t := task.serving
	st.service, t.on, t.machine[t.stage] = task.service, st, uint8(st.index)
	st.located, st.untimed = false, !st.reported
	st.SetRate(o.now, st.startRate(t))
	st.Load(task.progress)
}

// move puts t on st, where the picture had another task or none.
func (o *dispatchOrder) move(t *task, st *station, r Report) {
	// Machines are alike, so a start at the planned time on any that is free will do.
	onPlan := r.State == Started && st.serving == nil && st.Condition().Derated == 0 && t.sameTime(r.At, t.start[t.stage])
	var own lifted
	from := t.on
	if from != nil {
		own = lift(from)
	} else {
		o.unlist(t, r.At)
	}
	o.vacate(st, from, r)

	if from != nil && r.State != Started {
		o.put(st, own)
	} else {
		since := r.At
		if rate := st.startRate(t); rate > 0 && r.State == Finished {
			since -= o.left(t, t.stage) / rate
		}
		o.begin(st, t, since)
		st.untimed = r.State != Started
	}
	o.plan.began(t, onPlan)
}

// vacate clears a machine for the task of a report. other is the machine that
// the picture had that task on, if any.
func (o *dispatchOrder) vacate(st, other *station, r Report) {
	if other == nil || other.Down() {
		other, _ = o.freeLongest(st.stage)
	}
	switch t := st.serving; {
	case t == nil:
	case st.located:
		o.inferFrom(st, r)
	case other != nil:
		o.put(other, lift(st))
	case st.reported || r.State != Finished && st.seemsDone():
		o.inferFrom(st, r)
	case o.now > max(t.deadline, t.joinedAt())+t.window():
		o.giveUp(st)
	default: // it has not begun after all
		lift(st)
		t.placed = true
		o.buffers[t.stage].add(t)
	}
	if st.blocked != nil {
		o.enter(st.blocked, r.At)
	}
}

// seemsDone reports whether the task in service has had about the effort that
// it needs. Much more suggests that the machine was standing.
func (st *station) seemsDone() bool {
	share := st.Effort() / st.needed()
	return share >= 1/doneFactor && share <= doneFactor
}
