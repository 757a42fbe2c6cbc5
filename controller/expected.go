package controller

import (
	"math"
	"slices"

	"github.com/takt-control/takt/solver"
)

const (
	// Cost is convex, so too little expected work costs more than too much.
	baseInflation = 1.1
	// allowance is how much dearer than plain re-solving the ledger lets the
	// line become, should arrivals stop at the worst moment.
	allowance = 0.012
	// firstLead is when the first expected task arrives, in bins from now.
	firstLead = 0.75
	// Expected work below this share of the queue's is not worth solving for.
	negligibleShare = 0.02
)

// lookAhead adds what the forecast expects, and the reserve, to the problem.
func (c *Controller) lookAhead() {
	f := &c.forecast
	if f.window == 0 {
		return
	}
	f.advance(c.now)
	if !c.cfg.Forecast || c.planned < len(c.queue) || f.at-f.began < f.binLength()/2 {
		c.setFloors(0, never)
		return
	}
	inflation, headroom := c.reserve()
	account := f.account(allowance * max(c.cfg.Reserve*c.cfg.Reserve, 1))
	clearIn := c.keepHeadroom(headroom, account)
	trust := 0.0
	if c.expectWork(baseInflation + inflation) {
		c.setFloors(1, clearIn)
		trust = account.affordable(2 * f.binLength())
	}
	c.setFloors(trust, clearIn)
	if trust > 0 {
		c.addExpectedTasks(trust)
	}
	// Look again if nothing comes, but less and less often.
	if arrived := c.firstAnnounced(); arrived > 0 && (trust > 0 || clearIn < never) {
		busyFor, quietFor := c.queue[0].earliest-c.now, c.now-c.queue[arrived-1].arrival
		c.reviewAt = min(c.reviewAt, c.now+max(f.binLength()/2, busyFor/4, quietFor/8))
	}
}

// expectWork fills workspace.expected with the work of each coming bin, and
// reports whether it is enough to matter.
func (c *Controller) expectWork(inflation float64) (matters bool) {
	f, m := &c.forecast, len(c.stages)
	age := (f.at - f.began) / f.binLength()
	for j := range f.stages {
		flows, total := f.flows(j), 0.0
		for lead := range leadBins {
			// A stream that has only just begun may as soon end.
			lasts := age / (age + float64(lead) + firstLead)
			work := f.mix.predict(lead, flows) * f.binLength() * inflation * lasts * lasts
			if !(work >= minWork && work <= maxWork) {
				work = 0
			}
			c.workspace.expected[lead*m+j], total = work, total+work
		}
		matters = matters || total > negligibleShare*f.stages[j].ledger.backlog()
	}
	return matters
}

// setFloors tells each ledger the rate that a share of the expected work, and
// clearing the queue in so many seconds, call for.
func (c *Controller) setFloors(trust, clearIn float64) {
	f, m := &c.forecast, len(c.stages)
	for j := range f.stages {
		l := &f.stages[j].ledger
		work := l.backlog()
		l.floor = work / clearIn
		for lead := 0; trust > 0 && lead < leadBins; lead++ {
			work += trust * c.workspace.expected[lead*m+j]
			l.floor = max(l.floor, work/((float64(lead)+firstLead)*f.binLength()+f.window))
		}
	}
}

// addExpectedTasks adds one task for each coming bin, in order of arrival.
func (c *Controller) addExpectedTasks(trust float64) {
	f, w, m := &c.forecast, &c.workspace, len(c.stages)
	// A bin's work moves down the line as one piece, where the real tasks would
	// overlap, so it gets longer to pass. The first stage is then hurried by
	// at most half a bin more than the ledger allows for, and the others by less.
	window := f.window + max(float64(m)-1.5, 0)*f.binLength()
	announced, amongReal := c.firstAnnounced(), false
	for lead, place := 0, announced; lead < leadBins; lead, place = lead+1, place+1 {
		row := solver.Task{Key: math.MaxUint64 - uint64(lead), Work: w.expected[lead*m:][:m]}
		row.Arrival = c.now + (float64(lead)+firstLead)*f.binLength()
		row.Deadline = row.Arrival + window
		for j := range row.Work {
			row.Work[j] *= trust * c.stages[j].pace.mean()
		}
		for place < len(w.owners) && w.problem.Tasks[place].Arrival <= row.Arrival {
			place++
		}
		amongReal = amongReal || place < len(w.owners)
		w.problem.Tasks, w.owners = slices.Insert(w.problem.Tasks, place, row), slices.Insert(w.owners, place, nil)
	}
	if amongReal && w.lastUnreachable(announced) >= 0 {
		w.dropExpectedTasks() // they must not cost a real task its deadline
	} else if c.unlimited {
		w.easeExpectedTasks(f.binLength())
	}
}

func (w *workspace) dropExpectedTasks() {
	kept := 0
	for i, t := range w.owners {
		if t != nil {
			w.problem.Tasks[kept], w.owners[kept] = w.problem.Tasks[i], t
			kept++
		}
	}
	w.problem.Tasks, w.owners = w.problem.Tasks[:kept], w.owners[:kept]
}

// easeExpectedTasks leaves each some slack, so that none needs an infinite rate.
func (w *workspace) easeExpectedTasks(slack float64) {
	free, tops := w.startPass(w.other), w.topRates()
	for i := range w.problem.Tasks {
		row := &w.problem.Tasks[i]
		if earliest := w.pass(free, row, tops); w.owners[i] == nil {
			row.Deadline = max(row.Deadline, earliest+slack)
		}
	}
}
