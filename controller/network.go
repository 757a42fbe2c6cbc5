package controller

import (
	"math"
	"slices"

	"github.com/takt-control/takt/controller/internal/sequence"
	"github.com/takt-control/takt/solver"
)

// networkMethod plans a line whose machines choose their tasks, in three steps:
//
//  1. Predict the sequence, by playing the plant's rule at the last plan's rates.
//  2. Solve the network of that sequence.
//  3. Play the rule at the new rates, since they may change the sequence. The
//     plan stands if every task is still on time, or if full speed from a little
//     later would make it so. Otherwise it is made faster until that holds.
//
// So full speed can always still meet every deadline that it could before.
type networkMethod struct {
	*planner
	order *dispatchOrder
	tail  networkTail

	player             sequence.Player
	line               sequence.Line
	fastest, predicted sequence.Schedule
	played, recovered  sequence.Schedule
	network            networkProblem

	tasks        []*task   // those of line
	aims, limits []float64 // for each: the deadline for the solver, and the latest that a plan may give
	rates, trial []float64 // for each cell
	coming       []*task   // scratch for lineup
}

// speedUps are the shares of the way to full speed that are tried in turn.
var speedUps = [...]float64{0, 0.02, 0.05, 0.12, 0.25, 0.5, 1}

func newNetworkMethod(p *planner, order *dispatchOrder) *networkMethod {
	n := &networkMethod{planner: p, order: order}
	n.line.ByDeadline = p.cfg.Order == EarliestDeadline
	for _, s := range p.plant.stages {
		stage := sequence.Stage{
			First: len(n.line.Machines), Count: len(s.stations), Buffer: sequence.None,
			Transfer: s.Transfer, Setup: s.Setup, Changeover: s.Changeover,
		}
		if s.Buffer != nil {
			stage.Buffer = *s.Buffer
		}
		n.line.Stages = append(n.line.Stages, stage)
		n.line.Machines = append(n.line.Machines, make([]sequence.Machine, stage.Count)...)
	}
	return n
}

func (n *networkMethod) horizon() []*task {
	if n.hasTail() {
		return n.tail.horizon
	}
	return n.plant.queue
}

// usableWindow ends at the earliest deadline of the tasks that came after t,
// unless those could go first.
func (n *networkMethod) usableWindow(t *task) float64 {
	earliest, queue := t.deadline, n.plant.queue
	if !n.line.ByDeadline {
		i, _ := slices.BinarySearchFunc(queue, t, byKey)
		for _, behind := range queue[i:min(len(queue), i+n.cfg.Horizon)] {
			earliest = min(earliest, behind.deadline)
		}
	}
	return earliest - t.arrival
}

func (n *networkMethod) lineup(s *stage) []*task {
	j := s.index
	n.coming = n.coming[:0]
	consider := func(tasks []*task, inHorizon bool) {
		for _, t := range tasks {
			if t != nil && t.inHorizon == inHorizon && t.work[j] > 0 && (t.stage < j || t.stage == j && (t.on == nil || !t.on.located)) {
				n.coming = append(n.coming, t)
			}
		}
	}
	consider(n.horizon(), true)
	if n.hasTail() {
		for _, list := range []taskList{n.order.buffers[j], n.order.entering[j], n.order.announced} {
			consider(list.tasks[:min(len(list.tasks), maxNext)], false)
		}
		for st := range n.plant.stations {
			consider([]*task{st.serving}, false)
		}
	}
	slices.SortFunc(n.coming, func(a, b *task) int {
		if a.start[j] != b.start[j] {
			return int(math.Copysign(1, a.start[j]-b.start[j]))
		}
		return byKey(a, b)
	})
	return n.coming
}

func (n *networkMethod) number(st *station) int {
	if st == nil {
		return sequence.None
	}
	return n.line.Stages[st.stage.index].First + st.index
}

// describe states the plant for a play of the given tasks. With whole, they are
// all that there are; otherwise the rest hold their machines as planned.
func (n *networkMethod) describe(tasks []*task, whole bool) {
	line, now := &n.line, n.plant.now
	line.Now, line.Tasks, line.Work, n.tasks = now, line.Tasks[:0], line.Work[:0], tasks
	for _, s := range n.plant.stages {
		// A stage that has stopped altogether is planned as if it started again now.
		stopped := s.all((*station).DownIndefinitely)
		for _, st := range s.stations {
			m := sequence.Machine{
				Model: &st.Machine, Stage: s.index, FreeSince: st.freeAt, From: st.FreeFrom(now),
				Shunned: st.DownIndefinitely() && !stopped, Used: st.used, Family: st.family,
			}
			if t := st.serving; !whole && t != nil && !t.inHorizon {
				m.From, m.Used, m.Family = st.Finish(m.From, n.plant.left(t, s.index), t.rate[s.index]), true, t.family
			}
			line.Machines[n.number(st)] = m
		}
	}
	for _, t := range tasks {
		state := sequence.Task{
			Deadline: t.elapsed.deadline, Family: t.family, Stage: t.stage, Ready: t.entered,
			Placed: t.placed, Serving: n.number(t.on), Blocks: n.number(t.blocks),
		}
		if t.on != nil {
			state.Ready = t.on.since
		}
		for state.Stage < len(t.work) && t.work[state.Stage] == 0 {
			state.Stage++
		}
		line.Tasks = append(line.Tasks, state)
		for j := range t.work {
			line.Work = append(line.Work, n.plant.left(t, j))
		}
	}
}

