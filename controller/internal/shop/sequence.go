package shop

// A buffer with more than largeBuffer places gets constraints only once it has
// been seen full. They join operations far apart, which slows the solver.
const largeBuffer = 16

// Constraint says that something cannot start until Lag after a cell's finish,
// or after its start.
type Constraint struct {
	Cell      int
	Lag       float64
	FromStart bool
}

// Sequence is a shop with its machines and their order fixed by a play. It is
// then a network of operations, whose least cost is a convex problem.
type Sequence struct {
	*Player
	*Schedule
}

func (p *Player) flow(cell int) *Flow { return &p.floor.Stages[p.Ops[cell].Stage].Flow }

// next returns the first cell with work that follows the given one in its task, or None.
func (p *Player) next(cell int) int {
	op := p.Ops[cell]
	for _, i := range op.Then {
		next := cell - op.Index + i
		if p.Work[next] == 0 {
			next = p.next(next)
		}
		if next != None {
			return next
		}
	}
	return None
}

// IsLast reports whether no work follows a cell in its task.
func (p *Player) IsLast(cell int) bool { return p.next(cell) == None }

// afterPredecessors appends the constraints for waiting until lag after the work
// that comes before a cell in its task.
func (p *Player) afterPredecessors(dst []Constraint, cell int, lag float64) []Constraint {
	op := p.Ops[cell]
	for _, i := range op.After {
		if before := cell - op.Index + i; p.Work[before] > 0 {
			dst = append(dst, Constraint{Cell: before, Lag: lag})
		} else if p.Ops[before].State != Done {
			dst = p.afterPredecessors(dst, before, lag)
		}
	}
	return dst
}

// ready is when a cell's task lets it ask for a machine, but for the work before it.
func (p *Player) ready(cell int) float64 {
	switch op := p.Ops[cell]; {
	case op.Blocks != nil:
		return p.shop.Now + p.flow(cell).Transfer
	case op.State == Entering || op.State == Placed:
		return op.Entered
	case !op.Task.Arrived && len(p.afterPredecessors(make([]Constraint, 0, 4), cell, 0)) == 0:
		return op.Task.Arrival
	}
	return -Never
}

// Release is the earliest that a cell's work can start, whatever other cells do.
func (s Sequence) Release(cell int) float64 {
	c := &s.Cells[cell]
	return max(s.shop.Now, s.From[c.Machine], s.ready(cell)) + c.Setup
}

// Before appends the constraints on the start of a cell's work. They are all
// on cells that come earlier in Order.
func (s Sequence) Before(dst []Constraint, cell int) []Constraint {
	c := &s.Cells[cell]
	dst = s.AfterLeaving(dst, c.Previous, c.Setup)
	others, lag := len(dst), c.Setup+s.flow(cell).Transfer
	if dst = s.afterPredecessors(dst, cell, lag); len(dst) == others && s.Ops[cell].Blocks == nil {
		lag = c.Setup // it comes from no machine
	}
	return s.afterEntering(dst, cell, lag)
}

// AfterLeaving appends the constraints for waiting until lag after a cell has
// left its machine: its work is done, and it has a place at its next stage.
func (s Sequence) AfterLeaving(dst []Constraint, cell int, lag float64) []Constraint {
	if cell == None {
		return dst
	}
	if s.Work[cell] > 0 {
		dst = append(dst, Constraint{Cell: cell, Lag: lag})
	}
	if next := s.next(cell); next != None {
		dst = s.afterEntering(dst, next, lag)
	}
	return dst
}

// afterEntering appends the constraints for waiting until lag after there is a
// place for a cell.
func (s Sequence) afterEntering(dst []Constraint, cell int, lag float64) []Constraint {
	switch place := s.Cells[cell].Place; {
	case place == None || s.leavesOutBuffer(cell):
		return dst
	case s.flow(cell).Buffer == 0:
		return s.AfterLeaving(dst, place, lag)
	default:
		return append(dst, Constraint{Cell: place, Lag: lag - s.Cells[place].Setup, FromStart: true})
	}
}

func (s Sequence) leavesOutBuffer(cell int) bool {
	return s.flow(cell).Buffer > largeBuffer && !s.Blocking[s.Ops[cell].Stage]
}

// Overfills reports whether some task would enter a large buffer before there is
// room, given each cell's times. It marks those buffers, so that they get constraints.
func (s Sequence) Overfills(start, finish func(cell int) float64) (found bool) {
	for _, cell := range s.Order {
		if place := s.Cells[cell].Place; place != None && s.leavesOutBuffer(cell) {
			entry := s.ready(cell)
			for _, before := range s.afterPredecessors(nil, cell, 0) {
				entry = max(entry, finish(before.Cell))
			}
			if entry < start(place)-s.Cells[place].Setup {
				s.Blocking[s.Ops[cell].Stage], found = true, true
			}
		}
	}
	return found
}
