package solver

import "math/bits"

// networkMemory is a solution, kept for the next solve to start from.
type networkMemory struct {
	ops   []keptOperation
	arcs  []keptArc
	table []int32 // open addressing by key: an index into ops, plus 1
}

type keptOperation struct {
	key              uint64
	pace, flow, out  float64
	inflow           float64
	firstArc, endArc int32
}

// keptArc is a precedence that carried a flow.
type keptArc struct {
	before uint64 // a key
	flow   float64
	finish bool
}

// store keeps the graph's solution.
func (m *networkMemory) store(g *graph) {
	m.ops, m.arcs = resize(m.ops, len(g.ops))[:0], resize(m.arcs, len(g.arcs))[:0]
	m.table = resize(m.table, 2<<bits.Len(uint(len(g.ops))))
	clear(m.table)
	for v := range g.ops {
		o := &g.ops[v]
		if o.key == 0 {
			continue
		}
		first := int32(len(m.arcs))
		for _, a := range g.incoming(o)[1:] {
			if a.flow > 0 {
				*grow(&m.arcs) = keptArc{g.ops[a.from/2].key, a.flow, a.from%2 == 1}
			}
		}
		*grow(&m.ops) = keptOperation{o.key, o.pace, g.events[2*v+1].flow, o.out, g.events[2*v].flow, first, int32(len(m.arcs))}
		*m.slot(o.key) = int32(len(m.ops))
	}
}

// slot is where a key is in the table, or would go.
func (m *networkMemory) slot(key uint64) *int32 {
	const golden = 0x9e3779b97f4a7c15 // Fibonacci hashing, which spreads keys that count up
	mask := uint64(len(m.table) - 1)
	for k := (key ^ key>>32) * golden >> bits.LeadingZeros64(mask); ; k = (k + 1) & mask {
		if slot := &m.table[k]; *slot == 0 || m.ops[*slot-1].key == key {
			return slot
		}
	}
}

// flowIn returns what arc a carried into an operation last time.
func (m *networkMemory) flowIn(old *keptOperation, g *graph, a *arc) float64 {
	if int(a.from/2) < len(g.ops) {
		kept := m.arcs[old.firstArc:old.endArc]
		for _, k := range kept[:min(len(kept), maxRecalledArcs)] {
			if k.before == g.ops[a.from/2].key && k.finish == (a.from%2 == 1) {
				return k.flow
			}
		}
	}
	return 0
}

// recall proposes the last solution for the operations that were in it, and
// returns how many were not. The others keep the estimate.
func (m *networkMemory) recall(g *graph, r *reduced) (unknown int) {
	for v := range g.ops {
		o, start, finish := &g.ops[v], &g.events[2*v], &g.events[2*v+1]
		own := &r.nodes[finish.node]
		if own.op == int32(v) {
			o.pace = o.curve.fastest + own.extra/o.work
		}
		index := *m.slot(o.key)
		if index == 0 {
			unknown++
			continue
		}
		old := &m.ops[index-1]
		if own.op == int32(v) && old.pace > 0 {
			o.pace, own.flow, own.known = clamp(old.pace, o.curve.fastest, o.curve.slowest), old.flow, true
			own.setExtra(g, o.work*(o.pace-o.curve.fastest))
		}
		if own.exit == ^int32(v) {
			o.out = old.out
		}
		if start.float == 0 {
			for k := o.first; k < o.end; k++ {
				if a := &g.arcs[k]; r.nodes[g.events[a.from].node].exit == k {
					a.flow = m.flowIn(old, g, a)
				}
			}
		} else if n := &r.nodes[start.node]; n.first < n.end && r.waits[n.first].arc >= o.first {
			// What came from operations that have left now comes from the release.
			rest := old.inflow
			for _, w := range r.waits[n.first:n.end] {
				a := &g.arcs[w.arc]
				a.flow = m.flowIn(old, g, a)
				rest -= a.flow
			}
			g.arcs[o.critical].flow += larger(rest, 0)
			n.known = true
		}
	}
	return unknown
}
