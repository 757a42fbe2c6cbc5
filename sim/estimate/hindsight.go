package estimate

import (
	"math"
	"slices"

	"github.com/takt-control/takt/controller"
	"github.com/takt-control/takt/sim"
)

// Playing takt takes a solve for each arrival, which on a long line is slow. So
// a saving is worked out in two parts. A plan made in hindsight, in time linear
// in the operations, gives what could be saved on all the tasks. takt plays the
// first of them, and shows what share of that it captures.

// operation is one of the model's at the recorded speed. Times are working seconds.
type operation struct {
	task, stage, machine int
	start, seconds       float64
	travels              bool // its task comes from another stage
}

// plan is what slowing down could save if every arrival were known beforehand.
type plan struct {
	cost, saved float64   // the energy above idle at the recorded speed, and how much less it is
	finishes    []float64 // of each task, in working seconds
}

// hindsight plans as many of the first tasks as there are deadlines, which are
// in working seconds. Each machine keeps the order that it had at the recorded
// speed. Round by round, every operation gets a little longer if it has room, so
// that spare time is shared evenly, as a convex cost asks.
func (e *Estimate) hindsight(line *sim.Line, deadlines []float64) plan {
	const growth, longest = 1.1, 100
	ops := slices.DeleteFunc(slices.Clone(e.operations), func(o operation) bool { return o.task >= len(deadlines) })
	limits, travel := make([]float64, len(line.Stages)), func(o *operation) float64 {
		if o.travels {
			return line.Stages[o.stage].Transfer
		}
		return 0
	}
	for j := range limits {
		limits[j] = min(line.Stages[j].TopRate()/line.Stages[j].EconomicRate(), longest)
	}
	lengths, latest := make([]float64, len(ops)), make([]float64, len(ops))
	p := plan{finishes: make([]float64, len(deadlines))}
	for stretch := 1.0; stretch < growth*slices.Max(limits); stretch *= growth {
		var free [controller.MaxLineMachines]float64
		copy(p.finishes, e.arrivals)
		for i := range ops {
			o := &ops[i]
			start := max(p.finishes[o.task]+travel(o), free[o.machine])
			lengths[i] = max(o.seconds, lengths[i], min(o.seconds*min(stretch, limits[o.stage]), latest[i]-start))
			p.finishes[o.task], free[o.machine] = start+lengths[i], start+lengths[i]
		}
		due, needed := make([]float64, len(deadlines)), slices.Repeat([]float64{math.Inf(1)}, len(free))
		for task := range due {
			due[task] = max(deadlines[task], p.finishes[task])
		}
		for i := len(ops) - 1; i >= 0; i-- {
			o := &ops[i]
			latest[i] = min(due[o.task], needed[o.machine])
			due[o.task], needed[o.machine] = latest[i]-lengths[i]-travel(o), latest[i]-lengths[i]
		}
	}
	for i, o := range ops {
		stage := &line.Stages[o.stage]
		cost := stage.BusyPower(stage.TopRate()) * o.seconds
		p.cost, p.saved = p.cost+cost, p.saved+cost-stage.BusyPower(stage.TopRate()*(o.seconds/lengths[i]))*lengths[i]
	}
	return p
}

// affordable returns how many of the first tasks takt can play within a budget,
// in about microseconds. An arrival costs a solve, which grows with the operations
// then in the line to the power 1.5, and each operation a step that passes over
// the stages. No clock is read, so the answer repeats.
func (e *Estimate) affordable(finishes []float64, budget float64) int {
	const perStage, least = 5, 10
	size := make([]float64, len(finishes))
	for _, o := range e.operations {
		size[o.task]++
	}
	var inLine []int
	spent := 0.0
	for task := range finishes {
		inLine = append(slices.DeleteFunc(inLine, func(other int) bool { return finishes[other] <= e.arrivals[task] }), task)
		pending := 0.0
		for _, other := range inLine {
			pending += size[other]
		}
		if spent += math.Pow(pending, 1.5) + perStage*size[task]*float64(len(e.line.Stages)); spent > budget && task >= least {
			return task
		}
	}
	return len(finishes)
}
