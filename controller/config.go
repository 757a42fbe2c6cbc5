package controller

import "github.com/takt-control/takt/solver"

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

// Defaults for settings, and the limits that zero fields of Config stand for.
const (
	DefaultReserve       = 1.0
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
	// Reserve scales the headroom that the forecast keeps for bursts near a
	// rate limit: 0 keeps none, and more is safer and dearer.
	Reserve  float64
	Envelope *Envelope

	Horizon       int // tasks planned one by one; the rest are summarised
	MaxPending    int // arrivals beyond this are refused
	RememberedIDs int // finished tasks whose ids are still recognised
}

// Stage is a solver stage plus the limits on how its rate may change.
type Stage struct {
	solver.Stage

	SwitchTime   float64 // levels: seconds without progress at each change of level
	SwitchEnergy float64 // levels: energy of each change of level
	MinDwell     float64 // levels: least seconds between changes of level
	Ramp         float64 // continuous: largest change of rate per second; 0: no limit
	DeadBand     float64 // continuous: smaller changes of rate are not commanded
}

// Envelope bounds the arrivals for which deadlines are guaranteed: at most
// Burst + Rate·t tasks in any t seconds.
type Envelope struct {
	Burst       int
	Rate        float64   // tasks per second
	MaxWork     []float64 // for each stage
	MinDeadline float64   // seconds from arrival
}
