package solver

// mesh is a sparse weighted graph Laplacian, eliminated in the order of its
// nodes as a band is.
type mesh struct {
	nodes []junction
	links []link // the storage of the nodes' links
	width int
}

type junction struct {
	ground float64
	x      float64 // the flow fed in; after solve, the potential
	links  []link  // to later nodes
}

type link struct {
	to     int
	weight float64
}

// reset makes a graph with no edges, in which no node may come to have more
// than width links, fill included.
func (m *mesh) reset(nodes, width int) {
	if nodes > cap(m.nodes) || width > m.width {
		m.nodes, m.width = resize(m.nodes, nodes), width
		m.nodes, m.links = m.nodes[:cap(m.nodes)], resize(m.links, cap(m.nodes)*width)
		for k := range m.nodes {
			m.nodes[k].links = m.links[k*width:][:0:width]
		}
	}
	all := m.nodes[:nodes]
	for k := range all {
		n := &all[k]
		n.ground, n.x, n.links = 0, 0, n.links[:0]
	}
	m.nodes = all
}

// connect adds to the weight of the link to a later node.
func (n *junction) connect(to int, weight float64) {
	for k := range n.links {
		if l := &n.links[k]; l.to == to {
			l.weight += weight
			return
		}
	}
	last := len(n.links)
	n.links = n.links[:last+1]
	n.links[last] = link{to, weight}
}

// solve turns the flows fed in into potentials, and uses up the weights.
func (m *mesh) solve() {
	nodes := m.nodes
	for k := range nodes {
		n := &nodes[k]
		links, ground, fed := n.links, n.ground, n.x
		pivot := ground
		for _, l := range links {
			pivot += l.weight
		}
		inverse := 1 / pivot
		n.x = fed * inverse
		for a := range links {
			l := &links[a]
			to, weight := &nodes[l.to], l.weight
			l.weight = weight * inverse
			to.ground += l.weight * ground
			to.x += l.weight * fed
			for _, earlier := range links[:a] {
				if earlier.to < l.to {
					nodes[earlier.to].connect(l.to, earlier.weight*weight)
				} else {
					to.connect(earlier.to, earlier.weight*weight)
				}
			}
		}
	}
	for k := len(nodes) - 1; k >= 0; k-- {
		n := &nodes[k]
		x := n.x
		for _, l := range n.links {
			x += l.weight * nodes[l.to].x
		}
		n.x = x
	}
}
