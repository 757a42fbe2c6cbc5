package solver

// band is a weighted graph Laplacian in which node k has edges only to the
// ground and to nodes at most m away. Row k holds
//
//	[ground, edge to k+1, …, edge to k+m].
//
// There are m spare nodes at each end, so that loops need no edge cases.
type band struct {
	m     int
	rows  []float64
	nodes int
}

// reset makes a graph with no edges. Its nodes are m … m+nodes−1.
func (b *band) reset(nodes, m int) {
	b.m, b.nodes = m, nodes
	b.rows = resize(b.rows, (nodes+2*m)*(m+1))
	clear(b.rows)
}

// factor eliminates the nodes in order, by the star-mesh transform. Each pivot
// is the sum of a node's edges, so nothing is subtracted and nothing cancels.
// Row k becomes [1/pivot, each edge/pivot].
func (b *band) factor() {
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

// solve overwrites x, the flow fed into each node, with the potentials.
func (b *band) solve(x []float64) {
	m, width := b.m, b.m+1
	for k := m; k < m+b.nodes; k++ {
		row := b.rows[k*width:][:width]
		near := x[k:][:len(row)]
		fed := near[0]
		for a := 1; a < len(row); a++ {
			near[a] += row[a] * fed
		}
	}
	clear(x[:m])
	clear(x[m+b.nodes:])
	for k := m + b.nodes - 1; k >= m; k-- {
		row := b.rows[k*width:][:width]
		near := x[k:][:len(row)]
		sum := near[0] * row[0]
		for a := len(row) - 1; a > 0; a-- {
			sum += row[a] * near[a]
		}
		near[0] = sum
	}
}

// addTriangle joins node k, the node on its left and the node above it. The
// ground stands in for a neighbour that is absent.
func (b *band) addTriangle(k int, hasLeft, hasAbove bool, toLeft, toAbove, across float64) {
	rows, m := b.rows, b.m
	own := k * (m + 1)
	left, above := own-(m+1), own-m*(m+1)
	switch {
	case hasLeft && hasAbove:
		rows[left+1] += toLeft
		rows[above+m] += toAbove
		rows[above+m-1] += across
	case hasLeft:
		rows[left+1] += toLeft
		rows[own] += toAbove
		rows[left] += across
	case hasAbove:
		rows[own] += toLeft
		rows[above+m] += toAbove
		rows[above] += across
	default:
		rows[own] += toLeft + toAbove
	}
}
