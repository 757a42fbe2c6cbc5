package controller

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/takt-control/takt/controller/internal/machine"
)

// never is the time of something that is not going to happen.
var never = math.Inf(1)

// Controller runs one line.
type Controller struct {
	cfg     Config
	clock   workClock
	plant   *plant   // where the tasks are
	planner *planner // how fast each should run
	monitor monitor  // totals, mode and notices

	wake    float64 // on the caller's clock
	workDue float64 // the working time at which the plant or the plan needs a step

	// These last for one step.
	out      Output
	accepted []acceptance
	next     []Setpoint
}

// New returns the controller of an empty line.
func New(cfg Config) (*Controller, error) {
	if err := cfg.Validate(); err != nil {
		return nil, err
	}
	cfg.Horizon = cmp.Or(cfg.Horizon, DefaultHorizon)
	cfg.MaxPending = cmp.Or(cfg.MaxPending, DefaultMaxPending)
	cfg.RememberedIDs = cmp.Or(cfg.RememberedIDs, DefaultRememberedIDs)
	cfg.Order = cfg.Dispatch()
	cfg.Stages = slices.Clone(cfg.Stages)
	c := newController(cfg)
	c.clock.set(cfg.Calendar, c.clock.origin, 0)
	return c, nil
}

func newController(cfg Config) *Controller {
	c := &Controller{cfg: cfg, wake: never, workDue: never, clock: workClock{now: -never, origin: time.Unix(0, 0)}}
	c.monitor = monitor{clock: &c.clock, mode: ModeOptimal}
	c.plant = newPlant(&c.cfg, &c.clock, &c.monitor)
	c.planner = newPlanner(&c.cfg, c.plant, &c.monitor)
	c.plant.plan = c.planner
	if cfg.Order == Strict {
		c.plant.order, c.planner.method = strictOrder{c.plant}, newGridMethod(c.planner)
	} else {
		order := newDispatchOrder(c.plant)
		c.plant.order, c.planner.method = order, newNetworkMethod(c.planner, order)
	}
	return c
}

// Step moves the line on to now and takes the events, which share one solve.
// With no events, a call before the last Output's Wake changes nothing, and nor
// does one at a time that is not finite, such as an idle line's Wake.
func (c *Controller) Step(now float64, events []Event) *Output {
	c.out = Output{Answers: reuse(c.out.Answers), Commands: c.out.Commands[:0], Wake: c.wake}
	c.monitor.notices = reuse(c.monitor.notices)
	if len(events) == 0 && !(now >= c.wake && now < never) {
		return &c.out
	}
	solves := c.monitor.totals.Solves

	// Bring the picture of the plant up to date.
	c.setOrigin(events)
	c.advance(now)
	for _, event := range events {
		c.out.Answers = append(c.out.Answers, c.take(event))
	}
	c.observeDelay(events)
	c.plant.settle()

	// Plan again, if any of that has made the plan stale.
	c.planner.refresh()

	// Say what follows from the plan, and when to look again.
	c.answerAccepted()
	lateAt := c.monitor.noticeLate(c.planner.method.horizon(), c.plant)
	c.monitor.setMode(c.planner.mode())
	changeAt := c.command()
	c.workDue = min(changeAt, c.planner.reviewAt, c.plant.nextExpectation())
	c.wake = min(c.clock.earliest(c.workDue), lateAt)
	if c.clock.earliest(c.workDue) <= c.clock.now && !c.clock.isOpen(c.clock.now) {
		c.wake = lateAt // working time stands still
	}
	c.wake = max(min(c.wake, c.clock.nextShiftChange()), math.Nextafter(c.clock.now, never))

	c.out.Notices, c.out.Wake, c.out.Solves = c.monitor.notices, c.wake, int(c.monitor.totals.Solves-solves)
	return &c.out
}

// reuse empties a step's list. Room that one large step needed is let go, since
// a daemon may run hundreds of lines.
func reuse[T any](list []T) []T {
	if cap(list) > 4*max(len(list), 16) {
		return nil
	}
	return list[:0]
}

