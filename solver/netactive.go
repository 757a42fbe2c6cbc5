package solver

import "math"

// netActive is the active-set method of active.go, on a forest with smooth
// curves. Each tree moves as one, so a Newton step solves a Laplacian with a node
// for each tree and an edge for each service that is not tied. The step then
// unties where a flow has left its corner, and ties the links that it has broken.
//
// Making all those changes at once often cycles, as several of them mend one
// fault. So it makes only those that the worse ones near them leave needed.
type netActive struct {
	forest
	services []activeService
	circuit  circuit
	groups   []group // for each tree
	leak     float64 // a conductance to the ground, which keeps a tree that nothing holds in its place
}

// activeService is the linearisation of a service: flow = saving − weight × growth.
type activeService struct {
	link           *link
	from, to       int32 // trees; the same if it is tied
	saving, weight float64
	residual       float64 // how far the times of its nodes exceed its length
	inverse        float64 // 1/σ, in seconds
	index          int32   // of its link
}

// group is a tree, and those that have been tied to it in this step.
type group struct {
	weight, shift float64 // the conductance of its services, and how far it is taken to move from its parent
	parent        int32
	worst         float64 // the least room of any flow in the tree, if that is negative
}

// newton takes steps until the ties stand and the gap is within a share of the cost.
func (s *netActive) newton(accuracy float64) (steps int, settled bool) {
	s.services = resize(s.services, len(s.nodes))[:0]
	for k := range s.links {
		if l := &s.links[k]; l.curve != &waitCurve {
			v := grow(&s.services)
			v.link, v.index = l, int32(k)
		}
	}
	s.guessTies(false)
	s.leak = leakShare * (s.noise / flowNoise) / s.longest
	for retied, whole := true, false; s.visits > 0; steps++ {
		if retied {
			s.arrange()
		} else if whole && s.measure().proves(accuracy) {
			s.finish()
			return steps, true
		}
		if steps == netActiveBudget {
			break
		}
		s.linearise()
		entries, ok := s.circuit.solve(s.leak)
		if !ok {
			break
		}
		s.visits -= visitsPerEntry * entries
		whole = s.advance()
		s.groups = resize(s.groups, int(s.trees))
		for k := range s.groups {
			s.groups[k] = group{parent: int32(k)}
		}
		retied = s.untie()
		retied = s.tieBrokenLinks() || retied
	}
	return steps, false
}

// measure estimates the cost of the services that are not tied, and the gap that their flows leave.
func (s *netActive) measure() (estimate certificate) {
	for k := range s.services {
		if l := s.services[k].link; !l.tied {
			cv := l.curve
			sigma := l.length + l.work*cv.offset
			onCurve := cv.steepness(l.work / sigma)
			curved, off := onCurve*sigma*cv.perSlope, l.flow+cv.overhead-onCurve
			estimate.size += curved
			estimate.cost += curved + cv.overhead*l.length
			estimate.gap += off * off * sigma / (2 * cv.alpha * onCurve)
		}
	}
	return estimate
}

// linearise builds the Laplacian.
func (s *netActive) linearise() {
	s.circuit.reset(int(s.trees), len(s.services))
	nodes, services := s.nodes, s.services
	for k := range services {
		v := &services[k]
		l := v.link
		if l.tied {
			v.from, v.to = ground, ground
			continue
		}
		cv, from, to := l.curve, &nodes[l.from], &nodes[l.to]
		inverse := 1 / (l.length + l.work*cv.offset)
		onCurve := cv.steepness(l.work * inverse)
		// A flow far below the curve is the fault of a wrong tie, and would make the service too soft.
		saving, weight := onCurve-cv.overhead, cv.bend(larger(l.flow+cv.overhead, onCurve/2), onCurve)*inverse
		residual := to.time - from.time + l.offset - l.length
		v.from, v.to, v.saving, v.weight, v.residual, v.inverse = from.tree, to.tree, saving, weight, residual, inverse
		if v.from != v.to {
			s.circuit.connect(v.from, v.to, weight, saving-weight*residual)
		}
	}
}

