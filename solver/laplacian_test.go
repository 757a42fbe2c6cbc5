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

// Narrow graphs are swept, and tangled ones go by minimum degree to the end.
func TestSparseLaplacian(t *testing.T) {
	for _, c := range []struct {
		nodes, reach, edges int
		swept               bool
	}{{1, 1, 0, false}, {50, 2, 2, false}, {300, 20, 3, true}, {400, 70, 6, true}, {600, 600, 4, false}} {
		d, m := newDice(c.nodes), &sparse{}
		var branches []*branch
		for k := range int32(c.nodes) {
			if k%100 == 0 {
				branches = append(branches, &branch{from: k, to: int32(c.nodes)})
			}
			for range min(int(k), c.edges) {
				branches = append(branches, &branch{from: k - 1 - int32(d.IntN(min(int(k), c.reach))), to: k})
			}
		}
		if _, ok := m.analyse(make([]float64, c.nodes), branches); !ok || (m.unswept < c.nodes) != c.swept {
			t.Fatalf("%+v: analysed %v, with %d nodes unswept", c, ok, m.unswept)
		}
		clear(m.weights)
		want, x := make([]float64, c.nodes+1), make([]float64, c.nodes+1)
		for k := range c.nodes {
			want[k] = d.NormFloat64()
		}
		for _, b := range branches {
			weight := d.spread(1e-2, 1e2)
			m.weights[b.slot] += weight
			b.feed(x, weight*b.growth(want))
		}
		m.factor()
		m.solve(x)
		for k := range x {
			if !(math.Abs(x[k]-want[k]) < 1e-8) {
				t.Fatalf("%+v: node %d is at %v, not %v", c, k, x[k], want[k])
			}
		}
	}
}

// Small cores are dense, and large ones sparse. Edges may repeat.
func TestCircuit(t *testing.T) {
	var c circuit
	for seed := range 200 {
		d := newDice(seed)
		nodes, tangle := 1+d.IntN(400), d.oneOf(0, 0.1, 0.9)
		want := make([]float64, nodes)
		c.reset(nodes, 2*nodes)
		for k := int32(1); int(k) < nodes; k++ {
			want[k] = d.NormFloat64()
			others := []int32{k - 1}
			if d.chance(tangle) {
				others = append(others, d.Int32N(k))
			}
			for _, other := range others {
				weight := d.spread(1e-2, 1e2)
				c.connect(other, k, weight, weight*(want[k]-want[other]))
			}
		}
		if _, ok := c.solve(0); !ok {
			t.Fatalf("seed %d: refused", seed)
		}
		for k := range want {
			if !(math.Abs(c.nodes[k].x-want[k]) < 1e-8) {
				t.Fatalf("seed %d, core of %d: node %d is at %v, not %v", seed, len(c.core), k, c.nodes[k].x, want[k])
			}
		}
	}
}