func (n *networkMethod) play(dst *sequence.Schedule, rates []float64) {
	n.player.Play(dst, &n.line, sequence.Speed{Rates: rates, FullFrom: never})
}

func (n *networkMethod) playFullSpeed(dst *sequence.Schedule) {
	n.player.Play(dst, &n.line, sequence.Speed{FullFrom: -never})
}

// setLimits plays full speed, and from that sets each task's earliest departure,
// aim and limit. It reports whether some task is short of time.
func (n *networkMethod) setLimits() (short bool) {
	n.playFullSpeed(&n.fastest)
	n.aims, n.limits = n.aims[:0], n.limits[:0]
	for i, t := range n.tasks {
		t.earliest = n.fastest.Departure[i]
		aim, isShort := n.target(t)
		aim = n.reachable(t, aim)
		n.aims, n.limits, short = append(n.aims, aim), append(n.limits, max(aim, t.earliest)), short || isShort
	}
	return short
}

func (n *networkMethod) solve(lookAhead bool) {
	n.describe(n.horizon(), !n.hasTail())
	short := n.setLimits()
	if n.mostlyLate() {
		n.advise(false)
		n.guessRates()
		n.keepRates(n.speedUp(1))
		n.record(&n.fastest)
		return
	}
	n.guessRates()
	n.predict()
	var limited []int
	if !n.hasTail() || !n.tail.hasArrived {
		limited = n.limitLag()
	}
	n.addAdvice(lookAhead)
	n.solved(n.optimize())
	n.keepRates(n.rates)
	if n.failure == "" {
		n.keepPrices()
		for _, op := range limited {
			if n.binds(n.network.planned[op], n.network.Operations[op].Deadline) {
				n.holdBack()
			}
		}
	}

	share := 0.0
	if short {
		share = 1
	}
	n.raise(n.tasks, 0, share)
	n.takeRates()
	n.confirm()
}

// mostlyLate reports whether so many tasks are late at full speed that any slower
// operation would make one of them later, and a solve would be wasted.
func (n *networkMethod) mostlyLate() bool {
	late := 0
	for _, t := range n.tasks {
		if t.earliest > t.lateAfter() {
			late++
		}
	}
	return !n.unlimited && late > max(len(n.tasks)/2, hopelessTasks)
}

// takeRates reads the cells' rates from the tasks.
func (n *networkMethod) takeRates() {
	n.rates = n.rates[:0]
	for _, t := range n.tasks {
		n.rates = append(n.rates, t.rate...)
	}
}

// keepRates gives the tasks the rates of the cells that are ahead of them.
func (n *networkMethod) keepRates(rates []float64) {
	m := len(n.line.Stages)
	for i, t := range n.tasks {
		copy(t.rate[t.stage:], rates[i*m+t.stage:(i+1)*m])
	}
}

// guessRates starts from the last plan. A cell that it did not cover gets the
// rate of the task before it there, or that which spreads its own work over its window.
func (n *networkMethod) guessRates() {
	n.takeRates()
	m := len(n.line.Stages)
	for j, s := range n.plant.stages {
		last := 0.0
		for i, t := range n.tasks {
			switch cell := i*m + j; {
			case n.line.Work[cell] == 0:
				n.rates[cell] = 0
			case n.rates[cell] > 0:
				last = n.rates[cell]
			default:
				n.rates[cell] = min(max(last, totalWork(t)/t.window(), s.EconomicRate()), s.top())
			}
		}
	}
}

// speedUp returns the rates, taken a share of the way to full speed in time.
func (n *networkMethod) speedUp(share float64) []float64 {
	if share == 0 {
		return n.rates
	}
	n.trial = append(n.trial[:0], n.rates...)
	m := len(n.line.Stages)
	for j, s := range n.plant.stages {
		top := s.top()
		for cell := j; cell < len(n.trial); cell += m {
			if rate := n.trial[cell]; n.line.Work[cell] > 0 {
				switch {
				case top == never:
					n.trial[cell] = rate / max(1-share, fallbackShare)
				case share == 1:
					n.trial[cell] = top
				default:
					n.trial[cell] = min(max(1/((1-share)/rate+share/top), rate), top)
				}
			}
		}
	}
	return n.trial
}

