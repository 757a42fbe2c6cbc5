package solver

// mesh is a sparse weighted graph Laplacian on a network's instants. They are
// eliminated in order, as the nodes of a band are.
type mesh struct {
	instants []instant
	links    []link // the storage of the instants' links
	width    int
}

// instant is a set of starts and finishes that are tied together.
type instant struct {
	time   float64
	ground float64
	x      float64 // the flow fed in; after solve, the step in time
	links  []link  // to later instants
	rank   int     // its place in the order
}

type link struct {
	to     *instant
	weight float64
}

// empty removes the instants, and makes room for as many as given. None may
// come to have more than width links, fill included.
func (m *mesh) empty(room, width int) {
	if room > cap(m.instants) || width > m.width {
		all := resize(m.instants, room)
		all = all[:cap(all)]
		m.instants, m.links, m.width = all, resize(m.links, len(all)*width), width
		for k := range all {
			all[k] = instant{links: m.links[k*width:][:0:width], rank: k}
		}
	}
	m.instants = m.instants[:0]
}

// disconnect removes every weight and every flow fed in.
func (m *mesh) disconnect() {
	instants := m.instants
	for k := range instants {
		n := &instants[k]
		n.ground, n.x, n.links = 0, 0, n.links[:0]
	}
}

// connect adds to the weight of the link to a later instant.
func (n *instant) connect(to *instant, weight float64) {
	links := n.links
	for k := range links {
		if l := &links[k]; l.to == to {
			l.weight += weight
			return
		}
	}
	*grow(&n.links) = link{to, weight}
}

// solve turns the flows fed in into potentials, and uses up the weights.
func (m *mesh) solve() {
	instants := m.instants
	for k := range instants {
		n := &instants[k]
		links, ground, fed := n.links, n.ground, n.x
		pivot := ground
		for a := range links {
			pivot += links[a].weight
		}
		inverse := 1 / pivot
		n.x = fed * inverse
		for a := range links {
			l := &links[a]
			to, weight := l.to, l.weight
			l.weight = weight * inverse
			to.ground += l.weight * ground
			to.x += l.weight * fed
			for c := range a {
				early, late := links[c].to, to
				if early.rank > late.rank {
					early, late = late, early
				}
				early.connect(late, links[c].weight*weight)
			}
		}
	}
	for k := len(instants) - 1; k >= 0; k-- {
		n := &instants[k]
		x := n.x
		for _, l := range n.links {
			x += l.weight * l.to.x
		}
		n.x = x
	}
}
