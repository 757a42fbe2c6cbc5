package solver

// propose writes the interior point to the grid.
func (s *interior) propose() {
	g, segments := s.g, s.segments
	for k := range s.nodes {
		n, c := &s.nodes[k], &g.cells[k]
		cv := n.curve
		c.guess = guess{left: n.left.z, above: n.above.z, flow: n.left.z + n.above.z}
		extra := n.lo.x
		if n.shape == stepped {
			for _, seg := range take(&segments, cv) {
				extra += seg.lo.x
			}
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
	g, segments := s.g, s.segments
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
			c.pace = steppedPace(take(&segments, cv), cv, c.work)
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

// take splits off the segments of a stepped cell.
func take(segments *[]segment, cv *curve) []segment {
	own := (*segments)[:len(cv.corners)-1]
	*segments = (*segments)[len(own):]
	return own
}

func steppedPace(segments []segment, cv *curve, work float64) float64 {
	for k := range segments {
		switch seg := &segments[k]; {
		case full(&seg.lo, &seg.hi):
		case seg.lo.binds():
			return cv.corners[k].pace
		default:
			return cv.corners[k].pace + seg.lo.x/work
		}
	}
	return cv.slowest
}
