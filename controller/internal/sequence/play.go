package sequence

import (
	"cmp"
	"slices"
)

// Speed says how fast a play runs.
type Speed struct {
	Rates []float64 // for each cell
	// FullFrom is when every machine goes to its top rate. Rates may be nil if
	// that is no later than the line's Now.
	FullFrom float64
}

// Player plays lines. It reuses its memory, and the zero Player is ready.
type Player struct {
	line  *Line
	speed Speed
	out   *Schedule
	now   float64

	// events holds the finishes, the ends of transfers and the recoveries to come.
	// An id below the number of machines is that machine's; the rest are tasks'.
	events   heap
	starts   []int // the tasks that are not in service, by Ready
	stages   []stageState
	machines []machineState
	tasks    []Task
	turns    int
}

type stageState struct {
	entering []int // tasks, of which the first entered have had places
	entered  int
	waiting  heap
	// places has the cells that have made room, or None for room that was there
	// from the start. The first spent have been given out.
	places []int
	spent  int
	dirty  bool // something may be able to move
}

type machineState struct {
	Machine
	cell int  // the last that it took
	busy bool // a task is on it, or it is not up yet
	up   bool
}

// Play works out what the plant would do from the line's state, at the given speed.
func (p *Player) Play(dst *Schedule, line *Line, speed Speed) {
	p.reset(dst, line, speed)
	for next := 0; ; {
		for ; next < len(p.starts) && line.Tasks[p.starts[next]].Ready <= p.now; next++ {
			p.appear(p.starts[next])
		}
		for len(p.events) > 0 && p.events[0].key <= p.now {
			if id := p.events.pop().id; id < len(p.machines) {
				p.machineEvent(id)
			} else {
				p.wait(id - len(p.machines))
			}
		}
		p.dispatch()

		at, more := never, false
		if next < len(p.starts) {
			at, more = line.Tasks[p.starts[next]].Ready, true
		}
		if len(p.events) > 0 {
			at, more = min(at, p.events[0].key), true
		}
		if !more {
			return
		}
		p.now = at
	}
}

func resize[T any](s []T, n int) []T { return slices.Grow(s[:0], n)[:n] }

func (p *Player) reset(dst *Schedule, line *Line, speed Speed) {
	p.line, p.speed, p.out, p.now = line, speed, dst, line.Now
	m := len(line.Stages)
	dst.Cells, dst.Order = resize(dst.Cells, len(line.Work)), dst.Order[:0]
	dst.Departure, dst.Blocking = resize(dst.Departure, len(line.Tasks)), resize(dst.Blocking, m)
	clear(dst.Blocking)
	p.events, p.starts, p.turns = p.events[:0], p.starts[:0], 0
	p.tasks = append(p.tasks[:0], line.Tasks...)
	p.stages, p.machines = resize(p.stages, m), resize(p.machines, len(line.Machines))
	for j := range p.stages {
		s := &p.stages[j]
		*s = stageState{entering: s.entering[:0], waiting: s.waiting[:0], places: s.places[:0], dirty: true}
	}
	for k := range p.machines {
		p.machines[k] = machineState{Machine: line.Machines[k], cell: None, up: line.Machines[k].From <= p.now}
	}
	for i, t := range line.Tasks {
		switch {
		case t.Serving != None:
			p.work(t.Serving, i, max(t.Ready-p.now, 0))
			dst.Cells[i*m+t.Stage].Place = None
			p.machines[t.Serving].up = true
			continue
		case t.Blocks != None:
			held := &p.machines[t.Blocks]
			held.busy, held.cell = true, i*m+held.Stage
		case t.Placed:
			p.stages[t.Stage].spent++
			dst.Cells[i*m+t.Stage].Place = None
		}
		p.starts = append(p.starts, i)
	}
	slices.SortFunc(p.starts, func(a, b int) int { return cmp.Or(cmp.Compare(line.Tasks[a].Ready, line.Tasks[b].Ready), a-b) })
	for k := range p.machines {
		if state := &p.machines[k]; !state.up {
			p.events.push(item{state.From, k, k})
		} else {
			p.offer(k, None)
		}
	}
}

// appear brings in a task from the line's state, at its Ready.
func (p *Player) appear(i int) {
	switch t := &p.tasks[i]; {
	case t.Stage == len(p.stages):
		p.out.Departure[i] = p.now
	case t.Placed:
		p.wait(i)
	default:
		p.approach(i)
	}
}

// approach has a task ask for a place at its stage.
func (p *Player) approach(i int) {
	s := &p.stages[p.tasks[i].Stage]
	s.entering, s.dirty = append(s.entering, i), true
}

