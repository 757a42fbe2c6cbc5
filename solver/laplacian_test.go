package solver

import (
	"math"
	"testing"
)

// The kernels, the general band code and the mesh must all solve L·x = fed.
func TestLaplacianSolvers(t *testing.T) {
	for m := 1; m <= 10; m++ {
		for _, n := range []int{1, m, 3*m + 2} {
			d := newDice(100*m + n)
			var edges band
			edges.resize(n, m)
			fed := make([]float64, n+2*m)
			for k := m; k < m+n; k++ {
				*edges.edge(k, 0), fed[k] = d.spread(1e-3, 1), d.NormFloat64()
				for j := k + 1; j <= k+m && j < m+n; j++ {
					*edges.edge(k, j) = d.spread(1e-3, 1e3)
				}
			}
			for name, x := range map[string][]float64{
				"kernel":  solveBand(edges, edges.kernel(), fed),
				"general": solveBand(edges, kernel{factorAny, solveAny}, fed),
				"mesh":    solveMesh(edges, fed),
			} {
				if r := residual(edges, x, fed); !(r < 1e-8) {
					t.Errorf("%s, %d nodes, bandwidth %d: residual %v", name, n, m, r)
				}
			}
		}
	}
}

func solveBand(b band, k kernel, fed []float64) []float64 {
	b.rows = append([]float64(nil), b.rows...)
	x := append([]float64(nil), fed...)
	k.factor(&b)
	k.solve(&b, x)
	return x
}

func solveMesh(b band, fed []float64) []float64 {
	var graph mesh
	graph.empty(b.nodes, b.m)
	graph.instants = graph.instants[:b.nodes]
	for k := range graph.instants {
		node := &graph.instants[k]
		node.ground, node.x = *b.edge(k+b.m, 0), fed[k+b.m]
		for j := min(k+b.m, b.nodes-1); j > k; j-- {
			node.connect(&graph.instants[j], *b.edge(k+b.m, j+b.m))
		}
	}
	graph.solve()
	x := make([]float64, len(fed))
	for k := range graph.instants {
		x[k+b.m] = graph.instants[k].x
	}
	return x
}

func residual(b band, x, fed []float64) (worst float64) {
	for k := b.m; k < b.m+b.nodes; k++ {
		out := *b.edge(k, 0) * x[k]
		for j := max(b.m, k-b.m); j <= min(k+b.m, b.m+b.nodes-1); j++ {
			out += *b.edge(min(j, k), max(j, k)) * (x[k] - x[j])
		}
		worst = max(worst, math.Abs(out-fed[k]))
	}
	return worst
}
