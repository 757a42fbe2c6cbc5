package controller

import (
	"math"
	"slices"

	"github.com/takt-control/takt/controller/internal/plan"
	"github.com/takt-control/takt/controller/internal/shop"
	"github.com/takt-control/takt/controller/internal/track"
)

// never is the time of something that is not going to happen.
var never = math.Inf(1)

// Controller runs one line.
type Controller struct {
	cfg     Config
	shop    *shop.Shop     // where the tasks are
	tracker *track.Tracker // keeps that in step with the plant
	planner *plan.Planner  // how fast each should run
	monitor monitor        // totals, mode and notices
	sent    []Command      // each machine's last
	resend  bool           // the next step gives them all again

	wake    float64 // on the caller's clock
	workDue float64 // the working time at which the plant or the plan needs a step

	// These last for one step.
	out      Output
	accepted []acceptance
	next     []Setpoint
}

// New returns the controller of an empty line.
func New(cfg Config) (*Controller, error) {
	cfg, err := cfg.withDefaults()
	if err != nil {
		return nil, err
	}
	return newController(cfg), nil
}

func newController(cfg Config) *Controller {
	c := &Controller{wake: never, workDue: never, monitor: monitor{mode: ModeOptimal}}
	c.layOut(cfg)
	c.shop.Clock.Set(cfg.Calendar, c.shop.Clock.Origin, 0)
	return c
}

// Step moves the line on to now and takes the events, which share one solve.
// With no events, a call before the last Output's Wake changes nothing, and nor
// does one at a time that is not finite, such as an idle line's Wake.
func (c *Controller) Step(now float64, events []Event) *Output {
	if len(c.out.Notices) > 0 { // otherwise they are Restore's, and have yet to go out
		c.monitor.notices = reuse(c.monitor.notices)
	}
	c.out = Output{Answers: reuse(c.out.Answers), Commands: c.out.Commands[:0], Wake: c.wake}
	if len(events) == 0 && !(now >= c.wake && now < never) {
		return &c.out
	}
	solves := c.monitor.totals.Solves

	// Bring the shop up to date.
	c.setOrigin(events)
	c.advance(now)
	for i, event := range events {
		c.out.Answers = append(c.out.Answers, c.take(event, events[i+1:]))
	}
	c.observeDelay(events)
	c.tracker.Settle()

	// Plan again, if any of that has made the plan stale.
	if c.planner.Refresh() {
		c.tracker.Retarget()
	}

	// Say what follows from the plan, and when to look again.
	c.answerAccepted()
	due := c.monitor.noticeLate(c.planner.Horizon()) // by the caller's clock
	for _, m := range c.shop.Machines {
		due = min(due, m.RestrictedUntil())
	}
	c.monitor.reviewMode(&c.planner.State)
	changeAt, clock := c.command(), &c.shop.Clock
	c.workDue = min(changeAt, c.planner.ReviewAt, c.tracker.NextExpectation())
	c.wake = min(clock.Earliest(c.workDue), due)
	if clock.Earliest(c.workDue) <= clock.Now && !clock.IsOpen(clock.Now) {
		c.wake = due // working time stands still
	}
	c.wake = max(min(c.wake, clock.NextShiftChange()), math.Nextafter(clock.Now, never))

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
		if e, ok := event.(ClockOrigin); ok && c.cfg.Calendar != nil && !e.Time.Equal(c.shop.Clock.Origin) {
			c.shop.Clock.Set(c.cfg.Calendar, e.Time, c.shop.Now)
			c.tracker.Retime()
		} else if ok {
			c.shop.Clock.Origin = e.Time
		}
	}
}

func (c *Controller) advance(now float64) {
	clock := &c.shop.Clock
	if !math.IsNaN(now) && !math.IsInf(now, 0) {
		clock.Now = max(clock.Now, now)
	} else if clock.Now == -never {
		clock.Now = 0
	}
	working := clock.Working(clock.Now)
	if clock.Now >= clock.Earliest(c.workDue) {
		working = max(working, c.workDue) // the way there and back may round down
	}
	c.tracker.Advance(working)
}

