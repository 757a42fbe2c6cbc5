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
		kept := grow(&m.ops)
		kept.key, kept.pace, kept.out, kept.firstArc, kept.endArc = o.key, o.pace, o.out, first, int32(len(m.arcs))
		kept.inflow, kept.flow = g.events[2*v].flow, g.events[2*v+1].flow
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
// returns how many were not. A new one goes on with the flow of what it waits for.
// The worst finish is then late by some share of its time.
func (m *networkMemory) recall(g *graph, r *reduced) (unknown int, late float64) {
	nodes, next := r.nodes, int32(1) // they are in the order of their operations
	var none keptOperation
	for v := range g.ops {
		o, start, finish := &g.ops[v], &g.events[2*v], &g.events[2*v+1]
		old := &none
		if index := *m.slot(o.key); index > 0 {
			old = &m.ops[index-1]
		} else {
			unknown++
		}
		if start.float == 0 {
			for k := o.first; k < o.end; k++ {
				if a := &g.arcs[k]; nodes[g.events[a.from].node].exit == k {
					a.flow = m.flowIn(old, g, a)
				}
			}
		} else if start.node == next {
			m.recallStart(old, g, r, &nodes[next])
			next++
		}
		own := &nodes[finish.node]
		if own.exit == ^int32(v) {
			o.out = old.out
		}
		if own.op != int32(v) {
			continue
		}
		from, cv := &nodes[own.from], o.curve
		if o.pace, own.flow, own.known = clamp(old.pace, cv.fastest, cv.slowest), old.flow, old.pace > 0; !own.known {
			o.pace = smaller(cv.paceFor(from.flow), cv.fastest+own.float/o.work/2)
			own.flow = cv.saving(o.pace)
		}
		own.extra = smaller(o.work*(o.pace-cv.fastest), own.float)
		own.delay = from.delay + own.extra
		if over := own.delay - own.float; over > late*own.time {
			late = over / own.time
		}
		next++
	}
	return unknown, late
}

// recallStart finds the flows of a start's waits, and its delay.
func (m *networkMemory) recallStart(old *keptOperation, g *graph, r *reduced, n *reducedNode) {
	rest, waits := old.inflow, r.waits[n.first:n.end]
	n.delay, n.known = -1, old.key != 0
	for _, w := range waits {
		a, from := &g.arcs[w.arc], &r.nodes[w.from]
		a.flow = m.flowIn(old, g, a)
		rest -= a.flow
		n.delay, n.flow = max(n.delay, from.delay-w.wait), max(n.flow, from.flow)
	}
	// What came from operations that have left now comes from the release.
	if critical := waits[len(waits)-1]; critical.from == ground && n.delay < tiedShare*n.float {
		g.arcs[critical.arc].flow += larger(rest, 0)
	}
}
