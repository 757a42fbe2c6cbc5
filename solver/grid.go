package solver

import (
	"fmt"
	"math"
)

// epsilon is the spacing of float64 values, relative to their size.
const epsilon = 0x1p-52

// cell is one task at one stage. Cell k = i·M + j starts once cell k−1, on its
// left, and cell k−M, above it, have finished.
type cell struct {
	work     float64
	due      float64 // latest finish, never before earliest; +Inf if other deadlines imply it
	earliest float64 // finish at full speed
	float    float64 // how much later it could finish; see findFloats

	guess

	// The plan made from the guess.
	rate, service, finish float64
}

// latest is the last moment at which the cell can finish; see findFloats.
func (c *cell) latest() float64 { return smaller(c.earliest+c.float, c.due) }

// grid is a piece of a problem: a run of tasks, after which the line is sure
// to be empty. Its times count from its first arrival, so that they keep their
// precision whatever the caller's frame.
type grid struct {
	n, m   int
	base   int // the problem's index of the first task
	origin float64
	curves []curve
	cells  []cell
	ready  []float64 // for each task: its arrival, or a later one ahead of it

	// The first task with work at a stage never waits for the cell above it,
	// so the stage's opening time takes that cell's place.
	first []int
	opens []float64

	relaxed   bool // the economic rates meet every deadline
	hasLevels bool // some stage has a choice of levels
	straight  bool // no stage has a choice of rates but levels
	hasFloats bool
	row       []float64 // scratch, for each stage
}

// queued reports whether cell (i, j) waits for the cell above it.
func (g *grid) queued(i, j int) bool { return i > 0 && i != g.first[j] }

// horizon is the last deadline.
func (g *grid) horizon() float64 { return g.cells[len(g.cells)-1].due }

// gate is the time that a cell waits for if it is not queued.
func (g *grid) gate(i, j int) float64 {
	if i == g.first[j] {
		return g.opens[j]
	}
	return 0
}

// load takes the piece that starts at task base, or all the rest unless split.
func (g *grid) load(p *Problem, base int, split bool) *InputError {
	m := len(g.curves)
	g.m, g.base, g.origin, g.hasFloats = m, base, p.Tasks[base].Arrival, false
	g.first, g.opens, g.row = resize(g.first, m), resize(g.opens, m), resize(g.row, m)
	g.hasLevels, g.straight = false, true
	for j := range m {
		g.hasLevels = g.hasLevels || len(g.curves[j].corners) > 1
		g.straight = g.straight && (!g.curves[j].smooth() || g.curves[j].fixed())
		g.first[j], g.opens[j], g.row[j] = math.MaxInt, 0, 0
		if len(p.FreeFrom) > 0 {
			g.opens[j] = larger(0, p.FreeFrom[j]-g.origin)
		}
	}
	g.cells, g.ready, g.relaxed = g.cells[:0], g.ready[:0], true
	ready, tight := 0.0, false
	for i, tasks := 0, p.Tasks[base:]; ; i++ {
		ready = larger(ready, tasks[i].Arrival-g.origin)
		last := g.addTask(tasks[i].Work, ready)
		tight = g.setDue(last, tasks[i].Deadline, g.row[m-1]) || tight
		if base+i == p.covered() {
			for j, by := range p.FreeBy {
				tight = g.setDue(&g.cells[i*m+j], by, g.row[j]) || tight
			}
		}
		if i+1 == len(tasks) {
			break
		}
		if next := tasks[i+1].Arrival - g.origin; split && next >= smaller(last.due, g.row[m-1]) {
			break
		}
	}
	g.n = len(g.ready)
	g.dropImpliedDeadlines()
	if tight {
		return g.checkReachable(p)
	}
	return nil
}

