package solver

// mesh is a sparse weighted graph Laplacian on a contraction's instants. They are
// eliminated in order, as the nodes of a band are.
type mesh struct {
	instants []instant
	edges    []edge // the storage of the instants' edges
	width    int
}

// instant is a set of starts and finishes that are tied together.
type instant struct {
	time   float64
	ground float64
	x      float64 // the flow fed in; after solve, the step in time
	edges  []edge  // to later instants
	rank   int     // its place in the order
}

type edge struct {
	to     *instant
	weight float64
}

// empty removes the instants, and makes room for as many as given. None may
// come to have more than width edges, fill included.
func (m *mesh) empty(room, width int) {
	if room > cap(m.instants) || width > m.width {
		all := resize(m.instants, room)
		all = all[:cap(all)]
		m.instants, m.edges, m.width = all, resize(m.edges, len(all)*width), width
		for k := range all {
			all[k] = instant{edges: m.edges[k*width:][:0:width], rank: k}
		}
	}
	m.instants = m.instants[:0]
}

// disconnect removes every weight and every flow fed in.
func (m *mesh) disconnect() {
	instants := m.instants
	for k := range instants {
		n := &instants[k]
		n.ground, n.x, n.edges = 0, 0, n.edges[:0]
	}
}

// connect adds to the weight of the edge to a later instant.
func (n *instant) connect(to *instant, weight float64) {
	edges := n.edges
	for k := range edges {
		if e := &edges[k]; e.to == to {
			e.weight += weight
			return
		}
	}
	*grow(&n.edges) = edge{to, weight}
}

// solve turns the flows fed in into potentials, and uses up the weights.
func (m *mesh) solve() {
	instants := m.instants
	for k := range instants {
		n := &instants[k]
		edges, ground, fed := n.edges, n.ground, n.x
		pivot := ground
		for a := range edges {
			pivot += edges[a].weight
		}
		inverse := 1 / pivot
		n.x = fed * inverse
		for a := range edges {
			e := &edges[a]
			to, weight := e.to, e.weight
			e.weight = weight * inverse
			to.ground += e.weight * ground
			to.x += e.weight * fed
			for c := range a {
				early, late := edges[c].to, to
				if early.rank > late.rank {
					early, late = late, early
				}
				early.connect(late, edges[c].weight*weight)
			}
		}
	}
	for k := len(instants) - 1; k >= 0; k-- {
		n := &instants[k]
		x := n.x
		for _, e := range n.edges {
			x += e.weight * e.to.x
		}
		n.x = x
	}
}
