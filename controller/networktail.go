package controller

import (
	"cmp"
	"slices"

	"github.com/takt-control/takt/controller/internal/sequence"
)

// networkTail summarises the tasks beyond the horizon. The whole queue is played
// at one steady rate for each stage, and the horizon is the tasks that leave
// first. Each of their operations then gets the latest finish that lets the
// others, at those rates, meet every deadline that they can.
type networkTail struct {
	horizon    []*task // by key
	rest       []*task // the others, by departure; some may have left since
	rates      []float64
	hasArrived bool // some task of rest had, when the summary was made

	// When each stage's machines are through with the last task, on average: at
	// the steady rates, and at full speed.
	steady, earliest []float64
	// lag is how far the horizon may fall behind full speed.
	lag float64
	// The latest deadlines in the horizon, and of all.
	horizonDue, due float64
}

func (n *networkMethod) removed(t *task) {
	n.tail.horizon = deleteSorted(n.tail.horizon, t, byKey)
}

func (n *networkMethod) restored() {
	n.tail.horizon = slices.DeleteFunc(slices.Clone(n.plant.queue), func(t *task) bool { return !t.inHorizon })
}

func (n *networkMethod) summarise() {
	s, queue, m := &n.tail, n.plant.queue, len(n.line.Stages)
	n.describe(queue, true)
	n.setLimits()
	s.earliest = n.clearTimes(&n.fastest)

	ranks := make([]int, len(queue))
	for i := range ranks {
		ranks[i] = i
	}
	slices.SortFunc(ranks, func(a, b int) int { return cmp.Or(cmp.Compare(queue[a].earliest, queue[b].earliest), a-b) })
	s.horizon, s.rest, s.horizonDue, s.due = nil, nil, -never, -never
	last, load := -never, make([]float64, m)
	for rank, i := range ranks {
		t := queue[i]
		t.inHorizon, s.due = rank < n.planned, max(s.due, t.elapsed.deadline)
		if t.inHorizon {
			s.horizon, s.horizonDue = append(s.horizon, t), s.due
		} else {
			s.rest, last = append(s.rest, t), max(last, n.limits[i])
		}
		n.addLoad(load, i)
	}
	slices.SortFunc(s.horizon, byKey)
	s.hasArrived = slices.ContainsFunc(s.rest, func(t *task) bool { return t.arrived })
	if i := ranks[len(ranks)-1]; queue[i].arrived {
		n.limits[i] = n.limitBacklog(s.earliest, queue[i].earliest, n.limits[i])
	}

	s.rates = n.playSteadily(load, last, func(t *task) bool { return !t.inHorizon })
	s.steady = n.clearTimes(&n.played)
	n.record(&n.played)
	n.setLatest()
	for _, t := range s.rest {
		n.setSteadyRates(t, s.rates)
		n.assess(t, t.earliest)
	}
	n.measureLag()
}

// addLoad adds a task's work to the load of one machine at each stage.
func (n *networkMethod) addLoad(load []float64, i int) {
	for j, work := range n.line.Work[i*len(load):][:len(load)] {
		load[j] += work / float64(n.line.Stages[j].Count)
	}
}

// playSteadily returns the slowest steady rates at which the tasks that count
// keep their limits, of which last is the latest. It leaves those rates in
// n.rates, and their schedule in n.played.
func (n *networkMethod) playSteadily(load []float64, last float64, counts func(*task) bool) []float64 {
	rates := make([]float64, len(load))
	lateness := func() float64 {
		n.rates = n.rates[:0]
		for range n.tasks {
			n.rates = append(n.rates, rates...)
		}
		n.play(&n.played, n.rates)
		worst := -never
		for i, t := range n.tasks {
			if counts(t) {
				worst = max(worst, n.played.Departure[i]-n.limits[i])
			}
		}
		return worst
	}
	n.findSteadyRates(rates, load, last, lateness)
	lateness()
	return rates
}

// clearTimes returns when each stage's machines finish a schedule, on average.
func (n *networkMethod) clearTimes(s *sequence.Schedule) []float64 {
	ends := slices.Repeat([]float64{n.plant.now}, len(n.line.Machines))
	for _, cell := range s.Order {
		ends[s.Cells[cell].Machine] = s.Cells[cell].Finish
	}
	times := make([]float64, len(n.line.Stages))
	for j, stage := range n.line.Stages {
		usable := 0.0
		for k := stage.First; k < stage.First+stage.Count; k++ {
			if !n.line.Machines[k].Shunned {
				times[j] += ends[k]
				usable++
			}
		}
		times[j] /= usable
	}
	return times
}

// setLatest works backwards from the tail's limits through the played sequence.
func (n *networkMethod) setLatest() {
	seq, m := sequence.Sequence{Line: &n.line, Schedule: &n.played}, len(n.line.Stages)
	latest := slices.Repeat([]float64{never}, len(seq.Work))
	var constraints []sequence.Constraint
	duration := func(cell int) float64 { return seq.Cells[cell].Finish - seq.Cells[cell].Start }
	for _, cell := range slices.Backward(seq.Order) {
		if i := cell / m; !n.tasks[i].inHorizon && seq.IsLast(cell) {
			latest[cell] = min(latest[cell], max(n.limits[i], seq.Departure[i]))
		}
		start := latest[cell] - duration(cell)
		constraints = seq.Before(constraints[:0], cell)
		for _, c := range constraints {
			finish := start - c.Lag
			if c.FromStart {
				finish += duration(c.Cell)
			}
			latest[c.Cell] = min(latest[c.Cell], finish)
		}
	}
	for i, t := range n.tasks {
		t.latest = latest[i*m:][:m]
	}
}