// take checks one event, and applies it if it is sound.
func (c *Controller) take(event Event, later []Event) (answer Answer) {
	var id string
	switch e := event.(type) {
	case Arrival:
		id, answer = e.ID, c.takeArrival(e)
	case Report:
		id, answer.Refusal = e.Task, e.check(&c.cfg)
		if answer.Refusal == nil && c.shop.Reports {
			c.tracker.Report(track.Report{Task: e.Task, Machine: e.Machine, Stage: e.Stage, State: string(e.State), At: e.At, Remaining: e.Remaining}, c.hasLeft)
		}
	case Update:
		id, answer.Refusal = e.Task, c.takeUpdate(e, later)
	case Cancel:
		id, answer.Refusal = e.Task, c.takeCancel(e)
	case StageChange:
		answer.Refusal = c.takeStageChange(e)
	case FullSpeed:
		c.planner.SetFullSpeed(e.On)
	case Reconfigure:
		answer.Refusal = c.takeReconfigure(e)
	case ClockOrigin:
	case Malformed:
		id, answer.Refusal = e.Task, &Refusal{e.Refusal.Code, e.Refusal.Message}
	default:
		answer.Refusal = invalid("%T is not an event; pass events by value", event)
	}
	if answer.Refusal != nil {
		c.monitor.totals.Invalid++
		c.monitor.notices = append(c.monitor.notices, Notice{Kind: NoticeInvalid, Task: id, Code: answer.Refusal.Code, Message: answer.Refusal.Message})
	}
	return answer
}

func (c *Controller) takeUpdate(u Update, later []Event) *Refusal {
	if refusal := u.check(&c.cfg); refusal != nil {
		return refusal
	}
	t, at := c.shop.ByID[u.Task], c.shop.Clock.Now
	if t == nil && u.Stage != nil {
		t = c.tracker.Find(u.Task)
	}
	switch {
	case t == nil && c.hasLeft(u.Task):
		return invalid("cannot update task %q: it has left the line; submit any further work as a new task", u.Task)
	case t == nil:
		return invalid("cannot update task %q: it is not known", u.Task)
	case u.Stage != nil && !t.Arrived:
		return invalid("cannot send task %q back: it has not arrived", u.Task)
	case u.Stage != nil && !c.tracker.CanHaveReached(t.OpAt(*u.Stage), c.shop.Now):
		return invalid("cannot send task %q back to stage %q: it is still at %q", u.Task, c.cfg.Stages[*u.Stage].Name, c.cfg.Stages[t.Current().Stage].Name)
	case u.At != nil:
		at = *u.At
	case u.Stage != nil: // it came before the reports that have queued behind it
		for _, event := range later {
			if r, ok := event.(Report); ok && r.Task == t.ID && r.At > max(t.HeardAt, t.Elapsed.Arrival) {
				at = min(at, math.Nextafter(r.At, -never))
			}
		}
	}
	c.tracker.Update(t, track.Update{Deadline: u.Deadline, Work: u.Work, Stage: u.Stage, At: at})
	return nil
}

func (c *Controller) takeCancel(e Cancel) *Refusal {
	if t := c.shop.ByID[e.Task]; t != nil {
		c.tracker.Cancel(t)
		c.monitor.totals.Cancelled++
	} else if !c.hasLeft(e.Task) {
		return invalid("cannot cancel task %q: it is not known", e.Task)
	}
	return nil
}

func (c *Controller) takeStageChange(e StageChange) *Refusal {
	if refusal := e.check(&c.cfg); refusal != nil {
		return refusal
	}
	s := c.shop.Stages[e.Stage]
	machines, r := s.Machines, shop.Restriction{Active: e.Down, WholeStage: e.Machine == "", Until: never}
	if e.Machine != "" {
		machines = []*shop.Machine{s.Named(e.Machine)}
	}
	if e.Until != nil {
		r.Until = *e.Until
	}
	if e.RunningTag { // one that has been removed may still have events on the way
		untagged := func(m *shop.Machine) bool { return !c.cfg.Stages[e.Stage].hasRunningTag(m.Index) }
		c.tracker.Restrict(slices.DeleteFunc(slices.Clone(machines), untagged), shop.RunningTag, r)
	} else if c.tracker.Restrict(machines, shop.StopEvent, r); !e.Down {
		r.Active, r.Rate = e.MaxRate > 0, e.MaxRate
		c.tracker.Restrict(machines, shop.DeratingEvent, r)
	}
	c.tracker.Review(s)
	return nil
}

// observeDelay takes the oldest of a step's reports as one sample, so that the
// backlog after an outage is a single outlier.
func (c *Controller) observeDelay(events []Event) {
	oldest := never
	for i, event := range events {
		if r, ok := event.(Report); ok && c.out.Answers[i].Refusal == nil {
			oldest = min(oldest, r.At)
		}
	}
	if oldest < never && c.shop.Reports {
		c.shop.Delay.Observe(max(c.shop.Now-c.shop.Clock.Working(oldest), 0))
	}
}
