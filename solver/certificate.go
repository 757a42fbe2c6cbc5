package solver

import "math"

// certificate is what a plan costs, and how far from the optimum that can be.
type certificate struct {
	cost float64
	gap  float64 // cost − lower bound
	size float64 // Σ|cost of a cell| + idle power × busy time
}

var unproven = certificate{cost: math.Inf(1), gap: math.Inf(1)}

// scale is what a gap is relative to: the cost, unless that is a small
// difference of large terms, as it can be when idling draws more than work.
func (v certificate) scale() float64 { return max(math.Abs(v.cost), 1e-3*v.size) }

func (v certificate) proves(tolerance float64) bool {
	return finite(v.cost) && v.gap <= tolerance*v.scale()
}

func (v certificate) plus(other certificate) certificate {
	return certificate{v.cost + other.cost, v.gap + other.gap, v.size + other.size}
}

func (v certificate) status(tolerance float64, late bool) Status {
	switch {
	case !v.proves(tolerance):
		return Inexact
	case late:
		return Late
	}
	return Optimal
}

// proposal is a grid or a graph, with a pace for each service.
type proposal interface {
	schedule() (onTime bool)
	repair(margin float64, gentle bool)
}

// meetDeadlines repairs a proposal until it is on time, with a growing margin
// for rounding. If some paces have been rounded, it first tries to keep those.
func meetDeadlines(p proposal, rounded bool) bool {
	margin, gentle := 4*epsilon, rounded
	for !p.schedule() {
		if margin > 1 {
			return false
		}
		p.repair(margin, gentle)
		margin *= 16
		gentle = gentle && margin < 1000*epsilon
	}
	return true
}

// repaired returns the faster pace of work whose worst path is late, and the
// time that this surely takes off that path.
//
// If the tightest path through it has some float at full speed, then keeping the
// share float/(float+late) of each service's time beyond full speed puts every
// path on time. A gentle repair instead takes all from the last service on each
// path that will hardly notice, and leaves alone those at a limit or a level.
func (c *curve) repaired(work, pace, float, late float64, gentle bool) (_, gained float64) {
	switch {
	case !gentle:
		return c.fastest + (pace-c.fastest)*float/(float+late), 0
	case late < gentleShare*work*(pace-c.fastest) && !c.atCorner(pace):
		return pace - late/work, late
	}
	return pace, 0
}

// certify turns the proposal in the cells into a valid plan and a conserved
// flow, and judges the one by the other.
func (g *grid) certify() certificate {
	if !meetDeadlines(g, g.hasLevels) {
		return unproven
	}
	return g.bound()
}

// schedule runs the line at the proposed paces, within the rate limits, and
// reports whether that meets every deadline.
func (g *grid) schedule() (onTime bool) {
	onTime = true
	above := g.fillRow(0)
	curves, first := g.curves[:len(above)], g.first[:len(above)]
	for i, time := range g.ready {
		row := g.cells[i*g.m:][:len(above)]
		for j := range row {
			c, cv := &row[j], &curves[j]
			if i == first[j] {
				above[j] = larger(above[j], g.opens[j])
			}
			time = larger(time, above[j])
			c.rate, c.service = 0, 0
			if c.work > 0 {
				c.pace, c.rate = cv.withinLimits(c.pace)
				c.service = c.work / c.rate
				time += c.service
			}
			c.finish, above[j] = time, time
			if time > c.due {
				onTime = false
			}
		}
	}
	return onTime
}

// repair speeds up the cells of a late plan. No cell loses more than its worst
// path is late, apart from a margin for rounding.
func (g *grid) repair(margin float64, gentle bool) {
	g.findFloats()
	below := g.fillRow(math.Inf(1))
	for i := g.n - 1; i >= 0; i-- {
		right := math.Inf(1)
		for j := g.m - 1; j >= 0; j-- {
			c := &g.cells[i*g.m+j]
			limit, gained := smaller(c.due, smaller(right, below[j])), 0.0
			if late := c.finish - limit + margin*c.finish; late > 0 {
				c.pace, gained = g.curves[j].repaired(c.work, c.pace, c.float, late, gentle)
			}
			right = limit - c.service + gained
			below[j] = right
		}
	}
}

