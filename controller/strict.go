package controller

import (
	"fmt"
	"slices"
	"sort"
)

// strictOrder is the discipline of a line whose tasks keep their order. The
// queue is that order, so no task is further on than one before it:
//
//	queue:  at stage 2 │ at stage 1 │ at stage 0 │ announced
//	        ↑ head(2)    ↑ head(1)    ↑ head(0)    ↑ firstAnnounced
//
// Each stage's one machine serves its head, so a report about a task also shows
// that the tasks before it have left that stage.
type strictOrder struct{ *plant }

// head is the index of the first task that has yet to leave stage j.
func (o strictOrder) head(j int) int {
	return sort.Search(len(o.queue), func(i int) bool { return o.queue[i].stage <= j })
}

// firstAnnounced is the index of the first task that has not arrived.
func (o strictOrder) firstAnnounced() int {
	return sort.Search(len(o.queue), func(i int) bool { return !o.queue[i].arrived })
}

// end is the index after the last task at stage j.
func (o strictOrder) end(j int) int {
	if j == 0 {
		return o.firstAnnounced()
	}
	return o.head(j - 1)
}

func (o strictOrder) waiting(j int) int { return o.end(j) - o.head(j) }

// placeFor is the index at which a task that arrives at the given time joins:
// in order of arrival, but behind every task that has begun. The task in service
// has, unless its command may still be on the way.
func (o strictOrder) placeFor(arrival float64) int {
	begun := o.head(0)
	if st := o.stages[0].only(); st.serving != nil {
		if st.reported || o.cfg.Feedback == NoFeedback || st.Effort() > st.Rate()*o.patience(st.serving) {
			begun++
		}
	}
	i := len(o.queue)
	for i > begun && o.queue[i-1].arrival > arrival {
		i--
	}
	return i
}

// insert puts t at index i, and off its machine whatever task it goes before.
func (o strictOrder) insert(i int, t *task) {
	if i < len(o.queue) && o.queue[i].stage == t.stage && o.queue[i].on != nil {
		o.unload(o.queue[i].on)
	}
	o.queue = slices.Insert(o.queue, i, t)
}

func (o strictOrder) join(t *task) {
	i := o.placeFor(t.arrival)
	o.insert(i, t)
	o.plan.joined(t, i == len(o.queue)-1)
	if t.arrival <= o.now {
		o.arrive(t, false)
	}
	o.serveStage(0)
}

func (o strictOrder) withdraw(t *task) { o.queue = deleteAt(o.queue, slices.Index(o.queue, t)) }

func (o strictOrder) rejoin(t *task, next bool) {
	i := o.end(t.stage)
	if next {
		i = o.head(t.stage)
	}
	o.insert(i, t)
}

func (o strictOrder) passOn(t *task, st *station, at float64) {
	o.moveOn(t, at)
	o.serveStage(st.stage.index)
}

func (o strictOrder) moveOn(t *task, at float64) {
	t.stage, t.entered = t.stage+1, at
	if t.stage < len(o.stages) {
		o.serveStage(t.stage)
	} else {
		o.exit(t, at)
	}
}

func (o strictOrder) serve() {
	for j := range o.stages {
		o.serveStage(j)
	}
}

// serveStage gives stage j its next task, if it is free and one is waiting.
func (o strictOrder) serveStage(j int) {
	for st := o.stages[j].only(); st.serving == nil; {
		i := o.head(j)
		if i == len(o.queue) || o.queue[i].stage != j || !o.queue[i].arrived {
			return
		}
		t := o.queue[i]
		since := min(max(t.entered, st.freeAt), o.now)
		if t.work[j] > 0 {
			o.begin(st, t, since)
			o.plan.began(t, true)
			return
		}
		t.start[j], t.finish[j], t.rate[j], st.freeAt = since, since, 0, since
		o.moveOn(t, since)
	}
}

func (o strictOrder) nextArrival() float64 {
	if i := o.firstAnnounced(); i < len(o.queue) {
		return o.queue[i].arrival
	}
	return never
}

func (o strictOrder) arriveDue() { o.arrive(o.queue[o.firstAnnounced()], true) }

func (o strictOrder) restored() {}

func (o strictOrder) locate(t *task, r Report) *station {
	o.serve()
	target := o.stages[r.Stage].only()
	for t.stage <= r.Stage && target.serving != t {
		switch st := o.stages[t.stage].only(); {
		case st.serving == t:
			o.inferFrom(st, r)
		case st.serving.joinedAt() > t.joinedAt() && !st.reported:
			// t is behind it only because word of t's arrival came late.
			o.sendBack(t, t.stage, t.entered, true)
			o.serve()
		case st.serving.joinedAt() > t.joinedAt() && (r.Stage > t.stage || r.State == Finished || r.At < st.heardAt):
			o.passBy(t, r.At) // likewise, and it has been and gone
		case t.work[t.stage] == 0:
			o.noticeOrder(t, fmt.Sprintf("it has passed stage %q by, and the tasks that are there", st.stage.Name))
			o.passBy(t, r.At)
		case st.reported && r.Stage > t.stage && st.Effort() < leastWorkShare*st.needed():
			o.noticeOrder(t, fmt.Sprintf("it has overtaken task %q, which is reported at stage %q", st.serving.id, st.stage.Name))
			o.passBy(t, r.At)
		case t.stage == len(o.stages)-1 && o.tooSoon(t, r):
			o.noticeOrder(t, fmt.Sprintf("it has overtaken task %q, which cannot have left stage %q yet", st.serving.id, st.stage.Name))
			o.sendBack(t, t.stage, t.entered, true)
			o.serve()
		default:
			o.inferFrom(st, r)
		}
	}
	if target.serving != t {
		return nil
	}
	return target
}

// passBy moves t past the tasks at its stage, and leaves them as they are.
func (o strictOrder) passBy(t *task, at float64) {
	j := t.stage
	t.start[j], t.finish[j], t.rate[j] = at, at, 0
	if j == len(o.stages)-1 {
		o.exit(t, at)
		t.stage++
		o.plan.disrupted()
		return
	}
	o.sendBack(t, j+1, at, false)
	o.serve()
}

// tooSoon reports whether r comes before the task in service can have finished,
// so that t has overtaken it. A finish that is itself too soon shows only that
// the declared work is wrong.
func (o strictOrder) tooSoon(t *task, r Report) bool {
	st := o.stages[t.stage].only()
	least := func(t *task) float64 { return leastWorkShare * t.work[st.stage.index] / st.stage.TopRate() }
	at := r.At
	if r.State == Finished {
		at -= least(t)
	}
	return at >= t.entered && at < max(st.serving.entered, st.freeAt)+least(st.serving)
}
