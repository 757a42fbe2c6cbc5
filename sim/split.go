package sim

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/takt-control/takt/controller"
)

// division says how Split shares each task's window among the stages.
type division struct {
	// own is how far a stage's share follows the task's own work, which suits
	// a task that is alone, rather than the mean work, which suits a queue.
	own float64
	// weights scale the shares, one for each stage.
	weights  []float64
	forecast bool
	// ahead announces a task to every stage as soon as the line hears of it,
	// for the end of the previous stage's share. Otherwise a stage hears of it
	// when it gets there, which may be sooner.
	ahead bool
}

// splitCommander gives each stage a controller of its own, which knows only that
// stage's work and part of the deadline.
type splitCommander struct {
	division
	line     *Line
	hours    workingHours
	meanWork []float64
	stages   []soloStage
	tasks    map[string]splitTask
	out      controller.Output
}

type soloStage struct {
	core   *controller.Controller
	events []controller.Event
	wake   float64
	lastAt float64 // of the latest task that it was told of
}

type splitTask struct {
	family          string
	work, deadlines []float64
}

func newSplitCommander(s *Scenario, d division, meanWork []float64) (*splitCommander, error) {
	line := &s.Line
	b := &splitCommander{division: d, line: line, hours: s.hours(), meanWork: meanWork, tasks: map[string]splitTask{}}
	for j := range line.Stages {
		cfg := line.Config
		stage := line.Stages[j]
		stage.Buffer, stage.Transfer = nil, 0 // they lie between the stages
		cfg.Stages, cfg.Order, cfg.Forecast = []controller.Stage{stage}, line.Dispatch(), d.forecast
		core, err := controller.New(cfg)
		if err != nil {
			return nil, err
		}
		b.stages = append(b.stages, soloStage{core: core, wake: never})
	}
	return b, nil
}

func (b *splitCommander) divide(task controller.Arrival) splitTask {
	deadlines, total := make([]float64, len(task.Work)), 0.0
	for j, work := range task.Work {
		if work > 0 || b.line.strict() {
			total += b.weights[j] * (b.own*work + (1-b.own)*b.meanWork[j])
		}
		deadlines[j] = total
	}
	window := b.hours.worked(task.Deadline) - b.hours.worked(task.At)
	for j, sofar := range deadlines {
		deadlines[j] = task.Deadline
		if sofar < total {
			deadlines[j] = b.hours.after(task.At, window*sofar/total)
		}
	}
	return splitTask{task.Family, task.Work, deadlines}
}

// handOver tells stage j of a task. One that is already overdue there still has to run.
func (b *splitCommander) handOver(id string, j int, at float64) {
	if b.line.strict() {
		at = max(at, b.stages[j].lastAt) // keeps the order
		b.stages[j].lastAt = at
	}
	task := b.tasks[id]
	deadline := max(task.deadlines[j], math.Nextafter(at, never))
	b.tell(j, controller.Arrival{ID: id, At: at, Deadline: deadline, Work: task.work[j : j+1], Family: task.family})
}

// nextStage is the first stage, from j on, that a task does not pass by.
func (b *splitCommander) nextStage(id string, j int) int {
	for work := b.tasks[id].work; j < len(work) && work[j] == 0 && !b.line.strict(); {
		j++
	}
	return j
}

func (b *splitCommander) arrive(task controller.Arrival) {
	b.tasks[task.ID] = b.divide(task)
	j := b.nextStage(task.ID, 0)
	if j == len(b.stages) {
		delete(b.tasks, task.ID)
		return
	}
	b.handOver(task.ID, j, task.At)
	for next := b.nextStage(task.ID, j+1); b.ahead && next < len(b.stages); j, next = next, b.nextStage(task.ID, next+1) {
		b.handOver(task.ID, next, b.hours.after(b.tasks[task.ID].deadlines[j], b.line.Stages[next].Transfer))
	}
}

func (b *splitCommander) tell(j int, event controller.Event) {
	b.stages[j].events = append(b.stages[j].events, event)
}

func (b *splitCommander) route(event controller.Event) {
	switch e := event.(type) {
	case controller.Arrival:
		b.arrive(e)
	case controller.ClockOrigin:
		for j := range b.stages {
			b.tell(j, e)
		}
	case controller.StageChange:
		j := e.Stage
		e.Stage = 0
		b.tell(j, e)
	case controller.Report:
		j := e.Stage
		e.Stage = 0
		b.tell(j, e)
		switch next := b.nextStage(e.Task, j+1); {
		case e.State != controller.Finished:
		case next == len(b.stages):
			delete(b.tasks, e.Task)
		case !b.ahead:
			b.handOver(e.Task, next, b.hours.after(e.At, b.line.Stages[next].Transfer))
		}
	}
}

func (b *splitCommander) Step(now float64, events []controller.Event) *controller.Output {
	for _, event := range events {
		b.route(event)
	}
	b.out = controller.Output{Commands: b.out.Commands[:0], Wake: never}
	for j := range b.stages {
		s := &b.stages[j]
		if len(s.events) > 0 || s.wake <= now {
			out := s.core.Step(now, s.events)
			s.events, s.wake = s.events[:0], out.Wake
			b.out.Solves += out.Solves
			b.out.Commands = appendForStage(b.out.Commands, j, out.Commands)
		}
		b.out.Wake = min(b.out.Wake, s.wake)
	}
	return &b.out
}

