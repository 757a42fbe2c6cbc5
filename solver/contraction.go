package solver

import (
	"math"
	"math/bits"
)

// ties says which of a cell's constraints are taken to hold with equality.
// Every cell has tiedLeft or tiedAbove, or both.
type ties uint8

const (
	tiedLeft  ties = 1 << iota // it starts as its task arrives from the left
	tiedAbove                  // it starts as the stage comes free
	tiedDue                    // it finishes at its deadline

	tiedBoth = tiedLeft | tiedAbove
)

// contraction is what is left of a grid once its ties are taken as equalities.
// Tied starts and finishes are one instant. The cells that a stage serves back
// to back between two instants carry one flow, so they share one pace and are one
// block. An anchor holds an instant at an arrival or a deadline. Here tasks 1 and
// 4 start at stage 2 just as they leave stage 1, and task 4 meets its deadline:
//
//	            a           b               c
//	stage 1     ●──── 1 ────●──── 2 3 4 ────●
//	            │           ┊               ┊           d
//	stage 2     │           ●──── 1 2 3 ────●──── 4 ────●
//	         arrival                                 deadline
//
// Eight cells have become four blocks, on the instants a to d.
//
// What remains has only equations. For a cost c(τ) of a unit of work at pace τ,
//
//	for each block      time(to) − time(from) = work·τ,  flow = −c′(τ)
//	for each anchor     time = the arrival or the deadline
//	at each instant     flow in = flow out
//
// and Newton's method on them solves a Laplacian, the mesh, that is usually
// several times smaller than the grid's. This is the null-space method of Nocedal
// and Wright, Numerical Optimization, 2nd edition, section 16.2. The flows in the
// ties themselves are found afterwards, at the ports.
type contraction struct {
	mesh
	latest  *instant
	blocks  []block
	anchors []anchor
	ports   []port

	// Bit j of cuts[i+j] is set if there may be a port above cell (i, j).
	cuts []uint64
	// For each stage: its first block, and while building its latest.
	heads, tails [MaxStages]*block
	oneChange    bool // see activeSet
}

// block is a run of cells at one stage, from one instant to another.
type block struct {
	curve      *curve
	next       *block // at the same stage
	first, end int    // its tasks
	from, to   *instant
	work       float64
	pace, flow float64

	// The linearisation, Δpace = drift − compliance·Δflow, and the range in which
	// it holds: of the flow if compliance is 0, and otherwise of the pace.
	drift, compliance float64
	lo, hi            float64
	weight            float64
	step              float64 // Δflow
}

// anchor holds an instant at an arrival, an opening time or a deadline.
type anchor struct {
	instant *instant
	time    float64
	flow    float64 // into the instant, so negative at a deadline
	step    float64
}

// port is a place in a stage's queue where one block ends, the next begins,
// or both. Pointers are nil where there is no such thing.
type port struct {
	before, after *block
	tied          *cell // the first of after, if it is tied both ways
	last          *cell // the last of before, if it is tied to its deadline
	arrival, due  *anchor
	joined        bool // after starts as before ends
	diagonal      int

	left, above, out float64 // the flows that a full step would give
}

// mark notes where the grid's ties cut its stages into blocks.
func (w *contraction) mark(g *grid) {
	w.cuts = resize(w.cuts, g.n+g.m)
	clear(w.cuts)
	for i := range g.n {
		row := g.cells[i*g.m:][:g.m]
		for j := range row {
			w.cut(i, j, row[j].ties)
		}
	}
	for j, first := range g.first {
		for _, i := range [...]int{0, min(first, g.n), g.n} {
			w.cuts[i+j] |= 1 << j
		}
	}
}

// cut notes the ports that ties of cell (i, j) call for.
func (w *contraction) cut(i, j int, t ties) {
	if bit := uint64(1) << (j & 63); t&tiedLeft != 0 {
		w.cuts[i+j] |= bit | bit>>1
	}
	if t&tiedDue != 0 {
		w.cuts[i+j+1] |= 1 << (j & 63)
	}
}

// build contracts the grid. It sweeps the anti-diagonals, the paper's Q-chain,
// since only the starts and finishes along one of them can be tied together.
func (w *contraction) build(g *grid) {
	// The parts point to each other, so they must not move as they are added.
	most := 0
	for _, cuts := range w.cuts {
		most += bits.OnesCount64(cuts)
	}
	w.blocks, w.ports = resize(w.blocks, most)[:0], resize(w.ports, most)[:0]
	w.empty(2*most, g.m+1)
	w.anchors = resize(w.anchors, min(3*most, 2*g.n+3*g.m))[:0]

	n, m, cells := g.n, g.m, g.cells
	for d, cuts := range w.cuts {
		for ; cuts != 0; cuts &= cuts - 1 {
			j := bits.TrailingZeros64(cuts) & 63
			i := d - j
			k := i*m + j
			if i == 0 || i == n || cells[k].ties&tiedLeft != 0 || (j+1 < m && cells[k-m+1].ties&tiedLeft != 0) ||
				cells[k-m].ties&tiedDue != 0 || i == g.first[j] {
				w.addPort(g, i, j)
			} else {
				w.cuts[d] &^= 1 << j
			}
		}
	}
}

