package solver

import "math"

// job is a task at a single stage.
type job struct {
	work, ready, due float64
	pace, finish     float64 // the answer; a job with no work gets neither
}

// ctda solves a single stage: the Critical Task Decomposition Algorithm.
//
// Plot time against cumulative work. A schedule is a path that passes under
// each job's deadline and over the next job's arrival, and its slope is the
// pace. The taut string through that corridor is the cheapest path for every
// convex cost; it bends at the critical tasks. A funnel finds it in O(N).
type ctda struct {
	jobs []job

	apex         knot  // the string is settled up to here
	under, above chain // the deadlines and arrivals that may still bend it
}

// knot is a point of the corridor, just after a job.
type knot struct {
	job            int
	time           float64
	work, roundoff float64 // cumulative work and its rounding error, so that tiny jobs count
}

// chain is a double-ended queue of knots.
type chain struct {
	knots []knot
	head  int
}

func (c *chain) empty() bool { return c.head == len(c.knots) }

// solve sets the pace and finish of each job. It first tightens ready and due
// to what first come, first served implies.
func (c *ctda) solve() {
	jobs := c.jobs
	for i := len(jobs) - 2; i >= 0; i-- {
		jobs[i].due = smaller(jobs[i].due, jobs[i+1].due)
	}
	c.under.knots, c.above.knots = resize(c.under.knots, len(jobs)), resize(c.above.knots, len(jobs))
	ready := math.Inf(-1)
	at := knot{job: -1}
	for i := range jobs {
		j := &jobs[i]
		ready = larger(ready, j.ready)
		j.ready = ready
		if j.work == 0 {
			continue
		}
		if at.job < 0 || ready >= at.time {
			c.endBusyPeriod(at)
			at = knot{job: i - 1, time: ready}
			c.apex = at
		} else {
			at.time = ready
			c.add(at, &c.above, &c.under, -1)
		}
		sum := at.work + j.work
		part := sum - at.work
		at = knot{job: i, time: j.due, work: sum, roundoff: at.roundoff + (at.work - (sum - part)) + (j.work - part)}
		c.add(at, &c.under, &c.above, 1)
	}
	c.endBusyPeriod(at)
}

// endBusyPeriod pulls the string to the last deadline, and empties the funnel.
func (c *ctda) endBusyPeriod(last knot) {
	if last.job >= 0 {
		for _, k := range c.under.knots[c.under.head:] {
			c.settle(k)
		}
	}
	c.under, c.above = chain{knots: c.under.knots[:0]}, chain{knots: c.above.knots[:0]}
}

// add extends one side of the funnel to k. Sign is 1 for a deadline and −1
// for an arrival.
func (c *ctda) add(k knot, own, other *chain, sign float64) {
	for !own.empty() {
		n := len(own.knots) - 1
		from := &c.apex
		if n > own.head {
			from = &own.knots[n-1]
		}
		if sign*turn(from, &own.knots[n], &k) > 0 {
			break
		}
		own.knots = own.knots[:n]
	}
	for own.empty() && !other.empty() {
		next := &other.knots[other.head]
		if next.job == k.job || sign*turn(&c.apex, next, &k) >= 0 {
			break
		}
		c.settle(*next)
		other.head++
	}
	own.knots = append(own.knots, k)
}

// turn is positive if the path a, b, c slows down at b.
func turn(a, b, c *knot) float64 {
	return (c.time-b.time)*b.workSince(a) - (b.time-a.time)*c.workSince(b)
}

func (k *knot) workSince(from *knot) float64 {
	return (k.work - from.work) + (k.roundoff - from.roundoff)
}

// settle runs the jobs from the apex to k at one pace.
func (c *ctda) settle(k knot) {
	block := c.jobs[c.apex.job+1 : k.job+1]
	work := 0.0
	for i := range block {
		work += block[i].work
	}
	pace, time := (k.time-c.apex.time)/work, c.apex.time
	for i := range block {
		time += pace * block[i].work
		block[i].pace, block[i].finish = pace, time
	}
	block[len(block)-1].finish = k.time
	c.apex = k
}

// proposeSingle solves a grid of one stage outright. The string ignores the
// rate limits: reachable deadlines keep it within the top rate, and where it
// is slower than the economic rate the stage idles and no flow passes.
func (g *grid) proposeSingle(single *ctda) {
	single.jobs = resize(single.jobs, g.n)
	for i := range single.jobs {
		c := &g.cells[i]
		single.jobs[i] = job{work: c.work, ready: larger(g.ready[i], g.gate(i, 0)), due: c.aim()}
	}
	single.solve()

	// The flow falls only at a deadline, and rises only at an arrival.
	cv := &g.curves[0]
	var next, deadline *cell
	nextReady := math.Inf(1)
	for i := g.n - 1; i >= 0; i-- {
		c, job := &g.cells[i], &single.jobs[i]
		c.guess = guess{}
		if finite(c.due) {
			deadline = c
		}
		if c.work == 0 {
			c.above = 1 // whatever passes comes from above
			continue
		}
		c.pace, c.flow = job.pace, cv.saving(job.pace)
		passed := 0.0
		if nextReady < job.due {
			passed = smaller(c.flow, next.flow)
			next.left, next.above = next.flow-passed, passed
		}
		deadline.out += c.flow - passed
		next, nextReady = c, job.ready
	}
}
