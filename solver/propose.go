package solver

// propose writes the interior point to the grid.
func (s *interior) propose() {
	g, spans := s.g, s.spans
	for k := range s.nodes {
		n, c, cv := &s.nodes[k], &g.cells[k], &g.curves[k%g.m]
		c.guess = guess{left: n.left.z, above: n.above.z, flow: n.left.z + n.above.z}
		extra := n.lo.x
		if n.shape == stepped {
			for _, sp := range take(&spans, cv) {
				extra += sp.lo.x
			}
		}
		if n.shape != rigid {
			c.pace = (n.least + extra) / c.work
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
	g, spans := s.g, s.spans
	for k := range s.nodes {
		n, c, cv := &s.nodes[k], &g.cells[k], &g.curves[k%g.m]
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
			c.pace = steppedPace(take(&spans, cv), cv, c.work)
		case n.full():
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

func (sp *span) full() bool { return sp.hi.binds() && sp.hi.x < sp.lo.x }

func steppedPace(spans []span, cv *curve, work float64) float64 {
	for k := range spans {
		switch sp := &spans[k]; {
		case sp.full():
		case sp.lo.binds():
			return cv.corners[k].pace
		default:
			return cv.corners[k].pace + sp.lo.x/work
		}
	}
	return cv.slowest
}
