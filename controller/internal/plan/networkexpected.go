package plan

import (
	"math"
	"slices"

	"github.com/takt-control/takt/controller/internal/forecast"
	"github.com/takt-control/takt/controller/internal/shop"
	"github.com/takt-control/takt/solver"
)

// addAdvice adds what the forecast expects to the network.
func (n *networkMethod) addAdvice(lookAhead bool) {
	advice := n.advise(lookAhead)
	if advice.Trust == 0 {
		return
	}
	n.addExpectedWork(&advice)
	now, busyFor, quietFor := n.shop.Now, never, never
	for _, t := range n.player.Tasks {
		if t.Arrived {
			busyFor, quietFor = min(busyFor, t.Earliest-now), min(quietFor, now-t.Arrival)
		}
	}
	n.ReviewBy(now + advice.ReviewIn(busyFor, quietFor))
}

// addExpectedWork puts each coming bin's work behind the tasks that have
// arrived, so that it can only make them earlier. A bin is spread over the
// machines of a stage, and moves on when all have done their parts:
//
//	machine 1:  real ─ real ─ bin 0 ┬ bin 1 ┬ …
//	machine 2:  real ──────── bin 0 ┤ bin 1 ┤ …
//	next stage: real ─ real ─────── bin 0 ─ bin 1 …
func (n *networkMethod) addExpectedWork(advice *forecast.Advice) {
	network, m := &n.network, len(n.shop.Stages)
	seq := n.sequence(&n.predicted)
	lastCell, overhead := n.lastCells(), n.overheads()
	lastPart := slices.Repeat([]int{shop.None}, len(lastCell))
	window, key := batchWindow(advice, m), uint64(math.MaxUint64)
	firstExpected := len(network.Operations)
	var parts, before []int
	for lead := range forecast.Leads {
		arrival := n.shop.Now + advice.ArrivesIn(lead)
		parts = parts[:0]
		for j, s := range n.shop.Stages {
			work := advice.Work[lead*m+j] * advice.Trust * s.Ratio.Mean()
			if work == 0 {
				continue
			}
			before, parts = parts, before[:0]
			if len(before) > 1 && s.Count > 1 { // one operation with no work saves joining all to all
				network.Operations = append(network.Operations, solver.Operation{Key: key - uint64(lead*1024+512+j), Release: arrival, Deadline: never})
				for _, op := range before {
					network.follow(op, 0, false)
				}
				before = append(before[:0], len(network.Operations)-1)
			}
			work *= float64(s.Count) / float64(n.player.CountUsable(s))
			setup := work * overhead[j]
			for _, machine := range s.Machines {
				k := machine.Number
				if !n.player.Usable(machine) {
					continue
				}
				network.Operations = append(network.Operations, solver.Operation{
					Key: key - uint64(lead*1024+k), Stage: network.stageOf[k], Work: work,
					Release: max(arrival, n.player.From[k]) + setup, Deadline: never,
				})
				if lastPart[k] != shop.None {
					network.follow(lastPart[k], setup, false)
				} else {
					network.constraints = seq.AfterLeaving(network.constraints[:0], lastCell[k], setup)
					network.constrain(network.constraints)
				}
				for _, op := range before {
					network.follow(op, s.Transfer+setup, false)
				}
				lastPart[k] = len(network.Operations) - 1
				parts = append(parts, lastPart[k])
			}
		}
		for _, op := range parts {
			network.Operations[op].Deadline = arrival + window
		}
	}
	if n.unlimited { // none may need an infinite rate
		for op, earliest := range network.atFullSpeed()[firstExpected:] {
			operation := &network.Operations[firstExpected+op]
			operation.Deadline = max(operation.Deadline, earliest+advice.Bin)
		}
	}
}

// lastCells returns each machine's last cell of a task that has arrived.
func (n *networkMethod) lastCells() []int {
	last := slices.Repeat([]int{shop.None}, len(n.shop.Machines))
	for _, cell := range n.predicted.Order {
		if n.player.Ops[cell].Task.Arrived {
			last[n.predicted.Cells[cell].Machine] = cell
		}
	}
	return last
}

// overheads returns each stage's seconds of setup for a unit of work, going by
// the operations that have yet to begin.
func (n *networkMethod) overheads() []float64 {
	m := len(n.shop.Stages)
	seconds, work := make([]float64, m), make([]float64, m)
	for _, cell := range n.predicted.Order {
		if op := n.player.Ops[cell]; op.On == nil {
			seconds[op.Stage] += n.predicted.Cells[cell].Setup
			work[op.Stage] += n.player.Work[cell]
		}
	}
	for j := range seconds {
		if work[j] > 0 {
			seconds[j] /= work[j]
		}
	}
	return seconds
}

// limitLag gives each machine's last operation of a task that has arrived the
// deadline that the budget of late tasks calls for. It returns those operations.
func (n *networkMethod) limitLag() (limited []int) {
	now, network := n.shop.Now, &n.network
	lastCell, fastest := n.lastCells(), network.atFullSpeed()
	earliest := func(k int) float64 {
		if lastCell[k] == shop.None {
			return now
		}
		return fastest[network.operation[lastCell[k]]]
	}
	cleared := make([]float64, len(n.shop.Stages))
	for j, s := range n.shop.Stages {
		for _, m := range s.Machines {
			cleared[j] += (earliest(m.Number) - now) / float64(s.Count)
		}
		cleared[j] += now
	}
	by := slices.Clone(cleared)
	if !n.Planner.limitLag(by) {
		return nil
	}
	for k, cell := range lastCell {
		j := n.shop.Machines[k].Stage.Index
		if cell == shop.None || by[j] == never {
			continue
		}
		op := network.operation[cell]
		if deadline := now + (earliest(k)-now)*(by[j]-now)/(cleared[j]-now); deadline < network.Operations[op].Deadline {
			network.Operations[op].Deadline, limited = deadline, append(limited, op)
		}
	}
	return limited
}
