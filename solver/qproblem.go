package solver

import "math"

// qProblem is one problem of the paper's Q-chain: the best finishes z for the
// cells of one anti-diagonal, with those of the diagonals on either side fixed.
//
// The cells that follow start at y = max(left, above). Each finish wants to be
// later and each start earlier, subject to a chain of inequalities
//
//	y₀ ≥ z₀ ≤ y₁ ≥ z₁ ≤ … ≥ z_{M−1}.
//
// Dynamic programming along the chain solves this exactly, so that tied times
// move together, where coordinate descent would stall.
type qProblem struct {
	variables []variable
}

// variable is a time on the chain: the start or the finish of a cell, whose other
// end is fixed.
type variable struct {
	cell    *cell
	curve   *curve
	side    float64 // 1 for a start, −1 for a finish
	other   float64
	fixed   float64 // an arrival or opening time for a start, a deadline for a finish
	arrives bool    // fixed is an arrival
	index   int     // of the cell
	joined  bool    // it is ordered against the variable before it

	best float64 // its best time if the chain ended here
	time float64
	flow float64 // from the variables up to here, on to the next
}

// add appends a variable, and finds its best time starting from its present one.
func (q *qProblem) add(p variable) {
	q.variables = append(q.variables, p)
	e := len(q.variables) - 1
	lo, hi := p.other+p.cell.work/p.curve.top, p.fixed
	if p.side > 0 {
		lo, hi = p.fixed, p.other-p.cell.work/p.curve.top
	}
	if p.joined {
		before := &q.variables[e-1]
		limit := before.other - before.side*before.cell.work/before.curve.top
		if p.side > 0 {
			lo = larger(lo, limit)
		} else {
			hi = smaller(hi, limit)
		}
	}
	q.variables[e].best = q.root(e, lo, larger(lo, hi))
}

// pull is the derivative of a variable's own cost at a time, and its slope.
func (p *variable) pull(time float64) (pull, slope float64) {
	work, cv := p.cell.work, p.curve
	if work == 0 {
		return 0, 0
	}
	service := larger(p.side*(p.other-time), work*cv.fastest)
	if !cv.smooth() || service >= work*cv.slowest {
		return p.side * cv.saving(service/work), 0
	}
	inverse := 1 / (service + work*cv.offset)
	g := cv.steepness(work * inverse)
	return p.side * (g - cv.overhead), cv.alpha * g * inverse
}

// derivative is that of the least cost of variables 0 to e, given variable e's time.
// It includes the variable before only while the order between them binds.
func (q *qProblem) derivative(e int, time float64) (sum, slope float64) {
	for ; ; e-- {
		p := &q.variables[e]
		pull, own := p.pull(time)
		sum, slope = sum+pull, slope+own
		if !p.joined || p.side*(q.variables[e-1].best-time) <= 0 {
			return sum, slope
		}
	}
}

// root finds where the derivative for variable e crosses zero, by Newton steps
// within a shrinking bracket.
func (q *qProblem) root(e int, lo, hi float64) float64 {
	p := &q.variables[e]
	if !p.joined { // alone, a start is as early as it can be, and a finish as late
		if p.side > 0 {
			return lo
		}
		return hi
	}
	precision := 1e-11*(hi-lo) + 2*epsilon*hi
	time := clamp(p.time, lo, hi)
	triedLo, triedHi := false, false
	least, most := lo, hi
	for step := 0; hi-lo > precision; step++ {
		sum, slope := q.derivative(e, time)
		if sum > 0 {
			hi, triedHi = time, true
		} else {
			lo, triedLo = time, true
		}
		next := time - sum/slope
		switch {
		case step >= 16: // Newton steps can circle a kink for ever
			time = lo + (hi-lo)/2
		case math.Abs(next-time) <= precision && time-least > 8*precision && most-time > 8*precision:
			return clamp(next, lo, hi)
		case next > lo && next < hi:
			time = next
		case sum > 0 && !triedLo:
			time = lo
		case !(sum > 0) && !triedHi:
			time = hi
		default:
			time = q.split(e, lo, hi, precision)
		}
	}
	if p.side > 0 {
		return lo
	}
	return hi
}

// split picks a point inside a bracket. The derivative jumps at an arrival or
// a deadline, and the root is often just there.
func (q *qProblem) split(e int, lo, hi, precision float64) float64 {
	for ; q.variables[e].joined; e-- {
		switch kink := q.variables[e-1].best; {
		case kink > lo && kink < hi:
			return kink
		case kink == lo:
			lo += precision / 2
			if hi-lo > precision {
				return lo
			}
		case kink == hi:
			return hi - precision/2
		}
	}
	return lo + (hi-lo)/2
}

// settle sets the times, going back along the chain.
func (q *qProblem) settle() {
	for e := len(q.variables) - 1; e >= 0; e-- {
		p := &q.variables[e]
		p.time = p.best
		if e+1 < len(q.variables) {
			if next := &q.variables[e+1]; next.joined && p.side*(next.time-p.best) > 0 {
				p.time = next.time
			}
		}
	}
}

// proposeFlows writes the multipliers of the solution to the cells.
func (q *qProblem) proposeFlows() {
	for variables := q.variables; len(variables) > 0; {
		n, tolerance := 1, 1e-10*math.Abs(variables[0].time-variables[0].other)+8*epsilon*variables[0].time
		for n < len(variables) && variables[n].joined && math.Abs(variables[n].time-variables[0].time) <= tolerance {
			n++
		}
		proposeRun(variables[:n], tolerance)
		variables = variables[n:]
	}
}

// proposeRun shares the flows among tied variables. What they do not balance among
// themselves comes from an arrival or goes to a deadline.
func proposeRun(run []variable, tolerance float64) {
	excess := 0.0
	for e := range run {
		run[e].flow, _ = run[e].pull(run[e].time)
		excess += run[e].flow
	}
	carry := 0.0 // flow from the variable before
	for e := range run {
		p, c := &run[e], run[e].cell
		own, outside := p.flow, 0.0
		if p.side*excess > 0 && math.Abs(p.time-p.fixed) <= tolerance {
			outside, excess = excess, 0
		}
		onward := carry - own + outside
		if p.side < 0 {
			c.out = -outside
		} else {
			c.flow, c.left, c.above = own, larger(carry, 0), larger(-onward, 0)
			if e+1 == len(run) {
				c.above = 0
			}
			if p.arrives {
				c.left += outside
			} else {
				c.above += outside
			}
		}
		carry = onward
	}
}
