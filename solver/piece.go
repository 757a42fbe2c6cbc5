package solver

import "math"

// solvePiece finds the best plan that it can for the grid.
func (s *Solver) solvePiece(p *Problem) {
	g := &s.grid
	if g.relaxed {
		g.proposeEconomic()
		s.accept()
		return
	}
	if g.m == 1 {
		s.steps++
		if g.proposeSingle(&s.single); s.accept() {
			return
		}
	}
	if s.opts.Method == VDA {
		s.solveVDA(p)
		return
	}
	if s.opts.WarmStart {
		if firstNew, ok := s.last.recall(g, p.Tasks); ok {
			s.settleTail(firstNew)
			if s.improve(warmBudget) {
				return
			}
		}
	}
	s.result.Warm = false
	if !s.isChunk {
		steps, ok := s.chunks.propose(g, p, s.opts.Tolerance)
		s.steps += steps
		if ok && (s.accept() || s.improve(polishBudget)) {
			return
		}
	}
	s.solveCold(p)
}

// settleTail roughly solves the last few tasks by themselves. An arrival
// changes the plan around it a great deal and the rest a little, so this takes
// most of the steps, on a small part of the grid.
func (s *Solver) settleTail(firstNew int) {
	g := &s.grid
	from, budget := firstNew-g.m/2-tailTasks, tailBudget
	if g.hasLevels {
		from, budget = firstNew-g.m/2-levelsTailTasks, levelsTailBudget
	}
	if g.straight || firstNew == g.n || from < g.n/2 {
		return
	}
	s.tail.view(g, from)
	steps, _ := s.active.solve(&s.tail, budget, 0.5)
	s.steps += steps
}

// proposeEconomic runs every cell at its economic rate, with no flow.
func (g *grid) proposeEconomic() {
	for k := range g.cells {
		c := &g.cells[k]
		c.guess = guess{ties: tiedLeft}
		if c.work > 0 {
			c.pace = g.curves[k%g.m].slowest
		}
	}
}

// polish runs the active-set method from the proposal in the grid, and reports
// whether that gave a proven plan.
func (s *Solver) polish(budget int) bool {
	steps, settled := s.active.solve(&s.grid, budget, 5*math.Sqrt(min(s.opts.Tolerance, defaultTolerance)))
	s.steps += steps
	return settled && s.accept()
}

// improve makes a proven plan from a proposal that is nearly right, or reports
// that it could not. Levels at every stage go to the simplex method. With levels
// at some, an active-set step changes only one constraint. If either takes too
// long, the interior-point method resumes from there.
func (s *Solver) improve(budget int) bool {
	g := &s.grid
	if !g.hasLevels {
		return s.polish(budget)
	}
	if g.straight {
		rounds, settled := s.simplex.solve(g, s.opts.Tolerance)
		if s.steps += rounds; settled && s.accept() {
			return true
		}
	} else if s.polish(min(budget, levelsBudget)) {
		return true
	}
	g.schedule()
	g.conserve()
	s.interior.resume(g, negligibleShare*s.opts.Tolerance)
	return s.followPath(false, resumeBudget)
}

// solveCold tries the interior-point method, then again with caution, and then
// on the grid as a network. Failing all, the first estimate still gives a valid plan.
func (s *Solver) solveCold(p *Problem) {
	g := &s.grid
	for _, how := range gridAttempts {
		g.estimate(&s.single)
		s.interior.start(g, s.single.jobs, how.products, negligibleShare*s.opts.Tolerance)
		if s.followPath(how.cautious, how.budget) {
			return
		}
	}
	steps, ok := g.proposeByNetwork(p.Stages, &s.network, s.opts.Tolerance)
	if s.steps += steps; ok && s.accept() {
		return
	}
	g.estimate(&s.single)
	s.accept()
}

// followPath takes interior steps until the ties are clear. On smooth costs it
// then hands over to the active-set method, which makes the rates exact; with
// levels it rounds to them. If that fails, the steps go on to a proof of their own.
func (s *Solver) followPath(cautious bool, budget int) (proven bool) {
	g, path := &s.grid, &s.interior
	handOver := handOverGap
	for step := 0; step < budget && path.step(cautious); step++ {
		s.steps++
		gap := path.products / path.estimate.scale()
		if g.hasLevels {
			if gap <= roundingGap*s.opts.Tolerance {
				if path.proposeTies(); s.accept() {
					return true
				}
			}
		} else if gap <= handOver {
			handOver = 0
			if path.proposeTies(); s.polish(polishBudget) {
				return true
			}
		}
		if gap > s.opts.Tolerance/100 && step < interiorBudget/2 {
			continue
		}
		if path.propose(); s.accept() {
			if !g.hasLevels {
				path.proposeTies()
				s.remember()
				s.polish(2 * polishBudget)
			}
			return true
		}
	}
	return false
}

func (s *Solver) remember() {
	if s.opts.WarmStart {
		s.next.store(&s.grid)
	}
}

// accept certifies the proposal in the grid, and reports whether it is proven.
// It writes the plan if so, or if it is the best so far.
func (s *Solver) accept() (proven bool) {
	g, dst := &s.grid, s.dst
	s.remember()
	v := g.certify()
	s.judged = v
	proven = v.proves(s.opts.Tolerance)
	if !proven && !(finite(v.cost) && v.gap < s.best.gap) {
		return false
	}
	s.best = v
	at := g.base * g.m
	cells, origin := g.cells, g.origin
	service, rate, finish := dst.Service[at:][:len(cells)], dst.Rate[at:][:len(cells)], dst.Finish[at:][:len(cells)]
	for k := range cells {
		c := &cells[k]
		service[k], rate[k], finish[k] = c.service, c.rate, origin+c.finish
	}
	for i := range g.n {
		dst.Price[g.base+i] = g.cells[i*g.m+g.m-1].out
	}
	return proven
}