func (n *networkMethod) measureLag() {
	s := &n.tail
	s.lag = 0
	for _, t := range s.horizon {
		s.lag = max(s.lag, min(t.deadline, slices.Max(t.latest))-t.earliest)
	}
}

// refill takes the next tasks of the tail into the horizon. Their latest
// finishes still hold, unless a task has joined that needs more.
func (n *networkMethod) refill(count int) bool {
	s := &n.tail
	for ; count > 0 && len(s.rest) > 0 && s.rest[0].latest != nil; s.rest = s.rest[1:] {
		if t := s.rest[0]; n.plant.byID[t.id] == t {
			n.promote(t)
			count--
		}
	}
	return count == 0
}

func (n *networkMethod) promote(t *task) {
	s := &n.tail
	n.addToHorizon(t)
	s.horizon, s.horizonDue = insertSorted(s.horizon, t, byKey), max(s.horizonDue, t.elapsed.deadline)
}

// pooledPass takes t through the line behind tasks that hold each stage until
// free[j], with the machines of a stage as one that is as fast as all. It updates
// free and returns the departure. With record, t keeps the times.
func (n *networkMethod) pooledPass(free []float64, t *task, rates []float64, record bool) float64 {
	at, transfer := max(t.arrival, n.plant.now), false
	for j, s := range n.plant.stages {
		start := at
		if work := n.plant.left(t, j); work > 0 {
			if transfer {
				at += s.Transfer
			}
			rate, setup := s.top(), s.Setup+s.Changeover
			if rates != nil {
				rate = rates[j]
			}
			start = max(at, free[j]) + setup
			at, transfer = start+work/rate, true
			free[j] = start - setup + (at-start+setup)/float64(max(s.countUp(), 1))
		}
		if record {
			t.start[j], t.finish[j] = start, at
		}
	}
	return at
}

// goesLast reports whether t would wait behind the whole tail.
func (n *networkMethod) goesLast(t *task) bool {
	if t.arrival > n.plant.now {
		announced := n.order.announced.tasks
		if len(announced) > 0 && announced[len(announced)-1].arrival > t.arrival {
			return false
		}
	} else if !n.joinsBacklog(t) {
		return false
	}
	return !n.line.ByDeadline || t.elapsed.deadline >= n.tail.due
}

// joinsBacklog reports whether t needs a stage at which much of the queue waits.
func (n *networkMethod) joinsBacklog(t *task) bool {
	for j, work := range t.work {
		if work > 0 && 2*n.order.waiting(j) > n.cfg.Horizon {
			return true
		}
	}
	return false
}

// rushed is a safe estimate of the departure of a task that goes last, if the
// horizon keeps to its plan and the tail then runs at full speed. The estimate
// leaves out blocking, for which it allows a share of the time.
func (n *networkMethod) rushed(earliest float64) float64 {
	return earliest + n.tail.lag + (earliest-n.plant.now)/summaryRefresh
}

func (n *networkMethod) tailHasRoom(t *task) bool {
	return n.summary.valid && n.goesLast(t) && n.rushed(n.pooledPass(slices.Clone(n.tail.earliest), t, nil, false)) <= n.plant.aim(t)
}

func (n *networkMethod) extend(t *task, _ bool) bool {
	s := &n.tail
	last := n.goesLast(t)
	if soon := !n.joinsBacklog(t) || n.line.ByDeadline && t.elapsed.deadline < s.horizonDue; !last && soon && t.arrival <= n.plant.now {
		if n.planned >= 2*n.cfg.Horizon {
			return false
		}
		n.promote(t)
		n.strain()
		n.drifted()
		return true
	}
	t.earliest = n.pooledPass(s.earliest, t, nil, false)
	n.setSteadyRates(t, s.rates)
	steady := n.pooledPass(s.steady, t, t.rate, true)
	if !last && !n.placeAmong(t) {
		return false
	}
	aim, atTop := n.plant.aim(t), true
	for j, stage := range n.plant.stages {
		atTop = atTop && (t.work[j] == 0 || s.rates[j] == stage.top())
	}
	if n.rushed(t.earliest) > aim && (!atTop || n.summary.eased > 0) {
		return false
	}
	if !last || steady > aim {
		n.strain()
		n.holdTo(t, max(aim, t.earliest))
	}
	s.rest, s.due = append(s.rest, t), max(s.due, t.elapsed.deadline)
	n.assess(t, t.earliest)
	return true
}

// placeAmong estimates the earliest departure of a task that goes before part
// of the tail, from that of the task which it will precede.
func (n *networkMethod) placeAmong(t *task) bool {
	list := n.order.announced
	if t.arrival <= n.plant.now {
		list = slices.MaxFunc(n.order.buffers, func(a, b taskList) int { return len(a.tasks) - len(b.tasks) })
	}
	i, _ := slices.BinarySearchFunc(list.tasks, t, list.compare)
	if i == len(list.tasks) {
		return true
	}
	alone := n.pooledPass(slices.Repeat([]float64{-never}, len(t.work)), t, nil, false) - max(t.arrival, n.plant.now)
	t.earliest = min(t.earliest, max(list.tasks[i].earliest, t.arrival)+alone)
	return !list.tasks[i].inHorizon
}

// holdTo moves t's times so that it leaves by the given time.
func (n *networkMethod) holdTo(t *task, limit float64) {
	shift := max(t.departure()-limit, 0)
	for j := range t.start {
		t.start[j] = max(t.start[j]-shift, t.arrival)
		t.finish[j] = max(t.finish[j]-shift, t.arrival)
	}
}