// addPort ends the block above cell (i, j), and begins one with that cell.
func (w *contraction) addPort(g *grid, i, j int) {
	cells, m := g.cells, g.m
	k := i*m + j
	var before, after *block
	var tied *cell
	end, joined := 0.0, false
	p := grow(&w.ports)
	if i > 0 {
		before = w.tails[j&63]
		if before.end = i; i > before.first+1 {
			before.absorb(cells[before.first*m+j:k-m+1], m, w.oneChange)
		}
		end = before.from.time + before.work*before.pace
	}
	if i < g.n {
		c := &cells[k]
		c.shareFlow()
		if j == 0 || c.ties&tiedLeft == 0 {
			w.addInstant(end)
		}
		if c.ties&tiedAbove != 0 {
			if joined = g.queued(i, j); !joined {
				w.addAnchor(g.gate(i, j), c.above)
			}
			if c.ties&tiedLeft != 0 {
				tied = c
			}
		}
		if p.arrival = nil; j == 0 && c.ties&tiedLeft != 0 {
			p.arrival = w.addAnchor(g.ready[i], c.left)
		}
		after = grow(&w.blocks)
		after.first, after.work, after.pace, after.flow = i, c.work, c.pace, c.flow
		after.curve, after.from, w.tails[j&63] = &g.curves[j], w.latest, after
		if before == nil {
			w.heads[j&63] = after
		} else {
			before.next = after
		}
	}
	p.before, p.after, p.tied, p.last, p.joined, p.diagonal = before, after, tied, nil, joined, i+j
	if before != nil {
		if !joined {
			w.addInstant(end)
		}
		before.to = w.latest
		if c := &cells[k-m]; c.ties&tiedDue != 0 {
			p.last, p.due = c, w.addAnchor(c.aim(), -c.out)
		}
	}
}

func (w *contraction) addInstant(time float64) {
	w.latest = grow(&w.instants)
	w.latest.time = time
}

// grow lengthens a slice within its capacity, and returns the new element as
// it was left.
func grow[T any](s *[]T) *T {
	n := len(*s)
	*s = (*s)[:n+1]
	return &(*s)[n]
}

// absorb gives the block the work and the mean pace of every m-th cell. Cells
// that agree keep their pace exactly, as it may be a level or a limit.
func (b *block) absorb(cells []cell, m int, keepFlow bool) {
	work, pace, mixed := b.work, b.pace, 0.0
	for k := m; uint(k) < uint(len(cells)); k += m {
		c := &cells[k]
		if c.pace != pace {
			if work == 0 {
				pace = c.pace
			}
			mixed += c.work * (c.pace - pace)
		}
		work += c.work
	}
	b.work, b.pace = work, pace
	if mixed != 0 {
		b.pace += mixed / work
		if b.curve.smooth() && !keepFlow {
			_, b.flow = b.curve.at(b.pace)
		}
	}
}

// addAnchor anchors the latest instant.
func (w *contraction) addAnchor(time, flow float64) *anchor {
	a := grow(&w.anchors)
	a.instant, a.time, a.flow = w.latest, time, flow
	w.latest.time = time
	return a
}

// aim is just before the deadline, so that rounding seldom calls for a repair.
func (c *cell) aim() float64 { return larger(c.due*(1-earlyShare), c.earliest) }

// linearise finds the piece of its curve that the block is on. The pace
// decides that, and the flow is brought into line.
func (b *block) linearise() {
	cv := b.curve
	if cv.easesOff {
		b.pace = smaller(b.pace, cv.slowest)
	}
	if b.work == 0 || !cv.smooth() || b.pace <= cv.fastest || (b.pace >= cv.slowest && (!cv.easesOff || cv.fixed())) {
		b.lineariseStraight()
		return
	}
	sigma := b.pace + cv.offset
	onCurve := cv.steepness(1 / sigma)
	g := b.flow + cv.overhead
	if g < 0 {
		g, b.flow = 0, -cv.overhead
	}
	b.compliance = sigma / cv.bend(g, onCurve)
	b.drift = b.compliance * (onCurve - g)
	b.lo, b.hi = cv.fastest, cv.slowest
}

// lineariseStraight is for a block that is rigid, or between two levels.
func (b *block) lineariseStraight() {
	cv := b.curve
	b.drift, b.compliance, b.lo, b.hi = 0, 0, math.Inf(-1), math.Inf(1)
	switch {
	case b.work == 0:
		return
	case cv.fixed():
		b.pace = cv.fastest
		return
	case b.pace <= cv.fastest:
		b.pace, b.lo = cv.fastest, cv.savingAtTop
	case b.pace >= cv.slowest:
		b.pace, b.hi = cv.slowest, cv.savingAtEconomic
	default:
		n := cv.cornerAt(b.pace)
		from := &cv.corners[n]
		if b.pace > from.pace { // between two levels the flow is all but fixed
			b.flow, b.compliance = from.saving, b.pace/(softness*from.saving)
			b.lo, b.hi = from.pace, cv.corners[n+1].pace
			return
		}
		b.lo, b.hi = from.saving, cv.corners[n-1].saving
	}
	b.flow = clamp(b.flow, b.lo, b.hi)
}
