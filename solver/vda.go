package solver

import "math"

// vda is the paper's Virtual Deadline Algorithm (Table I). It alternates
// between solving each stage alone against virtual deadlines, and moving those
// by the Q problems. From a start above the optimum, both fall monotonically.
type vda struct {
	deadlines []float64 // Δ, for each cell
	finishes  []float64 // X
	single    ctda
	q         qProblem
}

// start is step 1: each virtual deadline is as late as it could be. Without
// rate limits that is the task's deadline, as in the paper.
func (v *vda) start(g *grid) {
	g.findFloats()
	v.deadlines, v.finishes = resize(v.deadlines, len(g.cells)), resize(v.finishes, len(g.cells))
	for k := range g.cells {
		v.deadlines[k] = g.cells[k].latest()
		g.cells[k].guess = guess{}
	}
}

// recall lowers the virtual deadlines of the tasks that the last solve had to
// where its paces now put them, and reports whether there were any. A new
// arrival only moves the optimum earlier, so they are still above it.
func (v *vda) recall(g *grid, last *memory, tasks []Task) (found bool) {
	above := g.fillRow(0)
	for i, time := range g.ready {
		old := last.find(tasks[g.base+i].Key)
		for j := range above {
			k := i*g.m + j
			time = larger(larger(time, above[j]), g.gate(i, j))
			if old != nil {
				time += g.cells[k].work * old[j].pace
				v.deadlines[k], found = smaller(time, v.deadlines[k]), true
			}
			above[j] = time
		}
	}
	return found
}

// solveStages is step 2: CTDA on each stage in turn. It proposes the paces.
func (v *vda) solveStages(g *grid) {
	v.single.jobs = resize(v.single.jobs, g.n)
	jobs := v.single.jobs
	for j := range g.m {
		cv, soonest := &g.curves[j], 0.0
		for i := range jobs {
			k := i*g.m + j
			c, ready := &g.cells[k], g.ready[i]
			if j > 0 {
				ready = v.finishes[k-1]
			}
			ready = larger(ready, g.gate(i, j))
			soonest = larger(soonest, ready) + c.work/cv.top
			due := c.latest()
			if j < g.m-1 {
				due = smaller(due, v.deadlines[k])
			}
			jobs[i] = job{work: c.work, ready: ready, due: larger(due, soonest)}
		}
		v.single.solve()
		time := 0.0
		for i := range jobs {
			k := i*g.m + j
			c := &g.cells[k]
			time = larger(time, jobs[i].ready)
			if c.work > 0 {
				c.pace = clamp(jobs[i].pace, cv.fastest, cv.slowest)
				time = smaller(time+c.work*c.pace, jobs[i].due)
			}
			v.finishes[k] = time
		}
	}
}

// solveChain is step 3: every Q problem, each against the same finishes. It
// proposes the flows, and returns the mean change in the virtual deadlines.
func (v *vda) solveChain(g *grid) (change float64) {
	q := &v.q
	for d := range g.n + g.m {
		q.variables = q.variables[:0]
		for j := max(0, d-g.n); j <= min(d, g.m-1); j++ {
			i := d - j
			k := i*g.m + j
			if i < g.n {
				p := variable{cell: &g.cells[k], curve: &g.curves[j], side: 1, other: v.finishes[k], joined: j > 0}
				p.time, p.fixed = v.startOf(g, i, j), g.gate(i, j)
				if j == 0 && g.ready[i] >= p.fixed {
					p.fixed, p.arrives = g.ready[i], true
				}
				q.add(p)
			}
			if k -= g.m; i > 0 {
				c := &g.cells[k]
				q.add(variable{
					cell: c, curve: &g.curves[j], side: -1, other: v.startOf(g, i-1, j), joined: i < g.n,
					time: v.finishes[k], fixed: smaller(c.due, g.horizon()), index: k,
				})
			}
		}
		q.settle()
		q.proposeFlows()
		for e := range q.variables {
			if p := &q.variables[e]; p.side < 0 && p.index%g.m < g.m-1 {
				change += math.Abs(p.time - v.deadlines[p.index])
				v.deadlines[p.index] = p.time
			}
		}
	}
	return change / float64(len(g.cells))
}

func (v *vda) startOf(g *grid, i, j int) float64 {
	start := larger(g.ready[i], g.gate(i, j))
	if j > 0 {
		start = larger(start, v.finishes[i*g.m+j-1])
	}
	if i > 0 {
		start = larger(start, v.finishes[(i-1)*g.m+j])
	}
	return start
}

// solveVDA iterates until the gap is proven, or by the paper's rule if Epsilon
// is set. Theorem 2 assumes smooth costs and no active rate limit; otherwise
// VDA can stall above the optimum, and Newton steps finish for it.
func (s *Solver) solveVDA(p *Problem) {
	g, v := &s.grid, &s.vda
	v.start(g)
	budget := maxVDAIterations
	if !s.opts.WarmStart || s.last.m != g.m || !v.recall(g, &s.last, p.Tasks) {
		s.result.Warm = false
	} else if s.opts.Epsilon == 0 {
		budget = maxWarmVDAIterations
	}
	var watch progress
	for s.steps < budget {
		s.steps++
		v.solveStages(g)
		change := v.solveChain(g)
		if s.opts.Epsilon > 0 {
			if change < s.opts.Epsilon {
				break
			}
		} else if s.accept() {
			return
		} else if s.steps > g.m && watch.stalled(s.judged) { // until then, later stages may have no time
			break
		}
	}
	v.solveStages(g) // step 5
	if s.accept() || (s.opts.Epsilon > 0 && finite(s.best.cost)) {
		return
	}
	iterations := s.steps
	s.solveCold(p)
	s.result.Warm = false
	s.result.FinishingSteps = max(s.result.FinishingSteps, s.steps-iterations)
	s.steps = iterations
}

// progress watches a sequence of certificates.
type progress struct {
	cost, gap   float64 // the latest cost, and the gap when it last halved
	still, slow int     // iterations since each moved
}

func (p *progress) stalled(v certificate) bool {
	if p.still++; math.Abs(p.cost-v.cost) > smaller(v.gap, v.size)/maxVDAIterations {
		p.still = 0
	}
	if p.slow++; p.gap == 0 || v.gap < p.gap/2 {
		p.gap, p.slow = v.gap, 0
	}
	p.cost = v.cost
	return p.still >= vdaPatience || p.slow >= vdaHalving
}
