package solver

//go:generate go run ./internal/unroll

// band is a weighted graph Laplacian in which node k has edges only to the
// ground and to nodes at most m away. Row k holds
//
//	[ground, edge to k+1, …, edge to k+m].
//
// There are m spare nodes at each end, so that loops need no edge cases. Node 0
// stands for the ground.
type band struct {
	m     int
	rows  []float64
	nodes int
}

// kernel is factorAny and solveAny for one bandwidth.
type kernel struct {
	factor func(*band)
	solve  func(*band, []float64)
}

// resize makes room for nodes m … m+nodes−1.
func (b *band) resize(nodes, m int) {
	b.m, b.nodes = m, nodes
	b.rows = resize(b.rows, (nodes+2*m)*(m+1))
}

// edge is where the weight between two nodes is kept; j is 0 or above k.
func (b *band) edge(k, j int) *float64 {
	return &b.rows[k*(b.m+1)+max(j-k, 0)]
}

func (b *band) kernel() kernel {
	if b.m >= 2 && b.m < len(kernels) {
		return kernels[b.m]
	}
	return kernel{factorAny, solveAny}
}

// factor eliminates the nodes in order, by the star-mesh transform. Each pivot
// is the sum of a node's edges, so nothing is subtracted and nothing cancels.
// Row k becomes [1/pivot, each edge/pivot].
func (b *band) factor() { b.kernel().factor(b) }

// solve overwrites x, the flow fed into each node, with the potentials.
func (b *band) solve(x []float64) {
	clear(x[b.m+b.nodes:])
	b.kernel().solve(b, x)
	x[0] = 0
}

func factorAny(b *band) {
	m, width := b.m, b.m+1
	for k := m; k < m+b.nodes; k++ {
		row := b.rows[k*width:][:width]
		ground, pivot := row[0], 0.0
		for _, w := range row {
			pivot += w
		}
		inverse := 1 / pivot
		row[0] = inverse
		for a := 1; a < len(row); a++ {
			share := row[a] * inverse
			row[a] = share
			rest := row[a:]
			next := b.rows[(k+a)*width:][:len(rest)]
			next[0] += share * ground
			for c := 1; c < len(rest); c++ {
				next[c] += share * rest[c]
			}
		}
	}
}

func solveAny(b *band, x []float64) {
	m, width := b.m, b.m+1
	for k := m; k < m+b.nodes; k++ {
		row := b.rows[k*width:][:width]
		near := x[k:][:len(row)]
		fed := near[0]
		near[0] = fed * row[0]
		for a := 1; a < len(row); a++ {
			near[a] += row[a] * fed
		}
	}
	for k := m + b.nodes - 1; k >= m; k-- {
		row := b.rows[k*width:][:width]
		near := x[k:][:len(row)]
		sum := near[0]
		for a := len(row) - 1; a > 0; a-- {
			sum += row[a] * near[a]
		}
		near[0] = sum
	}
}
