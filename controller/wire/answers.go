package wire

import "time"

// Answer is the outcome of a submit.
type Answer struct {
	ID       string `json:"id"`
	Accepted bool   `json:"accepted"`
	OnTime   bool   `json:"on_time"`
	// ExpectedFinish is nil while a stage is down with no known end.
	ExpectedFinish *time.Time `json:"expected_finish"`
	// Repeat says that the id was known, and that this is its first answer.
	Repeat bool `json:"repeat,omitempty"`
	// State is what has become of a repeated task, if it was accepted.
	State string `json:"state,omitempty"`
}

// The states of an Answer.
const (
	TaskPending   = "pending"
	TaskDone      = "done"
	TaskCancelled = "cancelled"
)

// Quote is what would become of a task if it were submitted now.
type Quote struct {
	Answer
	ExtraCost      float64    `json:"extra_cost"`
	EarliestFinish *time.Time `json:"earliest_finish"`
}

// MaxPlanPage is the most tasks in a Plan. Lines of many stages give fewer.
const MaxPlanPage = 1000

// PlanRequest asks for a page of the plan.
type PlanRequest struct {
	Offset int `json:"offset,omitempty"`
	Limit  int `json:"limit,omitempty"` // 0: as many as fit
}

// Validate says what is wrong with the request.
func (r PlanRequest) Validate() error {
	if r.Offset < 0 || r.Limit < 0 {
		return invalid("offset and limit must not be negative")
	}
	return nil
}

// Plan is a page of the pending tasks, in service order.
type Plan struct {
	At         time.Time     `json:"at"`
	Total      int           `json:"total"`
	Offset     int           `json:"offset"`
	NextOffset int           `json:"next_offset,omitempty"` // absent on the last page
	Tasks      []PlannedTask `json:"tasks"`
}

// PlannedTask is one pending task. The slices have an entry for each stage,
// and an instant is nil behind a stop with no known end.
type PlannedTask struct {
	ID               string       `json:"id"`
	Arrival          time.Time    `json:"arrival"`
	Deadline         time.Time    `json:"deadline"`
	Stage            string       `json:"stage"` // where it is now
	Starts           []*time.Time `json:"starts"`
	VirtualDeadlines []*time.Time `json:"virtual_deadlines"`
	Rates            []float64    `json:"rates"`
	Price            float64      `json:"price"`          // cost saved per second of extension
	Risk             string       `json:"risk,omitempty"` // why it may be late
	Family           string       `json:"family,omitempty"`
	// Machines has the machine on which the task is expected, as Command names
	// it, and nil where it passes the stage by. It is absent under strict order.
	Machines []*string `json:"machines,omitempty"`
}

// The modes of a Status. More may be added.
const (
	ModeOptimal   = "optimal"    // on a checked plan that meets every deadline
	ModeOverload  = "overload"   // on a checked plan in which some task is late
	ModeStageDown = "stage_down" // a stage has stopped
	ModeFullSpeed = "full_speed" // there is no checked plan
	ModeInexact   = "inexact"    // as optimal, but the plan's cost is not proven the least
	ModeOffShift  = "off_shift"  // outside the calendar's working hours
)

