package plan

import (
	"errors"
	"math"
	"slices"

	"github.com/takt-control/takt/controller/internal/shop"
	"github.com/takt-control/takt/solver"
)

// SolveAll plans a queue of tasks that are all known in advance.
func (p *Planner) SolveAll() (solver.Result, error) {
	p.chooseHorizon()
	if n, ok := p.method.(*networkMethod); ok {
		return n.searchSequences()
	}
	p.method.solve(false)
	if p.Failure != "" {
		return p.result, errors.New(p.Failure)
	}
	return p.result, nil
}

// searchSequences solves the sequence that the last solve's rates give, again
// and again, and keeps the plan with the least lateness and then the least cost.
func (n *networkMethod) searchSequences() (best solver.Result, err error) {
	n.load(n.shop.Queue, true)
	n.setLimits()
	n.startFromSteadyRates()
	leastLateness, stalled := never, 0
	var last []shop.Cell
	for round := 0; round < searchRounds && stalled < searchPatience; round++ {
		n.predict()
		if n.sameSequence(last) {
			break
		}
		last = append(last[:0], n.predicted.Cells...)
		result, err := n.solveSequence()
		if err != nil {
			return result, err
		}
		lateness := 0.0
		for _, end := range n.network.ends {
			lateness += max(n.network.planned[end.operation]-end.task.LateAfter(), 0)
		}
		stalled++
		if lateness < leastLateness*(1-searchGain) || lateness <= leastLateness && result.Cost < best.Cost-searchGain*math.Abs(best.Cost) {
			stalled = 0
		}
		if lateness < leastLateness || lateness == leastLateness && result.Cost < best.Cost {
			best, leastLateness = result, lateness
			n.keepRates(n.rates)
			n.keepPrices()
			n.network.copyTimes(&n.predicted)
			n.record(&n.predicted)
		}
	}
	return best, nil
}

// startFromSteadyRates takes the slowest steady rates that keep every limit.
func (n *networkMethod) startFromSteadyRates() {
	load := make([]float64, len(n.shop.Stages))
	for i := range n.player.Tasks {
		n.addLoad(load, i)
	}
	n.playSteadily(load, slices.Max(n.limits), func(*shop.Task) bool { return true })
	for cell, work := range n.player.Work {
		if work == 0 {
			n.rates[cell] = 0
		}
	}
}

func (n *networkMethod) sameSequence(cells []shop.Cell) bool {
	return cells != nil && !slices.ContainsFunc(n.predicted.Order, func(cell int) bool {
		a, b := &cells[cell], &n.predicted.Cells[cell]
		return a.Machine != b.Machine || a.Previous != b.Previous || a.Place != b.Place
	})
}

// solveSequence solves the predicted sequence, with every buffer that binds.
func (n *networkMethod) solveSequence() (solver.Result, error) {
	network, seq := &n.network, n.sequence(&n.predicted)
	start := func(cell int) float64 { return network.start[network.operation[cell]] }
	finish := func(cell int) float64 { return network.planned[network.operation[cell]] }
	for {
		result, err := n.optimize()
		if err != nil || !seq.Overfills(start, finish) {
			return result, err
		}
		n.build()
	}
}
