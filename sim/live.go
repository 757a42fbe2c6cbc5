package sim

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/takt-control/takt/controller"
	"github.com/takt-control/takt/controller/client"
	"github.com/takt-control/takt/controller/wire"
)

// Scene is the plant at one moment of Play.
type Scene struct {
	Now    float64
	Stages []StageScene
	Totals Result
}

// StageScene is one stage's part of a Scene.
type StageScene struct {
	Task    string  // in hand; "" if idle
	Rate    float64 // that it is set to
	Waiting int     // tasks behind it
	Down    bool
}

const (
	// sceneEvery is the longest that Play sleeps, in seconds.
	sceneEvery = 0.1
	// lingerFor is how long Play tries to send its last events, in seconds.
	lingerFor = 5.0
	// inboxSize is how many messages may wait for the plant.
	inboxSize = 1024
)

// Play runs the scenario in real time, as a plant for the daemon behind line.
// If ctx ends first, it cancels the tasks in the plant, and returns the totals
// of the finished ones with the context's error.
//
// A daemon refuses ids that it has seen, so on a line that has had tasks
// before, the ids that are sent get a prefix.
func (s Scenario) Play(ctx context.Context, line *client.Client, observer Observer) (Result, error) {
	if err := s.Validate(); err != nil {
		return Result{}, err
	}
	status, err := line.Status(ctx)
	if err != nil {
		return Result{}, err
	}
	if !slices.EqualFunc(status.Stages, s.Line.Stages, func(a wire.StageStatus, b controller.Stage) bool { return a.Name == b.Name }) {
		return Result{}, fmt.Errorf("the daemon's line %s has other stages than these settings", status.Line)
	}
	if seen := status.Totals.Accepted + status.Totals.Rejected; seen > 0 {
		s.Stream = s.Stream.prefixed(fmt.Sprintf("r%d-", seen))
	}
	r := &liveRun{remotePlant: newRemotePlant(&s, &books{Observer: observer}), line: &s.Line, client: line}
	defer r.close()
	if status.Shadow {
		for _, f := range r.followers {
			f.patience = 0 // no command will come
		}
	}

	ctx, stop := context.WithCancel(ctx)
	defer stop()
	inbox := make(chan any, inboxSize)
	deliver := func(message any) {
		select {
		case inbox <- message:
		case <-ctx.Done():
		}
	}
	commands, err := line.Commands(wire.Any, func(command wire.Command) { deliver(command) })
	if err != nil {
		return Result{}, err
	}
	notices, err := line.Notices(func(notice wire.Notice) { deliver(notice) })
	if err == nil {
		err = r.run(ctx, inbox)
		_ = notices.Unsubscribe() // fails only if the connection has closed
	}
	_ = commands.Unsubscribe()
	return r.result(), err
}

// liveRun ties a remotePlant to the wall clock and to NATS. The plant's events
// keep their exact times however late this goroutine wakes, so a busy host
// shows up as delay on the links, as it would beside a real line.
type liveRun struct {
	*remotePlant
	line   *Line
	client *client.Client
	gate   client.Gate
	start  time.Time
	now    float64
	outbox []controller.Event
}

func (r *liveRun) run(ctx context.Context, inbox <-chan any) error {
	r.start = time.Now()
	timer := time.NewTimer(0)
	defer timer.Stop()
	sceneAt, giveUpAt := 0.0, never
	for {
		var message any
		select {
		case <-ctx.Done():
			r.catchUp()
			r.abandon()
			return context.Cause(ctx)
		case message = <-inbox:
		case <-timer.C:
		}
		r.catchUp()
		r.hear(message)
		unsent := r.publish()
		if _, invalid := errors.AsType[*wire.Error](unsent); invalid {
			r.abandon()
			return unsent
		}
		if r.now >= sceneAt || r.done() {
			r.show()
			sceneAt = r.now + sceneEvery
		}
		if r.done() && r.events.next() == never {
			if giveUpAt = min(giveUpAt, r.now+lingerFor); unsent == nil || r.now > giveUpAt {
				return unsent
			}
		}
		timer.Reset(time.Until(r.instant(min(r.next(), sceneAt))))
	}
}

