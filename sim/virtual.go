package sim

import (
	"context"
	"fmt"
	"time"

	"github.com/takt-control/takt/controller"
)

// commander is what commands a remotePlant in virtual time: a controller.Controller,
// or one for each stage.
type commander interface {
	Step(now float64, events []controller.Event) *controller.Output
	Commands() []controller.Command
}

const (
	// maxRounds bounds the exchanges between plant and controller at one instant.
	maxRounds = 100_000
	// maxHeldTTLs is how many lifetimes of a command the plant may stand with work to do.
	maxHeldTTLs = 1000
	// pollEvery is how many instants pass between looks at the context.
	pollEvery = 64
)

// runController plays the scenario against the controller, as it is configured.
func (s *Scenario) runController(ctx context.Context, observer Observer) (Result, error) {
	core, err := controller.New(s.Line.Config)
	if err != nil {
		return Result{}, err
	}
	result, err := s.runCommanded(ctx, core, observer)
	result.HeldBack = int(core.Status().Totals.HeldBack)
	return result, err
}

func (s *Scenario) runCommanded(ctx context.Context, commander commander, observer Observer) (Result, error) {
	c := &s.Conditions
	r := virtualRun{commander: commander, wake: never, repeatAt: never, ttl: never, repeatEvery: never}
	r.remotePlant = newRemotePlant(s, observer)
	defer r.close()
	r.prompt = c.CommandDelay == 0 && c.ReportDelay == 0 && c.Loss == 0 && s.Line.Overload != controller.Reject
	// Expiry and repeats are played only where they can make a difference.
	if c.Loss > 0 || c.CommandDelay*(1+c.DelayJitter) >= s.Line.repeatEvery() {
		r.ttl, r.repeatEvery = s.Line.ttl(), s.Line.repeatEvery()
	}

	if s.Line.Calendar != nil {
		r.batch = append(r.batch, controller.ClockOrigin{Time: s.Origin()})
		r.step(0)
	}

	var now, moved float64 // the second in working time
	for instants, rounds := 0, 0; !r.done(); instants++ {
		if instants%pollEvery == 0 && ctx.Err() != nil {
			return Result{}, context.Cause(ctx)
		}
		next := max(now, min(r.next(), r.wake, r.repeatAt))
		if rounds++; next > now {
			rounds = 0
		}
		worked := r.hours.worked(next)
		if !r.held() {
			moved = worked
		}
		if next == never || rounds > maxRounds || worked-moved > maxHeldTTLs*s.Line.ttl() {
			return Result{}, fmt.Errorf("the line stands still at %g s with %d tasks in it, for lack of commands", now, len(r.inside))
		}
		now = next
		r.play(now)
	}
	return r.accounts.result(), nil
}

// virtualRun stands in for the daemon: it steps the commander and repeats its commands.
type virtualRun struct {
	*remotePlant
	commander        commander
	batch            []controller.Event
	wake, repeatAt   float64
	ttl, repeatEvery float64
}

func (r *virtualRun) play(now float64) {
	r.advance(now)
	if r.batch = r.takeEvents(r.batch[:0], now); len(r.batch) > 0 || r.wake <= now {
		r.step(now)
	}
	if r.repeatAt <= now {
		for _, command := range r.commander.Commands() {
			r.command(now, command, now+r.ttl)
		}
		r.repeatAt = never
	}
	if r.repeatAt == never && len(r.inside) > 0 {
		r.repeatAt = now + r.repeatEvery
	}
	r.settle(now)
}

func (r *virtualRun) step(now float64) {
	began := time.Now()
	out := r.commander.Step(now, r.batch)
	r.accounts.solved(out.Solves, time.Since(began))
	if r.accounts.Step != nil {
		r.accounts.Step(now, r.batch, out)
	}
	r.wake = out.Wake
	for i, answer := range out.Answers {
		if arrival, ok := r.batch[i].(controller.Arrival); ok && !answer.Accepted {
			r.turnAway(now, arrival.ID)
		}
	}
	for _, command := range out.Commands {
		r.command(now, command, now+r.ttl)
	}
}

// runLocal plays the scenario with a throttle at each machine and no controller.
// It gives up, with the totals so far, once more than maxLate tasks are late.
func (s *Scenario) runLocal(ctx context.Context, throttleFor func(stage int) throttle, maxLate int, observer Observer) (Result, error) {
	p := newPlant(s, observer, throttleFor)
	defer p.close()
	for instants := 0; !p.done() && p.accounts.totals.Late <= maxLate; instants++ {
		if instants%pollEvery == 0 && ctx.Err() != nil {
			return Result{}, context.Cause(ctx)
		}
		now := p.next()
		p.advance(now)
		p.settle(now)
	}
	return p.accounts.result(), nil
}
