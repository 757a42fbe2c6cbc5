package shop

import "github.com/takt-control/takt/controller/internal/machine"

// The sources of a machine's condition. None overrules another: the strictest holds.
const (
	StopEvent = iota
	DeratingEvent
	RunningTag
	sources
)

// Restriction is what one source says of a machine. The zero Restriction says nothing.
type Restriction struct {
	Active     bool
	WholeStage bool    // it was said of all the stage's machines, and holds for any that it gains
	Rate       float64 // the highest allowed; 0 for a stop
	Until      float64 // on the caller's clock, so that no shift moves it; +Inf if not known
}

// RestrictedUntil is when the first of the machine's restrictions ends, on the caller's clock.
func (m *Machine) RestrictedUntil() float64 {
	until := Never
	for i := range m.Restrictions {
		if r := &m.Restrictions[i]; r.Active {
			until = min(until, r.Until)
		}
	}
	return until
}

// ConditionOf is what follows from the restrictions. Machines on one drive share
// their deratings, as the lowest of them until the last one ends.
func (s *Shop) ConditionOf(m *Machine) (c machine.Condition) {
	for _, other := range m.Stage.Machines {
		for _, r := range other.Restrictions {
			switch {
			case !r.Active || other != m && (r.Rate == 0 || !m.Stage.SharedRate):
			case r.Rate == 0:
				c.Stop(s.Clock.Working(r.Until))
			case r.Rate < m.Spec().TopRate():
				c.Derate(r.Rate, s.Clock.Working(r.Until))
			}
		}
	}
	return c
}