// predict builds the network of the sequence that the rates give, or that of
// faster rates if full speed on the first would miss a limit.
func (n *networkMethod) predict() {
	for _, share := range speedUps {
		if share == 1 {
			n.playFullSpeed(&n.predicted)
		} else {
			n.play(&n.predicted, n.speedUp(share))
		}
		n.network.build(sequence.Sequence{Line: &n.line, Schedule: &n.predicted}, n.plant.stages, n.tasks, n.aims)
		if n.network.reaches(n.limits) {
			return
		}
	}
}

// optimize runs the solver and, if its plan passes the check, adopts the rates.
func (n *networkMethod) optimize() (solver.Result, error) {
	network := &n.network
	if len(network.Operations) == 0 {
		return solver.Result{Status: solver.Optimal}, nil
	}
	result, err := n.solver.SolveNetwork(&network.plan, &network.Network)
	if err == nil {
		err = network.check()
	}
	if err != nil {
		return result, err
	}
	for op, cell := range n.predicted.Order {
		n.rates[cell] = network.plan.Rate[op]
	}
	return result, nil
}

func (n *networkMethod) keepPrices() {
	for _, end := range n.network.ends {
		end.task.price = shownPrice(n.network.plan.Price[end.operation])
	}
}

// confirm is step 3. It gives the tasks their final rates, machines and times.
func (n *networkMethod) confirm() {
	for _, share := range speedUps {
		rates := n.speedUp(share)
		n.play(&n.played, rates)
		if n.onTime(&n.played) || share == 1 {
			n.keepRates(rates)
			n.record(&n.played)
			return
		}
		if share == 0 && !n.urgent && n.lastsAWhile() {
			return
		}
	}
}

func (n *networkMethod) onTime(s *sequence.Schedule) bool {
	for i, t := range n.tasks {
		if !(s.Departure[i] <= n.limits[i]+lateShare/2*t.window()) {
			return false
		}
	}
	return true
}

// lastsAWhile reports whether the plan can stand for a time although the played
// sequence is late, since full speed from then on would keep the limits. If so it
// records the plan, and has it made again at that time. Most such plans are
// replaced sooner, at the next arrival.
func (n *networkMethod) lastsAWhile() bool {
	now, m := n.plant.now, len(n.line.Stages)
	partAt, window := never, never
	for op, cell := range n.predicted.Order {
		t, played, solved := n.tasks[cell/m], &n.played.Cells[cell], n.network.start[op]
		if !t.sameTime(played.Start, solved) {
			partAt = min(partAt, played.Start-played.Setup, solved-n.predicted.Cells[cell].Setup)
			window = min(window, t.window())
		}
	}
	for _, share := range [...]float64{reviewShare, leastReviewShare} {
		until := max(partAt, now+share*window)
		n.player.Play(&n.recovered, &n.line, sequence.Speed{Rates: n.rates, FullFrom: until})
		if !n.onTime(&n.recovered) {
			continue
		}
		// Until then the plant will do as played, and after that as solved, or near it.
		n.network.copyTimes(&n.predicted)
		for _, cell := range n.played.Order {
			if played := n.played.Cells[cell]; played.Start-played.Setup < until {
				played.Finish = min(played.Finish, n.limits[cell/m])
				n.predicted.Cells[cell] = played
			}
		}
		n.record(&n.predicted)
		n.reviewBy(until)
		return true
	}
	return false
}

// record gives the tasks the machines and times of a schedule.
func (n *networkMethod) record(s *sequence.Schedule) {
	m := len(n.line.Stages)
	for i, t := range n.tasks {
		at := max(t.entered, n.plant.now)
		for j := t.stage; j < m; j++ {
			if n.line.Work[i*m+j] == 0 {
				t.start[j], t.finish[j] = at, at
				continue
			}
			cell := &s.Cells[i*m+j]
			at = cell.Finish
			t.finish[j], t.machine[j] = at, uint8(cell.Machine-n.line.Stages[j].First)
			if j > t.stage || t.on == nil {
				t.start[j] = cell.Start
			}
		}
	}
}

func (n *networkMethod) admit(t *task) string {
	if _, stopped := n.plant.indefiniteStop(t); stopped == "" && n.tailHasRoom(t) {
		return ""
	}
	queue := n.plant.queue
	n.describe(queue, true)
	n.playFullSpeed(&n.fastest)
	n.describe(append(slices.Clip(queue), t), true)
	n.playFullSpeed(&n.played)
	t.earliest = n.played.Departure[len(queue)]
	if reason := n.objection(t); reason != "" {
		return reason
	}
	for i, accepted := range queue {
		if reason := n.harm(accepted, n.fastest.Departure[i], n.played.Departure[i]); reason != "" {
			return reason
		}
	}
	return ""
}
