package sim

import (
	"cmp"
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
	// Machines has every machine, in order of stage.
	Machines []MachineScene
}

// StageScene is one stage's part of a Scene.
type StageScene struct {
	Task    string  // on its first machine that has one; "" if all are idle
	Rate    float64 // the fastest that a machine is set to
	Waiting int     // tasks in its buffer
	Down    bool    // all of its machines are
}

// MachineScene is one machine's part of a Scene.
type MachineScene struct {
	Stage, Machine int
	State          controller.MachineState
	Task           string  // on the machine, in any state
	Rate           float64 // that it is set to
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
// The stream begins now, whatever its origin.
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
	if len(status.Machines) > 0 && !slices.Equal(machineKeysOf(status), s.Line.machineKeys()) {
		return Result{}, fmt.Errorf("the daemon's line %s has other machines than these settings", status.Line)
	}
	if seen := status.Totals.Accepted + status.Totals.Rejected; seen > 0 {
		s.Stream = s.Stream.prefixed(fmt.Sprintf("r%d-", seen))
	}
	start := time.Now()
	s.Stream = s.Stream.From(start)
	r := &liveRun{remotePlant: newRemotePlant(&s, observer), line: &s.Line, client: line, start: start, keys: s.Line.machineKeys()}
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

func machineKeysOf(status wire.Status) (keys []string) {
	for _, m := range status.Machines {
		keys = append(keys, wire.MachineKey(m.Stage, m.Machine))
	}
	return keys
}

func (l *Line) machineKeys() (keys []string) {
	for j := range l.Stages {
		for k := range l.Stages[j].MachineCount() {
			keys = append(keys, wire.MachineKey(l.Stages[j].Name, nameInMessages(&l.Stages[j], k)))
		}
	}
	return keys
}

// liveRun ties a remotePlant to the wall clock and to NATS. The plant's events
// keep their exact times however late this goroutine wakes, so a busy host
// shows up as delay on the channels, as it would beside a real line.
type liveRun struct {
	*remotePlant
	line   *Line
	client *client.Client
	keys   []string // each machine's wire.MachineKey
	gate   client.Gate
	start  time.Time
	now    float64
	outbox []controller.Event
}

func (r *liveRun) run(ctx context.Context, inbox <-chan any) error {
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
		number := slices.Index(r.keys, wire.MachineKey(m.Stage, m.Machine))
		expires, err := r.gate.Admit(m, time.Now())
		if number < 0 || err != nil {
			return
		}
		command := controller.Command{Stage: r.machines[number].stage, Machine: r.machines[number].index, Rate: m.Rate}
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
		if r.accounts.Notice != nil && m.At.After(r.start.Add(r.gate.Skew())) { // not those from before the run
			r.accounts.Notice(m)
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
		return wire.Arrival{ID: e.ID, Work: e.Work, Arrival: r.instant(e.At), Deadline: r.instant(min(e.Deadline, e.At+maxSpan)), Family: e.Family}
	case controller.Report:
		return wire.Report{Task: e.Task, Stage: name(e.Stage), State: string(e.State), At: r.instant(e.At), Machine: wire.MachineRef(e.Machine)}
	case controller.StageChange:
		change := wire.StageChange{Stage: name(e.Stage), State: wire.Up, Machine: wire.MachineRef(e.Machine)}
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
	for i := range r.machines {
		r.machines[i].stop(r.now)
	}
	for _, task := range r.inside {
		_ = r.client.Publish(wire.Cancel{Task: task.ID})
		r.accounts.totals.Cost = max(0, r.accounts.totals.Cost-task.cost)
	}
}

// result also mends the machines that the run leaves broken.
func (r *liveRun) result() Result {
	for i := range r.machines {
		if m := &r.machines[i]; m.broken {
			_ = r.client.Publish(r.encode(controller.StageChange{Stage: m.stage, Machine: m.name()}))
		}
	}
	result := r.accounts.result()
	result.Policy = Takt
	return result
}

func (r *liveRun) show() {
	if r.accounts.Scene == nil {
		return
	}
	scene := Scene{Now: r.now, Totals: r.accounts.totals}
	for j := range r.stages {
		s := &r.stages[j]
		stage := StageScene{Waiting: s.buffered(), Down: true}
		for k := range s.machines {
			m := r.sceneOf(&s.machines[k])
			stage.Task, stage.Rate = cmp.Or(stage.Task, m.Task), max(stage.Rate, m.Rate)
			stage.Down = stage.Down && m.State == controller.MachineDown
			scene.Machines = append(scene.Machines, m)
		}
		scene.Stages = append(scene.Stages, stage)
	}
	r.accounts.Scene(scene)
}

func (p *plant) sceneOf(m *machine) MachineScene {
	scene := MachineScene{Stage: m.stage, Machine: m.index, State: m.state, Rate: m.target}
	if m.task != nil {
		scene.Task = m.task.ID
	}
	if m.down() {
		scene.State = controller.MachineDown
	} else if !p.open {
		scene.State = controller.MachineOffShift
	}
	return scene
}