// advance takes the step, and leaves in each node the flow that its services
// bring. It lists the services that have passed a limit as broken, and reports
// whether every service has followed its nodes all the way.
func (s *netActive) advance() (whole bool) {
	nodes, trees, services := s.nodes, s.circuit.nodes, s.services
	for k := range nodes {
		n := &nodes[k]
		n.time, n.flow = n.time+trees[n.tree].x, 0
	}
	whole, s.broken = true, s.broken[:0]
	for k := range services {
		v := &services[k]
		l := v.link
		if l.tied {
			continue
		}
		change := v.residual + (trees[v.to].x - trees[v.from].x)
		flow := v.saving - v.weight*change
		nodes[l.to].flow += flow
		nodes[l.from].flow -= flow
		length := l.length + change
		if share := change * v.inverse; share > mostGrowth-1 || share < 1/mostGrowth-1 {
			whole, change = false, clamp(share, 1/mostGrowth-1, mostGrowth-1)/v.inverse
		}
		// It is tied at a limit only once its own steps have reached that, as the nodes often overshoot.
		if l.flow, l.length = flow, l.length+change; l.length < l.lo || l.length > l.hi {
			l.length = clamp(l.length, l.lo, l.hi)
			s.check(v.index, length)
		}
	}
	return whole
}

// untie finds the flows of the ties, and releases those that have left their
// corners: in each tree, only those that are about as far out as the worst.
func (s *netActive) untie() (untied bool) {
	nodes, order, noise, out := s.nodes, s.order, s.noise, s.cycle[:0]
	for i := len(order) - 1; i > 0; i-- {
		n := &nodes[order[i]]
		if n.flow > n.hi+noise || n.flow < n.lo-noise {
			room := smaller(n.hi-n.flow, n.flow-n.lo)
			*grow(&out) = cycleTie{room, order[i], n.flow > n.hi}
			s.groups[n.tree].worst = smaller(s.groups[n.tree].worst, room)
		}
		nodes[n.parent].flow += n.flow
	}
	for _, c := range out {
		// The ground does not move, so its branches do not relieve each other.
		if n := &nodes[c.node]; n.tree == ground || c.room <= untieShare*s.groups[n.tree].worst {
			s.release(&n.tie, s.nextCorner(&n.tie, c.rises))
			n.tie = rootTie(c.node)
		}
	}
	return len(out) > 0
}

// tieBrokenLinks takes the broken links from the worst. Each one that it ties is
// taken to move its two groups apart, the lighter further, and a link that such
// moves mend is passed over. This is the pooling of isotonic regression.
func (s *netActive) tieBrokenLinks() (tied bool) {
	s.findBroken()
	groups := s.groups
	for k := 0; k < len(s.services) && len(s.broken) > 1; k++ {
		if v := &s.services[k]; v.from != v.to {
			groups[v.from].weight += v.weight
			groups[v.to].weight += v.weight
		}
	}
	groups[ground].weight = math.MaxFloat32 // it does not move
	for k := range s.broken {
		b := &s.broken[k]
		tailTree, headTree := s.nodes[b.tail].tree, s.nodes[b.head].tree
		tail, tailShift := s.group(tailTree)
		head, headShift := s.group(headTree)
		by := b.by - (headShift - tailShift)
		if by <= 0 || (tail == head && tailTree != headTree) || !s.enter(b) {
			continue
		}
		if tied = true; tail != head {
			light, heavy := &groups[tail], &groups[head]
			if light.weight > heavy.weight {
				light, heavy, by = heavy, light, -by
			}
			weight := light.weight + heavy.weight + s.leak
			heavy.weight, heavy.shift = weight, heavy.shift+by*light.weight/weight
			light.parent, light.shift = heavy.parent, light.shift-by*(1-light.weight/weight)-heavy.shift
		}
	}
	return tied
}

// group returns the group that a tree is now in, and how far the tree has moved.
func (s *netActive) group(tree int32) (_ int32, shift float64) {
	for {
		g := &s.groups[tree]
		if shift += g.shift; g.parent == tree {
			return tree, shift
		}
		tree = g.parent
	}
}

// enter ties a broken link, by a pivot if its ends are in one tree.
func (s *netActive) enter(b *brokenLink) bool {
	tail, head := s.root(b.tail), s.root(b.head)
	if tail == head {
		return s.pivot(b)
	}
	if t := s.tieBroken(b); tail < head {
		s.hang(b.head, t.reverse(b.tail), head)
	} else {
		s.hang(b.tail, &t, tail)
	}
	return true
}

func (s *netActive) root(k int32) int32 {
	for ; s.nodes[k].parent != k; s.visits-- {
		k = s.nodes[k].parent
	}
	return k
}