// Status is a line's state, and its totals since it first started.
type Status struct {
	Line    string    `json:"line"`
	At      time.Time `json:"at"`
	Mode    string    `json:"mode"`
	Shadow  bool      `json:"shadow"` // the line plans, and commands nothing
	Leader  string    `json:"leader"`
	Epoch   uint64    `json:"epoch"`
	Order   string    `json:"order,omitempty"` // in force: strict, fifo or deadline
	Pending int       `json:"pending"`
	AtRisk  int       `json:"at_risk"`
	Margin  float64   `json:"margin"` // seconds by which plans aim early
	// ClockSkew is how many seconds a producer's clock was ahead (negative:
	// behind), if one was found to be off in the last minute.
	ClockSkew float64 `json:"clock_skew,omitempty"`
	// Problem is why the line cannot take events, answer or command, if it cannot.
	Problem string `json:"problem,omitempty"`
	// Warnings tell of settings on the broker that work, but should be changed.
	Warnings []string `json:"warnings,omitempty"`
	// ReloadProblem says what the leader's last reload of its settings left undone, if anything.
	ReloadProblem string `json:"reload_problem,omitempty"`
	// Losses tell of what the leader has found missing from the store.
	Losses []string      `json:"losses,omitempty"`
	Totals Totals        `json:"totals"`
	Budget *Budget       `json:"budget,omitempty"` // nil from a release that has none
	Stages []StageStatus `json:"stages"`
	// Machines has every machine, in order of stage.
	Machines []MachineStatus `json:"machines,omitempty"`
	// Energy has an entry for each host whose RAPL counters takt watches, and for each GPU.
	Energy []Energy `json:"energy,omitempty"`
	// Inputs and Heartbeat are nil for a line without such tags.
	Inputs    *InputsStatus   `json:"inputs,omitempty"`
	Heartbeat *ActuatorStatus `json:"heartbeat,omitempty"`
}

// Totals count from a line's first start.
type Totals struct {
	Events        uint64  `json:"events"`
	Accepted      uint64  `json:"accepted"`
	Done          uint64  `json:"done"`
	Late          uint64  `json:"late"`
	Rejected      uint64  `json:"rejected"`
	Cancelled     uint64  `json:"cancelled"`
	Invalid       uint64  `json:"invalid"`
	Solves        uint64  `json:"solves"`
	Fallbacks     uint64  `json:"fallbacks"`
	Cost          float64 `json:"cost"`            // modelled energy above idle
	FullSpeedCost float64 `json:"full_speed_cost"` // of the same work at the top rates
	// Saved is FullSpeedCost less Cost: in shadow, what would have been saved.
	Saved float64 `json:"saved"`
	// ExtraLate counts the late tasks that full speed would have had on time, by takt's model.
	ExtraLate uint64 `json:"extra_late"`
	HeldBack  uint64 `json:"held_back"` // solves in which the Budget held back a saving
	Inexact   uint64 `json:"inexact"`   // solves whose cost was not proven the least
}

// Budget is how a line stands against its late_budget.
type Budget struct {
	Share float64 `json:"share"` // of tasks, that may be late where full speed would not be
	// AllowedLag is the seconds by which the line may fall behind one that has
	// always run at full speed; nil if there is no limit.
	AllowedLag *float64 `json:"allowed_lag"`
	// HoldingBack says that the plan is faster than its deadlines need, for that reason.
	HoldingBack bool `json:"holding_back"`
}

// StageStatus is one stage's part of a Status.
type StageStatus struct {
	Name    string  `json:"name"`
	Task    *string `json:"task"`
	Rate    float64 `json:"rate"`
	MinRate float64 `json:"min_rate"`
	TopRate float64 `json:"top_rate"` // as derated
	Down    bool    `json:"down"`
	Queue   int     `json:"queue"` // tasks waiting or in service
	Cost    float64 `json:"cost"`
	Pace    float64 `json:"pace"` // the time that work takes, over the declared
	// Actuator is nil for a stage whose plant follows the commands by itself.
	Actuator *ActuatorStatus `json:"actuator,omitempty"`
}

// The states of a MachineStatus. More may be added.
const (
	MachineIdle     = "idle"
	MachineSetup    = "setup" // in a setup or a changeover
	MachineWorking  = "working"
	MachineBlocked  = "blocked" // holding a finished task, for want of a place ahead
	MachineDown     = "down"
	MachineOffShift = "off_shift"
)

// MachineStatus is one machine's part of a Status.
type MachineStatus struct {
	Stage   string  `json:"stage"`
	Machine string  `json:"machine,omitempty"` // where the stage has several
	State   string  `json:"state"`
	Task    *string `json:"task"` // on the machine, in any state
	Rate    float64 `json:"rate"`
	TopRate float64 `json:"top_rate"` // as derated
	Cost    float64 `json:"cost"`
	// Actuator is nil for a machine whose plant follows the commands by itself.
	Actuator *ActuatorStatus `json:"actuator,omitempty"`
}