// bound prices the plan, and proves a lower bound from the flows.
//
// Going backwards, each cell passes on exactly what leaves it, divided as
// proposed, which makes the flow f conserved. Weak duality then bounds the
// optimum by Σ minₛ[θ(s) + f·s] + Σ a·in − Σ d·out. The gap to the plan's cost
// is summed instead, as its terms are never negative and so cannot cancel:
// each cell's regret, and each flow times the slack that it crosses.
func (g *grid) bound() certificate {
	waste := g.conserve()
	v := g.price()
	if v.gap += waste; !(v.gap >= 0) {
		v.gap = math.Inf(1)
	}
	return v
}

// conserve makes the flow conserved, and returns Σ flow × slack.
func (g *grid) conserve() (waste float64) {
	cells, m := g.cells, g.m
	for j := m - 1; j >= 0; j-- {
		first, below := g.first[j], 0.0
		for i, k := g.n-1, len(cells)-m+j; i >= 0; i, k = i-1, k-m {
			c := &cells[k]
			flow := below
			if j+1 < m {
				flow += cells[k+1].left
			}
			if c.out > 0 && c.due <= math.MaxFloat64 {
				flow += c.out
				waste += c.out * (c.due - c.finish)
			} else {
				c.out = 0
			}
			c.flow = flow

			var left, above float64
			if j > 0 {
				left = cells[k-1].finish
			} else {
				left = g.ready[i]
			}
			if i == first {
				above = g.opens[j]
			} else if i > 0 {
				above = cells[k-m].finish
			}
			switch {
			case c.left > 0 && c.above > 0:
				share := flow / (c.left + c.above)
				c.left, c.above = share*c.left, share*c.above
			case c.left > 0 || (!(c.above > 0) && left >= above):
				c.left, c.above = flow, 0
			default:
				c.left, c.above = 0, flow
			}
			waste += larger(c.left*(above-left), c.above*(left-above))
			if below = c.above; i == first {
				below = 0
			}
		}
	}
	return waste
}

// price sums the cells' costs and regrets.
func (g *grid) price() (v certificate) {
	cells, m, horizon := g.cells, g.m, g.horizon()
	for j := range g.curves {
		cv := &g.curves[j]
		var cost, regret, busy float64
		var priced *cell // its figures hold for its block, unless only the horizon bounds the best pace
		for k := j; k < len(cells); k += m {
			c := &cells[k]
			if c.work == 0 {
				continue
			}
			if priced == nil || c.pace != priced.pace || c.flow != priced.flow || c.flow <= -cv.overhead {
				cost, regret = cv.regret(c.pace, c.flow, horizon/c.work)
				priced = c
			}
			v.cost += c.work * cost
			v.gap += c.work * regret
			v.size += c.work * math.Abs(cost)
			busy += c.service
		}
		v.size += busy * cv.stage.IdlePower
	}
	return v
}

// regret returns c(pace), and an upper bound on how far c(τ) + flow·τ at that
// pace is above its least value. If slower is always better, τ stops at limit.
func (c *curve) regret(pace, flow, limit float64) (cost, regret float64) {
	cost, saving := c.at(pace)
	if c.smooth() {
		excess, g := flow-saving, saving+c.overhead
		if (excess >= 0 && pace == c.fastest) || (excess <= 0 && pace == c.slowest) {
			return cost, 0
		}
		// Close to the best pace, a bound on the curvature saves taking a root.
		if math.Abs(excess) < 1e-4*g {
			return cost, 0.501 * excess * excess * (pace + c.offset) / (c.alpha * g)
		}
	}
	best := c.paceFor(flow)
	if best > math.MaxFloat64 {
		best = larger(pace, limit)
	}
	least, _ := c.at(best)
	return cost, larger(cost-least+flow*(pace-best), 0)
}
