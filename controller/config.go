package controller

import (
	"cmp"
	"slices"

	"github.com/takt-control/takt/controller/calendar"
	"github.com/takt-control/takt/solver"
)

// Feedback says how the controller learns where the tasks are.
type Feedback string

// The feedback modes. The zero Feedback means Reports.
const (
	Reports    Feedback = "reports" // the plant reports on each task
	NoFeedback Feedback = "none"    // the plant is assumed to follow its commands
)

// Overload says what becomes of a task that cannot be on time.
type Overload string

// The overload policies. The zero Overload means RunLate.
const (
	RunLate Overload = "run_late"
	Reject  Overload = "reject"
)

// Order is the rule by which a free machine takes its next task.
type Order string

// The orders. The zero Order means Strict, or FIFO once a stage has several
// machines, a buffer, a transfer, a setup or a changeover.
const (
	Strict           Order = "strict"   // in order of arrival at the line; work of 0 keeps its place
	FIFO             Order = "fifo"     // the task that reached the stage first; work of 0 passes it by
	EarliestDeadline Order = "deadline" // the waiting task that is due first; work of 0 passes the stage by
)

// Limits on the size of a line.
const (
	MaxMachines     = 64        // at one stage
	MaxLineMachines = 256       // at all stages together
	MaxBuffer       = 1_000_000 // places before one stage
)

// NoIDs as Config.RememberedIDs remembers no finished task.
const NoIDs = -1

// Defaults for settings, and the limits that zero fields of Config stand for.
const (
	DefaultReserve       = 1.0
	DefaultLateBudget    = 0.001
	DefaultHorizon       = 256
	DefaultMaxPending    = 200_000
	DefaultRememberedIDs = 100_000
)

// Config describes one line. Spans are seconds.
type Config struct {
	Stages   []Stage
	Solver   solver.Options
	Feedback Feedback
	Overload Overload
	// Margin is how early to aim; nil derives it from measured delays.
	Margin *float64
	// Forecast plans with expected tasks as well as known ones.
	Forecast bool
	// Reserve scales the caution with which LateBudget is kept: more is safer and
	// takes more energy, and 0 keeps no reserve, so that the budget is only counted.
	Reserve  float64
	Envelope *Envelope
	// LateBudget is the share of tasks that may be late where full speed would
	// have had them on time; nil means DefaultLateBudget.
	LateBudget *float64 `json:",omitempty"`
	Order      Order    `json:",omitempty"`
	// Calendar, if not nil, has the hours in which the line works. A ClockOrigin
	// event ties it to the caller's clock.
	Calendar *calendar.Calendar `json:",omitempty"`

	Horizon       int // tasks planned one by one; the rest are summarised
	MaxPending    int // arrivals beyond this are refused
	RememberedIDs int // finished tasks whose ids are still recognised
	// RememberFor is how long after a task has left its id is still a repeat;
	// 0 means as long as RememberedIDs allows.
	RememberFor float64 `json:",omitempty"`
}

// withDefaults returns checked settings whose zero fields have been filled in.
func (cfg Config) withDefaults() (Config, error) {
	err := cfg.Validate()
	cfg.Horizon = cmp.Or(cfg.Horizon, DefaultHorizon)
	cfg.MaxPending = cmp.Or(cfg.MaxPending, DefaultMaxPending)
	cfg.RememberedIDs = cmp.Or(cfg.RememberedIDs, DefaultRememberedIDs)
	cfg.Order, cfg.Stages = cfg.Dispatch(), slices.Clone(cfg.Stages)
	return cfg, err
}

func (cfg Config) lateBudget() float64 {
	if cfg.LateBudget == nil {
		return DefaultLateBudget
	}
	return *cfg.LateBudget
}

// Dispatch returns the order in force, with the default applied.
func (cfg Config) Dispatch() Order {
	switch {
	case cfg.Order != "":
		return cfg.Order
	case slices.ContainsFunc(cfg.Stages, func(s Stage) bool { return s.keyNeedingDispatch() != "" }):
		return FIFO
	}
	return Strict
}

// Stage is a solver stage plus the limits on how its rate may change.
type Stage struct {
	solver.Stage

	SwitchTime   float64 // levels: seconds without progress at each change of level
	SwitchEnergy float64 // levels: energy of each change of level
	MinDwell     float64 // levels: least seconds between changes of level
	Ramp         float64 // continuous: largest change of rate per second; 0: no limit
	DeadBand     float64 // continuous: smaller changes of rate are not commanded

	// Machines names the stage's machines, which are alike. Nil means one.
	Machines []string `json:",omitempty"`
	// RunningTags says of each machine whether a tag tells if it can work. Nil means none.
	RunningTags []bool `json:",omitempty"`
	// SharedRate runs all of them at the fastest rate that any needs and all may have.
	SharedRate bool `json:",omitempty"`
	// Buffer is the places before the stage, in transfer or waiting; nil means no limit.
	Buffer     *int    `json:",omitempty"`
	Transfer   float64 `json:",omitempty"` // from leaving the last machine until a task can begin here
	Setup      float64 `json:",omitempty"` // before each task's work
	Changeover float64 `json:",omitempty"` // when a task's family differs from the machine's last
}

// MachineCount is the number of machines at the stage.
func (s *Stage) MachineCount() int { return max(len(s.Machines), 1) }

func (s *Stage) hasRunningTag(machine int) bool {
	return machine < len(s.RunningTags) && s.RunningTags[machine]
}

// keyNeedingDispatch returns a setting of s that Strict cannot serve, or "".
func (s *Stage) keyNeedingDispatch() string {
	switch {
	case s.MachineCount() > 1:
		return "machines"
	case s.Buffer != nil:
		return "buffer"
	case s.Transfer != 0:
		return "transfer"
	case s.Setup != 0:
		return "setup"
	case s.Changeover != 0:
		return "changeover"
	}
	return ""
}

// Envelope bounds the arrivals for which deadlines are guaranteed: at most
// Burst + Rate·t tasks in any t seconds.
type Envelope struct {
	Burst       int
	Rate        float64   // tasks per second
	MaxWork     []float64 // for each stage
	MinDeadline float64   // seconds from arrival
}