func (r *liveRun) instant(t float64) time.Time {
	return r.start.Add(time.Duration(t * float64(time.Second)))
}

func (r *liveRun) catchUp() {
	r.now = time.Since(r.start).Seconds()
	for next := r.next(); next <= r.now; next = r.next() {
		r.advance(next)
		r.settle(next)
		r.outbox = r.takeEvents(r.outbox, next)
	}
}

func (r *liveRun) hear(message any) {
	switch m := message.(type) {
	case wire.Command:
		stage := slices.IndexFunc(r.line.Stages, func(s controller.Stage) bool { return s.Name == m.Stage })
		expires, err := r.gate.Admit(m, time.Now())
		if stage < 0 || err != nil {
			return
		}
		command := controller.Command{Stage: stage, Rate: m.Rate}
		if m.Task != nil {
			command.Task = *m.Task
		}
		for _, next := range m.Next {
			command.Next = append(command.Next, controller.Setpoint(next))
		}
		r.command(r.now, command, expires.Sub(r.start).Seconds())
	case wire.Notice:
		if m.Kind == wire.NoticeRejected || m.Code == string(controller.CodeFull) || m.Code == string(controller.CodeConflict) {
			r.turnAway(r.now, m.Task)
		}
		if r.books.Notice != nil && m.At.After(r.start.Add(r.gate.Skew())) { // not those from before the run
			r.books.Notice(m)
		}
	}
}

// publish sends the events in order, and keeps those that it cannot for the next try.
func (r *liveRun) publish() error {
	for len(r.outbox) > 0 {
		if err := r.client.Publish(r.encode(r.outbox[0])); err != nil {
			return fmt.Errorf("sending %+v: %w", r.outbox[0], err)
		}
		r.outbox = r.outbox[1:]
	}
	return nil
}

func (r *liveRun) encode(event controller.Event) wire.Event {
	name := func(stage int) wire.StageRef { return wire.StageRef(r.line.Stages[stage].Name) }
	switch e := event.(type) {
	case controller.Arrival:
		return wire.Arrival{ID: e.ID, Work: e.Work, Arrival: r.instant(e.At), Deadline: r.instant(min(e.Deadline, e.At+maxSpan))}
	case controller.Report:
		return wire.Report{Task: e.Task, Stage: name(e.Stage), State: string(e.State), At: r.instant(e.At)}
	case controller.StageChange:
		change := wire.StageChange{Stage: name(e.Stage), State: wire.Up}
		if e.Down {
			change.State = wire.Down
		}
		if e.MaxRate > 0 {
			change.MaxRate = &e.MaxRate
		}
		if e.Until != nil {
			change.Until = r.instant(*e.Until)
		}
		return change
	}
	panic(fmt.Sprintf("sim: the plant does not send %T", event))
}

// abandon leaves the daemon with nothing to wait for, as far as it can be reached.
func (r *liveRun) abandon() {
	for r.events.next() < never {
		r.outbox = append(r.outbox, r.events.receive())
	}
	_ = r.publish()
	for j := range r.stations {
		r.stations[j].stop(r.now)
	}
	for _, task := range r.inside {
		_ = r.client.Publish(wire.Cancel{Task: task.ID})
		r.books.totals.Cost = max(0, r.books.totals.Cost-task.cost)
	}
}

// result also mends the stages that the run leaves broken.
func (r *liveRun) result() Result {
	for j := range r.stations {
		if r.stations[j].broken {
			_ = r.client.Publish(r.encode(controller.StageChange{Stage: j}))
		}
	}
	result := r.books.result(r.line)
	result.Policy = Takt
	return result
}

func (r *liveRun) show() {
	if r.books.Scene == nil {
		return
	}
	scene := Scene{Now: r.now, Totals: r.books.totals}
	for j := range r.stations {
		s := &r.stations[j]
		stage := StageScene{Rate: s.target, Waiting: s.queue.len(), Down: s.down()}
		if s.inHand != nil {
			stage.Task = s.inHand.ID
		}
		scene.Stages = append(scene.Stages, stage)
	}
	r.books.Scene(scene)
}
