package solver

import "math/bits"

// front eliminates the nodes of a sweep, by the frontal method (Irons, "A frontal
// solution program for finite element analysis", 1970). Each node has a place in
// a small dense matrix while it is in the front, so the updates need no indexes.
type front struct {
	columns []frontColumn
	shares  []float64 // for each column: each place's edge/pivot
	stride  int
	matrix  []float64 // the edges between places i > j, at i·stride + j; the ground is on the diagonal
}

type frontColumn struct {
	place uint8 // of its own node
	width uint8 // the places in use once that has gone are below this
}

// layOut gives each swept node the first free place, as it enters the front.
// The first has the rank base.
func (f *front) layOut(o *ordering, base int32) (entries int) {
	var taken [maxFront / 64]uint64
	f.columns, f.stride = resize(f.columns, len(o.swept)), 1
	for k := range f.columns {
		f.columns[k].place = 0 // where a sweep begins, the front is empty
	}
	entered := o.entered
	for k, s := range o.swept {
		c := &f.columns[k]
		taken[c.place/64] &^= 1 << (c.place % 64)
		for _, node := range entered[:s.entered] {
			word := 0
			for ^taken[word] == 0 {
				word++
			}
			bit := bits.TrailingZeros64(^taken[word])
			taken[word] |= 1 << bit
			f.columns[o.rank[node]-base].place = uint8(64*word + bit)
		}
		entered, c.width = entered[s.entered:], 0
		for word, set := range taken {
			if set != 0 {
				c.width = uint8(64*word + bits.Len64(set))
			}
		}
		entries += int(c.width)
		f.stride = max(f.stride, int(c.width))
	}
	return entries
}

// factor takes the nodes' own edges from the sparse columns that start with
// number base, and leaves 1/pivot at the head of each.
func (f *front) factor(m *sparse, base int) {
	matrix, stride, shares, starts := f.matrix, f.stride, f.shares, m.starts[base:]
	columns, weights, to := f.columns, m.weights, m.to[:len(m.weights)]
	clear(matrix)
	for k, c := range columns {
		row, own := shares[:c.width], int(c.place)
		shares = shares[len(row):]
		held, at := matrix[own*stride:][:own+1], starts[k]
		ground := weights[at] + held[own]
		held[own] = 0
		pivot := ground
		for j := range min(own+1, len(row)) {
			pivot += held[j]
			row[j], held[j] = held[j], 0
		}
		for j, n := own+1, (own+1)*stride+own; j < len(row); j, n = j+1, n+stride {
			pivot += matrix[n]
			row[j], matrix[n] = matrix[n], 0
		}
		for e := at + 1; e < starts[k+1]; e++ {
			pivot += weights[e]
			row[columns[int(to[e])-base].place] += weights[e]
		}
		inverse := 1 / pivot
		weights[at] = inverse
		spread(matrix, stride, row, ground, inverse)
	}
}

// spread adds the mesh that replaces a star of edges, and scales those. It takes
// two rows at a time, which halves the work of the loops.
func spread(matrix []float64, stride int, row []float64, ground, inverse float64) {
	i := len(row) - 1
	for ; i > 0; i -= 2 {
		a, b := row[i]*inverse, row[i-1]*inverse
		upper, lower := matrix[i*stride:][:i+1], matrix[(i-1)*stride:][:i]
		for j, weight := range row[:i-1] {
			upper[j] += a * weight
			lower[j] += b * weight
		}
		upper[i-1] += a * row[i-1]
		upper[i] += a * ground
		lower[i-1] += b * ground
		row[i], row[i-1] = a, b
	}
	if i == 0 {
		row[0] *= inverse
		matrix[0] += row[0] * ground
	}
}

// solve overwrites x, the flow fed into each swept node, with the potentials.
func (f *front) solve(m *sparse, base int, x []float64) {
	var held [maxFront]float64 // for each place: the flow passed on to it, and then its potential
	at, starts := 0, m.starts[base:]
	for k, c := range f.columns {
		fed := x[k] + held[c.place]
		held[c.place], x[k] = 0, fed*m.weights[starts[k]]
		row, passed := f.shares[at:][:c.width], held[:c.width]
		for j, share := range row {
			passed[j] += share * fed
		}
		at += len(row)
	}
	for k := len(f.columns) - 1; k >= 0; k-- {
		c := f.columns[k]
		at -= int(c.width)
		row, known := f.shares[at:][:c.width], held[:c.width]
		even, odd := x[k], 0.0
		for j := 1; j < len(row); j += 2 {
			even, odd = even+row[j-1]*known[j-1], odd+row[j]*known[j]
		}
		if last := len(row) - 1; last%2 == 0 {
			even += row[last] * known[last]
		}
		x[k] = even + odd
		held[c.place] = x[k]
	}
}
