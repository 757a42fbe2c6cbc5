package shop

import (
	"cmp"
	"slices"
)

// Schedule is the outcome of a play. Entries of cells with no work mean nothing.
type Schedule struct {
	Cells     []Cell
	Order     []int     // the cells with work, in the order in which they took their machines
	Departure []float64 // for each task
	Blocking  []bool    // for each stage: its buffer kept some task waiting
}

// Cell is one operation of a Schedule.
type Cell struct {
	Start, Finish float64 // of the work
	Work          float64 // the effort that it takes on its machine
	Setup         float64 // seconds on the machine before Start, changeover included
	Machine       int     // by Number
	Previous      int     // the cell before it on that machine
	// Place is the cell that made room for it in a finite buffer: by taking a
	// machine or, where the buffer is 0, by leaving one.
	Place int
}

// Player predicts which machine takes which operation, and when, by running the
// rule of dispatch on a copy of a Shop. It numbers the operations of the tasks
// that it has loaded as cells, task by task.
type Player struct {
	Tasks []*Task   // as loaded
	First []int     // each one's first cell, and then the number of cells
	Ops   []*Op     // for each cell: the shop's own
	Work  []float64 // for each cell: the effort that is left, on a usual machine
	From  []float64 // for each machine: when it can next make progress

	shop    *Shop
	floor   Floor
	copies  []Task
	ops     []Op
	waiting []*Op   // those that are in the stages' lists at the start, list by list
	coming  []*Task // those that have not arrived, by arrival
	seats   []Occupancy

	out           *Schedule
	rates         []float64
	now, fullFrom float64
	// events holds the finishes and recoveries to come, by machine; and after
	// those the ends of transfers, by stage.
	events heap
	last   []int // for each machine: the cell that it last took
	// room has the cells that have made room at each stage, or None for room that
	// was there from the start. entered counts the places given out.
	room    [][]int
	entered []int
}

// NewPlayer returns a Player for the shop's machines.
func NewPlayer(s *Shop) *Player {
	n, m := len(s.Machines), len(s.Stages)
	p := &Player{
		shop: s, floor: Floor{ByDeadline: s.ByDeadline},
		From: make([]float64, n), seats: make([]Occupancy, n), last: make([]int, n), room: make([][]int, m), entered: make([]int, m),
	}
	for _, stage := range s.Stages {
		p.floor.addStage(&Stage{Flow: stage.Flow})
		for _, m := range stage.Machines {
			p.floor.AddMachine(m.Name, m.Machine)
		}
	}
	return p
}

// TaskOf is the index in Tasks of a cell's task.
func (p *Player) TaskOf(cell int) int { return p.ops[cell].Task.Slot }

