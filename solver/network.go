package solver

import "math"

// ties says which of a cell's constraints are taken to hold with equality.
// Every cell has tiedLeft or tiedAbove, or both.
type ties uint8

const (
	tiedLeft  ties = 1 << iota // it starts as its task arrives from the left
	tiedAbove                  // it starts as the stage comes free
	tiedDue                    // it finishes at its deadline

	tiedBoth = tiedLeft | tiedAbove
)

// network is what is left of a grid once its ties are taken as given. Tied
// starts and finishes are one instant, and the cells that a stage serves back
// to back between two such instants carry one flow, so they share one pace.
// It is usually several times smaller than the grid.
type network struct {
	times   []float64 // of the instants
	blocks  []block
	anchors []anchor
	ports   []port
	open    []int32 // for each stage: its latest block
	careful bool    // see activeSet
}

// block is a run of cells at one stage, from one instant to another.
type block struct {
	curve      *curve
	from, to   int32
	work       float64
	pace, flow float64
	mixed      float64 // Σ work × (a cell's pace − pace), while it is built

	// The linearisation, Δpace = drift − give·Δflow, and the range in which
	// it holds: of the flow if give is 0, and otherwise of the pace.
	drift, give float64
	lo, hi      float64
	weight      float64
	step        float64 // Δflow
}

// anchor holds an instant at an arrival, an opening time or a deadline.
type anchor struct {
	instant int32
	time    float64
	flow    float64 // into the instant, so negative at a deadline
	step    float64
}

// port is a place in a stage's queue where one block ends, the next begins,
// or both. Indices are −1 where there is no such thing.
type port struct {
	cell          int32 // the first cell after it, perhaps beyond the grid
	diagonal      int32
	before, after int32 // blocks
	arrival, due  int32 // anchors
	tied          bool  // the cell is tied both ways
	joined        bool  // it starts as the block before it ends

	left, above, out float64 // the flows that a full step would give
}

// build contracts the grid. It sweeps the anti-diagonals, the paper's Q-chain,
// since only the starts and finishes along one of them can be tied together.
func (w *network) build(g *grid) {
	n, m, cells := g.n, g.m, g.cells
	w.times, w.blocks, w.anchors, w.ports = w.times[:0], w.blocks[:0], w.anchors[:0], w.ports[:0]
	w.open = resize(w.open, m)
	for d := range n + m {
		for j := max(0, d-n); j <= min(d, m-1); j++ {
			i := d - j
			k := i*m + j
			if i == 0 || i == n || i == g.first[j] || cells[k].ties&tiedLeft != 0 ||
				cells[k-m].ties&tiedDue != 0 || (j+1 < m && cells[k-m+1].ties&tiedLeft != 0) {
				w.addPort(g, i, j)
				continue
			}
			c, b := &cells[k], &w.blocks[w.open[j]]
			c.block = w.open[j]
			if b.work == 0 {
				b.pace = c.pace
			}
			b.work += c.work
			b.mixed += c.work * (c.pace - b.pace)
		}
	}
}

// addPort ends the block above cell (i, j), and begins one with that cell.
func (w *network) addPort(g *grid, i, j int) {
	k := i*g.m + j
	w.ports = append(w.ports, port{cell: int32(k), diagonal: int32(i + j), before: -1, after: -1, arrival: -1, due: -1})
	p := &w.ports[len(w.ports)-1]
	end := 0.0
	if i > 0 {
		p.before = w.open[j]
		b := &w.blocks[p.before]
		if b.mixed != 0 {
			b.pace += b.mixed / b.work
			if b.curve.smooth() && !w.careful {
				_, b.flow = b.curve.at(b.pace)
			}
		}
		end = w.times[b.from] + b.work*b.pace
	}
	if i < g.n {
		c := &g.cells[k]
		if j == 0 || c.ties&tiedLeft == 0 {
			w.times = append(w.times, end)
		}
		if j == 0 && c.ties&tiedLeft != 0 {
			p.arrival = w.addAnchor(g.ready[i], c.left)
		}
		if c.ties&tiedAbove != 0 {
			if p.joined = g.linked(i, j); !p.joined {
				w.addAnchor(g.gate(i, j), c.above)
			}
		}
		p.tied = c.ties&tiedBoth == tiedBoth
		p.after = int32(len(w.blocks))
		w.open[j], c.block = p.after, p.after
		w.blocks = append(w.blocks, block{})
		b := &w.blocks[p.after]
		b.curve, b.from, b.work, b.pace, b.flow = &g.curves[j], int32(len(w.times)-1), c.work, c.pace, c.flow
	}
	if i > 0 {
		if !p.joined {
			w.times = append(w.times, end)
		}
		w.blocks[p.before].to = int32(len(w.times) - 1)
		if c := &g.cells[k-g.m]; c.ties&tiedDue != 0 {
			p.due = w.addAnchor(c.aim(), -c.out)
		}
	}
}

// addAnchor anchors the latest instant.
func (w *network) addAnchor(time, flow float64) int32 {
	instant := len(w.times) - 1
	w.times[instant] = time
	w.anchors = append(w.anchors, anchor{instant: int32(instant), time: time, flow: flow})
	return int32(len(w.anchors) - 1)
}

// aim is just before the deadline, so that rounding seldom calls for a repair.
func (c *cell) aim() float64 { return larger(c.due*(1-1e-13), c.earliest) }

// linearise finds the piece of its curve that the block is on. The pace
// decides that, and the flow is brought into line.
func (b *block) linearise() {
	cv := b.curve
	b.drift, b.give, b.lo, b.hi = 0, 0, math.Inf(-1), math.Inf(1)
	switch {
	case b.work == 0:
		return
	case cv.fixed():
		b.pace = cv.fastest
		return
	case b.pace <= cv.fastest:
		b.pace, b.lo = cv.fastest, cv.savingAtTop
	case b.pace >= cv.slowest && !cv.easesOff:
		b.pace, b.hi = cv.slowest, cv.savingAtEconomic
	case cv.smooth():
		b.pace = smaller(b.pace, cv.slowest)
		sigma := b.pace + cv.offset
		onCurve := cv.steepness(1 / sigma)
		g := b.flow + cv.overhead
		if g < 0 {
			g, b.flow = 0, -cv.overhead
		}
		b.give = sigma / cv.bend(g, onCurve)
		b.drift = b.give * (onCurve - g)
		b.lo, b.hi = cv.fastest, cv.slowest
		return
	default:
		n := cv.cornerAt(b.pace)
		from := &cv.corners[n]
		if b.pace > from.pace { // between two levels the flow is all but fixed
			b.flow, b.give = from.saving, b.pace/(softness*from.saving)
			b.lo, b.hi = from.pace, cv.corners[n+1].pace
			return
		}
		b.lo, b.hi = from.saving, cv.corners[n-1].saving
	}
	b.flow = clamp(b.flow, b.lo, b.hi)
}
