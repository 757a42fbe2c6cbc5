package config

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/takt-control/takt/controller"
	"github.com/takt-control/takt/controller/wire"
	"github.com/takt-control/takt/solver"
)

// minCommandTTL leaves time to repeat a command before it expires.
const minCommandTTL = 30 * time.Millisecond

// Line is one serial line. controller.Config explains the fields that it shares.
type Line struct {
	Name     string              `json:"name"`
	Stages   []Stage             `json:"stages"`
	Feedback controller.Feedback `json:"feedback"`
	Overload controller.Overload `json:"overload"`
	// Shadow plans and reports, but commands nothing. It implies feedback none.
	Shadow     bool           `json:"shadow"`
	Margin     *time.Duration `json:"margin"`
	Forecast   bool           `json:"forecast"`
	Reserve    float64        `json:"reserve"`
	Envelope   *Envelope      `json:"envelope"`
	CommandTTL time.Duration  `json:"command_ttl"`

	Order      controller.Order `json:"order"`
	LateBudget *Share           `json:"late_budget"`
	Calendar   *Calendar        `json:"calendar"`
	Defaults   Defaults         `json:"defaults"`

	Inputs    LineInputs `json:"inputs"`
	Heartbeat *Heartbeat `json:"heartbeat"`

	Horizon       int            `json:"horizon"`
	MaxPending    int            `json:"max_pending"`
	RememberedIDs int            `json:"remembered_ids"`
	RememberFor   *time.Duration `json:"remember_for"`

	// noIDs tells a 0 in the file from the zero of Go, which means the default.
	noIDs bool
}

// Defaults are the terms of an arrival that lacks its own.
type Defaults struct {
	Work  []float64      `json:"work"`   // for each stage; nil if absent
	DueIn *time.Duration `json:"due_in"` // from the arrival; nil if absent
}

func (d *Defaults) validate(stages int) error {
	const longest = wire.MaxSpan * time.Second
	if d.DueIn != nil && (*d.DueIn <= 0 || *d.DueIn > longest) {
		return fmt.Errorf("due_in: must be above 0 and at most %v, not %v", longest, *d.DueIn)
	}
	if d.Work == nil {
		return nil
	}
	if j := slices.IndexFunc(d.Work, func(work float64) bool { return work > wire.MaxAmount }); j >= 0 {
		return fmt.Errorf("work[%d]: must be at most %g", j, wire.MaxAmount)
	}
	return validWork(d.Work, stages)
}

// Envelope bounds the arrivals for which deadlines are guaranteed.
type Envelope struct {
	Burst       int           `json:"burst"`
	Rate        float64       `json:"rate"`
	MaxWork     []float64     `json:"max_work"`
	MinDeadline time.Duration `json:"min_deadline"`
}

func (l *Line) setDefaults() {
	*l = Line{
		Feedback:      controller.Reports,
		Overload:      controller.RunLate,
		Forecast:      true,
		Reserve:       controller.DefaultReserve,
		CommandTTL:    3 * time.Second,
		Horizon:       controller.DefaultHorizon,
		MaxPending:    controller.DefaultMaxPending,
		RememberedIDs: controller.DefaultRememberedIDs,
	}
}

// finish applies the defaults that depend on other keys.
func (l *Line) finish() {
	if l.Shadow && l.Feedback == controller.Reports {
		l.Feedback = controller.NoFeedback
	}
	l.noIDs = l.RememberedIDs == 0
}

// StageNames returns the stages' names in order.
func (l *Line) StageNames() []string {
	names := make([]string, len(l.Stages))
	for j := range l.Stages {
		names[j] = l.Stages[j].Name
	}
	return names
}

// SolverStages returns the stages as the solver takes them.
func (l *Line) SolverStages() []solver.Stage { return solverStages(l.Stages) }

// Controller returns what the core needs to run the line.
func (s *Settings) Controller(line *Line) controller.Config {
	cfg := controller.Config{
		Stages:        make([]controller.Stage, len(line.Stages)),
		Solver:        s.Solver.Options(),
		Feedback:      line.Feedback,
		Overload:      line.Overload,
		Forecast:      line.Forecast,
		Reserve:       line.Reserve,
		Horizon:       line.Horizon,
		MaxPending:    line.MaxPending,
		RememberedIDs: line.RememberedIDs,
		Order:         line.Order,
		LateBudget:    (*float64)(line.LateBudget),
		Calendar:      line.Calendar.controller(),
	}
	if line.RememberFor != nil {
		cfg.RememberFor = line.RememberFor.Seconds()
	}
	if line.noIDs && line.RememberedIDs == 0 || line.RememberFor != nil && *line.RememberFor == 0 {
		cfg.RememberedIDs = controller.NoIDs
	}
	for j := range line.Stages {
		cfg.Stages[j] = line.Stages[j].controller()
	}
	if margin := cmp.Or(line.Margin, line.pollingMargin()); margin != nil {
		cfg.Margin = new(margin.Seconds())
	}
	if e := line.Envelope; e != nil {
		cfg.Envelope = &controller.Envelope{Burst: e.Burst, Rate: e.Rate, MaxWork: e.MaxWork, MinDeadline: e.MinDeadline.Seconds()}
	}
	return cfg
}

func (l *Line) validate(cfg controller.Config) error {
	if err := firstError(
		validName(l.Name),
		atLeast("horizon", l.Horizon, 1),
		atLeast("max_pending", l.MaxPending, 1),
		atLeast("remembered_ids", l.RememberedIDs, 0),
		cfg.Validate(),
		within("defaults", l.Defaults.validate(len(l.Stages))),
	); err != nil {
		return err
	}
	if l.CommandTTL < minCommandTTL {
		return fmt.Errorf("command_ttl: must be at least %v, not %v", minCommandTTL, l.CommandTTL)
	}
	for j := range l.Stages {
		if err := l.Stages[j].validate(); err != nil {
			return within(indexed("stages", j), err)
		}
	}
	return l.validateInputs()
}

func (l *Line) checkRun() error {
	for j := range l.Stages {
		if err := l.Stages[j].checkRun(); err != nil {
			return within(indexed("stages", j), err)
		}
	}
	return nil
}
