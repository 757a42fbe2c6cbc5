package solver

import "math/bits"

// circuit is a weighted graph Laplacian that is solved only once, so it cannot
// repay an analysis. Most of its nodes have two edges, which are joined in series.
// The rest, its core, are eliminated in a small dense matrix if they fit, and
// otherwise as a sparse one. Node 0 is the ground.
type circuit struct {
	nodes  []junction
	edges  []conductor
	shares []share // in the order of elimination
	core   []int32 // its nodes, and first the ground

	matrix *[maxDense][maxDense]float64 // between places i < j; all 0 between solves

	sparse   sparse
	branches []*branch
	x        []float64
}

// maxDense is how many neighbours a word can list.
const maxDense = 64

type junction struct {
	x      float64  // the flow fed in; after solve, the potential
	edges  [2]int32 // its latest
	degree int32
	place  int32 // in the core
}

// conductor is an edge. It is gone if its ends are the same.
type conductor struct {
	branch
	weight float64
}

// share says how much of one node's potential comes from a later one's.
type share struct {
	weight   float64
	from, to int32
}

// reset removes all edges, and makes room for so many.
func (c *circuit) reset(nodes, edges int) {
	c.nodes, c.edges = resize(c.nodes, nodes), resize(c.edges, edges)[:0]
	c.shares, c.core = resize(c.shares, 2*nodes)[:0], resize(c.core, nodes)[:0]
	clear(c.nodes)
}

// connect adds an edge, and feeds a flow through it.
func (c *circuit) connect(a, b int32, weight, flow float64) {
	from, to, k := &c.nodes[a], &c.nodes[b], int32(len(c.edges))
	e := grow(&c.edges)
	e.from, e.to, e.weight = a, b, weight
	from.edges[from.degree&1], to.edges[to.degree&1] = k, k
	from.x, from.degree, to.x, to.degree = from.x-flow, from.degree+1, to.x+flow, to.degree+1
}

// solve turns the flows fed in into potentials. The core leaks to the ground, so
// it need not be connected. It returns the size of a sparse factor, and fails if that is too large.
func (c *circuit) solve(leak float64) (entries int, ok bool) {
	if c.joinSeries(); len(c.core) <= maxDense {
		c.eliminateDense(leak)
	} else if entries, ok = c.solveSparse(leak); !ok {
		return 0, false
	}
	nodes, shares := c.nodes, c.shares
	nodes[ground].x = 0
	for k := len(shares) - 1; k >= 0; k-- {
		s := &shares[k]
		nodes[s.from].x += s.weight * nodes[s.to].x
	}
	return entries, true
}

// joinSeries eliminates each node that has two edges, to different nodes, and lists the others.
func (c *circuit) joinSeries() {
	nodes, edges, shares, core := c.nodes, c.edges, c.shares, append(c.core, ground)
	for k := int32(1); int(k) < len(nodes); k++ {
		if n := &nodes[k]; n.degree == 2 {
			kept, dropped := &edges[n.edges[0]], &edges[n.edges[1]]
			if a, b := kept.from^kept.to^k, dropped.from^dropped.to^k; a != b {
				inverse := 1 / (kept.weight + dropped.weight)
				toA, toB, far := kept.weight*inverse, dropped.weight*inverse, &nodes[b]
				nodes[a].x, far.x, n.x = nodes[a].x+toA*n.x, far.x+toB*n.x, n.x*inverse
				*grow(&shares), *grow(&shares) = share{toA, k, a}, share{toB, k, b}
				kept.from, kept.to, kept.weight, dropped.from, dropped.to = a, b, toA*dropped.weight, ground, ground
				far.edges[0], far.edges[1] = far.edges[0]^far.edges[1]^n.edges[1], n.edges[0] // only right, and only used, if it has two
				continue
			}
		}
		nodes[k].place, core = int32(len(core)), append(core, k)
	}
	c.shares, c.core = shares, core
}

// eliminateDense uses the star-mesh transform. Each pass takes out the nodes
// with few neighbours, and the next allows one more.
func (c *circuit) eliminateDense(leak float64) {
	if c.matrix == nil {
		c.matrix = new([maxDense][maxDense]float64)
	}
	const last = maxDense - 1 // as a mask, it spares the checks of bounds
	nodes, core, matrix, shares := c.nodes, c.core, c.matrix, c.shares
	var neighbours [maxDense]uint64
	for k := range c.edges {
		e := &c.edges[k]
		if e.from == e.to {
			continue
		}
		a, b := nodes[e.from].place&last, nodes[e.to].place&last
		matrix[min(a, b)][max(a, b)] += e.weight
		neighbours[a], neighbours[b] = neighbours[a]|1<<b, neighbours[b]|1<<a
	}
	var places [maxDense]uint8
	var weights [maxDense]float64
	left := ^uint64(0) >> (maxDense - len(core))
	for degree := 2; left > 1; degree++ {
		for pass := left &^ 1; pass != 0; pass &= pass - 1 {
			k := bits.TrailingZeros64(pass) & last
			star := neighbours[k] & left &^ (1 << k)
			if bits.OnesCount64(star) > degree {
				continue
			}
			left &^= 1 << k
			pivot, count := leak, 0
			for rest := star; rest != 0; rest, count = rest&(rest-1), count+1 {
				i := bits.TrailingZeros64(rest) & last
				edge := &matrix[min(i, k)][max(i, k)]
				places[count&last], weights[count&last], pivot, *edge = uint8(i), *edge, pivot+*edge, 0
				neighbours[i] |= star
			}
			n, inverse := &nodes[core[k]], 1/pivot
			for a, i := range places[:count] {
				part, row := weights[a]*inverse, &matrix[i&last]
				nodes[core[i]].x += part * n.x
				shares = append(shares, share{part, core[k], core[i]})
				for b := a + 1; b < count; b++ {
					row[places[b&last]&last] += part * weights[b&last]
				}
			}
			n.x *= inverse
		}
	}
	c.shares = shares
}

// solveSparse finds the potentials of the core. A sparse Laplacian has its ground last.
func (c *circuit) solveSparse(leak float64) (entries int, ok bool) {
	m, nodes, core := &c.sparse, c.nodes, c.core[1:]
	nodes[ground].place, c.branches, c.x = int32(len(c.core)), c.branches[:0], resize(c.x, len(c.core))
	for k := range c.edges {
		if e := &c.edges[k]; e.from != e.to {
			e.from, e.to, c.branches = nodes[e.from].place-1, nodes[e.to].place-1, append(c.branches, &e.branch)
		}
	}
	for k := range core {
		c.x[k] = float64(k) // they are about in the order of time
	}
	if _, ok := m.analyse(c.x[:len(core)], c.branches); !ok {
		return 0, false
	}
	clear(m.weights)
	for k := range c.edges {
		if e := &c.edges[k]; e.from != e.to {
			m.weights[e.slot] += e.weight
		}
	}
	rank := m.ordering.rank
	for k, node := range core {
		m.weights[m.starts[k]] += leak
		c.x[rank[k]] = nodes[node].x
	}
	m.factor()
	m.solve(c.x)
	for k, node := range core {
		nodes[node].x = c.x[rank[k]]
	}
	return len(m.weights), true
}
