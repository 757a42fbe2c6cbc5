package solver

import "slices"

// sparse is a weighted graph Laplacian with any pattern of edges. It is
// factored as a band is, by the star-mesh transform, in an order of minimum
// degree. Column k is weights[starts[k]:starts[k+1]], and holds
//
//	[ground, edges to later nodes in their order].
type sparse struct {
	starts  []int32
	weights []float64
	to      []int32 // for each weight, the node at its other end
	targets []int32 // where the updates of the short columns go, in the order that factor makes them

	// The nodes after so many are those of a sweep, and their fill is in the front.
	unswept int
	front   front

	ordering ordering
}

// branch is an edge of a Laplacian. The node after the last is the ground.
type branch struct {
	from, to int32
	slot     int32 // where its weight goes
}

// analyse finds the order of elimination and its fill, for nodes at the given
// times. It renumbers the branches in that order, and gives each its slot. If
// the factor would be too large, it fails with a node at which that became clear.
func (m *sparse) analyse(times []float64, branches []*branch) (node int32, ok bool) {
	o, nodes := &m.ordering, len(times)
	o.load(nodes, branches)
	m.starts, m.to = append(m.starts[:0], 0), m.to[:0]
	m.unswept, m.front.columns = nodes, m.front.columns[:0]
	work, maySweep := 0, true
	for left := nodes; left > 0; left-- {
		node, neighbours := o.next()
		d := len(neighbours)
		if d > sweepDegree && maySweep {
			if maySweep = false; o.sweep(times) {
				if m.unswept = nodes - left; !m.addSwept() {
					return node, false
				}
				break
			}
		}
		// Each edge that is left will be in a column, and even columns take the least work.
		if edges := o.degrees / 2; len(m.to)+edges > maxFactorEntries || edges*edges/2 > (maxFactorWork-work)*left {
			return node, false
		}
		work += d * d / 2
		m.to = append(append(m.to, node), neighbours...)
		m.starts = append(m.starts, int32(len(m.to)))
		o.eliminate(node, neighbours)
	}
	for k, node := range m.to {
		m.to[k] = o.rank[node]
	}
	for k := range len(m.starts) - 1 {
		switch later := m.to[m.starts[k]+1 : m.starts[k+1]]; len(later) {
		case 0, 1:
		case 2:
			later[0], later[1] = min(later[0], later[1]), max(later[0], later[1])
		default:
			slices.Sort(later)
		}
	}
	m.weights = resize(m.weights, len(m.to))
	m.listTargets()
	for _, b := range branches {
		b.from, b.to = o.rank[b.from], o.rank[b.to]
		early, late := min(b.from, b.to), max(b.from, b.to)
		if b.slot = m.starts[early]; int(late) < nodes {
			b.slot = m.seek(b.slot, late)
		}
	}
	return 0, true
}

// addSwept adds a column for each swept node, with only the edges that it has
// before the sweep. It reports whether the factor is then within its limit.
func (m *sparse) addSwept() bool {
	o := &m.ordering
	for _, s := range o.swept {
		m.to = append(m.to, s.node)
		for _, other := range o.list(s.node) {
			if o.rank[other] > o.rank[s.node] {
				m.to = append(m.to, other)
			}
		}
		m.starts = append(m.starts, int32(len(m.to)))
	}
	f := &m.front
	entries := f.layOut(o, int32(m.unswept))
	if len(m.to)+entries > maxFactorEntries {
		return false
	}
	f.shares, f.matrix = resize(f.shares, entries), resize(f.matrix, f.stride*f.stride)
	return true
}

// seek finds the next weight that leads to a node.
func (m *sparse) seek(slot, node int32) int32 {
	for m.to[slot] != node {
		slot++
	}
	return slot
}

func (m *sparse) listTargets() {
	targets := m.targets[:0]
	for k := range m.unswept {
		later := m.to[m.starts[k]+1 : m.starts[k+1]]
		if len(later) > shortColumn {
			continue
		}
		for a, node := range later {
			slot := m.starts[node]
			targets = append(targets, slot)
			for _, other := range later[a+1:] {
				slot = m.seek(slot, other)
				targets = append(targets, slot)
			}
		}
	}
	m.targets = targets
}

// factor turns each column into [1/pivot, each edge/pivot].
func (m *sparse) factor() {
	w, targets, at := m.weights, m.targets, int32(0)
	for _, end := range m.starts[1 : m.unswept+1] {
		column := w[at:end]
		ground := column[0]
		switch len(column) {
		case 2:
			inverse := 1 / (ground + column[1])
			a := column[1] * inverse
			column[0], column[1] = inverse, a
			w[targets[0]] += a * ground
			targets = targets[1:]
		case 3:
			t, w2 := targets[:3], column[2]
			inverse := 1 / (ground + column[1] + w2)
			a, b := column[1]*inverse, w2*inverse
			column[0], column[1], column[2] = inverse, a, b
			w[t[0]] += a * ground
			w[t[1]] += a * w2
			w[t[2]] += b * ground
			targets = targets[3:]
		case 4:
			t, w2, w3 := targets[:6], column[2], column[3]
			inverse := 1 / (ground + column[1] + w2 + w3)
			a, b, c := column[1]*inverse, w2*inverse, w3*inverse
			column[0], column[1], column[2], column[3] = inverse, a, b, c
			w[t[0]] += a * ground
			w[t[1]] += a * w2
			w[t[2]] += a * w3
			w[t[3]] += b * ground
			w[t[4]] += b * w3
			w[t[5]] += c * ground
			targets = targets[6:]
		default:
			targets = m.eliminate(column, m.to[at:end], targets)
		}
		at = end
	}
	m.front.factor(m, m.unswept)
}

// eliminate factors a column of any length, and returns the unused targets.
func (m *sparse) eliminate(column []float64, to, targets []int32) []int32 {
	w, ground, pivot := m.weights, column[0], 0.0
	for _, weight := range column {
		pivot += weight
	}
	inverse := 1 / pivot
	column[0] = inverse
	for a := 1; a < len(column); a++ {
		share, rest := column[a]*inverse, column[a:]
		column[a] = share
		if len(column) <= shortColumn+1 {
			t := targets[:len(rest)]
			w[t[0]] += share * ground
			for c := 1; c < len(t); c++ {
				w[t[c]] += share * rest[c]
			}
			targets = targets[len(t):]
			continue
		}
		slot := m.starts[to[a]]
		w[slot] += share * ground
		if next := w[slot:m.starts[to[a]+1]]; len(next) == len(rest) { // it has the same neighbours
			for c := 1; c < len(rest); c++ {
				next[c] += share * rest[c]
			}
			continue
		}
		for c, node := range to[a+1:] {
			slot = m.seek(slot+1, node)
			w[slot] += share * rest[c+1]
		}
	}
	return targets
}

// solve overwrites x, the flow fed into each node, with the potentials.
func (m *sparse) solve(x []float64) {
	w, to, at := m.weights, m.to[:len(m.weights)], int32(0)
	for k, end := range m.starts[1 : m.unswept+1] {
		fed := x[k]
		x[k] = fed * w[at]
		for at++; at < end; at++ {
			x[to[at]] += w[at] * fed
		}
	}
	m.front.solve(m, m.unswept, x[m.unswept:])
	for k, starts := m.unswept-1, m.starts[:m.unswept]; k >= 0; k-- {
		sum, first := x[k], starts[k]
		for at--; at > first; at-- {
			sum += w[at] * x[to[at]]
		}
		x[k] = sum
	}
	x[len(x)-1] = 0
}
