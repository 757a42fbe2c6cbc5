package solver

import "math"

// networkSolver is the workspace of SolveNetwork. A solve goes
//
//	Network ─load→ graph ─reduce→ parts ─netInterior→ paces and flows ─certify→ NetworkPlan
//
// Only the graph and its certificate need be trusted: they work on the network
// as it was given, whatever the steps between them propose.
type networkSolver struct {
	graph    graph
	reduced  reduced
	interior netInterior

	gaps []certificate // for the operations in no part, and then for each part
}

// attempt is one way of running the interior-point method.
type attempt struct {
	inflation float64 // of the first point's products
	accuracy  float64 // the share of the tolerance at which to stop
	cautious  bool
	budget    int
}

// attempts are tried in turn, each on the parts that are not yet proven.
var attempts = [...]attempt{
	{inflation: 1, accuracy: 1e-2, budget: interiorBudget},
	{inflation: 1e3, accuracy: 1e-3, cautious: true, budget: 3 * interiorBudget},
	{inflation: 1e6, accuracy: 1e-5, cautious: true, budget: 3 * interiorBudget},
}

// SolveNetwork writes the cheapest plan for n to dst, reusing dst's slices. It
// does not change or keep n. Lateness is not an error: a deadline that full
// speed misses is moved to the full-speed finish, and the status is Late.
//
// An error is a *NetworkError for an operation or a precedence, an *InputError
// for a stage, a size or an option, or ErrRange. After one, dst is meaningless
// and the next solve is cold.
func (s *Solver) SolveNetwork(dst *NetworkPlan, n *Network) (Result, error) {
	result, err := s.network.solve(dst, n, &s.opts)
	if err != nil {
		s.Reset()
		return Result{}, err
	}
	return result, nil
}

func (s *networkSolver) solve(dst *NetworkPlan, n *Network, opts *Options) (result Result, err error) {
	if err := s.load(n, opts); err != nil {
		return result, err
	}
	g, r := &s.graph, &s.reduced
	dst.resize(len(n.Operations))
	r.build(g)
	s.gaps = resize(s.gaps, r.parts()+1)
	for p := range s.gaps {
		s.gaps[p] = certificate{gap: math.Inf(1)}
	}

	best, late := certificate{cost: math.Inf(1), gap: math.Inf(1)}, false
	for k := 0; k < len(attempts) && !best.proves(opts.Tolerance); k++ {
		steps, err := s.solveParts(&attempts[k], opts.Tolerance)
		if err != nil {
			return result, err
		}
		result.Iterations += steps
		if c := g.certify(s.gaps); c.proves(opts.Tolerance) || (finite(c.cost) && c.gap < best.gap) {
			best, late = c, g.write(dst, n)
		}
	}
	result.Cost, result.LowerBound = best.cost, best.cost-best.gap
	if !finite(result.LowerBound) {
		return result, ErrRange
	}
	result.Status = best.status(opts.Tolerance, late)
	return result, nil
}

func (s *networkSolver) load(n *Network, opts *Options) error {
	if err := opts.validate(); err != nil {
		return err
	}
	if opts.Method == VDA {
		return fieldError("method", "vda solves only serial lines; a network needs newton")
	}
	if err := loadCurves(&s.graph.curves, n.Stages, MaxNetworkStages); err != nil {
		return err
	}
	if err := n.validate(); err != nil {
		return err
	}
	return s.graph.load(n)
}

// solveParts proposes paces and flows for each part that is not yet proven,
// and returns the most steps that any took.
func (s *networkSolver) solveParts(how *attempt, tolerance float64) (steps int, err error) {
	g, r, path := &s.graph, &s.reduced, &s.interior
	r.estimate(g)
	for p := range r.parts() {
		if s.gaps[p+1].proves(tolerance / 2) {
			continue
		}
		if err := path.load(g, r, r.part(p)); err != nil {
			return 0, err
		}
		path.start(how.inflation)
		steps = max(steps, path.run(how, tolerance))
		path.propose(g)
	}
	return steps, nil
}