// setOrigin takes a ClockOrigin before all else, since it says what the time is.
func (c *Controller) setOrigin(events []Event) {
	for _, event := range events {
		if e, ok := event.(ClockOrigin); ok && c.cfg.Calendar != nil && !e.Time.Equal(c.clock.origin) {
			c.clock.set(c.cfg.Calendar, e.Time, c.plant.now)
			c.plant.retime()
		} else if ok {
			c.clock.origin = e.Time
		}
	}
}

func (c *Controller) advance(now float64) {
	if math.IsNaN(now) || math.IsInf(now, 0) {
		now = 0
		if c.clock.now > -never {
			now = c.clock.now
		}
	}
	c.clock.now = max(c.clock.now, now)
	working := c.clock.working(c.clock.now)
	if c.clock.now >= c.clock.earliest(c.workDue) {
		working = max(working, c.workDue) // the way there and back may round down
	}
	c.plant.advance(working)
}

// take checks one event, and applies it if it is sound.
func (c *Controller) take(event Event) (answer Answer) {
	var id string
	switch e := event.(type) {
	case Arrival:
		id, answer = e.ID, c.takeArrival(e)
	case Report:
		id, answer.Refusal = e.Task, e.check(&c.cfg)
		if answer.Refusal == nil && c.cfg.Feedback != NoFeedback {
			c.plant.report(e)
		}
	case Update:
		id, answer.Refusal = e.Task, c.takeUpdate(e)
	case Cancel:
		id, answer.Refusal = e.Task, c.takeCancel(e)
	case StageChange:
		answer.Refusal = c.takeStageChange(e)
	case FullSpeed:
		c.planner.setFullSpeed(e.On)
	case ClockOrigin:
	case Malformed:
		id, answer.Refusal = e.Task, &Refusal{e.Refusal.Code, e.Refusal.Message}
	default:
		answer.Refusal = invalid("%T is not an event; pass events by value", event)
	}
	if answer.Refusal != nil {
		c.monitor.refused(id, answer.Refusal)
	}
	return answer
}

func (c *Controller) takeUpdate(u Update) *Refusal {
	if refusal := u.check(&c.cfg); refusal != nil {
		return refusal
	}
	t := c.plant.byID[u.Task]
	switch _, gone := c.plant.recall(u.Task, c.clock.now); {
	case t == nil && gone:
		return invalid("cannot update task %q: it has left the line; submit any further work as a new task", u.Task)
	case t == nil:
		return invalid("cannot update task %q: it is not known", u.Task)
	case u.Stage != nil && !t.arrived:
		return invalid("cannot send task %q back: it has not arrived", u.Task)
	}
	c.plant.update(t, u)
	return nil
}

func (c *Controller) takeCancel(e Cancel) *Refusal {
	if t := c.plant.byID[e.Task]; t != nil {
		c.plant.cancel(t)
	} else if _, gone := c.plant.recall(e.Task, c.clock.now); !gone {
		return invalid("cannot cancel task %q: it is not known", e.Task)
	}
	return nil
}

func (c *Controller) takeStageChange(e StageChange) *Refusal {
	if refusal := e.check(&c.cfg); refusal != nil {
		return refusal
	}
	s := c.plant.stages[e.Stage]
	condition := machine.Healthy()
	if e.Until != nil {
		condition.Until = c.clock.working(*e.Until)
	}
	switch {
	case condition.Until <= c.plant.now, !e.Down && (e.MaxRate == 0 || e.MaxRate >= s.TopRate()):
		condition = machine.Healthy()
	case e.Down:
		condition.Down = true
	default:
		condition.Derated = e.MaxRate
	}
	stations := s.stations
	if e.Machine != "" {
		stations = stations[s.machineIndex(e.Machine):][:1]
	}
	c.plant.setCondition(stations, condition)
	return nil
}

func (c *Controller) observeDelay(events []Event) {
	oldest := never
	for i, event := range events {
		if r, ok := event.(Report); ok && c.out.Answers[i].Refusal == nil {
			oldest = min(oldest, r.At)
		}
	}
	if oldest < never && c.cfg.Feedback != NoFeedback {
		c.plant.observeDelay(oldest)
	}
}
