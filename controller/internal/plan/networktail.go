package plan

import (
	"cmp"
	"slices"

	"github.com/takt-control/takt/controller/internal/shop"
)

// networkTail summarises the tasks beyond the horizon. The whole queue is played
// at one steady rate for each stage, and the horizon is the tasks that leave
// first. Each of their operations then gets the latest finish that lets the
// others, at those rates, meet every deadline that they can.
type networkTail struct {
	horizon    []*shop.Task // by key
	rest       []*shop.Task // the others, by departure; some may have left since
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

func (n *networkMethod) removed(t *shop.Task) {
	n.tail.horizon = shop.DeleteByKey(n.tail.horizon, t)
}

func (n *networkMethod) restored() {
	n.tail.horizon = slices.DeleteFunc(slices.Clone(n.shop.Queue), func(t *shop.Task) bool { return !n.Of(t).InHorizon })
}

func (n *networkMethod) summarise() {
	s, queue := &n.tail, n.shop.Queue
	n.load(queue, true)
	n.setLimits()
	s.earliest = n.clearTimes(&n.fastest)

	ranks := make([]int, len(queue))
	for i := range ranks {
		ranks[i] = i
	}
	slices.SortFunc(ranks, func(a, b int) int { return cmp.Or(cmp.Compare(queue[a].Earliest, queue[b].Earliest), a-b) })
	s.horizon, s.rest, s.horizonDue, s.due = nil, nil, -never, -never
	last, load := -never, make([]float64, len(n.shop.Stages))
	for rank, i := range ranks {
		t := queue[i]
		n.Of(t).InHorizon, s.due = rank < n.Planned, max(s.due, t.Elapsed.Deadline)
		if n.Of(t).InHorizon {
			s.horizon, s.horizonDue = append(s.horizon, t), s.due
		} else {
			s.rest, last = append(s.rest, t), max(last, n.limits[i])
		}
		n.addLoad(load, i)
	}
	slices.SortFunc(s.horizon, shop.ByKey)
	s.hasArrived = slices.ContainsFunc(s.rest, func(t *shop.Task) bool { return t.Arrived })
	if i := ranks[len(ranks)-1]; queue[i].Arrived {
		n.limits[i] = n.limitBacklog(s.earliest, queue[i].Earliest, n.limits[i])
	}

	s.rates = n.playSteadily(load, last, func(t *shop.Task) bool { return !n.Of(t).InHorizon })
	s.steady = n.clearTimes(&n.played)
	n.record(&n.played)
	n.setLatest()
	for _, t := range s.rest {
		n.setSteadyRates(t, s.rates)
		n.monitor.Assess(t, t.Earliest)
	}
	n.measureLag()
}

// addLoad adds a task's work to the load of one machine at each stage.
func (n *networkMethod) addLoad(load []float64, i int) {
	for op := range n.player.Tasks[i].Ahead {
		load[op.Stage] += n.player.Work[n.player.First[i]+op.Index] / float64(n.shop.Stages[op.Stage].Count)
	}
}

// playSteadily returns the slowest steady rates at which the tasks that count
// keep their limits, of which last is the latest. It leaves those rates in
// n.rates, and their schedule in n.played.
func (n *networkMethod) playSteadily(load []float64, last float64, counts func(*shop.Task) bool) []float64 {
	rates := make([]float64, len(load))
	lateness := func() float64 {
		n.rates = n.rates[:0]
		for _, op := range n.player.Ops {
			n.rates = append(n.rates, rates[op.Stage])
		}
		n.play(&n.played, n.rates)
		worst := -never
		for i, t := range n.player.Tasks {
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
func (n *networkMethod) clearTimes(s *shop.Schedule) []float64 {
	ends := slices.Repeat([]float64{n.shop.Now}, len(n.shop.Machines))
	for _, cell := range s.Order {
		ends[s.Cells[cell].Machine] = s.Cells[cell].Finish
	}
	times := make([]float64, len(n.shop.Stages))
	for j, stage := range n.shop.Stages {
		for _, m := range stage.Machines {
			if n.player.Usable(m) {
				times[j] += ends[m.Number]
			}
		}
		times[j] /= float64(n.player.CountUsable(stage))
	}
	return times
}

// setLatest works backwards from the tail's limits through the played sequence.
func (n *networkMethod) setLatest() {
	seq := n.sequence(&n.played)
	latest := slices.Repeat([]float64{never}, len(seq.Work))
	var constraints []shop.Constraint
	duration := func(cell int) float64 { return seq.Cells[cell].Finish - seq.Cells[cell].Start }
	for _, cell := range slices.Backward(seq.Order) {
		if i := seq.TaskOf(cell); !n.Of(seq.Tasks[i]).InHorizon && seq.IsLast(cell) {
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
	for i, t := range n.player.Tasks {
		n.Of(t).latest = latest[seq.First[i]:seq.First[i+1]]
	}
}

func (n *networkMethod) measureLag() {
	s := &n.tail
	s.lag = 0
	for _, t := range s.horizon {
		s.lag = max(s.lag, min(t.Deadline, slices.Max(n.Of(t).latest))-t.Earliest)
	}
}

// refill takes the next tasks of the tail into the horizon. Their latest
// finishes still hold, unless a task has joined that needs more.
func (n *networkMethod) refill(count int) bool {
	s := &n.tail
	for ; count > 0 && len(s.rest) > 0; s.rest = s.rest[1:] {
		if t := s.rest[0]; n.shop.ByID[t.ID] == t {
			if n.Of(t).latest == nil {
				break
			}
			n.promote(t)
			count--
		}
	}
	return count == 0
}

func (n *networkMethod) promote(t *shop.Task) {
	s := &n.tail
	n.Of(t).InHorizon = true
	n.Planned++
	s.horizon, s.horizonDue = shop.InsertByKey(s.horizon, t), max(s.horizonDue, t.Elapsed.Deadline)
}

// pooledPass takes t through the line behind tasks that hold each stage until
// free[j], with the machines of a stage as one that is as fast as all. It updates
// free and returns the departure. That is at full speed if runs is nil, and
// otherwise at their rates, and they keep the times.
func (n *networkMethod) pooledPass(free []float64, t *shop.Task, runs []shop.Run) float64 {
	at, transfer := max(t.Arrival, n.shop.Now), false
	for op := range t.Ahead {
		s, start := n.shop.Stages[op.Stage], at
		if work := n.shop.Left(op); work > 0 {
			if transfer {
				at += s.Transfer
			}
			rate, setup := s.Top(), s.Setup+s.Changeover // whichever task comes before it
			if runs != nil {
				rate = runs[op.Index].Rate
			}
			start = max(at, free[op.Stage]) + setup
			at, transfer = start+work/rate, true
			free[op.Stage] = start - setup + (at-start+setup)/float64(max(s.Up(), 1))
		}
		if runs != nil {
			runs[op.Index].Start, runs[op.Index].Finish = start, at
		}
	}
	return at
}

// goesLast reports whether t would wait behind the whole tail.
func (n *networkMethod) goesLast(t *shop.Task) bool {
	if t.Arrival > n.shop.Now {
		announced := n.shop.Announced.Ops()
		if len(announced) > 0 && announced[len(announced)-1].Entered > t.Arrival {
			return false
		}
	} else if !n.joinsBacklog(t) {
		return false
	}
	return !n.shop.ByDeadline || t.Elapsed.Deadline >= n.tail.due
}

// joinsBacklog reports whether t needs a stage at which much of the queue waits.
func (n *networkMethod) joinsBacklog(t *shop.Task) bool {
	for op := range t.Ahead {
		if op.Work > 0 && 2*n.shop.Waiting(n.shop.Stages[op.Stage]) > n.cfg.Horizon {
			return true
		}
	}
	return false
}

// safeDeparture is a safe estimate of the departure of a task that goes last, if the
// horizon keeps to its plan and the tail then runs at full speed. The estimate
// leaves out blocking, for which it allows a share of the time.
func (n *networkMethod) safeDeparture(earliest float64) float64 {
	return earliest + n.tail.lag + (earliest-n.shop.Now)/summaryRefresh
}

func (n *networkMethod) tailHasRoom(t *shop.Task) bool {
	return n.summary.valid && n.goesLast(t) && n.safeDeparture(n.pooledPass(slices.Clone(n.tail.earliest), t, nil)) <= n.shop.Aim(t)
}

func (n *networkMethod) extend(t *shop.Task, _ bool) bool {
	s := &n.tail
	last := n.goesLast(t)
	if soon := !n.joinsBacklog(t) || n.shop.ByDeadline && t.Elapsed.Deadline < s.horizonDue; !last && soon && t.Arrival <= n.shop.Now {
		if n.Planned >= 2*n.cfg.Horizon {
			return false
		}
		n.promote(t)
		n.NeedsMore = true
		n.Drifted()
		return true
	}
	t.Earliest = n.pooledPass(s.earliest, t, nil)
	n.setSteadyRates(t, s.rates)
	steady := n.pooledPass(s.steady, t, n.Of(t).Runs)
	if !last && !n.placeAmong(t) {
		return false
	}
	aim, atTop := n.shop.Aim(t), true
	for op := range t.Ahead {
		atTop = atTop && (op.Work == 0 || s.rates[op.Stage] == n.shop.Stages[op.Stage].Top())
	}
	if n.safeDeparture(t.Earliest) > aim && (!atTop || n.Deferred > 0) {
		return false
	}
	if !last || steady > aim {
		n.NeedsMore = true
		n.holdTo(t, max(aim, t.Earliest))
	}
	s.rest, s.due = append(s.rest, t), max(s.due, t.Elapsed.Deadline)
	n.monitor.Assess(t, t.Earliest)
	return true
}

// placeAmong estimates the earliest departure of a task that goes before part
// of the tail, from that of the task which it will precede.
func (n *networkMethod) placeAmong(t *shop.Task) bool {
	list := &n.shop.Announced
	if t.Arrival <= n.shop.Now {
		list = &slices.MaxFunc(n.shop.Stages, func(a, b *shop.Stage) int { return len(a.Placed.Ops()) - len(b.Placed.Ops()) }).Placed
	}
	i := list.Search(t.Current())
	if i == len(list.Ops()) {
		return true
	}
	next := list.Ops()[i].Task
	alone := n.pooledPass(slices.Repeat([]float64{-never}, len(n.shop.Stages)), t, nil) - max(t.Arrival, n.shop.Now)
	t.Earliest = min(t.Earliest, max(next.Earliest, t.Arrival)+alone)
	return !n.Of(next).InHorizon
}

// holdTo moves t's times so that it leaves by the given time.
func (n *networkMethod) holdTo(t *shop.Task, limit float64) {
	shift := max(n.Departure(t)-limit, 0)
	for op := range t.Ahead {
		run := n.Run(op)
		run.Start, run.Finish = max(run.Start-shift, t.Arrival), max(run.Finish-shift, t.Arrival)
	}
}