// wait puts a task that has reached its stage in line for a machine.
func (p *Player) wait(i int) {
	t, priority := &p.tasks[i], 0.0
	if p.line.ByDeadline {
		priority = t.Deadline
	}
	s := &p.stages[t.Stage]
	p.turns++
	s.waiting.push(item{priority, p.turns, i})
	s.dirty = true
}

// machineEvent is the end of a stop, or else of a task's work.
func (p *Player) machineEvent(k int) {
	state := &p.machines[k]
	if !state.up {
		state.up = true
		p.offer(k, None)
		return
	}
	m := len(p.stages)
	i, next := state.cell/m, p.line.next(state.cell)
	if next == None {
		p.out.Departure[i] = p.now
		p.release(k)
		return
	}
	p.tasks[i].Stage, p.tasks[i].Blocks = next%m, k
	p.approach(i)
}

func (p *Player) release(k int) {
	state := &p.machines[k]
	state.busy, state.FreeSince = false, p.now
	p.offer(k, state.cell)
}

// offer tells a machine's stage that it may have become free, as a cell left it.
func (p *Player) offer(k, cell int) {
	state := &p.machines[k]
	if !state.free() {
		return
	}
	s := &p.stages[state.Stage]
	s.dirty = true
	if p.line.Stages[state.Stage].Buffer == 0 {
		s.places = append(s.places, cell)
	}
}

func (m *machineState) free() bool { return m.up && !m.busy && !m.Shunned }

// dispatch fills the buffers and the free machines. A place that comes free can
// release a machine upstream, so it goes round until nothing moves.
func (p *Player) dispatch() {
	for again := true; again; {
		again = false
		for j := range p.stages {
			if s := &p.stages[j]; s.dirty {
				p.fill(j)
				s.dirty, again = false, true
			}
		}
	}
}

func (p *Player) fill(j int) {
	s, stage := &p.stages[j], &p.line.Stages[j]
	for {
		for s.entered < len(s.entering) && (stage.Buffer == None || s.spent < stage.Buffer+len(s.places)) {
			p.enter(s.entering[s.entered], j)
		}
		if len(s.waiting) == 0 {
			break
		}
		k := p.freeLongest(stage)
		if k == None {
			break
		}
		i, state, setup := s.waiting.pop().id, &p.machines[k], stage.Setup
		if state.Used && state.Family != p.tasks[i].Family {
			setup += stage.Changeover
		}
		p.work(k, i, setup)
		if stage.Buffer > 0 {
			s.places = append(s.places, state.cell)
		}
	}
	if s.entered < len(s.entering) {
		p.out.Blocking[j] = true
	}
}

// enter gives a task a place. Only one that leaves a machine has a transfer.
func (p *Player) enter(i, j int) {
	s, stage, t := &p.stages[j], &p.line.Stages[j], &p.tasks[i]
	place := None
	if stage.Buffer != None && s.spent >= stage.Buffer {
		place = s.places[s.spent-stage.Buffer]
	}
	p.out.Cells[i*len(p.stages)+j].Place = place
	s.entered++
	s.spent++
	from := t.Blocks
	if from != None {
		t.Blocks = None
		p.release(from)
	}
	if from != None && stage.Transfer > 0 {
		p.turns++
		p.events.push(item{p.now + stage.Transfer, len(p.machines) + p.turns, len(p.machines) + i})
	} else {
		p.wait(i)
	}
}

func (p *Player) freeLongest(stage *Stage) int {
	chosen := None
	for k := stage.First; k < stage.First+stage.Count; k++ {
		if state := &p.machines[k]; state.free() && (chosen == None || state.FreeSince < p.machines[chosen].FreeSince) {
			chosen = k
		}
	}
	return chosen
}

// work puts task i on machine k, and schedules its finish.
func (p *Player) work(k, i int, setup float64) {
	state := &p.machines[k]
	index := i*len(p.stages) + state.Stage
	cell := &p.out.Cells[index]
	cell.Machine, cell.Previous, cell.Setup = k, state.cell, setup
	cell.Start = max(p.now, state.From) + setup
	cell.Finish = p.finish(state, index, cell.Start)
	state.cell, state.busy, state.Used, state.Family = index, true, true, p.tasks[i].Family
	p.out.Order = append(p.out.Order, index)
	p.events.push(item{cell.Finish, k, k})
}

func (p *Player) finish(state *machineState, cell int, start float64) float64 {
	work, fullFrom := p.line.Work[cell], p.speed.FullFrom
	if start < fullFrom {
		rate := min(p.speed.Rates[cell], state.Model.Top())
		if finish := state.Model.Finish(start, work, rate); finish <= fullFrom {
			return finish
		}
		start, work = fullFrom, max(work-rate*(fullFrom-start), 0)
	}
	return state.Model.Finish(start, work, never)
}
