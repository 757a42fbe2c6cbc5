package controller

// Output is what one Step decided. The next Step reuses its memory.
type Output struct {
	Answers  []Answer  // one for each event, in order
	Commands []Command // only for the stages whose command changed
	Notices  []Notice
	Wake     float64 // call Step by then even with no event; +Inf if there is no need
	Solves   int     // solves that this step ran
}

// Answer is the outcome of one event. Only arrivals fill more than Refusal.
type Answer struct {
	Refusal        *Refusal // the event was not valid, and changed nothing
	Repeat         bool     // the id was known, and this is its first answer
	Accepted       bool
	OnTime         bool
	ExpectedFinish float64   // +Inf while a stage is down with no known end
	State          TaskState // of a repeat: what has become of the task
}

// TaskState is what has become of a task that was accepted.
type TaskState string

// The states of a task. A task that was rejected has none.
const (
	Pending   TaskState = "pending"
	Done      TaskState = "done"
	Cancelled TaskState = "cancelled"
)

// Quote is what would become of a task if it were submitted now.
type Quote struct {
	Answer
	ExtraCost      float64
	EarliestFinish float64
}

// Code classifies a Refusal for programs.
type Code string

// The refusal codes.
const (
	CodeInvalid  Code = "invalid"  // a field is missing or out of range
	CodeConflict Code = "conflict" // the id is known, with other content
	CodeFull     Code = "full"     // the limit on pending tasks is reached
)

// Refusal says why an event was not taken.
type Refusal struct {
	Code    Code
	Message string
}

func (r *Refusal) Error() string { return r.Message }

// Command is a machine's whole setpoint.
type Command struct {
	Stage int
	Task  string  // "" when the stage is idle
	Rate  float64 // 0 when the stage is idle or down
	// Next has the tasks that are expected at this machine. Where the stage has
	// several, those expected at the others follow, since the plant chooses.
	Next    []Setpoint
	Machine int // among the stage's, from 0
	// Down and MaxRate, which is its top rate while it is derated and else 0, are for a device that turns while it is idle.
	Down    bool
	MaxRate float64
}

// Setpoint is the rate at which a coming task starts.
type Setpoint struct {
	Task string
	Rate float64
}

// NoticeKind classifies a Notice.
type NoticeKind string

// The kinds of notice.
const (
	NoticeAtRisk   NoticeKind = "at_risk"  // a miss is foreseeable
	NoticeLate     NoticeKind = "late"     // the task has missed its deadline
	NoticeDone     NoticeKind = "done"     // the task has left the line, on time or not
	NoticeRejected NoticeKind = "rejected" // admission turned the task away
	NoticeInvalid  NoticeKind = "invalid"  // an event was refused
	NoticeMode     NoticeKind = "mode"     // the Mode changed, or a stage did
	NoticeEnvelope NoticeKind = "envelope" // arrivals left the declared envelope
	NoticeOrder    NoticeKind = "order"    // the plant did not keep to the line's order
	NoticeRepeat   NoticeKind = "repeat"   // an arrival was dropped as a repeat of a task that has left
	NoticeClock    NoticeKind = "clock"    // a task was at work long before its arrival time
)

// Notice is something that an operator or a producer may want to know.
type Notice struct {
	Kind    NoticeKind
	Task    string
	Code    Code // for NoticeInvalid
	Message string
	Late    bool // for NoticeDone: the task left after its deadline
	// Inferred, for NoticeDone, says that no report of the task's own showed it. One may yet put the task back.
	Inferred bool
}

// Mode says how the line is being run.
type Mode string

// The modes.
const (
	ModeOptimal   Mode = "optimal"    // on a checked plan that meets every deadline
	ModeOverload  Mode = "overload"   // on a checked plan in which some task is late
	ModeStageDown Mode = "stage_down" // a stage has stopped
	ModeFullSpeed Mode = "full_speed" // there is no checked plan
	ModeInexact   Mode = "inexact"    // as optimal, but the plan's cost is not proven the least
	ModeOffShift  Mode = "off_shift"  // outside the calendar's working hours
)

// Status is a line's state and totals as of the last Step.
type Status struct {
	Mode    Mode
	Pending int
	AtRisk  int
	Margin  float64 // seconds by which plans aim early
	Totals  Totals
	Stages  []StageStatus
	Budget  BudgetStatus
	// Machines has every machine, in order of stage.
	Machines []MachineStatus
}

// BudgetStatus is how the line stands against Config.LateBudget.
type BudgetStatus struct {
	Share float64 // of tasks, that may be late where full speed would not be
	// AllowedLag is the seconds by which a stage may be behind a line that has
	// always run at full speed; +Inf if there is no limit.
	AllowedLag float64
	// HoldingBack says that the plan is faster than its deadlines need, for that reason.
	HoldingBack bool
}

// MachineState says what a machine is doing.
type MachineState string

// The states of a machine.
const (
	MachineIdle     MachineState = "idle"
	MachineSetup    MachineState = "setup" // in a setup or a changeover
	MachineWorking  MachineState = "working"
	MachineBlocked  MachineState = "blocked" // holding a finished task, for want of a place ahead
	MachineDown     MachineState = "down"
	MachineOffShift MachineState = "off_shift"
)

// MachineStatus is one machine's part of a Status.
type MachineStatus struct {
	Stage, Machine int
	State          MachineState
	Task           string // on the machine, in any state
	Rate           float64
	TopRate        float64 // as derated
	Cost           float64 // so far
}

// Totals count from the line's first start.
type Totals struct {
	Accepted, Done, Late, Rejected, Cancelled, Invalid uint64
	Solves, Fallbacks                                  uint64
	Cost                                               float64 // modelled energy above idle so far
	FullSpeedCost                                      float64 // of the same work at the top rates
	Inexact                                            uint64  // solves whose cost was not proven the least
	// ExtraLate counts the late tasks that full speed would have had on time, by
	// the controller's own model of that.
	ExtraLate uint64
	// HeldBack counts the solves in which the budget of late tasks held back a saving.
	HeldBack uint64
}

// StageStatus is one stage's part of a Status.
type StageStatus struct {
	Task    string
	Rate    float64
	Down    bool
	TopRate float64 // as derated
	Queue   int     // tasks at the stage, waiting or in service
	Cost    float64 // so far
	// Pace is the learned time that work takes, over the declared.
	Pace float64
}

// PlannedTask is one pending task in the current plan. The slices have an
// entry for each stage; at stages behind the task they hold what happened.
type PlannedTask struct {
	ID       string
	Arrival  float64
	Deadline float64
	Stage    int // where it is now
	Start    []float64
	Finish   []float64 // the virtual deadlines; +Inf behind an open-ended stop
	Rate     []float64
	Price    float64 // cost saved per second of extension
	Risk     string  // why it may be late; "" if it should not be
	Family   string
	Machine  []int // among the stage's; -1 where the task passes the stage by
}
