package controller

import "slices"

// tailRefresh bounds the work of summaries: one is made for every
// 1/tailRefresh of the tail's length in changes.
const tailRefresh = 64

// tail summarises the tasks beyond the horizon as a time by which each stage
// must be free for them. From those times, one steady rate for each stage
// meets every deadline of theirs that can be met.
type tail struct {
	valid    bool
	strained bool // a task has joined that needs more than the steady rates
	age      int  // changes since the summary

	freeBy []float64
	rates  []float64
	// When the last task leaves each stage: at the steady rates from freeBy,
	// at full speed from freeBy, and at full speed from now.
	paced, promised, earliest []float64

	work, limit []float64 // scratch: each cell's effort, each task's latest departure
}

func newTail(m int) tail {
	row := func() []float64 { return make([]float64, m) }
	return tail{freeBy: row(), rates: row(), paced: row(), promised: row(), earliest: row()}
}

// chooseHorizon decides which tasks the solver sees, and summarises the rest.
func (c *Controller) chooseHorizon() {
	c.tail.age++
	switch {
	case len(c.queue) <= c.cfg.Horizon:
		c.planned, c.tail.valid, c.tail.strained = len(c.queue), false, false
		c.tail.work, c.tail.limit = nil, nil
	case !c.tail.valid || c.tailIsOld():
		c.planned = c.cfg.Horizon
		c.summariseTail()
	}
}

func (c *Controller) tailIsOld() bool {
	return 4*c.planned <= 3*c.cfg.Horizon || c.tail.age*tailRefresh > max(len(c.queue), 4*c.cfg.Horizon)
}

// ageTail counts a change that the summary has not taken in.
func (c *Controller) ageTail() {
	if c.planned < len(c.queue) {
		c.tail.age++
		c.stale = c.stale || c.tailIsOld()
	}
}

// tailHasRoom reports whether t, put last, would be on time with no change to
// the plan.
func (c *Controller) tailHasRoom(t *task) bool {
	return c.tail.valid && c.race(append(c.workspace.other[:0], c.tail.promised...), t) <= c.aim(t)
}

// extendTail adds the last task of the queue to the summary, in O(M). It
// reports false if the horizon has to be solved again instead.
func (c *Controller) extendTail(t *task) bool {
	s := &c.tail
	if !s.valid {
		return false
	}
	t.earliest = c.race(s.earliest, t)
	limit := max(c.reachable(t, c.aim(t)), t.earliest)
	promised := c.race(s.promised, t)
	if promised > limit+sameShare*t.window() {
		return false
	}
	c.paceTailTask(t)
	if t.departure() > limit {
		s.strained = true
		copy(t.finish, s.promised)
		for j := range t.start {
			t.start[j] = t.finish[j] - c.left(t, j)/c.stages[j].top
		}
	}
	c.assess(t, promised)
	c.ageTail()
	return true
}

func (c *Controller) paceTailTask(t *task) {
	for j := t.stage; j < len(c.stages); j++ {
		t.rate[j] = 0
		if t.work[j] > 0 {
			t.rate[j] = c.tail.rates[j]
			if t.rate[j] == 0 { // the first work that the stage has been given
				t.rate[j] = min(c.stages[j].top, max(c.stages[j].MinRate, float64(len(c.stages))*t.work[j]/t.window()))
			}
		}
	}
	c.place(c.tail.paced, t)
}

func (c *Controller) summariseTail() {
	s, m := &c.tail, len(c.stages)
	s.valid, s.strained, s.age = true, false, 0
	s.work, s.limit = slices.Grow(s.work[:0], len(c.queue)*m), slices.Grow(s.limit[:0], len(c.queue))
	load := make([]float64, m)
	c.freeNow(s.earliest)
	for i, t := range c.queue {
		for j := range m {
			work := c.left(t, j)
			s.work = append(s.work, work)
			load[j] += work
		}
		t.earliest = c.race(s.earliest, t)
		s.limit = append(s.limit, max(c.reachable(t, c.aim(t)), t.earliest))
		if i == c.planned-1 {
			copy(s.promised, s.earliest)
		}
	}
	c.findTailRates(load)

	// Backwards from the deadlines: the latest start of each cell.
	for j := range s.freeBy {
		s.freeBy[j] = never
	}
	for i := len(c.queue) - 1; i >= c.planned; i-- {
		at := s.limit[i]
		for j := m - 1; j >= 0; j-- {
			at = min(at, s.freeBy[j])
			if work := s.work[i*m+j]; work > 0 {
				at -= work / s.rates[j]
			}
			s.freeBy[j] = at
		}
	}
	for j := range s.freeBy {
		s.freeBy[j] = max(s.freeBy[j], s.promised[j])
	}
	copy(s.paced, s.freeBy)
	copy(s.promised, s.freeBy)
	for _, t := range c.queue[c.planned:] {
		c.paceTailTask(t)
		c.race(s.promised, t)
		c.assess(t, t.earliest)
	}
}

// findTailRates finds the slowest rates, in proportion to the stages' loads,
// at which the whole queue keeps the tail's deadlines. The horizon will spend
// whatever slack they leave, so that must be small beside the horizon's length.
func (c *Controller) findTailRates(load []float64) {
	slow := max(slices.Max(c.tail.limit[c.planned:])-c.now, 1e-9)
	late := c.tailLateness(load, slow)
	fast, early := slow, late
	for tries := 0; early > 0 && tries < 60; tries++ {
		slow, late = fast, early
		fast /= 2
		early = c.tailLateness(load, fast)
	}
	// Regula falsi, in the Illinois form: lateness is nearly linear in the time.
	slack, enough := -early, float64(c.planned)/float64(len(c.queue))/100
	for tries := 0; fast < slow && slack > enough*fast && tries < 30; tries++ {
		seconds := fast + (slow-fast)*(-early-enough*fast/2)/(late-early)
		if !(seconds > fast) {
			seconds = (fast + slow) / 2
		}
		if lateness := c.tailLateness(load, seconds); lateness > 0 {
			slow, late, early = seconds, lateness, early/2
		} else {
			fast, early, slack, late = seconds, lateness, -lateness, late/2
		}
	}
	c.setTailRates(load, fast)
}

// setTailRates has each stage do its load in so many seconds, as far as it can.
func (c *Controller) setTailRates(load []float64, seconds float64) (flatOut bool) {
	flatOut = true
	for j := range c.stages {
		s, rate := &c.stages[j], 0.0
		if load[j] > 0 {
			rate = min(max(load[j]/seconds, s.model.EconomicRate()), s.top)
			flatOut = flatOut && rate == s.top
		}
		c.tail.rates[j] = rate
	}
	return flatOut
}

// tailLateness is the tail's worst lateness at those rates, negative if it has
// slack. At full speed, where nothing more can be done, it is at most 0.
func (c *Controller) tailLateness(load []float64, seconds float64) float64 {
	s, m := &c.tail, len(c.stages)
	flatOut := c.setTailRates(load, seconds)
	free, from := c.freeNow(c.workspace.free), c.workspace.other
	for j := range from {
		from[j] = c.stages[j].freeFrom(c.now)
	}
	worst := -never
	for i, t := range c.queue {
		at := t.arrival
		for j, work := range s.work[i*m:][:m] {
			at = max(at, free[j])
			if work > 0 {
				at = max(at, from[j]) + work/s.rates[j]
			}
			free[j] = at
		}
		if i >= c.planned {
			worst = max(worst, at-s.limit[i])
		}
	}
	if flatOut {
		return min(worst, 0)
	}
	return worst
}
