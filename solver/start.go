package solver

import "math"

// estimate guesses one flow for each task, kept in its first cell, and
// a pace for each cell. It treats the line as a single stage on which all the
// stages are equally busy, and adds the time to fill the pipeline.
func (g *grid) estimate(single *ctda) {
	m := g.m
	g.findFloats()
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
		last := &g.cells[i*m+m-1]
		single.jobs[i] = job{work: work / float64(m), ready: g.ready[i], due: last.latest()}
	}
	single.solve()
	for i := range single.jobs {
		job, row := &single.jobs[i], g.cells[i*m:][:m]
		pace := 1 / (1/job.pace + float64(m-1)*job.work/(job.due-job.ready))
		var worth, time, peak float64
		for j := range row {
			c, cv := &row[j], &g.curves[j]
			c.guess = guess{}
			if c.work == 0 {
				continue
			}
			c.pace = smaller(pace*unit[j], cv.fastest+c.float/c.work)
			c.pace = clamp(c.pace, cv.fastest, cv.slowest)
			if !cv.fixed() {
				worth += c.work * c.pace * cv.typicalSaving(c.pace)
				time += c.work * c.pace
				if c.pace < 1.1*cv.fastest {
					peak = larger(peak, cv.typicalSaving(c.pace))
				}
			}
		}
		if time > 0 {
			// A critical path carries at least the saving of its dearest cell.
			row[0].flow = larger(worth/time, 3*peak)
		}
	}
}

// typicalSaving is the size of the saving near a pace. It is never 0.
func (c *curve) typicalSaving(pace float64) float64 {
	if c.smooth() {
		return c.steepness(1/(pace+c.offset)) + max(0, -c.overhead)
	}
	return c.corners[min(c.cornerAt(pace), len(c.corners)-2)].saving
}

// start picks a centred, infeasible first point from the grid's estimate, with
// products of generosity times a typical cell's cost. A cell that can vary by
// less than the share negligible of its task's window is held at full speed,
// and gets its pace from its flow afterwards.
func (s *interior) start(g *grid, jobs []job, generosity, negligible float64) {
	m := g.m
	s.g = g
	s.nodes, s.shift, s.row = resize(s.nodes, len(g.cells)), resize(s.shift, len(g.cells)+2*m), resize(s.row, m)
	s.spans, s.dues = s.spans[:0], s.dues[:0]

	// The typical window is weighted by cost, so that neither a distant
	// deadline nor a task about to leave sets it.
	var worth, window float64
	for i := range jobs {
		row, time := g.cells[i*m:][:m], 0.0
		for j := range row {
			time += row[j].work * row[j].pace
		}
		worth += row[0].flow * time
		window += row[0].flow * time * time
	}
	mu := generosity * worth / float64(len(g.cells))
	window /= worth

	s.pairs = 0
	for i := range jobs {
		own := jobs[i].due - jobs[i].ready
		slack := smaller(larger(own, window), 2*mu/g.cells[i*m].flow)
		wait := centred(slack, mu)
		for j := range m {
			k := i*m + j
			c, n := &g.cells[k], &s.nodes[k]
			*n = node{}
			n.left, n.above = wait, wait
			if c.work > 0 {
				s.startService(n, c.work, &g.curves[j], 2*wait.z, mu, negligible*smaller(own, window))
			}
			if c.due <= math.MaxFloat64 {
				s.dues = append(s.dues, due{pair: centred(larger(slack, (c.due-g.ready[i])/4), mu), cell: k})
			}
		}
	}
	s.pairs += float64(2*len(s.nodes) + 2*len(s.spans) + len(s.dues))
	s.products = mu * s.pairs
}

// startService sets the service of a cell with work to suit a flow.
func (s *interior) startService(n *node, work float64, cv *curve, flow, mu, negligible float64) {
	n.least = work / cv.top
	width := work * (cv.slowest - cv.fastest)
	switch {
	case width <= 0 || (width <= negligible && cv.fastest+cv.offset > 0):
	case cv.smooth():
		margin := smaller(mu/flow, width/4)
		extra := clamp(work*(cv.paceFor(flow+max(0, -cv.overhead))-cv.fastest), margin, width-margin)
		n.shape, n.lo = curved, centred(extra, mu)
		n.saving = cv.steepness(work / (n.least + extra + work*cv.offset))
		s.pairs++
		if finite(width) {
			n.shape, n.hi = bounded, centred(larger(width-extra, margin), mu)
			s.pairs++
		}
	default:
		n.shape = stepped
		for k, from := range cv.corners[:len(cv.corners)-1] {
			width := work * (cv.corners[k+1].pace - from.pace)
			near := 1 / (2/width + math.Abs(flow-from.saving)/mu) // about central for this flow
			sp := span{lo: centred(near, mu), hi: centred(width-near, mu), saving: from.saving}
			if flow < from.saving {
				sp.lo, sp.hi = sp.hi, sp.lo
			}
			s.spans = append(s.spans, sp)
		}
	}
}