// addTask appends a row of cells, and returns the last. It advances two
// schedules: full speed in the cells, and the economic rates in g.row.
func (g *grid) addTask(work []float64, ready float64) *cell {
	i, k := len(g.ready), len(g.cells)
	g.ready = append(g.ready, ready)
	if k+g.m > cap(g.cells) {
		g.cells = append(make([]cell, 0, k+k/2+16*g.m), g.cells...)
	}
	g.cells = g.cells[:k+g.m]
	m := len(work)
	row, above := g.cells[k:][:m], g.cells[max(k-m, 0):][:m]
	first, curves, slowAbove := g.first[:m], g.curves[:m], g.row[:m]
	fast, slow := ready, ready
	for j, w := range work {
		if i > first[j] {
			fast, slow = larger(fast, above[j].earliest), larger(slow, slowAbove[j])
		} else if w > 0 {
			first[j] = i
			fast, slow = larger(fast, g.opens[j]), larger(slow, g.opens[j])
		}
		if w > 0 {
			cv := &curves[j]
			fast += w / cv.top
			slow += w * cv.slowest
		}
		c := &row[j]
		c.work, c.due, c.earliest, slowAbove[j] = w, math.Inf(1), fast, slow
	}
	return &row[m-1]
}

// setDue gives a cell a deadline, moved to its full-speed finish if that is
// later. It reports whether the deadline leaves no time to spare.
func (g *grid) setDue(c *cell, deadline, slowFinish float64) (tight bool) {
	c.due = smaller(c.due, larger(since(g.origin, deadline), c.earliest))
	g.relaxed = g.relaxed && slowFinish <= c.due
	return c.due == c.earliest
}

// dropImpliedDeadlines removes each deadline that is no earlier than one
// further down the queue.
func (g *grid) dropImpliedDeadlines() {
	next := math.Inf(1)
	for k := len(g.cells) - 1; k >= 0; k -= g.m {
		if c := &g.cells[k]; c.due < next {
			next = c.due
		} else {
			c.due = math.Inf(1)
		}
	}
}

// findFloats runs back from the deadlines, adding up the waits of the
// full-speed schedule, so that a critical cell gets a float of exactly 0.
func (g *grid) findFloats() {
	if g.hasFloats {
		return
	}
	g.hasFloats = true
	below := g.fillRow(math.Inf(1))
	for i := g.n - 1; i >= 0; i-- {
		right := math.Inf(1)
		for j := g.m - 1; j >= 0; j-- {
			c := &g.cells[i*g.m+j]
			c.float = smaller(c.due-c.earliest, smaller(right, below[j]))
			left, above := g.waits(i, j)
			right, below[j] = c.float+left, c.float+above
		}
	}
}

// waits says how long cell (i, j) starts after the cells on its left and above
// it finish, at full speed.
func (g *grid) waits(i, j int) (left, above float64) {
	k := i*g.m + j
	left, above = g.ready[i], 0
	if j > 0 {
		left = g.cells[k-1].earliest
	}
	if i > 0 {
		above = g.cells[k-g.m].earliest
	}
	start := larger(larger(left, above), g.gate(i, j))
	return start - left, start - above
}

func (g *grid) fillRow(x float64) []float64 {
	for j := range g.row {
		g.row[j] = x
	}
	return g.row
}

// checkReachable refuses a piece in which some work has no float at a stage
// with no top rate, as it would have to be done in no time.
func (g *grid) checkReachable(p *Problem) *InputError {
	for j := range g.curves {
		if g.curves[j].fastest > 0 {
			continue
		}
		g.findFloats()
		for k := j; k < len(g.cells); k += g.m {
			if c := &g.cells[k]; c.work > 0 && c.float == 0 {
				return g.unreachable(p, k)
			}
		}
	}
	return nil
}

// unreachable follows the critical path from cell k to the deadline at fault.
func (g *grid) unreachable(p *Problem, k int) *InputError {
	err := &InputError{Task: -1, Stage: -1, Field: "deadline"}
	err.Err = fmt.Errorf("%w, and stage %q has no max_rate to run late at", ErrUnreachable, p.Stages[k%g.m].Name)
	for g.cells[k].due > g.cells[k].earliest {
		next := k + 1
		if below := k + g.m; below < len(g.cells) && g.cells[below].float == 0 {
			if _, wait := g.waits(below/g.m, k%g.m); wait == 0 {
				next = below
			}
		}
		k = next
	}
	err.Task = g.base + k/g.m
	if j := k % g.m; j < g.m-1 || p.Tasks[err.Task].Deadline-g.origin > g.cells[k].due*(1+epsilon) {
		err.Field, err.Stage = "free_by", j
	}
	return err
}
