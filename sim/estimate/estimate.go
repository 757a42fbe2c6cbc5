// Package estimate says what takt might save on the line that wrote a log.
//
// [Read] works out the line from the log. [Estimate.Play] simulates it: first at
// the recorded speed, to check the model, and then under takt, for each
// assumption about power. docs/estimate.md has the rules.
package estimate

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"path/filepath"
	"slices"
	"strconv"
	"time"

	"github.com/takt-control/takt/config/text"
	"github.com/takt-control/takt/controller"
	"github.com/takt-control/takt/sim"
	"github.com/takt-control/takt/sim/internal/discover"
	"github.com/takt-control/takt/sim/internal/eventlog"
)

// Reading says how to read a log. Its fields take the values of the flags of
// the same names.
type Reading = eventlog.Options

// Options are what the user knows better than the log.
type Options struct {
	Reading
	Stages   []string      // the log's names, in the line's order; nil means all
	Due      time.Duration // if not 0, each task is due this long after its arrival
	AllHours bool          // the line never stops
	Tasks    int           // how many of the first tasks to play; 0 means up to 10,000, and fewer under takt on a long line
	// Measured, if not nil, has the real stages, in place of assumed ones.
	Measured *sim.Line

	// Flags give these options on the command line, and ModelDir is a folder to
	// save the model in. They are for the commands that the report prints.
	Flags    []Flag
	ModelDir string
}

// Flag is a name, without its dashes, and a value.
type Flag = eventlog.Flag

// defaultTasks are enough for a steady figure, and few enough to wait for. A
// task takes longer to plan the more machines there are.
func defaultTasks(stages []discover.Stage) int {
	machines := 0
	for _, stage := range stages {
		machines += stage.Machines
	}
	return min(max(100/machines, 2), 10) * 1000
}

// Estimate is a log and the line that it describes.
type Estimate struct {
	path   string
	source string // without its folder
	opts   Options
	log    *eventlog.Log
	found  *discover.Line
	line   sim.Line // measured, or under the middle assumption
	played []discover.Task
	notes  []string

	// Once played.
	model
	result *Result
}

// Read reads the log at path, or on standard input for "-". Its errors are the user's to correct.
func Read(path string, opts Options) (*Estimate, error) {
	find := discover.Options{Stages: opts.Stages, AllHours: opts.AllHours, Due: opts.Due.Seconds()}
	if opts.Due > 0 {
		opts.Deadline, opts.DueIn = "none", ""
	}
	if line := opts.Measured; line != nil {
		if opts.Stages != nil && len(opts.Stages) != len(line.Stages) {
			return nil, fmt.Errorf("--stages must name the log's stage for each of the %d in --config, not %d", len(line.Stages), len(opts.Stages))
		}
		for j := 0; opts.Stages == nil && j < len(line.Stages); j++ {
			find.Stages = append(find.Stages, line.Stages[j].Name)
		}
		if find.Calendar = line.Calendar; line.Calendar != nil && opts.AllHours {
			return nil, errors.New("--all-hours contradicts the calendar in --config")
		}
	}
	opts.Keep = find.Stages
	log, err := eventlog.Read(path, opts.Reading)
	if err != nil {
		return nil, err
	}
	e := &Estimate{path: path, source: filepath.Base(text.Name(path)), opts: opts, log: log, notes: log.Notes}
	if opts.Stages == nil && len(find.Stages) == 1 && len(log.Stages) == 1 { // whatever each is called
		find.Stages = log.Stages
	}
	if find.Calendar != nil && log.Origin.IsZero() {
		log.Origin = sim.DefaultOrigin(find.Calendar)
		e.notes = append(e.notes, "the log has no dates, so it begins with the calendar's first shift of a week")
	}
	if e.found, err = discover.Find(log, find); err != nil {
		return nil, fmt.Errorf("%s: %w", text.Name(path), err)
	}
	e.played = e.found.Tasks[:min(cmp.Or(max(0, opts.Tasks), defaultTasks(e.found.Stages)), len(e.found.Tasks))]
	if opts.Measured != nil {
		e.adoptMeasured()
	} else if err := e.assumeLine(); err != nil {
		return nil, err
	}
	if err := e.line.Validate(); err != nil {
		return nil, fmt.Errorf("the line in %s cannot be simulated: %w", text.Name(path), err)
	}
	return e, nil
}

// Notes returns what was assumed in reading the log.
func (e *Estimate) Notes() []string { return e.notes }

func (e *Estimate) stageNames() (names []string) {
	for _, stage := range e.found.Stages {
		names = append(names, stage.Name)
	}
	return names
}

// adoptMeasured takes from the log what the settings leave out: machines, hours and order.
func (e *Estimate) adoptMeasured() {
	e.line = *e.opts.Measured
	e.line.Stages, e.line.Fallback = slices.Clone(e.line.Stages), nil
	notef := func(format string, args ...any) { e.notes = append(e.notes, fmt.Sprintf(format, args...)) }
	for j, found := range e.found.Stages {
		stage := &e.line.Stages[j]
		if math.IsInf(stage.TopRate(), 1) {
			stage.MaxRate = max(1, stage.MinRate)
			notef("stage %s has no max_rate, so the log was taken to be recorded at rate %g, and that as its top rate", stage.Name, stage.MaxRate)
		}
		if stage.Machines == nil {
			stage.Machines = machineNames(found.Machines)
		} else if len(stage.Machines) != found.Machines {
			notef("stage %s has %s in the settings, which were used, and %d in the log", stage.Name, count(len(stage.Machines), "machine"), found.Machines)
		}
		if found.Transfer > 0 && stage.Transfer+stage.Setup == 0 {
			notef("no task reaches stage %s in under %s, which the settings leave free for slowing down; if it is travel, set transfer", stage.Name, text.Span(found.Transfer))
		}
	}
	e.line.Calendar = e.found.Calendar
	e.chooseOrder()
}

// machineNames is nil for one machine, as in settings that give none.
func machineNames(machines int) (names []string) {
	for n := 1; n <= machines && machines > 1; n++ {
		names = append(names, strconv.Itoa(n))
	}
	return names
}

// chooseOrder lets tasks pass by the stages that they never met. On a line of
// single machines that they all meet, fifo is the same as strict, whose solves grow as
// the cube of the stages; so a long line gets it too.
func (e *Estimate) chooseOrder() {
	const longLine = 16
	passed := slices.ContainsFunc(e.found.Stages, func(stage discover.Stage) bool { return stage.Tasks < len(e.found.Tasks) })
	if e.line.Order == "" && (passed || len(e.line.Stages) > longLine) && len(e.line.Stages) > 1 {
		e.line.Order = controller.FIFO
	}
}

// task gives a recorded task the work that takes as long at the top rates.
func (e *Estimate) task(recorded *discover.Task, id string) sim.Task {
	work := e.found.Work(recorded)
	for j := range work {
		work[j] *= e.line.Stages[j].TopRate()
	}
	return sim.Task{ID: id, Arrival: recorded.Arrival, Deadline: recorded.Deadline, Work: work}
}
