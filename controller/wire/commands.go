package wire

import "time"

// Command is a machine's whole setpoint. It replaces any with a lower Epoch, or
// with the same Epoch and a lower Seq.
type Command struct {
	Stage      string     `json:"stage"`
	Machine    string     `json:"machine,omitempty"` // where the stage has several
	Epoch      uint64     `json:"epoch"`
	Seq        uint64     `json:"seq"`
	Issued     time.Time  `json:"issued"`
	ValidUntil time.Time  `json:"valid_until"`
	Task       *string    `json:"task"` // nil when the machine is idle
	Rate       float64    `json:"rate"` // 0 when the machine is idle or down
	Next       []Setpoint `json:"next"`
	Down       bool       `json:"down,omitempty"`
	MaxRate    float64    `json:"max_rate,omitempty"` // while the machine is derated
}

// Setpoint is the rate at which a coming task starts.
type Setpoint struct {
	Task string  `json:"task"`
	Rate float64 `json:"rate"`
}

// RateFor returns the rate at which to run task, if the command names it.
func (c Command) RateFor(task string) (rate float64, named bool) {
	if c.Task != nil && *c.Task == task {
		return c.Rate, true
	}
	for _, next := range c.Next {
		if next.Task == task {
			return next.Rate, true
		}
	}
	return 0, false
}

// Validate says why the command must not be applied, whatever the time.
func (c Command) Validate() error {
	switch {
	case c.Epoch == 0:
		return invalid("epoch: missing")
	case c.Issued.IsZero():
		return invalid("issued: missing")
	case !c.ValidUntil.After(c.Issued):
		return invalid("valid_until: missing, or not after issued")
	case !isAmount(c.Rate):
		return invalid("rate: missing, or not between 0 and %g", MaxAmount)
	}
	for i, next := range c.Next {
		if !isAmount(next.Rate) {
			return invalid("next[%d].rate: %g is not between 0 and %g", i, next.Rate, MaxAmount)
		}
	}
	return nil
}

// The kinds of Notice. More may be added.
const (
	NoticeAtRisk   = "at_risk"  // a miss is foreseeable
	NoticeLate     = "late"     // the task has missed its deadline
	NoticeDone     = "done"     // the task has left the line, on time or not
	NoticeRejected = "rejected" // admission turned the task away
	NoticeInvalid  = "invalid"  // an event was refused
	NoticeMode     = "mode"     // the line's mode, leader or settings changed, or a stage did
	NoticeEnvelope = "envelope" // arrivals left the declared envelope
	NoticeClock    = "clock"    // a clock was stepped, or disagrees with the daemon's
	NoticeLoss     = "loss"     // the store has lost events or state
	NoticeOrder    = "order"    // the plant did not keep to the line's order
	NoticeRepeat   = "repeat"   // an arrival was dropped as a repeat of a task that has left
	NoticeStored   = "stored"   // an arrival that came by MQTT is in the line's journal
)

// Notice is something that an operator or a producer may want to know.
type Notice struct {
	Line    string    `json:"line"`
	At      time.Time `json:"at"`
	Kind    string    `json:"kind"`
	Task    string    `json:"task,omitempty"`
	Code    string    `json:"code,omitempty"` // with NoticeInvalid
	Message string    `json:"message"`
	Late    bool      `json:"late,omitempty"` // with NoticeDone: the task left after its deadline
	// Inferred, with NoticeDone, says that no report said so.
	Inferred bool `json:"inferred,omitempty"`
}
