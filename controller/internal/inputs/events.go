package inputs

import (
	"iter"
	"strconv"
	"time"

	"github.com/takt-control/takt/controller/wire"
)

// The kinds of move.
const (
	moveArrive = "arrive"
	moveFinish = "finish"
	moveScrap  = "scrap"
	moveUp     = "up"
	moveDown   = "down"
)

// move stands for one event about a stage, or for one about each of some parts.
type move struct {
	Kind    string    `json:"kind"`
	Stage   string    `json:"stage,omitempty"`
	Machine string    `json:"machine,omitempty"`
	Parts   parts     `json:"parts,omitempty"`
	At      time.Time `json:"at,omitzero"` // of an arrival
	ByTag   bool      `json:"by_tag,omitempty"`
}

// events spells out the outbox. No event holds an instant, so an agent's clock
// need not agree with the daemon's.
func (l *ledger) events(now time.Time) iter.Seq[wire.Event] {
	return func(yield func(wire.Event) bool) {
		for _, m := range l.Outbox {
			if m.Kind == moveUp || m.Kind == moveDown {
				state := map[string]string{moveUp: wire.Up, moveDown: wire.Down}[m.Kind]
				if !yield(wire.StageChange{Stage: wire.StageRef(m.Stage), Machine: wire.MachineRef(m.Machine), State: state, RunningTag: m.ByTag}) {
					return
				}
			}
			for _, r := range m.Parts {
				for n := range uint64(r.Count) {
					if !yield(l.event(m, l.Series+"-"+strconv.FormatUint(r.First+n, 10), now)) {
						return
					}
				}
			}
		}
	}
}

func (l *ledger) event(m move, id string, now time.Time) wire.Event {
	switch m.Kind {
	case moveArrive:
		left := max(l.dueIn-max(now.Sub(m.At), 0), time.Millisecond)
		return wire.Arrival{ID: id, Work: l.line.Defaults.Work, DueIn: new(left.Seconds())}
	case moveFinish:
		return wire.Report{Task: id, Stage: wire.StageRef(m.Stage), State: wire.Finished}
	}
	return wire.Cancel{Task: id}
}
