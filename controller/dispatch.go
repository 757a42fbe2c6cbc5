package controller

import (
	"cmp"
	"slices"
)

// dispatchOrder is the discipline of a line whose free machines choose among
// the waiting tasks. Package sequence has the way through a stage. The plant
// decides who goes where: a task that is put on a machine here is only presumed
// to be there, until a report says so.
type dispatchOrder struct {
	*plant
	announced taskList
	entering  []taskList // for each stage: tasks with no place in its buffer yet
	buffers   []taskList // for each stage: tasks in transfer or waiting
}

// taskList is kept sorted. What it is sorted by must not change while a task is in it.
type taskList struct {
	tasks   []*task
	compare func(a, b *task) int
}

func byKey(a, b *task) int   { return cmp.Compare(a.key, b.key) }
func byEntry(a, b *task) int { return cmp.Or(cmp.Compare(a.entered, b.entered), byKey(a, b)) }

// byDeadline goes by the caller's clock, since deadlines between two shifts are
// all the same in working time.
func byDeadline(a, b *task) int {
	return cmp.Or(cmp.Compare(a.elapsed.deadline, b.elapsed.deadline), byEntry(a, b))
}

func insertSorted(tasks []*task, t *task, compare func(a, b *task) int) []*task {
	i, _ := slices.BinarySearchFunc(tasks, t, compare)
	return slices.Insert(tasks, i, t)
}

func deleteSorted(tasks []*task, t *task, compare func(a, b *task) int) []*task {
	if i, found := slices.BinarySearchFunc(tasks, t, compare); found {
		return deleteAt(tasks, i)
	}
	return tasks
}

func (l *taskList) add(t *task)    { l.tasks = insertSorted(l.tasks, t, l.compare) }
func (l *taskList) remove(t *task) { l.tasks = deleteSorted(l.tasks, t, l.compare) }

func newDispatchOrder(p *plant) *dispatchOrder {
	o := &dispatchOrder{plant: p}
	o.restored()
	return o
}

// listOf is the list in which a task waits, or nil if it is in service or done.
func (o *dispatchOrder) listOf(t *task) *taskList {
	switch {
	case !t.arrived:
		return &o.announced
	case t.on != nil || t.stage == len(o.stages):
		return nil
	case t.placed:
		return &o.buffers[t.stage]
	}
	return &o.entering[t.stage]
}

func (o *dispatchOrder) restored() {
	priority := byEntry
	if o.cfg.Order == EarliestDeadline {
		priority = byDeadline
	}
	o.announced = taskList{compare: byEntry}
	o.entering = slices.Repeat([]taskList{{compare: byEntry}}, len(o.stages))
	o.buffers = slices.Repeat([]taskList{{compare: priority}}, len(o.stages))
	for _, t := range o.queue {
		if list := o.listOf(t); list != nil {
			list.tasks = append(list.tasks, t)
		}
	}
	for _, list := range slices.Concat(o.entering, o.buffers, []taskList{o.announced}) {
		slices.SortFunc(list.tasks, list.compare)
	}
}

func (o *dispatchOrder) adopted() {
	slices.SortFunc(o.queue, byKey)
	for _, t := range o.queue {
		t.placed = t.arrived
	}
	o.restored()
	for _, t := range slices.Clone(o.queue) {
		if t.arrived && t.on == nil && t.work[t.stage] == 0 { // it was only keeping its place
			o.unlist(t, o.now)
			o.forward(t, nil, o.now)
		}
	}
	for st := range o.stations {
		st.upAt = o.now
	}
}

func (o *dispatchOrder) waiting(j int) int {
	count := len(o.entering[j].tasks) + len(o.buffers[j].tasks)
	for _, st := range o.stages[j].stations {
		if st.serving != nil {
			count++
		}
	}
	return count
}

func (o *dispatchOrder) join(t *task) {
	o.queue = append(o.queue, t)
	o.plan.joined(t, true)
	if t.arrival > o.now {
		o.announced.add(t)
		return
	}
	o.arrive(t, false)
	o.forward(t, nil, t.arrival)
}

func (o *dispatchOrder) withdraw(t *task) {
	o.queue = deleteSorted(o.queue, t, byKey)
	o.unlist(t, o.now)
}

