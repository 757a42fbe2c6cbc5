package solver

// mesh is a sparse weighted graph Laplacian, eliminated in the order of its
// nodes as a band is. No node may have more than width later neighbours, fill
// included.
type mesh struct {
	nodes []junction
	links []link // node k owns links[k·width:], up to its degree
	width int
}

type junction struct {
	ground float64
	x      float64 // the flow fed in; after solve, the potential
	degree int
}

type link struct {
	to     int
	weight float64
}

func (m *mesh) reset(nodes, width int) {
	m.nodes, m.links, m.width = resize(m.nodes, nodes), resize(m.links, nodes*width), width
	clear(m.nodes)
}

// connect adds to the weight between two nodes, a < b.
func (m *mesh) connect(a, b int, weight float64) {
	node, at := &m.nodes[a], a*m.width
	for end := at + node.degree; at < end; at++ {
		if l := &m.links[at]; l.to == b {
			l.weight += weight
			return
		}
	}
	m.links[at] = link{b, weight}
	node.degree++
}

// solve turns the flows fed in into potentials, and uses up the weights.
func (m *mesh) solve() {
	nodes := m.nodes
	for k := range nodes {
		node := &nodes[k]
		links := m.links[k*m.width:][:node.degree]
		pivot := node.ground
		for _, l := range links {
			pivot += l.weight
		}
		inverse := 1 / pivot
		for a := range links {
			to, share := links[a].to, links[a].weight*inverse
			links[a].weight = share
			nodes[to].ground += share * node.ground
			nodes[to].x += share * node.x
			for _, l := range links[a+1:] {
				m.connect(min(to, l.to), max(to, l.to), share*l.weight)
			}
		}
		node.x *= inverse
	}
	for k := len(nodes) - 1; k >= 0; k-- {
		x := nodes[k].x
		for _, l := range m.links[k*m.width:][:nodes[k].degree] {
			x += l.weight * nodes[l.to].x
		}
		nodes[k].x = x
	}
}
