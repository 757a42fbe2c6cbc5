package sequence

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

// Sequence is a line with its machines and their order fixed by a play.
type Sequence struct {
	*Line
	*Schedule
}

// Release is the earliest that a cell's work can start, whatever other cells do.
func (s Sequence) Release(cell int) float64 {
	m := len(s.Stages)
	c, t := &s.Cells[cell], &s.Tasks[cell/m]
	at := max(s.Now, s.Machines[c.Machine].From)
	switch {
	case t.Serving != None || cell%m != t.Stage:
	case t.Blocks != None:
		at = max(at, s.Now+s.Stages[t.Stage].Transfer)
	default:
		at = max(at, t.Ready)
	}
	return at + c.Setup
}

// Before appends the constraints on the start of a cell's work. They are all
// on cells that come earlier in Order.
func (s Sequence) Before(dst []Constraint, cell int) []Constraint {
	m := len(s.Stages)
	c, t := &s.Cells[cell], &s.Tasks[cell/m]
	dst = s.AfterLeaving(dst, c.Previous, c.Setup)
	lag, from := c.Setup, s.previous(cell)
	if from != None || t.Blocks != None {
		lag += s.Stages[cell%m].Transfer
	}
	if from != None {
		dst = append(dst, Constraint{Cell: from, Lag: lag})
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
	j, place := cell%len(s.Stages), s.Cells[cell].Place
	switch buffer := s.Stages[j].Buffer; {
	case place == None || buffer > largeBuffer && !s.Blocking[j]:
		return dst
	case buffer == 0:
		return s.AfterLeaving(dst, place, lag)
	}
	return append(dst, Constraint{Cell: place, Lag: lag - s.Cells[place].Setup, FromStart: true})
}

// Overfills reports whether some task would enter a large buffer before there is
// room, given each cell's start. It marks those buffers, so that they get constraints.
func (s Sequence) Overfills(start, finish func(cell int) float64) (found bool) {
	for _, cell := range s.Order {
		j, place := cell%len(s.Stages), s.Cells[cell].Place
		if place == None || s.Stages[j].Buffer <= largeBuffer || s.Blocking[j] {
			continue
		}
		entry := s.Tasks[cell/len(s.Stages)].Ready
		if from := s.previous(cell); from != None {
			entry = finish(from)
		}
		if entry < start(place)-s.Cells[place].Setup {
			s.Blocking[j], found = true, true
		}
	}
	return found
}
