package track

import (
	"fmt"
	"slices"

	"github.com/takt-control/takt/controller/internal/shop"
)

// Restrict takes what a source now says of some machines of one stage. Review must follow.
func (k *Tracker) Restrict(machines []*shop.Machine, source int, r shop.Restriction) {
	if !r.Active || r.Until <= k.Clock.Now {
		r = shop.Restriction{}
	}
	for _, m := range machines {
		for _, other := range m.Stage.Machines {
			other.Restrictions[source].WholeStage = other.Restrictions[source].WholeStage && r.WholeStage
		}
		m.Restrictions[source] = r
	}
}

// lift ends the restrictions of a stage that last no longer than the given time.
func (k *Tracker) lift(s *shop.Stage, until float64) {
	for _, m := range s.Machines {
		for source, r := range m.Restrictions {
			if r.Until <= until {
				m.Restrictions[source] = shop.Restriction{}
			}
		}
	}
	k.Review(s)
}

// Restate gives a stage's machines the conditions that follow from their
// restrictions. It returns those whose condition that changes.
func (k *Tracker) Restate(s *shop.Stage) (changed []*shop.Machine) {
	for _, m := range s.Machines {
		if m.SetCondition(k.ConditionOf(m)) {
			changed = append(changed, m)
		}
		m.Stopped = m.Down()
	}
	return changed
}

// Review is Restate for news, of which the plan and the operator must hear.
func (k *Tracker) Review(s *shop.Stage) {
	changed := k.Restate(s)
	alike := len(changed) == s.Count && !slices.ContainsFunc(changed, func(m *shop.Machine) bool { return m.Condition() != changed[0].Condition() })
	for i, m := range changed {
		m.UpAt = k.Now
		k.Plan.Disrupted()
		if !alike {
			k.Monitor.Notify(noticeMode, "", m.Title()+k.describe(m))
		} else if i == 0 {
			k.Monitor.Notify(noticeMode, "", fmt.Sprintf("stage %q", s.Name)+k.describe(m))
		}
	}
}

func (k *Tracker) describe(m *shop.Machine) string {
	c, until := m.Condition(), -never
	text, end := " is down", c.Until
	if !c.Down && c.Derated == 0 {
		return " is up"
	} else if !c.Down {
		text, end = fmt.Sprintf(" is derated to %g", m.Top()), c.DeratedUntil
	}
	for _, other := range m.Stage.Machines { // working time cannot tell an end that is between shifts
		for _, r := range other.Restrictions {
			if r.Active && r.Until < never && k.Clock.Working(r.Until) == end && (other == m || m.Stage.SharedRate) {
				until = max(until, r.Until)
			}
		}
	}
	if until > -never {
		text += " for " + shop.FormatSpan(until-k.Clock.Now)
	}
	return text
}
