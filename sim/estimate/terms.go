package estimate

import (
	"math"
	"slices"

	"github.com/takt-control/takt/sim"
)

// WhatIf is the saving if each task of a log with no deadlines could have
// finished later than it did, with all the work done in about the same period.
type WhatIf struct {
	Longer  string  `json:"longer"`  // in words
	Share   float64 `json:"share"`   // of a task's working time in the line
	Seconds float64 `json:"seconds"` // on the clock, or into the next shift if they end outside one
	// SavingLow and SavingHigh span the cases, and both readings of the waiting.
	SavingLow  float64 `json:"saving_low"`
	SavingHigh float64 `json:"saving_high"`
	Saving     float64 `json:"saving"` // in the main case
	ExtraLate  int     `json:"extra_late"`
	Tasks      int     `json:"tasks"` // that takt played
}

var whatIfs = []WhatIf{{Longer: "a tenth longer", Share: 0.1}, {Longer: "half as long again", Share: 0.5}, {Longer: "a day longer", Seconds: 86400}}

// waiting is a reading of the time that tasks spent neither at work nor in a queue.
type waiting int

const (
	asFound waiting = iota // the least time between stages is travel, and the rest is usable
	needed                 // all of it is curing, transport or the like
	usable                 // all of it can go on slowing down
)

// muchWaiting is the share of their time in the line from which both readings are given.
const muchWaiting = 0.2

// terms say how much time the tasks have.
type terms struct {
	longer  *WhatIf // nil for the deadlines as they are
	waiting waiting
}

func (e *Estimate) hasDeadlines() bool { return e.opts.Due > 0 || e.found.Dated > 0 }

// deadlines returns those of the played tasks.
func (e *Estimate) deadlines(t terms) []float64 {
	deadlines := make([]float64, len(e.played))
	for i, task := range e.played {
		due := task.Deadline
		if t.longer != nil {
			day := t.longer.Seconds
			more := t.longer.Share*e.found.Working(task.Arrival, due) + e.found.Working(due-day/2, due+day/2)
			due = max(e.found.After(due, more), due+day)
		}
		if t.waiting == needed && e.finishes[i] < task.Finish {
			due = min(due, max(e.found.After(due, -e.found.Working(e.finishes[i], task.Finish)), e.finishes[i]))
		}
		deadlines[i] = due
	}
	return deadlines
}

// on returns the line as the terms have it. Travel that the settings give is a fact.
func (e *Estimate) on(t terms, line sim.Line) sim.Line {
	if t.waiting == usable && e.opts.Measured == nil {
		line.Order, line.Stages = line.Dispatch(), slices.Clone(line.Stages)
		for j := range line.Stages {
			line.Stages[j].Transfer = 0
		}
	}
	return line
}

// possible plans the first so many tasks in hindsight. It also returns the share of
// the energy that this saves.
func (e *Estimate) possible(t terms, line sim.Line, tasks int) (plan, float64) {
	line = e.on(t, line)
	deadlines, last := e.deadlines(t)[:tasks], 0.0
	for i := range deadlines {
		last = max(last, e.played[i].Deadline, e.finishes[i])
	}
	period := e.found.Working(0, last)
	for i := range deadlines {
		// A line that keeps running cannot put its work off until after the log.
		deadlines[i] = min(e.found.Working(0, deadlines[i]), period+e.match.RecordedMedian)
	}
	p := e.hindsight(&line, deadlines)
	energy := p.cost + idlePower(&line)*(max(period, slices.Max(p.finishes))-e.found.Unworked(last))
	return p, p.saved / max(energy, math.SmallestNonzeroFloat64)
}

func idlePower(line *sim.Line) (power float64) {
	for _, stage := range line.Stages {
		power += stage.IdlePower * float64(stage.MachineCount())
	}
	return power
}
