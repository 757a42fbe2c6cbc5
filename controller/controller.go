package controller

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/takt-control/takt/solver"
)

// never is the time of something that is not going to happen.
var never = math.Inf(1)

// Controller runs one line.
type Controller struct {
	cfg       Config
	unlimited bool // some stage has no top rate

	now    float64
	wake   float64
	mode   Mode
	totals Totals

	stages  []stage
	queue   []*task // in service order, so no task is further on than one before it
	byID    map[string]*task
	lastKey uint64
	atRisk  int
	past    idMemory
	early   earlyReports

	link     link
	forecast forecast
	bucket   bucket
	tail     tail

	planned   int     // tasks at the front of the queue that the last solve covered
	stale     bool    // this step must solve again
	reviewAt  float64 // when the plan goes stale by itself
	hurrying  bool    // some rates are above the solver's, so each departure calls for a solve
	failure   string  // why there is no checked plan, if there is none
	workspace workspace

	out      Output
	accepted []acceptance // in this step
}

// New returns the controller of an empty line.
func New(cfg Config) (*Controller, error) {
	if err := cfg.Validate(); err != nil {
		return nil, err
	}
	cfg.Horizon = cmp.Or(cfg.Horizon, DefaultHorizon)
	cfg.MaxPending = cmp.Or(cfg.MaxPending, DefaultMaxPending)
	cfg.RememberedIDs = cmp.Or(cfg.RememberedIDs, DefaultRememberedIDs)
	cfg.Stages = slices.Clone(cfg.Stages)
	return newController(cfg), nil
}

func newController(cfg Config) *Controller {
	m := len(cfg.Stages)
	c := &Controller{
		cfg:       cfg,
		now:       -never,
		wake:      never,
		reviewAt:  never,
		mode:      ModeOptimal,
		unlimited: slices.ContainsFunc(cfg.Stages, func(s Stage) bool { return s.TopRate() == never }),
		stages:    make([]stage, m),
		byID:      map[string]*task{},
		forecast:  newForecast(cfg.Stages),
		tail:      newTail(m),
		workspace: newWorkspace(solver.New(cfg.Solver), m),
	}
	for j := range c.stages {
		c.stages[j] = newStage(j, cfg.Stages[j])
	}
	return c
}

// Step moves the line on to now and takes the events, which share one solve.
// With no events, a call before the last Output's Wake changes nothing.
func (c *Controller) Step(now float64, events []Event) *Output {
	c.out = Output{Answers: c.out.Answers[:0], Commands: c.out.Commands[:0], Notices: c.out.Notices[:0], Wake: c.wake}
	if len(events) == 0 && now < c.wake {
		return &c.out
	}
	c.advance(now)
	for _, event := range events {
		c.out.Answers = append(c.out.Answers, c.take(event))
	}
	c.learnDelay(events)
	c.followUp()
	if c.stale || c.now >= c.reviewAt {
		c.replan()
	}
	c.answerAccepted()
	lateAt := c.noticeLate()
	c.updateMode()
	changeAt := c.command()
	c.wake = max(min(lateAt, changeAt, c.reviewAt, c.nextExpectation()), math.Nextafter(c.now, never))
	c.out.Wake = c.wake
	return &c.out
}

func (c *Controller) take(event Event) Answer {
	var (
		answer Answer
		id     string
	)
	switch e := event.(type) {
	case Arrival:
		id, answer = e.ID, c.takeArrival(e)
	case Report:
		id, answer.Refusal = e.Task, c.takeReport(e)
	case Cancel:
		id, answer.Refusal = e.Task, c.takeCancel(e)
	case StageChange:
		answer.Refusal = c.takeStageChange(e)
	case Malformed:
		id, answer.Refusal = e.Task, &Refusal{e.Refusal.Code, e.Refusal.Message}
	default:
		answer.Refusal = invalid("%T is not an event; pass events by value", event)
	}
	if r := answer.Refusal; r != nil {
		c.totals.Invalid++
		c.out.Notices = append(c.out.Notices, Notice{Kind: NoticeInvalid, Task: id, Code: r.Code, Message: r.Message})
	}
	return answer
}

func (c *Controller) notify(kind NoticeKind, id, message string) {
	c.out.Notices = append(c.out.Notices, Notice{Kind: kind, Task: id, Message: message})
}

func invalid(format string, args ...any) *Refusal {
	return &Refusal{CodeInvalid, fmt.Sprintf(format, args...)}
}
