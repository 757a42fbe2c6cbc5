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
			// A critical path carries at least the saving of its most expensive cell.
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
// products of inflation times a typical cell's cost. A cell that can vary by
// less than the share negligible of its task's window is held at full speed,
// and gets its pace from its flow afterwards.
func (s *interior) start(g *grid, jobs []job, inflation, negligible float64) {
	m := g.m
	s.prepare(g)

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
	mu := inflation * worth / float64(len(g.cells))
	window /= worth

	finishAbove := g.fillRow(0)
	for i, time := range g.ready {
		own := jobs[i].due - jobs[i].ready
		slack := smaller(larger(own, window), 2*mu/g.cells[i*m].flow)
		wait := centred(slack, mu)
		for j := range finishAbove {
			k := i*m + j
			c, n := &g.cells[k], &s.nodes[k]
			n.left, n.above, n.curve, n.work = wait, wait, &g.curves[j], c.work
			if !s.wire(i, j) {
				finishAbove[j] = g.gate(i, j)
			}
			n.residual = time - finishAbove[j]
			time += slack + s.startService(n, 2*wait.z, mu, negligible*smaller(own, window))
			finishAbove[j] = time
			if c.due <= math.MaxFloat64 {
				// A deadline at the full-speed finish needs a sliver more, for an interior.
				spare := larger(slack, (c.due-g.ready[i])/4)
				s.dues = append(s.dues, due{centred(spare, mu), k, c.due*(1+1e-13) - time - spare, n.shift, s.band.edge(k+m, 0)})
			}
		}
	}
	s.pairs += float64(2*len(s.nodes) + len(s.dues))
	s.products = mu * s.pairs
}

func (s *interior) prepare(g *grid) {
	s.g = g
	s.nodes, s.shift = resize(s.nodes, len(g.cells)), resize(s.shift, len(g.cells)+2*g.m)
	s.band.resize(len(g.cells), g.m)
	s.levels, s.dues = s.levels[:0], s.dues[:0]
	s.pairs, s.rigidCost = 0, 0
}

// resume picks a first point near the plan and the flows in the grid.
func (s *interior) resume(g *grid, negligible float64) {
	m := g.m
	s.prepare(g)
	var typical typicalService
	for k := range g.cells {
		typical.add(g.cells[k].service, g.cells[k].flow)
	}
	near := typical.centring(resumeProducts, len(g.cells))
	finishAbove := g.fillRow(0)
	for i, time := range g.ready {
		reached := time
		for j := range finishAbove {
			k := i*m + j
			c, n := &g.cells[k], &s.nodes[k]
			free := g.gate(i, j)
			if s.wire(i, j) {
				free = g.cells[k-m].finish
			} else {
				finishAbove[j] = free
			}
			start := larger(reached, free)
			n.left, n.above = near.pair(start-reached, c.left), near.pair(start-free, c.above)
			n.curve, n.work, reached = &g.curves[j], c.work, c.finish
			time += n.left.x
			n.residual = time - finishAbove[j] - n.above.x
			flow := c.flow
			if n.curve.smooth() {
				flow = n.left.z + n.above.z
			}
			service := s.startService(n, flow, near.mu, negligible*typical.time())
			if n.shape == stepped {
				levels := &s.levels[len(s.levels)-1]
				levels.place(c.pace, near.mu)
				service = c.work/n.curve.top + levels.extra()
			}
			time += service
			finishAbove[j] = time
			if c.due <= math.MaxFloat64 {
				spare := near.pair(c.due-c.finish, c.out)
				s.dues = append(s.dues, due{spare, k, c.due*(1+1e-13) - time - spare.x, n.shift, s.band.edge(k+m, 0)})
			}
		}
	}
	s.pairs += float64(2*len(s.nodes) + len(s.dues))
	s.products = near.mu * s.pairs
}

// wire finds the places of cell (i, j) in the band, and reports whether it is
// queued behind the cell above. The ground stands in for a neighbour that is absent.
func (s *interior) wire(i, j int) (queued bool) {
	m, b := s.g.m, &s.band
	own := (i+1)*m + j
	n, left, above := &s.nodes[own-m], 0, 0
	n.toLeft, n.across = b.edge(own, 0), b.edge(0, 0)
	n.toAbove = n.toLeft
	if j > 0 {
		left = own - 1
		n.toLeft, n.across = b.edge(left, own), b.edge(left, 0)
	}
	if queued = s.g.queued(i, j); queued {
		above = own - m
		n.toAbove, n.across = b.edge(above, own), b.edge(above, left)
	}
	n.shift, n.shiftLeft, n.shiftAbove = &s.shift[own], &s.shift[left], &s.shift[above]
	return queued
}

// startService sets a cell's service to suit a flow, and returns it.
func (s *interior) startService(n *node, flow, mu, negligible float64) (service float64) {
	n.shape, n.response, n.lo, n.hi = rigid, response{}, pair{}, pair{}
	work, cv := n.work, n.curve
	if work == 0 {
		return 0
	}
	service = work / cv.top
	width := work * (cv.slowest - cv.fastest)
	switch {
	case width <= 0 || (width <= negligible && cv.fastest+cv.offset > 0):
		s.rigidCost += work * cv.costAtTop
	case cv.smooth():
		margin := smaller(mu/flow, width/4)
		extra := clamp(work*(cv.paceFor(flow+larger(0, -cv.overhead))-cv.fastest), margin, width-margin)
		n.shape, n.lo, n.least = curved, centred(extra, mu), service+work*cv.offset
		n.saving = cv.steepness(work / (n.least + extra))
		service += extra
		s.rigidCost -= cv.overhead * work * cv.offset
		s.pairs++
		if finite(width) {
			n.shape, n.hi = bounded, centred(larger(width-extra, margin), mu)
			s.pairs++
		}
	default:
		n.shape = stepped
		service += s.levels.add(&n.response, cv, work, flow, mu).extra()
		s.pairs += staircasePairs
	}
	return service
}
