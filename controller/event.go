package controller

import "time"

// Event is an Arrival, Report, Update, Cancel, StageChange, ClockOrigin,
// FullSpeed, Reconfigure or Malformed. Instants are seconds on the clock that the caller gives to Step.
type Event interface{ event() }

// Arrival submits a task. An At in the future announces it.
type Arrival struct {
	ID       string
	At       float64
	Deadline float64
	Work     []float64 // for each stage; Step copies it
	// Digest stands for the content as its producer sent it. An id that comes
	// again with the same Digest gets its first answer, and with another is
	// refused. With 0, the work and the span to the deadline are compared.
	Digest uint64
	Family string // tasks of one family need no changeover between them
	// Admitted, if set, is what admission decided when the task first came. A
	// replay sets it, so that no later release takes back an acceptance.
	Admitted *bool
}

// Progress is how far a task has come at a stage.
type Progress string

// The states that a plant reports.
const (
	Started  Progress = "started"
	Underway Progress = "progress"
	Finished Progress = "finished"
)

// Report says where a task was at time At. Step's time less At is taken as
// the delay of the link.
type Report struct {
	Task      string
	Stage     int
	State     Progress
	At        float64
	Remaining *float64 // work left at this stage, if the plant knows
	Machine   string   // by name; "" if the plant does not say
}

// Update changes a pending task, or sends back one that has just left. Nil fields stay as they are.
type Update struct {
	Task     string
	Deadline *float64
	Work     []float64 // for each stage, in all; Step copies it
	Stage    *int      // sends the task back there, for rework
	At       *float64  // when it was sent back; nil: before the reports that follow in the step
}

// Cancel withdraws a task, wherever it is.
type Cancel struct {
	Task string
}

// StageChange says that a stage has stopped, is derated, or is well again. A stop
// leaves a derating as it is, and neither changes what a running tag has said.
type StageChange struct {
	Stage   int
	Down    bool
	MaxRate float64  // while up: a lowered top rate; 0 restores the configured one
	Until   *float64 // when the stop or derating ends, if known
	Machine string   // by name; "" means all of the stage's
	// RunningTag says that this is the word of a running tag, which only stops and
	// restarts. It counts for the machines of Stage.RunningTags.
	RunningTag bool
}

// ClockOrigin says what the wall clock read when the caller's clock read 0.
// A line with a calendar needs it in its first step, and again whenever the
// wall clock is set. Until then the origin is the Unix epoch.
type ClockOrigin struct {
	Time time.Time
}

// FullSpeed runs the line at full speed, or lets it be planned again. It is for
// a caller that has lost track of the plant.
type FullSpeed struct {
	On bool
}

// Reconfigure changes the line's settings. Stages and machines are matched by
// name, and those that remain keep their condition, their tasks and what was
// learned of them. Every command is then given again. It is refused if the
// settings are not valid, or have other stages while tasks are pending.
type Reconfigure struct {
	Config Config
}

// Malformed stands for a message that the caller could not decode, so that it
// is counted and noticed in its turn.
type Malformed struct {
	Task    string // if known
	Refusal Refusal
}

func (Arrival) event()     {}
func (Report) event()      {}
func (Update) event()      {}
func (ClockOrigin) event() {}
func (Cancel) event()      {}
func (StageChange) event() {}
func (FullSpeed) event()   {}
func (Reconfigure) event() {}
func (Malformed) event()   {}
