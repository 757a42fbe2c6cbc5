package solver

import "math"

// certify turns the proposal into a valid plan and a conserved flow, and judges
// the one by the other, as a grid's does. It also judges each part by itself.
func (g *graph) certify(parts []certificate, round bool) (whole certificate) {
	g.routeCritical()
	g.conserve()
	g.roundPaces(round)
	if !meetDeadlines(g, true) {
		return unproven
	}
	clear(parts)
	g.price(parts)
	for p := range parts {
		if !(parts[p].gap >= 0) {
			parts[p].gap = math.Inf(1)
		}
		whole = whole.plus(parts[p])
	}
	return whole
}

// routeCritical proposes the flows among the events with no float, which no
// method sees. Each passes on towards its deadline all that enters it, and at
// least the flow that justifies full speed.
func (g *graph) routeCritical() {
	events, arcs := g.events, g.arcs
	for v := range g.ops { // forget what an earlier attempt routed
		if o := &g.ops[v]; events[2*v].float == 0 {
			for k := o.first; k < o.end; k++ {
				if events[arcs[k].from].node == ground {
					arcs[k].flow = 0
				}
			}
		}
	}
	for v := range g.ops {
		o, start, finish := &g.ops[v], &events[2*v], &events[2*v+1]
		if start.float > 0 {
			continue
		}
		flow := 0.0
		for _, a := range g.incoming(o) {
			flow += a.flow
		}
		if start.onward >= 0 {
			arcs[start.onward].flow, flow = flow, 0
		}
		if finish.float > 0 {
			continue
		}
		if o.work > 0 && !o.curve.fixed() {
			flow = larger(flow, o.curve.savingAtTop)
		}
		if finish.onward >= 0 {
			arcs[finish.onward].flow = flow
		} else {
			o.out = flow
		}
	}
}

// conserve goes backwards, and has each start draw exactly the flow that leaves
// it, divided among its arcs as proposed. The critical arc supplies a start that
// has no proposal, and whatever more a start with no float needs.
func (g *graph) conserve() {
	events := g.events
	for e := range events {
		events[e].flow = 0
	}
	for v := len(g.ops) - 1; v >= 0; v-- {
		o, start, finish := &g.ops[v], &events[2*v], &events[2*v+1]
		if !nonNegative(o.out) {
			o.out = 0
		}
		finish.flow += o.out
		start.flow += finish.flow
		arcs, proposed := g.incoming(o), 0.0
		for k := range arcs {
			if !nonNegative(arcs[k].flow) {
				arcs[k].flow = 0
			}
			proposed += arcs[k].flow
		}
		share := start.flow / proposed
		if !(proposed > 0) || !finite(share) || (start.float == 0 && share > 1) {
			g.arcs[o.critical].flow += start.flow - proposed
			share = 1
		}
		for k := range arcs {
			a := &arcs[k]
			a.flow *= share
			events[a.from].flow += a.flow
		}
	}
}

// roundPaces moves paces onto the limits and levels that an interior point only
// approaches, wherever that can add little to the gap. Without round, it moves them back.
func (g *graph) roundPaces(round bool) {
	for v := range g.ops {
		switch o, finish := &g.ops[v], &g.events[2*v+1]; {
		case o.negligible:
			o.pace = o.curve.paceFor(finish.flow)
		case o.unrounded == 0:
		case !round:
			o.pace, o.products = o.unrounded, 0
		case o.products > 0 && !o.roundTo(o.curve.paceFor(finish.flow), finish) && !o.curve.smooth():
			o.roundTo(o.curve.nearestCorner(o.pace), finish)
		}
	}
}

func (o *operation) roundTo(pace float64, finish *event) bool {
	change := o.work * (pace - o.pace)
	if math.Abs(change)*finish.flow <= roundingProducts*o.products && change <= roundingFloat*finish.float {
		o.pace = pace
		return true
	}
	return false
}

// schedule starts every operation as early as it can at the proposed paces, and
// reports whether that meets every deadline.
func (g *graph) schedule() (onTime bool) {
	onTime = true
	events := g.events
	for v := range g.ops {
		o, time := &g.ops[v], math.Inf(-1)
		for _, a := range g.incoming(o) {
			time = larger(time, events[a.from].time+a.lag)
		}
		events[2*v].time = time
		if o.work > 0 {
			o.pace, o.rate = o.curve.withinLimits(o.pace)
			o.service = o.work / o.rate
			time += o.service
		}
		events[2*v+1].time = time
		if time > o.due {
			onTime = false
		}
	}
	return onTime
}

// repair speeds up the operations of a late plan.
func (g *graph) repair(margin float64, gentle bool) {
	events := g.events
	for e := range events {
		events[e].limit = math.Inf(1)
	}
	for v := len(g.ops) - 1; v >= 0; v-- {
		o, start, finish := &g.ops[v], &events[2*v], &events[2*v+1]
		limit, gained := smaller(finish.limit, o.due), 0.0
		if late := finish.time - limit + margin*math.Abs(finish.time); late > 0 && o.work > 0 && finite(finish.float) {
			o.pace, gained = o.curve.repaired(o.work, o.pace, finish.float, late, gentle)
		}
		limit = smaller(start.limit, limit-o.service+gained)
		for _, a := range g.incoming(o) {
			events[a.from].limit = smaller(events[a.from].limit, limit-a.lag)
		}
	}
}

// price sums, for each part, the operations' costs, their regrets, and each
// flow times the slack that it crosses. Those in no part count in the first.
func (g *graph) price(parts []certificate) {
	events := g.events
	for v := range g.ops {
		o, start, finish := &g.ops[v], &events[2*v], &events[2*v+1]
		c := &parts[o.part+1]
		for _, a := range g.incoming(o) {
			if slack := start.time - (events[a.from].time + a.lag); slack > 0 && a.flow != 0 {
				owner := c
				if events[a.from].node != ground {
					owner = &parts[g.ops[a.from/2].part+1]
				}
				owner.gap += a.flow * slack
			}
		}
		if o.out != 0 {
			c.gap += o.out * (o.due - finish.time)
		}
		if o.work > 0 {
			cost, regret := o.curve.regret(o.pace, finish.flow, o.curve.fastest+finish.float/o.work)
			c.cost += o.work * cost
			c.gap += o.work * regret
			c.size += o.work*math.Abs(cost) + o.service*o.curve.stage.IdlePower
		}
	}
}

// write copies the plan, and reports whether any operation is late.
func (g *graph) write(dst *NetworkPlan, n *Network) (late bool) {
	for v := range g.ops {
		o, finish := &g.ops[v], &g.events[2*v+1]
		i := o.index
		dst.Start[i] = larger(g.origin+g.events[2*v].time, n.Operations[i].Release)
		dst.Finish[i] = larger(g.origin+finish.time, dst.Start[i])
		dst.Service[i], dst.Rate[i], dst.Price[i] = o.service, o.rate, o.out
		dst.Lateness[i] = lateness(g.origin, finish.earliest, n.Operations[i].Deadline)
		if dst.Lateness[i] > 0 {
			late, dst.Price[i] = true, 0
		}
	}
	return late
}
