package solver

// networkSolver is the workspace of SolveNetwork. A solve goes
//
//	Network ──▶ graph ──▶ reduced parts ─┬▶ netInterior ─────┬▶ paces and flows ──▶ certify ──▶ NetworkPlan
//	                                     └▶ netActive, warm ─┘
//
// Only the graph and its certificate need be trusted: they work on the network
// as it was given, whatever the steps between them propose.
type networkSolver struct {
	graph    graph
	reduced  reduced
	interior netInterior
	active   netActive

	last networkMemory

	// The current solve.
	given     *Network
	dst       *NetworkPlan
	tolerance float64
	steps     int
	late      bool
	best      certificate   // of the plan in dst
	judged    certificate   // of the latest proposal
	gaps      []certificate // the same, for the operations in no part and then for each part

	// See proposeByNetwork.
	stated     Network
	statedPlan NetworkPlan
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
	dst.resize(len(n.Operations))
	s.given, s.dst, s.tolerance, s.steps = n, dst, opts.Tolerance, 0
	defer func() { s.given, s.dst = nil, nil }()
	s.reduced.build(&s.graph)
	s.best, s.judged = unproven, unproven
	s.gaps = resize(s.gaps, s.reduced.parts()+1)

	if opts.WarmStart && len(s.last.ops) > 0 {
		result.Warm, err = s.solveWarm()
	}
	if !result.Warm && err == nil {
		err = s.solveCold()
	}
	result.Cost, result.LowerBound = s.best.cost, s.best.cost-s.best.gap
	if err == nil && !(finite(result.LowerBound) && dst.finite()) {
		err = ErrRange
	}
	if opts.WarmStart {
		s.last.store(&s.graph)
	}
	result.Status, result.Iterations = s.best.status(s.tolerance, s.late), s.steps
	return result, err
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

// solveWarm starts from the last solution. If no operation is new or late, that
// may well be proven as it is, and otherwise its gap says how far off it is.
func (s *networkSolver) solveWarm() (proven bool, err error) {
	g, r, how := &s.graph, &s.reduced, warmAttempt
	switch unknown, late := s.last.recall(g, r); {
	case unknown > len(g.ops)/2:
		return false, nil
	case unknown == 0 && late <= s.tolerance:
		if s.accept(true); s.judged.proves(s.tolerance / 2) {
			return true, nil
		}
		how.products = smaller(how.products, productsPerGap*s.judged.gap/s.judged.scale())
	}
	return s.try(&how)
}

func (s *networkSolver) solveCold() error {
	s.reduced.estimate(&s.graph)
	for k := range coldAttempts {
		if proven, err := s.try(&coldAttempts[k]); proven || err != nil {
			return err
		}
	}
	return nil
}

// try solves each part that has more than its share of the gap that may be
// left, and reports whether the whole is then proven. A warm attempt takes
// interior steps only where the last ties do not settle.
func (s *networkSolver) try(how *attempt) (proven bool, err error) {
	allowed, most := s.tolerance/2*s.judged.scale()/s.judged.size, 0
	for p := range s.reduced.parts() {
		if own := &s.gaps[p+1]; finite(s.judged.gap) && own.gap <= allowed*own.size {
			continue
		}
		steps, settled := 0, false
		if how.warm {
			steps, settled = s.active.settle(&s.graph, &s.reduced, s.reduced.part(p), s.tolerance)
		}
		if !settled {
			more, err := s.solvePart(s.reduced.part(p), how)
			if err != nil {
				return false, err
			}
			steps += more
		}
		most = max(most, steps)
	}
	s.steps += most
	return s.accept(true) || s.accept(false), nil
}

// accept certifies the proposal in the graph, and reports whether it is proven.
// It writes the plan if so, or if it is the best so far.
func (s *networkSolver) accept(round bool) (proven bool) {
	s.judged = s.graph.certify(s.gaps, round)
	proven = s.judged.proves(s.tolerance)
	if proven || (finite(s.judged.cost) && s.judged.gap < s.best.gap) {
		s.best, s.late = s.judged, s.graph.write(s.dst, s.given)
	}
	return proven
}
