package plan

import (
	"errors"
	"fmt"
	"math"

	"github.com/takt-control/takt/controller/internal/shop"
)

// These say by when a plan must have a task leave, once its Earliest is known.

// reachable is the deadline to give the solver.
func (p *Planner) reachable(t *shop.Task, aim float64) float64 {
	same := shop.SameShare * t.Window()
	if aim > t.Earliest+same || !p.unlimited {
		return aim
	}
	// With no top rate the earliest finish would take an infinite one.
	if spare := t.Deadline - t.Earliest; spare > same {
		return t.Earliest + spare/2
	}
	grace := t.Window() * graceShare
	if op := t.Current(); op.On != nil && op.On.Rate() > 0 { // it may be all but done
		grace = min(grace, max(p.Departure(t)-t.Earliest, p.shop.Left(op)/op.On.Rate(), same))
	}
	return t.Earliest + grace
}

// limit is the latest departure that a plan may give t.
func (p *Planner) limit(t *shop.Task) float64 { return max(p.reachable(t, p.shop.Aim(t)), t.Earliest) }

// target returns the deadline for the solver, and whether even full speed would
// use up half of t's margin. Such a task runs at full speed: the solver would
// stretch every operation off its critical path until that too had no slack.
func (p *Planner) target(t *shop.Task) (deadline float64, short bool) {
	soft := p.shop.SoftMargin(t)
	aim := t.Deadline - soft - p.shop.ResponseTime(t)
	return p.reachable(t, aim), t.Earliest > aim+soft/2+shop.SameShare*t.Window() && t.Earliest <= t.LateAfter()
}

// objection says why a new task cannot itself be on time.
func (p *Planner) objection(t *shop.Task) string {
	if _, stopped := p.shop.IndefiniteStop(t); stopped != "" {
		return stopped
	}
	if short := t.Earliest - p.shop.Aim(t); short > shop.SameShare*t.Window() {
		return fmt.Sprintf("even at full speed it needs %s more than its deadline and margin allow", shop.FormatSpan(short))
	}
	return ""
}

// harm says why a new task may not move an accepted one's earliest departure as given.
func (p *Planner) harm(accepted *shop.Task, before, after float64) string {
	if after > max(before, p.shop.Aim(accepted))+shop.SameShare*accepted.Window() {
		return fmt.Sprintf("it would make task %q late", accepted.ID)
	}
	return ""
}

var errShortPlan = errors.New("the plan does not cover the horizon")

func checkFinish(t *shop.Task, finish, limit float64) error {
	if !(finish <= limit+shop.LateShare/2*max(t.Window(), limit-t.Arrival)+1e-14*math.Abs(limit)) {
		return fmt.Errorf("the plan makes task %q late by %s", t.ID, shop.FormatSpan(finish-limit))
	}
	return nil
}

// shownPrice drops a price that is no number, since prices are only shown.
func shownPrice(price float64) float64 {
	if price >= 0 && price < never {
		return price
	}
	return 0
}
