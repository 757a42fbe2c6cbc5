package estimate

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/takt-control/takt/controller"
	"github.com/takt-control/takt/sim"
	"github.com/takt-control/takt/sim/internal/discover"
)

// Match compares the model, at the recorded speed, with the record. Its times
// are working seconds from a task's arrival to its finish.
type Match struct {
	// Close, Earlier and Later are shares of the tasks, by when the model finishes them.
	Close          float64 `json:"close"`
	Earlier        float64 `json:"earlier"`
	Later          float64 `json:"later"`
	RecordedMedian float64 `json:"recorded_median"`
	ModelMedian    float64 `json:"model_median"`
	// Waiting is the share of the recorded time that was neither work nor queueing.
	Waiting float64 `json:"waiting"`
}

// closeShare of its recorded time in the line is how near a task's finish must be to match.
const closeShare = 0.05

// model is how the line runs at the recorded speed.
type model struct {
	match      Match
	idle       float64   // the share of the tasks' recorded time that was not work
	arrivals   []float64 // in working seconds
	finishes   []float64
	operations []operation // by start
}

// checkModel plays the line at the recorded speed. A plant that plainly serves
// urgent tasks first gets that order, unless the settings say otherwise.
func (e *Estimate) checkModel(ctx context.Context) (err error) {
	const clearlyBetter = 0.1
	e.model, err = e.replay(ctx, e.line)
	if e.opts.Measured != nil && e.opts.Measured.Order != "" {
		return err
	}
	for _, order := range []controller.Order{controller.FIFO, controller.EarliestDeadline} {
		line := e.line
		if line.Order = order; err != nil || e.match.Close > 1-clearlyBetter || line.Validate() != nil {
			break
		}
		var other model
		if other, err = e.replay(ctx, line); other.match.Close > e.match.Close+clearlyBetter {
			e.model, e.line = other, line
		}
	}
	return err
}

func (e *Estimate) replay(ctx context.Context, line sim.Line) (model, error) {
	m := model{finishes: make([]float64, len(e.played))}
	firstMachine, last := []int{0}, make([]int, len(e.played)) // each task's last operation, from 1
	for j := range line.Stages {
		firstMachine = append(firstMachine, firstMachine[j]+line.Stages[j].MachineCount())
	}
	_, err := sim.Scenario{Line: line, Stream: e.stream(e.deadlines(terms{}))}.Run(ctx, sim.Max, sim.Observer{
		Outcome: func(o sim.Outcome) { m.finishes[indexOf(o.ID)] = o.Finish },
		Stretch: func(s sim.Stretch) {
			task := indexOf(s.Task)
			if s.Rate == 0 || s.End == s.Start {
				return
			} else if last[task] == 0 || m.operations[last[task]-1].stage != s.Stage { // and not the rest of one after a night
				m.operations = append(m.operations, operation{task, s.Stage, firstMachine[s.Stage] + s.Machine, e.found.Working(0, s.Start), 0, last[task] > 0})
				last[task] = len(m.operations)
			}
			m.operations[last[task]-1].seconds += s.End - s.Start
		},
	})
	slices.SortStableFunc(m.operations, func(a, b operation) int { return cmp.Compare(a.start, b.start) })
	e.compare(&m, &line)
	return m, err
}

// compare holds a model's finishes against the record.
func (e *Estimate) compare(m *model, line *sim.Line) {
	var recorded, modelled []float64
	var earlier, later int
	var total, waiting, work float64
	for i, task := range e.played {
		was, is := e.found.Working(task.Arrival, task.Finish), e.found.Working(task.Arrival, m.finishes[i])
		recorded, modelled, total, waiting = append(recorded, was), append(modelled, is), total+was, waiting+was-is
		if m.arrivals = append(m.arrivals, e.found.Working(0, task.Arrival)); is < was*(1-closeShare) {
			earlier++
		} else if is > was*(1+closeShare) {
			later++
		}
	}
	for _, o := range m.operations {
		if work += o.seconds; o.travels && e.opts.Measured == nil {
			waiting += line.Stages[o.stage].Transfer
		}
	}
	tasks := float64(len(e.played))
	m.match = Match{
		Close: float64(len(recorded)-earlier-later) / tasks, Earlier: float64(earlier) / tasks, Later: float64(later) / tasks,
		RecordedMedian: discover.Quantile(recorded, 0.5), ModelMedian: discover.Quantile(modelled, 0.5),
	}
	if total > 0 {
		m.match.Waiting, m.idle = max(0, waiting/total), 1-work/total
	}
}

// neverWaits reports whether the tasks were at work from arrival to finish, so that any model matches.
func (m *model) neverWaits() bool { return math.Abs(m.idle) < 0.01 }
