package solver

// proposeByNetwork solves the grid as a network, as a last resort. That is
// slower, but a network's times count from the full-speed schedule, so they
// keep their precision where a grid's do not.
func (g *grid) proposeByNetwork(stages []Stage, s *networkSolver, tolerance float64) (steps int, ok bool) {
	n := &s.stated
	n.Stages, n.Operations, n.Precedences = stages, n.Operations[:0], n.Precedences[:0]
	for k := range g.cells {
		i, j := k/g.m, k%g.m
		o := Operation{Stage: j, Work: g.cells[k].work, Release: g.gate(i, j), Deadline: g.cells[k].due}
		if j == 0 {
			o.Release = larger(o.Release, g.ready[i])
		} else {
			n.Precedences = append(n.Precedences, Precedence{Before: k - 1, After: k})
		}
		if g.queued(i, j) {
			n.Precedences = append(n.Precedences, Precedence{Before: k - g.m, After: k})
		}
		n.Operations = append(n.Operations, o)
	}
	result, err := s.solve(&s.statedPlan, n, &Options{Tolerance: tolerance / 2})
	if n.Stages = nil; err != nil {
		return 0, false
	}
	for k := range g.cells { // they were in order, so operation k is cell k
		i, j, o := k/g.m, k%g.m, &s.graph.ops[k]
		c, arcs := &g.cells[k], s.graph.incoming(o)
		c.guess = guess{pace: o.pace, out: o.out}
		if j > 0 {
			c.left = arcs[1].flow
		}
		if g.queued(i, j) {
			c.above = arcs[len(arcs)-1].flow
		}
		if j == 0 && g.ready[i] >= g.gate(i, j) {
			c.left = arcs[0].flow
		} else {
			c.above += arcs[0].flow
		}
	}
	return result.Iterations, true
}
