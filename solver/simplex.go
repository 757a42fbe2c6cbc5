package solver

import "math"

// simplex solves a forest whose curves are all straight, by the network simplex
// method for piecewise linear costs. One tree spans the nodes, and the flows are
// always conserved. Each round finds the times, and then pivots on each broken
// link in turn. A pivot needs no times but those round its own cycle.
func (f *forest) simplex(tolerance float64) (rounds int, settled bool) {
	f.tilt = tiltShare * tolerance / float64(len(f.links))
	f.guessTies(true)
	if f.arrange(); f.trees > 1 {
		return 0, false
	}
	f.findFlows()
	for ; f.visits > 0; rounds++ {
		f.arrange()
		f.broken = f.broken[:0]
		f.findBroken()
		f.visits -= len(f.nodes)
		pivots := 0
		for k := 0; k < len(f.broken) && f.visits > 0; k++ {
			if f.pivot(&f.broken[k]) {
				pivots++
			}
		}
		if pivots == 0 && f.visits > 0 {
			for k := range f.links {
				f.links[k].length = f.links[k].span(f.nodes)
			}
			f.finish()
			return rounds, true
		}
	}
	return rounds, false
}

// findFlows conserves the flow, and moves each tie to the corner that suits its own.
func (f *forest) findFlows() {
	nodes := f.nodes
	for k := range nodes {
		nodes[k].flow = 0
	}
	for k := range f.links {
		if l := &f.links[k]; !l.tied {
			nodes[l.to].flow += l.flow
			nodes[l.from].flow -= l.flow
		}
	}
	for i := len(f.order) - 1; i > 0; i-- {
		t := &nodes[f.order[i]].tie
		nodes[t.parent].flow += t.flow
		for t.flow > t.hi+f.noise || t.flow < t.lo-f.noise {
			f.hold(t, f.nextCorner(t, t.flow > t.hi))
		}
	}
}

// cycleTie is a tie on the cycle of a pivot.
type cycleTie struct {
	room  float64 // for flow round the cycle
	node  int32
	rises bool // that flow goes to its parent
}

// pivot ties a link whose ends are in one tree, if it is still broken. Flow then
// goes round the cycle that it closes, until a tie gives way.
func (f *forest) pivot(b *brokenLink) bool {
	top, by := f.meet(b.head, b.tail)
	nodes, l := f.nodes, &f.links[b.link]
	if l.to == b.head {
		by = l.lo - (by + l.offset)
	} else {
		by = l.offset - by - l.hi
	}
	if !(by > f.rounding) {
		return false
	}

	// For now the ground, which needs no tie, holds the new one.
	entering := &nodes[ground].tie
	*entering = f.tieBroken(b)
	cycle := append(f.cycle[:0], cycleTie{entering.hi - entering.flow, ground, true})
	for k := b.head; k != top; k = nodes[k].parent {
		*grow(&cycle) = cycleTie{nodes[k].hi - nodes[k].flow, k, true}
	}
	for k := b.tail; k != top; k = nodes[k].parent {
		*grow(&cycle) = cycleTie{nodes[k].flow - nodes[k].lo, k, false}
	}
	out, ok := f.push(cycle, by)
	t := *entering
	switch *entering = rootTie(ground); {
	case !ok: // the budget is spent or, by rounding, full speed misses a deadline
		f.visits = 0
	case out.node == ground:
	case out.rises:
		f.hang(b.head, t.reverse(b.tail), out.node)
	default:
		f.hang(b.tail, &t, out.node)
	}
	return true
}

// meet returns the first node that two paths to the root share, and how much
// later the first path's start is. It climbs both in turn.
func (f *forest) meet(a, b int32) (top int32, later float64) {
	f.stamp += 2
	nodes, markA, markB, steps := f.nodes, f.stamp-1, f.stamp, 0
	var climbA, climbB float64
	for ; ; steps += 2 {
		n := &nodes[a]
		if n.mark == markB {
			top, later = a, climbA-n.climb
			break
		}
		n.mark, n.climb, climbA, a = markA, climbA, climbA+n.gap, n.parent
		if n = &nodes[b]; n.mark == markA {
			top, later = b, n.climb-climbB
			break
		}
		n.mark, n.climb, climbB, b = markB, climbB, climbB+n.gap, n.parent
	}
	f.visits -= steps
	return top, later
}

// push sends flow round a cycle that is too long by some time. Each tie that runs
// out of room moves on to its next corner, until one can take up the rest of that
// time. That one is released and returned.
func (f *forest) push(cycle []cycleTie, by float64) (_ cycleTie, ok bool) {
	nodes := f.nodes
	for {
		flow, first := math.Inf(1), -1
		for k := range cycle {
			if room := cycle[k].room; room < flow {
				flow, first = room, k
			}
		}
		if f.visits -= len(cycle); first < 0 || f.visits <= 0 {
			return cycleTie{}, false
		}
		c := &cycle[first]
		t := &nodes[c.node].tie
		l, next := &f.links[t.link], f.nextCorner(t, c.rises)
		if width := math.Abs(l.work*l.curve.cornerPace(next) - l.length); width < by-f.rounding && !l.curve.smooth() {
			by -= width
			if f.hold(t, next); c.rises {
				c.room = t.hi - t.flow
			} else {
				c.room = t.flow - t.lo
			}
			continue
		}
		if flow > 0 {
			for _, c := range cycle {
				if c.rises {
					nodes[c.node].flow += flow
				} else {
					nodes[c.node].flow -= flow
				}
			}
		}
		f.release(t, next)
		return *c, true
	}
}