func (b *splitCommander) Commands() (commands []controller.Command) {
	for j := range b.stages {
		commands = appendForStage(commands, j, b.stages[j].core.Commands())
	}
	return commands
}

func appendForStage(all []controller.Command, stage int, commands []controller.Command) []controller.Command {
	for _, command := range commands {
		command.Stage = stage
		all = append(all, command)
	}
	return all
}

// pilotCells bounds the opening part of the stream on which Split is tuned, in tasks × stages.
const pilotCells = 3000

func (s *Scenario) runSplit(ctx context.Context, observer Observer) (Result, error) {
	// The stages' controllers sit beside them, see all that they do, and turn nothing away.
	s.Conditions = s.Conditions.direct()
	s.Line.Feedback, s.Line.Overload, s.Line.Envelope, s.Line.Fallback = controller.Reports, controller.RunLate, nil, nil
	s.Line.RememberedIDs = 1 // nothing is sent twice
	observer.Step = nil

	_, meanWork := s.Stream.meanTask(len(s.Line.Stages))
	run := func(s *Scenario, d division, observer Observer) (Result, error) {
		commander, err := newSplitCommander(s, d, meanWork)
		if err != nil {
			return Result{}, err
		}
		return s.runCommanded(ctx, commander, observer)
	}
	pilot := *s
	pilot.Stream = s.Stream.First(pilotCells / len(meanWork))
	weights, err := pilot.clairvoyantWeights(ctx, meanWork)
	if err != nil {
		return Result{}, err
	}
	best, err := tuneDivision(division{own: 0.25, weights: weights, forecast: s.Line.Forecast}, func(d division) (Result, error) { return run(&pilot, d, Observer{}) })
	if err != nil {
		return Result{}, err
	}
	result, err := run(s, best, observer)
	result.Note = best.describe(meanWork)
	return result, err
}

// clairvoyantWeights gives each stage the share of time that tasks spend at
// it, waiting or in service, in the optimal plan.
func (s *Scenario) clairvoyantWeights(ctx context.Context, meanWork []float64) ([]float64, error) {
	hours := s.hours()
	finishes := map[string][]float64{} // of each task at each stage, in working time
	weights := make([]float64, len(meanWork))
	_, err := s.runOptimal(ctx, Observer{
		Stretch: func(stretch Stretch) {
			if finishes[stretch.Task] == nil {
				finishes[stretch.Task] = make([]float64, len(meanWork))
			}
			finishes[stretch.Task][stretch.Stage] = hours.worked(stretch.End)
		},
		Outcome: func(outcome Outcome) {
			came := hours.worked(outcome.Arrival)
			for j, finish := range finishes[outcome.ID] {
				left := max(finish, came) // at once, if it passes the stage by
				if meanWork[j] > 0 {
					weights[j] += (left - came) / meanWork[j]
				}
				came = left
			}
		},
	})
	return weights, err
}

// tuneDivision climbs from d, one setting at a time, to fewer late tasks and then less cost.
func tuneDivision(d division, try func(division) (Result, error)) (division, error) {
	const mostSteps, lean, ownStep = 6, 1.3, 0.25
	best, err := try(d)
	adopt := func(trial division) bool {
		if err != nil {
			return false
		}
		var result Result
		if result, err = try(trial); result.Late > best.Late || result.Late == best.Late && result.Cost >= best.Cost {
			return false
		}
		d, best = trial, result
		return true
	}
	climb := func(step func(sign float64) bool) {
		for _, sign := range []float64{-1, 1} {
			steps := 0
			for steps < mostSteps && step(sign) {
				steps++
			}
			if steps > 0 {
				return
			}
		}
	}
	if last := len(d.weights) - 1; last > 0 {
		climb(func(sign float64) bool {
			trial := d
			trial.own += sign * ownStep
			return trial.own >= 0 && trial.own <= 1 && adopt(trial)
		})
		adopt(division{d.own, d.weights, d.forecast, true})
		climb(func(sign float64) bool { // more time for the later stages, or the earlier
			trial := d
			trial.weights = slices.Clone(d.weights)
			for j := range trial.weights {
				trial.weights[j] *= math.Pow(lean, sign*float64(j)/float64(last))
			}
			return adopt(trial)
		})
	}
	if d.forecast {
		adopt(division{d.own, d.weights, false, d.ahead})
	}
	return d, err
}

func (d division) describe(meanWork []float64) string {
	total := math.SmallestNonzeroFloat64
	for j, work := range meanWork {
		total += d.weights[j] * work
	}
	shares := make([]string, len(meanWork))
	for j, work := range meanWork {
		shares[j] = fmt.Sprintf("%.0f%%", 100*d.weights[j]*work/total)
	}
	return "a mean task's deadline is split " + commaList(shares)
}
