package solver

import (
	"cmp"
	"math"
	"slices"
)

// forest is a problem as nodes and links, with a guess of which links are tied.
// The ties form trees. They fix the times within each tree, and their flows
// follow from those of the other links. Two methods correct the guess: see
// simplex.go and netactive.go. Both a grid and a network can be stated so.
type forest struct {
	nodes []treeNode // the first is the ground, which is always a root
	links []link
	loose []int32 // the links on straight stretches, and some that have been tied since

	order, spare []int32 // the nodes, each after its parent; and scratch
	trees        int32
	stamp        int32 // for marking nodes

	noise, rounding float64 // a flow and a time that are too small to act on
	longest         float64 // more than any slack
	tilt            float64 // see tilted
	visits          int     // to nodes, that are left in the budget

	// Scratch.
	broken []brokenLink
	cycle  []cycleTie
	ends   []linkEnds
	unsure []int32
}

type treeNode struct {
	tie
	time  float64
	climb float64 // see meet
	tree  int32   // the trees count from the ground's, in the order of their roots
	mark  int32
}

// tie is a tied link, as seen from a child. A root has one to itself.
type tie struct {
	parent, link int32
	gap          float64 // the child's time, less the parent's
	flow         float64 // to the parent
	lo, hi       float64 // the flows that its corner allows
}

// reverse makes it the tie as seen from its parent.
func (t *tie) reverse(child int32) *tie {
	t.parent, t.gap, t.flow, t.lo, t.hi = child, -t.gap, -t.flow, -t.hi, -t.lo
	return t
}

func rootTie(node int32) tie { return tie{parent: node, lo: math.Inf(-1), hi: math.Inf(1)} }

// tilted is the factor on the savings of link k. With levels many plans cost the
// same, and this picks the one that does its faster work first. That leaves the
// most room for tasks that have yet to arrive.
func (f *forest) tilted(k int32) float64 { return 1 + f.tilt*float64(k) }

// hold ties the link of t at a corner.
func (f *forest) hold(t *tie, corner int16) {
	l := &f.links[t.link]
	length := l.work * l.curve.cornerPace(corner)
	l.tied, l.corner, l.length = true, corner, length
	lo, hi := l.curve.cornerFlows(corner)
	if lo, hi = lo*f.tilted(t.link), hi*f.tilted(t.link); l.to == t.parent {
		t.gap, t.lo, t.hi = l.offset-length, lo, hi
	} else {
		t.gap, t.lo, t.hi = length-l.offset, -hi, -lo
	}
}

// nextCorner is where a tie goes if its flow to the parent rises, or falls, past its limit.
func (f *forest) nextCorner(t *tie, rises bool) int16 {
	l := &f.links[t.link]
	if rises == (l.to == t.parent) {
		return l.corner - 1
	}
	return l.corner + 1
}

// release unties the link of t, on the stretch that leads to another corner.
func (f *forest) release(t *tie, next int16) {
	l := &f.links[t.link]
	if l.flow = clamp(t.flow, t.lo, t.hi); l.to != t.parent {
		l.flow = -l.flow
	}
	f.loosen(t.link, min(l.corner, next))
}

// loosen lets a link move between a corner and the next.
func (f *forest) loosen(k int32, corner int16) {
	l := &f.links[k]
	cv := l.curve
	l.tied, l.corner, l.lo, l.hi = false, corner, l.work*cv.cornerPace(corner), l.work*cv.cornerPace(corner+1)
	if cv.smooth() {
		return
	}
	if l.flow = cv.corners[corner].saving * f.tilted(k); !l.listed {
		l.listed, *grow(&f.loose) = true, k
	}
}

// hang gives a node a new tie, and turns round its path to an ancestor, last,
// whose old tie is dropped.
func (f *forest) hang(node int32, t *tie, last int32) {
	parent, link, gap, flow, lo, hi := t.parent, t.link, t.gap, t.flow, t.lo, t.hi
	for ; ; f.visits-- {
		n := &f.nodes[node]
		next := n.parent
		n.parent, n.link, link = parent, link, n.link
		n.gap, n.flow, n.lo, n.hi, gap, flow, lo, hi = gap, flow, lo, hi, -n.gap, -n.flow, -n.hi, -n.lo
		if node == last {
			return
		}
		node, parent = next, node
	}
}

// arrange brings the order, the trees' numbers and the times into line with
// the ties. It keeps the order as far as it can.
func (f *forest) arrange() {
	f.stamp++
	nodes, stamp, trees := f.nodes, f.stamp, int32(0)
	order, done := f.spare[:len(nodes)], 0
	for _, k := range f.order {
		n := &nodes[k]
		if n.mark == stamp {
			continue
		}
		// Ancestors that have yet to be placed wait at the far end of the order.
		waiting := len(order)
		for n.parent != k && nodes[n.parent].mark != stamp {
			waiting--
			order[waiting], k = k, n.parent
			n = &nodes[k]
		}
		for {
			parent := &nodes[n.parent]
			tree, isRoot := parent.tree, int32(0)
			if n.parent == k {
				tree, isRoot = trees, 1
			}
			n.time, n.tree, n.mark, order[done] = parent.time+n.gap, tree, stamp, k
			trees, done = trees+isRoot, done+1
			if waiting == len(order) {
				break
			}
			k, waiting = order[waiting], waiting+1
			n = &nodes[k]
		}
	}
	f.order, f.spare, f.trees = order, f.order, trees
}

// brokenLink is a link that the times have taken off its stretch.
type brokenLink struct {
	by         float64
	link       int32
	corner     int16 // that it has passed
	tail, head int32 // its head is too early for its tail
}

// check lists a link as broken if a length is off its stretch.
func (f *forest) check(k int32, length float64) {
	if l := &f.links[k]; l.lo-length > f.rounding {
		*grow(&f.broken) = brokenLink{l.lo - length, k, l.corner, l.from, l.to}
	} else if length-l.hi > f.rounding {
		*grow(&f.broken) = brokenLink{length - l.hi, k, l.corner + 1, l.to, l.from}
	}
}

// findBroken checks the loose links, and puts the worst of the broken ones first.
func (f *forest) findBroken() {
	nodes, links, loose := f.nodes, f.links, f.loose
	for i := 0; i < len(loose); i++ {
		l := &links[loose[i]]
		if l.tied {
			l.listed, loose[i], loose = false, loose[len(loose)-1], loose[:len(loose)-1]
			i--
		} else if length := l.span(nodes); length < l.lo || length > l.hi {
			f.check(loose[i], length)
		}
	}
	f.loose = loose
	slices.SortFunc(f.broken, func(a, b brokenLink) int { return cmp.Compare(math.Float64bits(b.by), math.Float64bits(a.by)) })
}

// tieBroken ties a link, and returns the tie from its tail to its head.
func (f *forest) tieBroken(b *brokenLink) tie {
	l := &f.links[b.link]
	t := tie{parent: b.head, link: b.link, flow: l.flow}
	if f.hold(&t, b.corner); l.to != b.head {
		t.flow = -t.flow
	}
	return t
}

// finish gives the tied links their flows.
func (f *forest) finish() {
	for k := range f.nodes {
		if n := &f.nodes[k]; int(n.parent) != k {
			l := &f.links[n.link]
			if l.flow = n.flow; l.to != n.parent {
				l.flow = -n.flow
			}
		}
	}
}
