package estimate

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"
	"strconv"
	"sync"

	"github.com/takt-control/takt/controller"
	"github.com/takt-control/takt/controller/calendar"
	"github.com/takt-control/takt/sim"
	"github.com/takt-control/takt/sim/internal/discover"
	"github.com/takt-control/takt/sim/internal/eventlog"
)

// Result is takt against the recorded speed, which is the policy max, with the
// measured stages or under the middle assumption. Stages have the log's names.
type Result struct {
	sim.Comparison
	Estimate Findings `json:"estimate"`
}

// Findings are what an estimate adds to a comparison.
type Findings struct {
	// SavingLow and SavingHigh are the least and the most of the Cases.
	SavingLow  float64 `json:"saving_low"`
	SavingHigh float64 `json:"saving_high"`
	Cases      []Case  `json:"cases"`
	Match      Match   `json:"match"`

	Rows     int                `json:"rows"`
	Columns  []eventlog.Use     `json:"columns"`
	OddRows  []eventlog.Count   `json:"odd_rows"`
	LogTasks int                `json:"log_tasks"`
	RouteFit float64            `json:"route_fit"` // the share of them that keep to the line's order
	Order    controller.Order   `json:"order"`
	Calendar *calendar.Calendar `json:"calendar"`
	Stages   []RecordedStage    `json:"stages"`
}

// main is the case that the Comparison is of.
func (f *Findings) main() Case { return f.Cases[min(middle, len(f.Cases)-1)] }

// Case is the saving with one set of powers.
type Case struct {
	Assumption *Assumption `json:"assumption"` // nil for measured stages
	Saving     float64     `json:"saving"`
	ExtraLate  int         `json:"extra_late"`
	// MaxLateness is the worst lateness of a task that the recorded speed has on time.
	MaxLateness float64 `json:"max_lateness"`
}

// RecordedStage is what the log shows of a stage, and what takt would do there.
type RecordedStage struct {
	Name       string  `json:"name"`
	Tasks      int     `json:"tasks"`
	MedianWork float64 `json:"median_work"` // seconds
	Transfer   float64 `json:"transfer"`
	Saved      float64 `json:"saved"`      // energy
	MeanSpeed  float64 `json:"mean_speed"` // under takt, as a share of the recorded speed
}

// Match compares the model, at the recorded speed, with the record. Its times
// are working seconds from a task's arrival to its finish.
type Match struct {
	// Close, Earlier and Later are shares of the tasks, by when the model finishes them.
	Close          float64 `json:"close"`
	Earlier        float64 `json:"earlier"`
	Later          float64 `json:"later"`
	RecordedMedian float64 `json:"recorded_median"`
	ModelMedian    float64 `json:"model_median"`
}

// closeShare of its recorded time in the line is how near a task's finish must be to match.
const closeShare = 0.05

// Steps returns how many times Play calls step.
func (e *Estimate) Steps() int {
	if e.opts.Measured != nil {
		return len(e.played)
	}
	return len(assumptions) * len(e.played)
}

// Play simulates the line. It calls step, from several goroutines, as takt finishes each task.
func (e *Estimate) Play(ctx context.Context, step func()) (*Result, error) {
	stream := e.stream()
	match, err := e.checkModel(ctx, stream)
	if err != nil {
		return nil, err
	}
	runs := []run{{line: e.line}}
	if e.opts.Measured == nil {
		runs = nil
		for i, a := range assumptions {
			runs = append(runs, run{line: a.under(e.line), Case: Case{Assumption: &assumptions[i]}})
		}
	}
	var playing sync.WaitGroup
	failures := make([]error, len(runs))
	for i := range runs {
		playing.Go(func() { failures[i] = runs[i].play(ctx, stream, step) })
	}
	playing.Wait()
	if err := cmp.Or(failures...); err != nil {
		return nil, err
	}
	e.result = e.sumUp(runs, match)
	e.result.Notes = slices.Concat(e.result.Notes, e.notes, e.cautions())
	for _, odd := range e.result.Estimate.OddRows {
		e.result.Notes = append(e.result.Notes, odd.String())
	}
	return e.result, nil
}

// stream has the tasks to play, each with its place among them as its id.
func (e *Estimate) stream() sim.Stream {
	tasks := make([]sim.Task, len(e.played))
	for i := range tasks {
		tasks[i] = e.task(&e.played[i], strconv.Itoa(i))
	}
	return sim.Recorded(tasks).From(e.found.Origin)
}

