package estimate

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"
	"strconv"
	"strings"
	"sync"

	"github.com/takt-control/takt/controller"
	"github.com/takt-control/takt/controller/calendar"
	"github.com/takt-control/takt/sim"
	"github.com/takt-control/takt/sim/internal/eventlog"
)

// Result is takt against the recorded speed, which is the policy max, with the
// measured stages or under the middle assumption. Stages have the log's names.
// On a long line the Comparison is of the first tasks, and the Estimate of all.
type Result struct {
	sim.Comparison
	Estimate Findings `json:"estimate"`
}

// Findings are what an estimate adds to a comparison.
type Findings struct {
	// SavingLow and SavingHigh are the least and the most of the Cases, on either reading of the waiting.
	SavingLow  float64  `json:"saving_low"`
	SavingHigh float64  `json:"saving_high"`
	Cases      []Case   `json:"cases"`
	Match      Match    `json:"match"`
	WhatIf     []WhatIf `json:"what_if"` // empty if the tasks have deadlines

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
	// IfNeeded and IfUsable are the Saving on the two readings of Match.Waiting. They equal it if there is little.
	IfNeeded float64 `json:"saving_if_waiting_needed"`
	IfUsable float64 `json:"saving_if_waiting_usable"`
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

// Steps returns how many times Play calls step.
func (e *Estimate) Steps() int { return len(e.lines()) * len(e.played) }

// lines returns the line of each case.
func (e *Estimate) lines() (lines []sim.Line) {
	if e.opts.Measured != nil {
		return []sim.Line{e.line}
	}
	for _, a := range assumptions {
		lines = append(lines, a.under(e.line))
	}
	return lines
}

// Play simulates the line. It calls step, from several goroutines, as takt finishes tasks.
func (e *Estimate) Play(ctx context.Context, step func()) (*Result, error) {
	if err := e.checkModel(ctx); err != nil {
		return nil, err
	}
	cases, others := e.runs()
	var playing sync.WaitGroup
	failures := make([]error, len(cases)+len(others))
	for i, r := range slices.Concat(cases, others) {
		if r.step = step; i >= len(cases) {
			r.step = func() {}
		}
		playing.Go(func() { failures[i] = e.play(ctx, r) })
	}
	playing.Wait()
	if err := cmp.Or(failures...); err != nil {
		return nil, err
	}
	e.result = e.sumUp(cases, others)
	e.result.Notes = slices.Concat(e.result.Notes, e.notes)
	for _, caution := range e.cautions() {
		e.result.Notes = append(e.result.Notes, strings.TrimSuffix(caution.Text+": "+e.again(caution.Flags), ": "))
	}
	for _, odd := range e.result.Estimate.OddRows {
		e.result.Notes = append(e.result.Notes, odd.String())
	}
	return e.result, nil
}

// runs returns one for each case, and those of the main case on other terms.
func (e *Estimate) runs() (cases, others []*run) {
	const forCase, forOther = 1.5e6, 0.3e6
	affordable := func(t terms, budget float64) int {
		p, _ := e.possible(t, e.line, len(e.played))
		return e.affordable(p.finishes, budget)
	}
	tasks := len(e.played)
	if e.opts.Tasks <= 0 {
		tasks = affordable(terms{}, forCase)
	}
	for _, line := range e.lines() {
		cases = append(cases, &run{line: line, tasks: tasks})
	}
	var further []terms
	for i := 0; i < len(whatIfs) && !e.hasDeadlines(); i++ {
		further = append(further, terms{longer: &whatIfs[i]})
	}
	if e.match.Waiting >= muchWaiting {
		further = append(further, terms{waiting: needed})
		if e.opts.Measured == nil && slices.ContainsFunc(e.line.Stages, func(s controller.Stage) bool { return s.Transfer > 0 }) {
			further = append(further, terms{waiting: usable})
		}
	}
	for _, t := range further {
		others = append(others, &run{terms: t, line: e.line, tasks: affordable(t, forOther)})
	}
	return cases, others
}

// stream has the first tasks, one for each deadline, each with its place among them as its id.
func (e *Estimate) stream(deadlines []float64) sim.Stream {
	tasks := make([]sim.Task, len(deadlines))
	for i := range tasks {
		tasks[i] = e.task(&e.played[i], strconv.Itoa(i))
		tasks[i].Deadline = deadlines[i]
	}
	return sim.Recorded(tasks).From(e.found.Origin)
}

func indexOf(id string) int {
	i, _ := strconv.Atoi(id)
	return i
}

// run is takt and the recorded speed on one line.
type run struct {
	Case
	terms
	line       sim.Line
	tasks      int // the first so many are played
	step       func()
	comparison sim.Comparison
	captured   float64                  // takt's share of what hindsight saves on them
	saved      []float64                // energy, at each stage
	busy       map[sim.Policy][]float64 // seconds, at each stage
}

func (e *Estimate) play(ctx context.Context, r *run) (err error) {
	stages, done, steps := r.line.Stages, 0, 0
	r.saved, r.busy = make([]float64, len(stages)), map[sim.Policy][]float64{}
	lateness := make([]float64, r.tasks) // under takt, less those that the recorded speed has late
	scenario := sim.Scenario{Line: e.on(r.terms, r.line), Stream: e.stream(e.deadlines(r.terms)[:r.tasks])}
	r.comparison, err = scenario.Compare(ctx, []sim.Policy{sim.Takt, sim.Max}, func(policy sim.Policy) sim.Observer {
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
					lateness[indexOf(o.ID)] = o.Lateness
					for done++; steps*r.tasks < done*len(e.played); steps++ {
						r.step()
					}
				} else if o.Lateness > 0 {
					lateness[indexOf(o.ID)] = 0
				}
			},
		}
	})
	if err != nil {
		return err
	}
	takt, recorded := &r.comparison.Policies[0], &r.comparison.Policies[1]
	if off := idlePower(&r.line) * e.found.Unworked(recorded.Seconds); off > 0 {
		takt.Energy, recorded.Energy = takt.Energy-off, recorded.Energy-off
		takt.Saving = new(1 - takt.Energy/recorded.Energy)
	}
	if takt.Saving == nil || math.IsNaN(*takt.Saving) {
		return errors.New("the line draws no energy at the recorded speed, so there is none to save")
	}
	r.Saving, r.ExtraLate, r.MaxLateness = *takt.Saving, takt.ExtraLate, slices.Max(lateness)
	if p, _ := e.possible(r.terms, r.line, r.tasks); p.saved > 0 {
		r.captured = min(1, max(0, recorded.Cost-takt.Cost)/p.saved)
	}
	if r.tasks < len(e.played) {
		r.Saving = e.scaled(r, r.terms, r.line)
	}
	return nil
}