// Load takes the state from which plays start. busyUntil says when a machine is
// through with an operation whose task is not among the given ones, or false if it is.
func (p *Player) Load(tasks []*Task, busyUntil func(m *Machine, from float64) (float64, bool)) {
	s := p.shop
	for k, m := range s.Machines {
		seat := Occupancy{FreeAt: m.FreeAt, UpAt: s.Now, Used: m.Used, Family: m.Family}
		p.From[k] = m.FreeFrom(s.Now)
		if m.Serving != nil {
			if until, other := busyUntil(m, p.From[k]); other {
				p.From[k], seat.Used, seat.Family = until, true, m.Serving.Task.Family
			}
		}
		// A stage that has stopped altogether is planned as if it started again now.
		seat.Stopped = m.DownIndefinitely() && !m.Stage.DownIndefinitely()
		p.seats[k] = seat
	}
	p.Tasks, p.First, p.Ops, p.Work = tasks, append(p.First[:0], 0), p.Ops[:0], p.Work[:0]
	for _, t := range tasks {
		for i := range t.Ops {
			p.Ops, p.Work = append(p.Ops, &t.Ops[i]), append(p.Work, s.Left(&t.Ops[i]))
		}
		p.First = append(p.First, len(p.Ops))
	}
	p.copies, p.ops = Resize(p.copies, len(tasks)), Resize(p.ops, len(p.Ops))
	p.waiting, p.coming = p.waiting[:0], p.coming[:0]
	for i, t := range tasks {
		twin := &p.copies[i]
		twin.Key, twin.Slot, twin.Family, twin.Arrival, twin.Elapsed = t.Key, i, t.Family, t.Arrival, t.Elapsed
		twin.Ops = p.ops[p.First[i]:p.First[i+1]]
		for k := range twin.Ops {
			op, live := &twin.Ops[k], &t.Ops[k]
			if op.Step, op.Task, op.Work, op.State, op.Entered = live.Step, twin, live.Work, live.State, live.Entered; s.ListOf(live) != nil {
				p.waiting = append(p.waiting, op)
			}
		}
		if !t.Arrived {
			p.coming = append(p.coming, twin)
		}
	}
	slices.SortFunc(p.waiting, func(a, b *Op) int {
		if list := p.floor.ListOf(a); list == p.floor.ListOf(b) {
			return list.compare(a, b)
		}
		return cmp.Or(a.Stage-b.Stage, int(a.State)-int(b.State))
	})
	slices.SortFunc(p.coming, func(a, b *Task) int { return cmp.Or(cmp.Compare(a.Arrival, b.Arrival), a.Slot-b.Slot) })
}

// Usable reports whether plays give a machine any operation.
func (p *Player) Usable(m *Machine) bool { return !p.seats[m.Number].Stopped }

// CountUsable counts those of a stage.
func (p *Player) CountUsable(s *Stage) int { return s.count(p.Usable) }

// Play works out what the plant would do at the given rates, one for each cell.
// From fullFrom on every machine is at its top rate; rates may be nil if that is now.
func (p *Player) Play(dst *Schedule, rates []float64, fullFrom float64) {
	p.out, p.rates, p.now, p.fullFrom = dst, rates, p.shop.Now, fullFrom
	p.reset()
	for coming := p.coming; ; {
		for ; len(coming) > 0 && coming[0].Arrival <= p.now; coming = coming[1:] {
			p.floor.Arrive(coming[0], coming[0].Arrival)
			dst.Departure[coming[0].Slot] = p.now
		}
		for len(p.events) > 0 && p.events[0].at <= p.now {
			if id := p.events.pop().id; id < len(p.last) {
				p.machineEvent(p.floor.Machines[id])
			} else {
				p.floor.Stages[id-len(p.last)].changed = true
			}
		}
		p.floor.dispatchChanged(p.now, true, p)
		if len(coming)+len(p.events) == 0 {
			break
		}
		p.now = Never
		if len(coming) > 0 {
			p.now = coming[0].Arrival
		}
		if len(p.events) > 0 {
			p.now = min(p.now, p.events[0].at)
		}
	}
	for j, s := range p.floor.Stages {
		dst.Blocking[j] = s.overflowed
	}
}

