package plan

import (
	"cmp"
	"slices"

	"github.com/takt-control/takt/controller/internal/shop"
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
	*Planner
	tail networkTail

	player             *shop.Player
	fastest, predicted shop.Schedule
	played, recovered  shop.Schedule
	network            networkProblem

	aims, limits []float64 // for each task: the deadline for the solver, and the latest that a plan may give
	rates, trial []float64 // for each cell
}

// speedUps are the shares of the way to full speed that are tried in turn.
var speedUps = [...]float64{0, 0.02, 0.05, 0.12, 0.25, 0.5, 1}

func (n *networkMethod) horizon() []*shop.Task {
	if n.hasTail() {
		return n.tail.horizon
	}
	return n.shop.Queue
}

// usableWindow ends at the earliest deadline of the tasks that came after t,
// unless those could go first.
func (n *networkMethod) usableWindow(t *shop.Task) float64 {
	earliest, queue := t.Deadline, n.shop.Queue
	if !n.shop.ByDeadline {
		i, _ := slices.BinarySearchFunc(queue, t, shop.ByKey)
		for _, behind := range queue[i:min(len(queue), i+n.cfg.Horizon)] {
			earliest = min(earliest, behind.Deadline)
		}
	}
	return earliest - t.Arrival
}

func (n *networkMethod) lineUp(lineups [][]*shop.Op) {
	consider := func(t *shop.Task) {
		for op := range t.Ahead {
			if op.Work > 0 && (op.On == nil || !op.On.Located) {
				lineups[op.Stage] = append(lineups[op.Stage], op)
			}
		}
	}
	for _, t := range n.horizon() {
		consider(t)
	}
	for _, t := range n.nextInTail() {
		consider(t)
	}
	for _, lineup := range lineups {
		slices.SortFunc(lineup, func(a, b *shop.Op) int {
			if order := cmp.Compare(n.Run(a).Start, n.Run(b).Start); order != 0 {
				return order
			}
			return shop.ByKey(a.Task, b.Task)
		})
	}
}

// nextInTail returns the tasks of the tail that are on a machine, or soonest to
// reach one: the tail works beside the horizon.
func (n *networkMethod) nextInTail() (tasks []*shop.Task) {
	if !n.hasTail() {
		return nil
	}
	take := func(ops ...*shop.Op) {
		for _, op := range ops[:min(len(ops), MaxNext)] {
			if op != nil && !n.Of(op.Task).InHorizon {
				tasks = append(tasks, op.Task)
			}
		}
	}
	take(n.shop.Announced.Ops()...)
	for _, s := range n.shop.Stages {
		take(s.Placed.Ops()...)
		take(s.Entering.Ops()...)
	}
	for _, m := range n.shop.Machines {
		take(m.Serving)
	}
	return tasks
}

// load readies the player for the given tasks. With whole, they are all that
// there are; otherwise the rest hold their machines as planned.
func (n *networkMethod) load(tasks []*shop.Task, whole bool) {
	n.player.Load(tasks, func(m *shop.Machine, from float64) (float64, bool) {
		if whole || n.Of(m.Serving.Task).InHorizon {
			return 0, false
		}
		return m.Finish(from, n.shop.Left(m.Serving), n.Run(m.Serving).Rate), true
	})
}

func (n *networkMethod) play(dst *shop.Schedule, rates []float64) { n.player.Play(dst, rates, never) }

func (n *networkMethod) playFullSpeed(dst *shop.Schedule) { n.player.Play(dst, nil, -never) }

func (n *networkMethod) sequence(s *shop.Schedule) shop.Sequence {
	return shop.Sequence{Player: n.player, Schedule: s}
}

// setLimits plays full speed, and from that sets each task's earliest departure,
// aim and limit. It reports whether some task is short of time.
func (n *networkMethod) setLimits() (short bool) {
	n.playFullSpeed(&n.fastest)
	n.aims, n.limits = n.aims[:0], n.limits[:0]
	for i, t := range n.player.Tasks {
		t.Earliest = n.fastest.Departure[i]
		aim, isShort := n.target(t)
		n.aims, n.limits, short = append(n.aims, aim), append(n.limits, max(aim, t.Earliest)), short || isShort
	}
	return short
}

