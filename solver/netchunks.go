package solver

import "math"

// chunk is a stretch of a part's nodes. A long part is solved a chunk at a time,
// for the reasons that a long line is: see chunks.
//
//	│ lead │            kept            │ overlap │
//	lo                                  next lo   hi
//
// The nodes before it stay where the chunk before put them, and those after it
// are as late as they could be. Where several of the earlier ones hold up a start
// at once, only the chunk before can tell how much flow comes from each, so the
// flows of the lead are left to it.
type chunk struct {
	nodes []int32
	lead  int
}

// solvePart solves some nodes, and returns the most steps that any chunk took.
// If a chunk disagrees with the one before about its lead, the overlap was too
// short, so it doubles and both are solved again.
func (s *networkSolver) solvePart(members []int32, how *attempt) (steps int, err error) {
	g, r, path := &s.graph, &s.reduced, &s.interior
	overlap := min(how.overlap, len(members))
	if chunkEnd(0, overlap, len(members)) < len(members) {
		r.sortByTime(members)
	}
	for before, lo := 0, 0; ; {
		c := chunk{nodes: members[lo:chunkEnd(lo, overlap, len(members))]}
		if lo > 0 {
			c.lead = min(how.overlap/leadsInOverlap, len(c.nodes))
		}
		path.load(g, r, c)
		path.start(g, r, how.products, how.warm)
		if err := path.analyse(g); err != nil {
			return 0, err
		}
		steps = max(steps, path.run(how, s.tolerance))
		if lo > before && !(path.disagreement(g) <= seamShare*s.tolerance*path.estimate.scale()) {
			lo, overlap = before, 2*overlap
			continue
		}
		if path.propose(g); lo+len(c.nodes) == len(members) {
			return steps, nil
		}
		path.fix(r, overlapsInChunk*overlap)
		before, lo = lo, lo+overlapsInChunk*overlap
	}
}

// chunkEnd leaves no short chunk at the end of so many nodes.
func chunkEnd(lo, overlap, nodes int) int {
	if kept := overlapsInChunk * overlap; lo+kept+kept/2 < nodes {
		return lo + kept + overlap
	}
	return nodes
}

// disagreement is about the gap, in the lead, between the interior point and
// the proposal of the chunk before.
func (s *netInterior) disagreement(g *graph) (gap float64) {
	for k := range s.waits {
		if w := &s.waits[k]; w.lead && w.source != noExit {
			gap += *g.flowOf(w.source) * w.x
		}
	}
	for k := 0; k < len(s.smooth) && s.smooth[k].lead; k++ {
		v := &s.smooth[k]
		change := v.lo.x - v.work*(v.op.pace-v.curve.fastest)
		gap += v.curvature * change * change
	}
	return gap
}

// fix keeps the first nodes at their delays, for the next chunk. They are a
// sliver early, so that it has an interior.
func (s *netInterior) fix(r *reduced, count int) {
	for k, id := range s.nodes[:count] {
		n := &r.nodes[id]
		n.local, n.delay = -1, clamp(s.delay[s.laplacian.ordering.rank[k]], 0, n.float*(1-1e-9))
	}
}

// sortByTime puts a part's nodes in the order of their full-speed times, as far
// as negative lags allow a topological order to be.
func (r *reduced) sortByTime(members []int32) {
	nodes := r.nodes
	for _, id := range members {
		n := &nodes[id]
		if n.op >= 0 && n.from != ground {
			n.time = larger(n.time, nodes[n.from].time)
		}
		for _, w := range r.waits[n.first:n.end] {
			if w.from != ground {
				n.time = larger(n.time, nodes[w.from].time)
			}
		}
	}
	first := math.Inf(1)
	for _, id := range members {
		first = smaller(first, nodes[id].time)
	}
	r.timed = resize(r.timed, 2*len(members))
	from, to := r.timed[:len(members)], r.timed[len(members):]
	for k, id := range members {
		from[k] = timedNode{math.Float32bits(float32(nodes[id].time - first)), id}
	}
	// A radix sort is linear, and keeps nodes of equal times in order.
	const digit, mask = 11, 1<<11 - 1
	for shift := 0; shift < 32; shift += digit {
		var places [mask + 1]int
		for _, n := range from {
			places[n.time>>shift&mask]++
		}
		sum := 0
		for k, count := range places {
			places[k], sum = sum, sum+count
		}
		for _, n := range from {
			place := &places[n.time>>shift&mask]
			to[*place] = n
			*place++
		}
		from, to = to, from
	}
	for k := range members {
		members[k] = from[k].id
	}
}

type timedNode struct {
	time uint32 // the bits of a float32 that is not negative, which sort as it does
	id   int32
}