// scaled is the saving on all the tasks, if takt captures as much as it did in a run.
func (e *Estimate) scaled(r *run, t terms, line sim.Line) float64 {
	_, saving := e.possible(t, line, len(e.played))
	return r.captured * saving
}

// whatIf spreads a run's saving over the cases, and over the readings of the waiting.
func (e *Estimate) whatIf(r *run) WhatIf {
	w, lines := *r.longer, e.lines()
	w.Saving, w.ExtraLate, w.Tasks = e.scaled(r, r.terms, r.line), r.ExtraLate, r.tasks
	least, most := r.terms, r.terms
	if e.match.Waiting >= muchWaiting {
		least.waiting, most.waiting = needed, usable
	}
	w.SavingLow, w.SavingHigh = min(w.Saving, e.scaled(r, least, lines[0])), max(w.Saving, e.scaled(r, most, lines[len(lines)-1]))
	return w
}

func (e *Estimate) sumUp(cases, others []*run) *Result {
	main := cases[min(middle, len(cases)-1)]
	f := Findings{
		SavingLow: main.Saving, SavingHigh: main.Saving, Match: e.match, WhatIf: []WhatIf{},
		Rows: e.log.Rows, Columns: e.log.Columns, OddRows: e.log.Tally.Counts(),
		LogTasks: len(e.found.Tasks), RouteFit: float64(e.found.Fitting) / float64(len(e.found.Tasks)),
		Order: e.line.Dispatch(), Calendar: e.found.Calendar,
	}
	for i, r := range cases {
		if r.IfNeeded, r.IfUsable = r.Saving, r.Saving; e.opts.Measured == nil {
			r.Assumption = &assumptions[i]
		}
		for _, other := range others {
			switch other.waiting {
			case needed:
				r.IfNeeded = min(r.Saving, e.scaled(other, other.terms, r.line))
			case usable:
				r.IfUsable = max(r.Saving, e.scaled(other, other.terms, r.line))
			}
		}
		f.Cases, f.SavingLow, f.SavingHigh = append(f.Cases, r.Case), min(f.SavingLow, r.IfNeeded), max(f.SavingHigh, r.IfUsable)
	}
	for _, other := range others {
		if other.longer != nil {
			f.WhatIf = append(f.WhatIf, e.whatIf(other))
		}
	}
	seconds, loads := sim.Scenario{Line: e.line, Stream: e.stream(e.deadlines(terms{}))}.Loads()
	main.comparison.Stages = loads
	for j, found := range e.found.Stages {
		main.comparison.Stages[j].Name = found.Name
		if off := e.found.Unworked(seconds); off > 0 {
			main.comparison.Stages[j].Load /= 1 - off/e.found.Working(0, seconds)
		}
		stage := RecordedStage{Name: found.Name, Tasks: found.Tasks, MedianWork: found.Work, Transfer: found.Transfer, Saved: main.saved[j], MeanSpeed: 1}
		if busy := main.busy[sim.Takt][j]; busy > 0 {
			stage.MeanSpeed = main.busy[sim.Max][j] / busy
		}
		f.Stages = append(f.Stages, stage)
	}
	return &Result{main.comparison, f}
}