// checkModel plays the line at the recorded speed. A plant that plainly serves
// urgent tasks first gets that order, unless the settings say otherwise.
func (e *Estimate) checkModel(ctx context.Context, stream sim.Stream) (Match, error) {
	const clearlyBetter = 0.1
	best, err := e.replay(ctx, e.line, stream)
	if e.opts.Measured != nil && e.opts.Measured.Order != "" {
		return best, err
	}
	for _, order := range []controller.Order{controller.FIFO, controller.EarliestDeadline} {
		line := e.line
		if line.Order = order; err != nil || best.Close > 1-clearlyBetter || line.Validate() != nil {
			break
		}
		var match Match
		if match, err = e.replay(ctx, line, stream); match.Close > best.Close+clearlyBetter {
			best, e.line = match, line
		}
	}
	return best, err
}

func (e *Estimate) replay(ctx context.Context, line sim.Line, stream sim.Stream) (m Match, err error) {
	var recorded, modelled []float64
	var earlier, later int
	_, err = sim.Scenario{Line: line, Stream: stream}.Run(ctx, sim.Max, sim.Observer{Outcome: func(o sim.Outcome) {
		task := &e.played[indexOf(o)]
		was, is := e.found.Working(task.Arrival, task.Finish), e.found.Working(task.Arrival, o.Finish)
		recorded, modelled = append(recorded, was), append(modelled, is)
		if is < was*(1-closeShare) {
			earlier++
		} else if is > was*(1+closeShare) {
			later++
		}
	}})
	tasks := float64(len(e.played))
	m.Close, m.Earlier, m.Later = float64(len(recorded)-earlier-later)/tasks, float64(earlier)/tasks, float64(later)/tasks
	m.RecordedMedian, m.ModelMedian = discover.Quantile(recorded, 0.5), discover.Quantile(modelled, 0.5)
	return m, err
}

func indexOf(o sim.Outcome) int {
	i, _ := strconv.Atoi(o.ID)
	return i
}

// run is takt and the recorded speed on one line.
type run struct {
	Case
	line       sim.Line
	comparison sim.Comparison
	saved      []float64                // energy, at each stage
	busy       map[sim.Policy][]float64 // seconds, at each stage
}

func (r *run) play(ctx context.Context, stream sim.Stream, step func()) (err error) {
	stages := r.line.Stages
	r.saved, r.busy = make([]float64, len(stages)), map[sim.Policy][]float64{}
	lateness := make([]float64, stream.Len()) // under takt, less those that the recorded speed has late
	r.comparison, err = sim.Scenario{Line: r.line, Stream: stream}.Compare(ctx, []sim.Policy{sim.Takt, sim.Max}, func(policy sim.Policy) sim.Observer {
		busy, sign := make([]float64, len(stages)), 1.0
		if r.busy[policy] = busy; policy == sim.Takt {
			sign = -1
		}
		return sim.Observer{
			Stretch: func(s sim.Stretch) {
				busy[s.Stage] += s.End - s.Start
				r.saved[s.Stage] += sign * stages[s.Stage].BusyPower(s.Rate) * (s.End - s.Start)
			},
			Outcome: func(o sim.Outcome) {
				if policy == sim.Takt {
					lateness[indexOf(o)] = o.Lateness
					step()
				} else if o.Lateness > 0 {
					lateness[indexOf(o)] = 0
				}
			},
		}
	})
	if err != nil {
		return err
	}
	takt := r.comparison.Policies[0]
	if takt.Saving == nil || math.IsNaN(*takt.Saving) {
		return errors.New("the line draws no energy at the recorded speed, so there is none to save")
	}
	r.Saving, r.ExtraLate, r.MaxLateness = *takt.Saving, takt.ExtraLate, slices.Max(lateness)
	return nil
}

func (e *Estimate) sumUp(runs []run, match Match) *Result {
	main := &runs[min(middle, len(runs)-1)]
	f := Findings{
		SavingLow: main.Saving, SavingHigh: main.Saving, Match: match,
		Rows: e.log.Rows, Columns: e.log.Columns, OddRows: e.log.Tally.Counts(),
		LogTasks: len(e.found.Tasks), RouteFit: float64(e.found.Fitting) / float64(len(e.found.Tasks)),
		Order: e.line.Dispatch(), Calendar: e.found.Calendar,
	}
	for _, r := range runs {
		f.Cases, f.SavingLow, f.SavingHigh = append(f.Cases, r.Case), min(f.SavingLow, r.Saving), max(f.SavingHigh, r.Saving)
	}
	for j, found := range e.found.Stages {
		main.comparison.Stages[j].Name = found.Name
		stage := RecordedStage{Name: found.Name, Tasks: found.Tasks, MedianWork: found.Work, Transfer: found.Transfer, Saved: main.saved[j], MeanSpeed: 1}
		if busy := main.busy[sim.Takt][j]; busy > 0 {
			stage.MeanSpeed = main.busy[sim.Max][j] / busy
		}
		f.Stages = append(f.Stages, stage)
	}
	return &Result{main.comparison, f}
}
