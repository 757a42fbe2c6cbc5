package solver

// gridForest solves a grid whose stages all have levels, by the simplex method.
type gridForest struct {
	forest
	above []offsetNode // for each stage, when it comes free
}

// offsetNode is a time that follows a node's by a fixed lag.
type offsetNode struct {
	node int32
	lag  float64
}

// A link's source is its cell, times linkKinds, plus one of these.
const (
	serviceLink = iota
	leftLink
	aboveLink
	dueLink
	linkKinds
)

// solve improves the grid's proposal, and leaves it alone unless that settles.
func (s *gridForest) solve(g *grid, tolerance float64) (rounds int, settled bool) {
	s.load(g)
	if rounds, settled = s.simplex(tolerance); settled {
		s.propose(g)
	}
	return rounds, settled
}

// load gives a node to each finish that can vary, and to each start that either of its waits can hold up.
func (s *gridForest) load(g *grid) {
	horizon := g.horizon()
	s.reset(2*len(g.cells)+1, linkKinds*len(g.cells), horizon)
	s.above = resize(s.above, g.m)
	for i, ready := range g.ready {
		at, earliest := offsetNode{ground, ready}, ready
		for j := range s.above {
			k := i*g.m + j
			c, cv, source := &g.cells[k], &g.curves[j], int32(k*linkKinds)
			above, earliestAbove := s.above[j], 0.0
			if g.queued(i, j) {
				earliestAbove = g.cells[k-g.m].earliest
			} else {
				earliestAbove = g.gate(i, j)
				above = offsetNode{ground, earliestAbove}
			}
			switch {
			case above.node == at.node:
				at.lag = larger(at.lag, above.lag)
			case above.node == ground && above.lag <= earliest:
			case at.node == ground && at.lag <= earliestAbove:
				at = above
			default:
				start := s.addNode(larger(s.timeOf(at), s.timeOf(above)), 0)
				s.addWait(at.node, start, source+leftLink, -at.lag, c.left)
				s.addWait(above.node, start, source+aboveLink, -above.lag, c.above)
				at = offsetNode{node: start}
			}
			if c.work > 0 && !cv.fixed() {
				pace := clamp(c.pace, cv.fastest, cv.slowest)
				finish := s.addNode(s.timeOf(at)+c.work*pace, 0)
				s.addService(at.node, finish, source+serviceLink, cv, c.work, -at.lag, pace, c.flow)
				at = offsetNode{node: finish}
			} else {
				at.lag += c.work * cv.fastest
			}
			if c.due <= horizon && at.node != ground {
				s.addWait(at.node, ground, source+dueLink, c.aim()-at.lag, c.out)
			}
			s.above[j], earliest = at, c.earliest
		}
	}
}

func (s *gridForest) timeOf(at offsetNode) float64 { return s.nodes[at.node].time + at.lag }

// propose writes the solution to the grid. The certificate finds the flows of
// the starts that have no node, as each is held up by only one thing.
func (s *gridForest) propose(g *grid) {
	for k := range g.cells {
		c := &g.cells[k]
		c.left, c.above, c.out, c.ties = 0, 0, 0, tiedLeft
	}
	for k := range s.links {
		l := &s.links[k]
		switch c := &g.cells[l.source/linkKinds]; l.source % linkKinds {
		case serviceLink:
			c.pace, c.flow = l.pace(), l.flow
		case leftLink:
			c.left = l.flow
		case aboveLink:
			c.above = l.flow
		case dueLink:
			c.out = l.flow
		}
	}
}
