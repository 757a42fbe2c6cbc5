package solver

import "math"

// memory is a solution, kept for the next solve to start from.
type memory struct {
	m     int
	keys  []uint64
	cells []guess

	next   int // where the search for a key resumes
	misses int // how many more keys the searches may pass over in vain
}

// guess is a method's proposal for a cell.
type guess struct {
	pace, flow       float64
	left, above, out float64 // flows: in from the left and from above, out through the deadline
	ties             ties
}

// prepare makes room for a solution of p.
func (mem *memory) prepare(p *Problem) {
	mem.m = len(p.Stages)
	mem.keys, mem.cells = resize(mem.keys, len(p.Tasks)), resize(mem.cells, len(p.Tasks)*mem.m)
	for i := range p.Tasks {
		mem.keys[i] = p.Tasks[i].Key
	}
	mem.next, mem.misses = 0, 4096+16*len(p.Tasks)
}

// store keeps the proposal for a piece.
func (mem *memory) store(g *grid) {
	kept := mem.cells[g.base*g.m:][:len(g.cells)]
	for k, cells := 0, g.cells; k < len(cells); k++ {
		kept[k] = cells[k].guess
	}
}

// find returns the cells of a task, or nil if it is new. Tasks keep their
// order, so the search only goes forward.
func (mem *memory) find(key uint64) []guess {
	if key == 0 || mem.misses < 0 {
		return nil
	}
	for i := mem.next; i < len(mem.keys); i++ {
		if mem.keys[i] == key {
			mem.next = i + 1
			return mem.cells[i*mem.m:][:mem.m]
		}
	}
	mem.misses -= len(mem.keys) - mem.next
	return nil
}

// recall proposes the last solution for a piece, and reports whether enough of
// its tasks were in it for that to be worth trying.
func (mem *memory) recall(g *grid, tasks []Task) (firstNew int, ok bool) {
	if mem.m != g.m {
		return 0, false
	}
	known, firstNew := 0, g.n
	for i := range g.n {
		row := g.cells[i*g.m:][:g.m]
		old := mem.find(tasks[g.base+i].Key)
		if old != nil {
			known++
		} else {
			firstNew = min(firstNew, i)
		}
		for j := range row {
			if j < len(old) && old[j].ties&tiedBoth != 0 && (old[j].pace > 0 || row[j].work == 0) {
				row[j].guess = old[j]
			} else {
				g.guessNew(i, j)
			}
		}
	}
	g.tidyTies()
	return firstNew, g.n-known <= 12+known/4
}

// guessNew proposes that a new cell follows the one above at the same pace,
// with no wait on either side.
func (g *grid) guessNew(i, j int) {
	k := i*g.m + j
	c, cv := &g.cells[k], &g.curves[j]
	c.guess = guess{ties: tiedLeft}
	if c.work > 0 {
		work := 0.0
		for _, own := range g.cells[i*g.m:][:g.m] {
			work += own.work
		}
		c.pace = (smaller(g.cells[i*g.m+g.m-1].due, g.horizon()) - g.ready[i]) / work
		if i > 0 && g.cells[k-g.m].work > 0 {
			c.pace = smaller(c.pace, g.cells[k-g.m].pace)
		}
		c.pace = clamp(c.pace, cv.fastest, cv.slowest)
		_, c.flow = cv.at(c.pace)
		c.left = c.flow
	}
	if i > 0 {
		c.ties |= tiedAbove
	}
	if j == g.m-1 && i == g.n-1 {
		c.ties |= tiedDue
		c.out = c.flow
	}
}

// tidyTies drops the ties that cannot matter: to deadlines that are gone, and
// through the stages that tasks have already left.
func (g *grid) tidyTies() {
	for i, ready := range g.ready {
		row, behind := g.cells[i*g.m:][:g.m], ready == 0 // nothing so far can hold the task up
		for j := range row {
			c := &row[j]
			if c.due > math.MaxFloat64 {
				c.ties &^= tiedDue
				c.out = 0
			}
			if behind {
				c.ties = c.ties&^tiedLeft | tiedAbove
				c.left, c.above = 0, c.flow
			}
			switch {
			case c.work > 0:
				behind = false
			case behind && c.earliest == 0:
				c.guess = guess{ties: tiedAbove}
			default:
				c.pace, behind = 0, false
			}
		}
	}
}

// view makes g the tasks of whole from one on, sharing its cells. Each stage
// opens when the proposal for the tasks before leaves it.
func (g *grid) view(whole *grid, from int) {
	m := whole.m
	g.n, g.m, g.curves, g.cells, g.ready = whole.n-from, m, whole.curves, whole.cells[from*m:], whole.ready[from:]
	g.first, g.opens = resize(g.first, m), append(g.opens[:0], whole.opens...)
	clear(g.first)
	opens := g.opens
	for i, time := range whole.ready[:from] {
		row := whole.cells[i*m:][:len(opens)]
		for j := range row {
			if c := &row[j]; c.work > 0 {
				time = larger(time, opens[j]) + c.work*c.pace
				opens[j] = time
			}
		}
	}
}
