package solver

// chunks solves a long piece a stretch at a time. A task's influence fades
// within a few tasks' windows, so each chunk looks that far beyond the tasks
// that it keeps, and the next starts from where those leave the stages. The
// certificate of the whole piece decides whether that was far enough.
//
// Time and memory then grow only in proportion to the number of tasks.
type chunks struct {
	solver  *Solver
	problem Problem
	plan    Plan
}

// cut returns the end of the tasks to keep from a chunk that starts at lo,
// and the end of the chunk.
func (g *grid) cut(lo int) (keep, hi int) {
	for size := max(chunkCells/g.m, 128); lo+size+size/2 < g.n; size *= 2 {
		keep = lo + size
		window := g.cells[keep*g.m-1].latest() - g.ready[keep-1]
		for hi = keep + g.m + minOverlap; hi < keep+size/2; hi++ {
			if g.ready[hi] > g.ready[keep-1]+overlapWindows*window {
				return keep, hi
			}
		}
	}
	return g.n, g.n
}

// propose fills the grid with the chunks' solutions, and returns the most
// steps that any took. It fails if there would be only one chunk.
func (w *chunks) propose(g *grid, p *Problem, tolerance float64) (steps int, ok bool) {
	if len(g.cells) <= 2*chunkCells {
		return 0, false
	}
	g.findFloats()
	if keep, _ := g.cut(0); keep == g.n {
		return 0, false
	}
	if w.solver == nil {
		w.solver = New(Options{Tolerance: tolerance, WarmStart: true}) // so that it keeps its flows
		w.solver.isChunk = true
	}
	m, sub := g.m, &w.problem
	defer func() { sub.Stages = nil; clear(sub.Tasks[:cap(sub.Tasks)]) }() // keep nothing of the caller's
	sub.Stages, sub.FreeFrom, sub.FreeBy = p.Stages, append(sub.FreeFrom[:0], g.opens...), resize(sub.FreeBy, m)
	for lo := 0; lo < g.n; {
		keep, hi := g.cut(lo)
		sub.Tasks = resize(sub.Tasks, hi-lo)
		for i := lo; i < hi; i++ {
			due := smaller(g.cells[i*m+m-1].due, g.horizon())
			sub.Tasks[i-lo] = Task{Arrival: g.ready[i], Deadline: due, Work: p.Tasks[g.base+i].Work}
		}
		sub.Trailing = 0
		if covered := p.covered() - g.base; hi == g.n && covered >= lo && covered < hi {
			sub.Trailing = hi - 1 - covered
		}
		for j := range m {
			if c := &g.cells[(hi-1-sub.Trailing)*m+j]; hi < g.n {
				sub.FreeBy[j] = c.latest()
			} else {
				sub.FreeBy[j] = c.due
			}
		}
		w.solver.Reset()
		result, err := w.solver.Solve(&w.plan, sub)
		steps = max(steps, result.Iterations)
		if err != nil {
			return steps, false
		}
		w.copy(g, lo, hi)
		for j := range m {
			sub.FreeFrom[j] = larger(sub.FreeFrom[j], w.plan.Finish[(keep-lo-1)*m+j])
		}
		lo = keep
	}
	return steps, true
}

// copy writes the chunk's solution to the grid. Its first M tasks are left to
// the chunk before: ties can join their arrivals to the stages' opening times,
// and only that chunk can tell how much flow comes from each.
func (w *chunks) copy(g *grid, lo, hi int) {
	from := lo
	if lo > 0 {
		from += g.m
	}
	for i := from; i < hi; i++ {
		left := g.ready[i]
		for j := range g.m {
			k := i*g.m + j
			c, own := &g.cells[k], k-lo*g.m
			c.guess, c.finish = w.solver.last.cells[own], w.plan.Finish[own]
			// A piece takes its first arrival to be the time above its first cells.
			if c.ties&tiedBoth == tiedAbove && g.queued(i, j) && left > g.cells[k-g.m].finish*(1+1e-10) {
				c.ties ^= tiedBoth
				c.left, c.above = c.above, 0
			}
			left = c.finish
		}
	}
}
