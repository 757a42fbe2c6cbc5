package controller

import (
	"slices"
	"sort"
)

const (
	// lateShare is how far past its deadline a task may be, as a share of its
	// window, and still count as on time.
	lateShare = 1e-6
	// sameShare is the share of a window within which two times are the same.
	sameShare = 1e-7
)

type task struct {
	id       string
	key      uint64 // the solver's name for it
	digest   uint64
	arrival  float64
	deadline float64
	work     []float64 // as declared
	first    Answer

	stage   int     // where it is
	entered float64 // when it came there
	arrived bool    // false while it is only announced

	// The plan; at the stages behind the task, what happened.
	start, finish, rate []float64
	earliest            float64 // its departure with every stage at full speed
	price               float64

	risk             string
	warned, saidLate bool
}

func newTask(stages int) *task {
	cells := make([]float64, 4*stages)
	return &task{work: cells[:stages], start: cells[stages : 2*stages], finish: cells[2*stages : 3*stages], rate: cells[3*stages:]}
}

// window is the time that the task was given, or its planned passage where
// the deadline had passed on arrival. Tolerances are shares of it.
func (t *task) window() float64 {
	if t.deadline > t.arrival {
		return t.deadline - t.arrival
	}
	return max(t.earliest-t.arrival, t.arrival-t.deadline, 1e-9)
}

// lateAfter is the last departure that counts as on time.
func (t *task) lateAfter() float64 { return t.deadline + lateShare*t.window() }

func (t *task) departure() float64 { return t.finish[len(t.finish)-1] }

// head is the index of the first task that has yet to leave stage j.
func (c *Controller) head(j int) int {
	return sort.Search(len(c.queue), func(i int) bool { return c.queue[i].stage <= j })
}

// firstAnnounced is the index of the first task that has not arrived.
func (c *Controller) firstAnnounced() int {
	return sort.Search(len(c.queue), func(i int) bool { return !c.queue[i].arrived })
}

// earliestDeadline looks no further than the horizon.
func (c *Controller) earliestDeadline() float64 {
	earliest := never
	for _, t := range c.queue[:min(len(c.queue), c.cfg.Horizon)] {
		earliest = min(earliest, t.deadline)
	}
	return earliest
}

// placeFor is the index at which a task that arrives at the given time joins:
// in order of arrival, but behind every task that is known to have begun.
func (c *Controller) placeFor(arrival float64) int {
	begun := c.head(0)
	if s := &c.stages[0]; s.serving != nil && (s.reported || c.cfg.Feedback == NoFeedback) {
		begun++
	}
	i := len(c.queue)
	for i > begun && c.queue[i-1].arrival > arrival {
		i--
	}
	return i
}

func (c *Controller) insert(i int, t *task) {
	if i == c.head(0) {
		c.stages[0].service = service{}
	}
	c.queue = slices.Insert(c.queue, i, t)
	if i < len(c.queue)-1 || !c.extendTail(t) {
		c.tail.valid, c.stale = false, true
	}
}

// remove takes the task at index i out of the queue.
func (c *Controller) remove(i int) {
	if i == 0 {
		c.queue[0] = nil
		c.queue = c.queue[1:]
	} else {
		c.queue = slices.Delete(c.queue, i, i+1)
	}
	if i < c.planned {
		c.planned--
	}
}

// forget drops the task at index i, but for its id and first answer.
func (c *Controller) forget(i int) {
	t := c.queue[i]
	c.remove(i)
	c.setRisk(t, "")
	delete(c.byID, t.id)
	c.past.add(t.id, pastTask{t.digest, t.first}, c.cfg.RememberedIDs)
}
