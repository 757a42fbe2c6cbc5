package solver

import "slices"

// sweep orders all the nodes that are left by moving one front through them,
// from the earliest. The front is the neighbours of what has been eliminated,
// and its next node is the one that brings in the fewest (King, "An automatic
// reordering scheme for simultaneous equations derived from network systems", 1970).
//
// Most networks are long in time and narrow. Minimum degree would open many
// fronts there, which double in size where they meet. The sweep gives up, and
// changes nothing, if its front passes maxFront.
func (o *ordering) sweep(times []float64) bool {
	o.swept, o.entered, o.front = o.swept[:0], o.entered[:0], o.front[:0]
	left, seed := len(o.vertices)-int(o.done), int32(-1)
	for k := range int32(len(o.vertices)) {
		if o.rank[k] < 0 {
			o.vertices[k].outside = int32(len(o.neighbours(k)))
			if seed < 0 || times[k] < times[seed] {
				seed = k
			}
		}
	}
	o.pass++
	for unseen := int32(0); len(o.swept) < left; {
		for len(o.front) == 0 {
			if o.rank[seed] < 0 && o.seen[seed] != o.pass {
				o.enter(seed)
				o.entered = o.entered[:len(o.entered)-1] // it is in no column but its own
			}
			seed = unseen
			unseen++
		}
		best, fewest := 0, o.vertices[o.front[0]].outside
		for n := 1; n < len(o.front) && fewest > 0; n++ {
			if outside := o.vertices[o.front[n]].outside; outside < fewest {
				best, fewest = n, outside
			}
		}
		node := o.front[best]
		o.front = slices.Delete(o.front, best, best+1)
		if len(o.front)+int(fewest) > maxFront {
			return false
		}
		for _, other := range o.list(node) {
			if o.seen[other] != o.pass {
				o.enter(other)
			}
		}
		o.swept = append(o.swept, sweptNode{node, fewest})
	}
	for _, s := range o.swept {
		o.rank[s.node] = o.done
		o.done++
	}
	return true
}

// sweptNode is a node in the order of the sweep, and how many it brought into the front.
type sweptNode struct{ node, entered int32 }

func (o *ordering) enter(node int32) {
	o.seen[node] = o.pass
	o.front, o.entered = append(o.front, node), append(o.entered, node)
	for _, other := range o.list(node) {
		o.vertices[other].outside--
	}
}
