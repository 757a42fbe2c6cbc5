package solver

// propose writes the interior point to the grid.
func (s *interior) propose() {
	g, levels := s.g, s.levels
	for k := range s.nodes {
		n, c := &s.nodes[k], &g.cells[k]
		cv := n.curve
		c.guess = guess{left: n.left.z, above: n.above.z, flow: n.left.z + n.above.z}
		extra := n.lo.x
		if n.shape == stepped {
			extra, levels = levels[0].extra(), levels[1:]
		}
		if n.shape != rigid {
			c.pace = cv.fastest + extra/c.work
		} else if c.work > 0 {
			c.pace = cv.paceFor(c.flow)
		}
	}
	for k := range s.dues {
		g.cells[s.dues[k].cell].out = s.dues[k].z
	}
}

// proposeTies writes the point that the iterates seem to be heading for: it
// guesses the ties, and moves paces onto the limits and levels that bind.
func (s *interior) proposeTies() {
	s.propose()
	g, levels := s.g, s.levels
	for k := range s.nodes {
		n, c := &s.nodes[k], &g.cells[k]
		cv := n.curve
		switch left, above := n.left.binds(), n.above.binds(); {
		case left && above:
			c.ties = tiedBoth
		case left || (!above && n.left.x < n.above.x):
			c.ties, c.left, c.above = tiedLeft, c.flow, 0
		default:
			c.ties, c.left, c.above = tiedAbove, 0, c.flow
		}
		switch {
		case n.shape == stepped:
			c.pace, levels = levels[0].heading(), levels[1:]
		case full(&n.lo, &n.hi):
			c.pace = cv.slowest
		case n.lo.binds():
			c.pace = smaller(c.pace, cv.paceFor(c.flow))
		}
	}
	for k := range s.dues {
		if c := &g.cells[s.dues[k].cell]; s.dues[k].binds() {
			c.ties |= tiedDue
		} else {
			c.out = 0
		}
	}
	g.tidyTies()
}

// full reports whether a range of service is heading for its upper end.
func full(lo, hi *pair) bool { return hi.binds() && hi.x < lo.x }

// heading is the pace that the service seems to be heading for.
func (s *staircase) heading() float64 {
	a, b := &s.live[0], &s.live[1]
	switch corners := s.corners[s.first:]; {
	case full(&a.lo, &a.hi) && full(&b.lo, &b.hi):
		return corners[2].pace
	case full(&a.lo, &a.hi) && b.lo.binds():
		return corners[1].pace
	case !full(&a.lo, &a.hi) && a.lo.binds():
		return corners[0].pace
	}
	return s.corners[0].pace + s.extra()/s.work
}