func (p *Player) reset() {
	dst, f := p.out, &p.floor
	dst.Cells, dst.Order = Resize(dst.Cells, len(p.ops)), dst.Order[:0]
	dst.Departure, dst.Blocking = Resize(dst.Departure, len(p.Tasks)), Resize(dst.Blocking, len(f.Stages))
	p.events = p.events[:0]
	for j, s := range f.Stages {
		s.VacatedAt, s.changed, s.overflowed, p.room[j], p.entered[j] = p.now, true, false, p.room[j][:0], 0
		s.Entering.ops, s.Entering.gone, s.Placed.ops, s.Placed.gone = s.Entering.ops[:0], 0, s.Placed.ops[:0], 0
	}
	for k, m := range f.Machines {
		m.Occupancy, p.last[k] = p.seats[k], None
	}
	for i, t := range p.Tasks {
		p.copies[i].Next = t.Next
	}
	for cell, live := range p.Ops {
		op := &p.ops[cell]
		op.State, op.Entered, op.On, op.Blocks, dst.Cells[cell].Place = live.State, live.Entered, nil, nil, None
		switch {
		case live.State == InService:
			f.Machines[live.On.Number].Take(op)
			p.work(op, max(live.On.Since-p.now, 0))
		case live.Blocks != nil:
			op.Blocks = f.Machines[live.Blocks.Number]
			op.Blocks.Blocked, p.last[op.Blocks.Number] = op, cell-op.Index+op.After[0]
		case live.State == Placed:
			p.entered[op.Stage]++
			p.awaitTransfer(op)
		}
	}
	for _, op := range p.waiting {
		list := f.ListOf(op)
		list.ops = append(list.ops, op)
	}
	for k, m := range f.Machines {
		if m.Serving == nil && p.From[k] > p.now {
			m.Stopped = true
			p.events.push(event{p.From[k], k})
		}
		p.offer(m, None)
	}
}

func (p *Player) cell(op *Op) int { return p.First[op.Task.Slot] + op.Index }

// machineEvent is the end of an operation, or else of a stop.
func (p *Player) machineEvent(m *Machine) {
	op := m.Serving
	if op == nil {
		m.Stopped, m.UpAt = p.seats[m.Number].Stopped, p.now
		p.offer(m, None)
		return
	}
	m.Serving = nil
	m.Served(op.Task, p.now)
	p.out.Departure[op.Task.Slot] = p.now
	p.floor.Finish(op, m, p.now)
	p.offer(m, p.cell(op))
}

// offer tells a machine's stage that it may have become free, as a cell left it.
func (p *Player) offer(m *Machine, cell int) {
	if s := m.Stage; m.Free() {
		if s.changed = true; s.Buffer == 0 {
			p.room[s.Index] = append(p.room[s.Index], cell)
		}
	}
}

// Entered notes who made room for an operation.
func (p *Player) Entered(op *Op, from *Machine) {
	j := op.Stage
	if buffer := p.floor.Stages[j].Buffer; buffer != None && p.entered[j] >= buffer {
		p.out.Cells[p.cell(op)].Place = p.room[j][p.entered[j]-buffer]
	}
	p.entered[j]++
	if from != nil {
		p.offer(from, p.last[from.Number])
	}
	p.awaitTransfer(op)
}

func (p *Player) awaitTransfer(op *Op) {
	if op.Entered > p.now {
		p.events.push(event{op.Entered, len(p.last) + op.Stage})
	}
}

// Took schedules an operation's finish, and passes its place on.
func (p *Player) Took(op *Op, _, setup float64) {
	if p.work(op, setup); op.On.Stage.Buffer > 0 {
		p.room[op.Stage] = append(p.room[op.Stage], p.cell(op))
	}
}

func (p *Player) work(op *Op, setup float64) {
	m, index := op.On, p.cell(op)
	cell := &p.out.Cells[index]
	cell.Machine, cell.Previous, cell.Setup = m.Number, p.last[m.Number], setup
	cell.Start = max(p.now, p.From[m.Number]) + setup
	if cell.Work = p.Work[index]; p.Ops[index].On == nil {
		cell.Work = p.shop.Machines[m.Number].EffortFor(op)
	}
	cell.Finish = p.finish(m, index, cell.Start, cell.Work)
	p.last[m.Number], p.out.Order = index, append(p.out.Order, index)
	p.events.push(event{cell.Finish, m.Number})
}

func (p *Player) finish(m *Machine, cell int, start, work float64) float64 {
	if start < p.fullFrom {
		rate := min(p.rates[cell], m.Top())
		if finish := m.Finish(start, work, rate); finish <= p.fullFrom {
			return finish
		}
		start, work = p.fullFrom, max(work-rate*(p.fullFrom-start), 0)
	}
	return m.Finish(start, work, Never)
}