func (n *networkMethod) solve(lookAhead bool) {
	n.load(n.horizon(), !n.hasTail())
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
	if n.Failure == "" {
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
	n.raise(n.player.Tasks, 0, share)
	n.takeRates()
	n.confirm()
	n.raise(n.nextInTail(), 0, 0)
}

// mostlyLate reports whether so many tasks are late at full speed that any slower
// operation would make one of them later, and a solve would be wasted.
func (n *networkMethod) mostlyLate() bool {
	late := 0
	for _, t := range n.player.Tasks {
		if t.Earliest > t.LateAfter() {
			late++
		}
	}
	return !n.unlimited && late > max(len(n.player.Tasks)/2, hopelessTasks)
}

// takeRates reads the cells' rates from the plan.
func (n *networkMethod) takeRates() {
	n.rates = n.rates[:0]
	for _, op := range n.player.Ops {
		n.rates = append(n.rates, n.Run(op).Rate)
	}
}

// keepRates gives the plan the rates of the cells.
func (n *networkMethod) keepRates(rates []float64) {
	for cell, op := range n.player.Ops {
		n.Run(op).Rate = rates[cell]
	}
}

// guessRates starts from the last plan. A cell that it did not cover gets the
// rate of the task before it there, or that which spreads its own work over its window.
func (n *networkMethod) guessRates() {
	n.takeRates()
	last := n.perStage
	clear(last)
	for cell, op := range n.player.Ops {
		switch s := n.shop.Stages[op.Stage]; {
		case n.player.Work[cell] == 0:
			n.rates[cell] = 0
		case n.rates[cell] > 0:
			last[op.Stage] = n.rates[cell]
		default:
			n.rates[cell] = min(max(last[op.Stage], op.Task.Work()/op.Task.Window(), s.EconomicRate()), s.Top())
		}
	}
}

// speedUp returns the rates, taken a share of the way to full speed in time.
func (n *networkMethod) speedUp(share float64) []float64 {
	if share == 0 {
		return n.rates
	}
	n.trial = append(n.trial[:0], n.rates...)
	for cell, rate := range n.rates {
		switch top := n.shop.Stages[n.player.Ops[cell].Stage].Top(); {
		case n.player.Work[cell] == 0:
		case top == never:
			n.trial[cell] = rate / max(1-share, fallbackShare)
		case share == 1:
			n.trial[cell] = top
		default:
			n.trial[cell] = min(max(1/((1-share)/rate+share/top), rate), top)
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
		n.build()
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
	result, err := n.Solver.SolveNetwork(&network.plan, &network.Network)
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
		n.Of(end.task).Price = shownPrice(n.network.plan.Price[end.operation])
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
		if share == 0 && !n.Urgent && n.holdsUntilReview() {
			return
		}
	}
}

func (n *networkMethod) onTime(s *shop.Schedule) bool {
	for i, t := range n.player.Tasks {
		if !(s.Departure[i] <= n.limits[i]+shop.LateShare/2*t.Window()) {
			return false
		}
	}
	return true
}

// holdsUntilReview reports whether the plan can stand for a time although the played
// sequence is late, since full speed from then on would keep the limits. If so it
// records the plan, and has it made again at that time. Most such plans are
// replaced sooner, at the next arrival.
func (n *networkMethod) holdsUntilReview() bool {
	now := n.shop.Now
	partAt, window := never, never
	for op, cell := range n.predicted.Order {
		t, played, solved := n.player.Ops[cell].Task, &n.played.Cells[cell], n.network.start[op]
		if !t.SameTime(played.Start, solved) {
			partAt = min(partAt, played.Start-played.Setup, solved-n.predicted.Cells[cell].Setup)
			window = min(window, t.Window())
		}
	}
	for _, share := range [...]float64{reviewShare, leastReviewShare} {
		until := max(partAt, now+share*window)
		n.player.Play(&n.recovered, n.rates, until)
		if !n.onTime(&n.recovered) {
			continue
		}
		// Until then the plant will do as played, and after that as solved, or near it.
		n.network.copyTimes(&n.predicted)
		for _, cell := range n.played.Order {
			if played := n.played.Cells[cell]; played.Start-played.Setup < until {
				played.Finish = min(played.Finish, n.limits[n.player.TaskOf(cell)])
				n.predicted.Cells[cell] = played
			}
		}
		n.record(&n.predicted)
		n.ReviewBy(until)
		return true
	}
	return false
}

// record gives the plan the machines and times of a schedule.
func (n *networkMethod) record(s *shop.Schedule) {
	for i, t := range n.player.Tasks {
		at := max(t.Current().Entered, n.shop.Now)
		for op := range t.Ahead {
			index, run := n.player.First[i]+op.Index, n.Run(op)
			if n.player.Work[index] == 0 {
				run.Start, run.Finish = at, at
				continue
			}
			cell := &s.Cells[index]
			at = cell.Finish
			run.Finish, run.Machine = at, n.shop.Machines[cell.Machine].Index
			if op.On == nil {
				run.Start = cell.Start
			}
		}
	}
}

func (n *networkMethod) admit(t *shop.Task) string {
	if _, stopped := n.shop.IndefiniteStop(t); stopped == "" && n.tailHasRoom(t) {
		return ""
	}
	queue := n.shop.Queue
	n.load(queue, true)
	n.playFullSpeed(&n.fastest)
	n.load(append(slices.Clip(queue), t), true)
	n.playFullSpeed(&n.played)
	t.Earliest = n.played.Departure[len(queue)]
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
