package solver

import "math"

// estimate guesses one flow for each task, in the left of its first cell, and
// a pace for each cell. It treats the line as a single stage on which all the
// stages are equally busy, and adds the time to fill the pipeline.
func (g *grid) estimate(single *ctda) {
	m := g.m
	g.findLatest()
	unit := g.fillRow(0) // 1 / the total work of each stage
	for i := range g.n {
		for j := range unit {
			unit[j] += g.cells[i*m+j].work
		}
	}
	for j, work := range unit {
		if work > 0 {
			unit[j] = 1 / work
		}
	}
	single.jobs = resize(single.jobs, g.n)
	for i := range single.jobs {
		work := 0.0
		for j := range unit {
			work += g.cells[i*m+j].work * unit[j]
		}
		single.jobs[i] = job{work: work / float64(m), ready: g.ready[i], due: g.cells[i*m+m-1].latest}
	}
	single.solve()
	for i := range single.jobs {
		job, row := &single.jobs[i], g.cells[i*m:][:m]
		pace := 1 / (1/job.pace + float64(m-1)*job.work/(job.due-job.ready))
		var worth, time float64
		for j := range row {
			c, cv := &row[j], &g.curves[j]
			c.left, c.above, c.out = 0, 0, 0
			if c.work == 0 {
				continue
			}
			c.pace = smaller(pace*unit[j], cv.fastest+(c.latest-c.earliest)/c.work)
			c.pace = clamp(c.pace, cv.fastest, cv.slowest)
			if !cv.fixed() {
				worth += c.work * c.pace * cv.typicalSaving(c.pace)
				time += c.work * c.pace
			}
		}
		if time > 0 {
			row[0].left = worth / time
		}
	}
}

// typicalSaving is the size of the saving near a pace. It is never 0.
func (c *curve) typicalSaving(pace float64) float64 {
	if c.smooth() {
		return c.steepness(pace+c.offset) + max(0, -c.overhead)
	}
	return c.corners[min(c.cornerAt(pace), len(c.corners)-2)].saving
}

// start picks a centred, infeasible first point from the grid's estimate. A
// cell that can vary by less than the share negligible of its task's window is
// held at full speed, and gets its pace from its flow afterwards.
func (s *interior) start(g *grid, jobs []job, negligible float64) {
	m := g.m
	s.g = g
	s.nodes, s.shift, s.row = resize(s.nodes, len(g.cells)), resize(s.shift, len(g.cells)+2*m), resize(s.row, m)
	s.ranges, s.dues = s.ranges[:0], s.dues[:0]

	// Every product starts at mu. The typical window is weighted by cost, so
	// that neither a distant deadline nor a task about to leave sets it.
	var worth, window, flows float64
	for i := range jobs {
		time := 0.0
		for _, c := range g.cells[i*m:][:m] {
			if c.work > 0 {
				time += c.work * c.pace
			}
		}
		flow := g.cells[i*m].left
		worth += flow * time
		window += flow * time * time
		flows += flow
	}
	mu := 10 * worth / float64(len(g.cells))
	window /= worth

	s.pairs = 0
	for i := range jobs {
		own := jobs[i].due - jobs[i].ready
		slack := smaller(larger(own, window), 2*mu/g.cells[i*m].left)
		flow := 2 * mu / slack
		for j := range m {
			k := i*m + j
			c, n := &g.cells[k], &s.nodes[k]
			*n = node{left: centred(slack, mu), above: centred(slack, mu)}
			if c.work > 0 {
				s.startService(n, c, &g.curves[j], flow, mu, negligible*smaller(own, window))
			}
			if c.due <= math.MaxFloat64 {
				s.dues = append(s.dues, due{pair: centred(larger(slack, 0.25*(c.due-g.ready[i])), mu), cell: k})
			}
		}
	}
	s.pairs += float64(2*len(s.nodes) + len(s.dues))
	s.products = mu * s.pairs
}

// startService sets the service of a cell with work to suit a flow.
func (s *interior) startService(n *node, c *cell, cv *curve, flow, mu, negligible float64) {
	n.fixed = c.work / cv.top
	width := c.work * (cv.slowest - cv.fastest)
	if !cv.smooth() {
		if width <= negligible {
			return
		}
		for k, from := range cv.corners[:len(cv.corners)-1] {
			width := c.work * (cv.corners[k+1].pace - from.pace)
			// The centre of the span for this flow, roughly.
			near := 1 / (2/width + math.Abs(flow-from.saving)/mu)
			sp := span{lo: centred(near, mu), hi: centred(width-near, mu), saving: from.saving}
			if flow < from.saving {
				sp.lo, sp.hi = sp.hi, sp.lo
			}
			s.ranges = append(s.ranges, sp)
			n.spans++
			s.pairs += 2
		}
		return
	}
	extra := c.work * (smaller(cv.paceFor(flow+max(0, -cv.overhead)), cv.slowest) - cv.fastest)
	hasLo, hasHi := cv.fastest > 0 || cv.offset > 0, cv.slowest <= math.MaxFloat64
	if cv.fixed() || hasLo && smaller(width, n.fixed+extra+c.work*cv.offset) <= negligible {
		return
	}
	margin := smaller(mu/flow, width/4)
	if hasLo || hasHi {
		sp := span{lo: pair{x: 1}, hi: pair{x: 1}}
		if hasHi {
			extra = smaller(extra, width-margin)
		}
		if hasLo {
			extra = larger(extra, margin)
			sp.lo = centred(extra, mu)
			s.pairs++
		}
		if hasHi {
			sp.hi = centred(larger(width-extra, margin), mu)
			s.pairs++
		}
		s.ranges = append(s.ranges, sp)
		n.spans = 1
	}
	sigma := n.fixed + extra + c.work*cv.offset
	n.smooth, n.fixed = true, -c.work*cv.offset
	n.curved = pair{x: sigma, z: cv.steepness(sigma / c.work)}
}
