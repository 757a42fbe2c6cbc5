package controller

import (
	"math"
	"slices"

	"github.com/takt-control/takt/controller/internal/ids"
)

// These methods of plant bring tasks into the line, change them and take them out.

func (p *plant) blankTask() *task {
	m := len(p.stages)
	cells := make([]float64, 4*m)
	t := &task{work: cells[:m]}
	t.start, t.finish, t.rate = cells[m:2*m], cells[2*m:3*m], cells[3*m:]
	t.reworkedAt = -never
	if p.cfg.Order != Strict {
		t.machine = make([]uint8, m)
	}
	return t
}

// newTask makes the task of an arrival, without adding it.
func (p *plant) newTask(a Arrival) *task {
	p.lastKey++
	t := p.blankTask()
	t.id, t.family, t.key, t.digest = a.ID, a.Family, p.lastKey, digestOf(a)
	t.elapsed.arrival, t.elapsed.deadline = a.At, a.Deadline
	t.arrival, t.deadline = p.clock.working(a.At), p.clock.working(a.Deadline)
	t.entered = t.arrival
	copy(t.work, a.Work)
	return t
}

// digestOf hashes the content in the manner of FNV-1a, unless the caller has a
// digest. The window is rounded: it is a difference of two times.
func digestOf(a Arrival) uint64 {
	if a.Digest != 0 {
		return a.Digest
	}
	digest := uint64(math.Float32bits(float32(a.Deadline - a.At)))
	mix := func(bits uint64) {
		digest = (digest ^ bits) * 0x100000001b3
		digest ^= digest >> 32
	}
	for _, w := range a.Work {
		mix(math.Float64bits(w))
	}
	for _, c := range a.Family {
		mix(uint64(c))
	}
	return digest
}

// add takes a task into the line, with any report that came before it.
func (p *plant) add(t *task) {
	p.byID[t.id] = t
	p.presumedDone = slices.DeleteFunc(p.presumedDone, func(old *task) bool { return old.id == t.id })
	p.order.join(t)
	// An older report is of an earlier task with the same id.
	if r, ok := p.early.take(t.id); ok && p.now-p.clock.working(r.At) <= t.window() {
		p.applyReport(t, r)
	}
}

// arrive marks the moment at which a task reaches the line.
func (p *plant) arrive(t *task, announced bool) {
	t.arrived = true
	if !announced {
		p.delay.Seen = p.delay.Seen || t.arrival < p.now
	}
	p.plan.arrived(t, announced)
}

// recall returns what is remembered of a task that has left.
func (p *plant) recall(id string, now float64) (ids.Record, bool) {
	record, known := p.past.Get(id)
	return record, known && (p.cfg.RememberFor == 0 || now-record.LeftAt <= p.cfg.RememberFor)
}

// remember keeps the id and first answer of a task that is not pending.
func (p *plant) remember(t *task, outcome ids.Outcome) {
	p.past.Add(t.id, t.record(outcome, p.clock.now))
}

// takeOut frees whatever machine or place t holds.
func (p *plant) takeOut(t *task) {
	if st := t.on; st != nil {
		p.unload(st)
		st.freeAt = p.now
	}
	p.order.withdraw(t)
	p.plan.removed(t)
}

// exit records that t, which is still in the queue, has finished its last stage.
func (p *plant) exit(t *task, at float64) {
	p.monitor.done(t, at)
	p.plan.exiting(t)
	p.forget(t, ids.Done)
	if t.inferredAt != nil && p.lastWord(t) < never {
		if len(p.presumedDone) == maxPresumedDone {
			p.presumedDone = deleteAt(p.presumedDone, 0)
		}
		p.presumedDone = append(p.presumedDone, t)
	}
}

// lastWord is the time of the evidence on which t left its last stage with
// work, or +Inf if that was its own report.
func (p *plant) lastWord(t *task) float64 {
	for j, work := range slices.Backward(t.work) {
		if work > 0 && t.heard < progressOf(j, Finished) {
			return t.inferredAt[j]
		}
	}
	return never
}

func (p *plant) forget(t *task, outcome ids.Outcome) {
	p.takeOut(t)
	p.monitor.setRisk(t, "")
	delete(p.byID, t.id)
	p.remember(t, outcome)
}

func (p *plant) cancel(t *task) {
	t.finish[len(t.finish)-1] = p.now
	p.forget(t, ids.Cancelled)
	p.monitor.cancelled()
	p.plan.eased(t)
	p.order.serve()
}

// update applies a checked Update.
func (p *plant) update(t *task, u Update) {
	// Where the task waits can depend on its deadline and its work.
	blocks := t.blocks
	requeue := p.cfg.Order != Strict && t.on == nil && blocks == nil
	if requeue {
		p.takeOut(t)
	}
	if u.Deadline != nil {
		t.elapsed.deadline, t.deadline = *u.Deadline, p.clock.working(*u.Deadline)
		p.monitor.rearm(t)
	}
	if st := t.on; u.Work != nil && st != nil && u.Work[t.stage] != t.work[t.stage] {
		st.measured = false
	}
	copy(t.work, u.Work)
	if requeue {
		p.order.rejoin(t, false)
	}

	switch {
	case p.byID[t.id] != t: // it had no work left
	case u.Stage != nil:
		p.sendBack(t, *u.Stage, p.now, false)
		t.heard, t.reworkedAt = 0, p.now
		p.monitor.rearm(t)
	case t.on != nil && t.work[t.stage] == 0:
		p.leave(t.on, p.now)
	case blocks != nil && t.work[t.stage] == 0:
		p.sendBack(t, t.stage, p.now, false)
	}
	if u.Stage == nil && u.Work == nil && t.departure() <= p.aim(t) && p.cfg.Order == Strict {
		p.plan.eased(t)
	} else {
		p.plan.disrupted()
	}
	p.order.serve()
}

// sendBack moves a pending task to stage j, to wait there or to go next.
func (p *plant) sendBack(t *task, j int, at float64, next bool) {
	p.takeOut(t)
	p.reenter(t, j, at, next)
}

// reenter puts a task that is not in the queue at stage j.
func (p *plant) reenter(t *task, j int, at float64, next bool) {
	t.stage, t.entered, t.placed = j, at, true
	for k := j; k < len(t.inferredAt); k++ {
		t.inferredAt[k] = never
	}
	p.plan.disrupted()
	p.order.rejoin(t, next)
}

// retime restates the tasks' deadlines and announced arrivals after the
// calendar has changed, or moved against the caller's clock.
func (p *plant) retime() {
	for _, t := range p.queue {
		t.deadline = p.clock.working(t.elapsed.deadline)
		if !t.arrived {
			t.arrival = p.clock.working(t.elapsed.arrival)
			t.entered = t.arrival
		}
	}
	p.order.restored()
	p.plan.disrupted()
}