// unlist frees the place or the machine that a waiting task holds.
func (o *dispatchOrder) unlist(t *task, at float64) {
	if list := o.listOf(t); list != nil {
		list.remove(t)
		if t.placed {
			o.stages[t.stage].vacatedAt = at
		}
	}
	if st := t.blocks; st != nil {
		st.blocked, st.freeAt, t.blocks = nil, at, nil
	}
}

func (o *dispatchOrder) rejoin(t *task, _ bool) {
	o.queue = insertSorted(o.queue, t, byKey)
	if t.arrived && t.work[t.stage] == 0 {
		o.forward(t, nil, o.now)
		return
	}
	o.listOf(t).add(t)
}

func (o *dispatchOrder) passOn(t *task, st *station, at float64) {
	t.stage++
	o.forward(t, st, at)
}

// forward sends a task towards its next stage with work, from a machine or from none.
func (o *dispatchOrder) forward(t *task, from *station, at float64) {
	for ; t.stage < len(o.stages) && t.work[t.stage] == 0; t.stage++ {
		t.start[t.stage], t.finish[t.stage], t.rate[t.stage] = at, at, 0
	}
	t.entered, t.placed = at, false
	if t.stage == len(o.stages) {
		o.exit(t, at)
		return
	}
	if from != nil {
		t.blocks, from.blocked = from, t
	}
	o.entering[t.stage].add(t)
	if o.stages[t.stage].Buffer == nil {
		o.enter(t, at)
	}
}

// enter gives a task a place. Only one that leaves a machine has a transfer.
func (o *dispatchOrder) enter(t *task, at float64) {
	at, transfer := max(at, t.entered), 0.0
	if t.blocks != nil {
		transfer = o.stages[t.stage].Transfer
	}
	o.unlist(t, at)
	t.entered, t.placed = at+transfer, true
	o.buffers[t.stage].add(t)
}

// serve goes round until nothing moves, since a place that comes free can
// release a machine upstream.
func (o *dispatchOrder) serve() {
	for again := true; again; {
		again = false
		for _, s := range o.stages {
			again = o.fill(s) || again
		}
	}
}

// fill fills a stage's buffer and its free machines, and reports whether any task got a place.
func (o *dispatchOrder) fill(s *stage) (entered bool) {
	entering, buffer := &o.entering[s.index], &o.buffers[s.index]
	for {
		st, free := o.freeLongest(s)
		for len(entering.tasks) > 0 && len(buffer.tasks) < s.places(free) {
			at := s.vacatedAt
			if s.Buffer != nil && *s.Buffer == 0 {
				at = max(st.freeAt, st.upAt)
			}
			o.enter(entering.tasks[0], at)
			entered = true
		}
		if st == nil {
			return entered
		}
		i := slices.IndexFunc(buffer.tasks, func(t *task) bool { return t.entered <= o.now })
		if i < 0 {
			return entered
		}
		t := buffer.tasks[i]
		at := min(max(t.entered, st.freeAt, st.upAt), o.now)
		since := at + st.setupFor(t)
		onPlan := t.sameTime(since, t.start[s.index])
		o.unlist(t, at)
		o.begin(st, t, since)
		o.plan.began(t, onPlan)
	}
}

// freeLongest returns the machine that is next to get a task, if any, and how many are free.
func (o *dispatchOrder) freeLongest(s *stage) (chosen *station, free int) {
	for _, st := range s.stations {
		if st.serving != nil || st.blocked != nil || st.Down() {
			continue
		}
		free++
		if chosen == nil || st.freeAt < chosen.freeAt {
			chosen = st
		}
	}
	if chosen != nil && !o.clock.isOpen(o.clock.now) && o.now >= o.clock.working(o.clock.now) {
		return nil, 0 // the choice is made when the shift begins
	}
	return chosen, free
}

func (o *dispatchOrder) nextArrival() float64 {
	next := never
	if len(o.announced.tasks) > 0 {
		next = o.announced.tasks[0].arrival
	}
	for j, s := range o.stages {
		if s.Transfer == 0 {
			continue
		}
		if st, _ := o.freeLongest(s); st != nil {
			for _, t := range o.buffers[j].tasks {
				if t.entered > o.now {
					next = min(next, t.entered)
				}
			}
		}
	}
	return next
}

func (o *dispatchOrder) arriveDue() {
	for len(o.announced.tasks) > 0 && o.announced.tasks[0].arrival <= o.now {
		t := o.announced.tasks[0]
		o.announced.remove(t)
		o.arrive(t, true)
		o.forward(t, nil, t.arrival)
	}
}
