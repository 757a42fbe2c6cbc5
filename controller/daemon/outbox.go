package daemon

import (
	"encoding/json"
	"fmt"
	"sync"

	"github.com/takt-control/takt/controller"
	"github.com/takt-control/takt/controller/wire"
)

// command stamps the core's commands and passes them on, without blocking.
func (t *term) command(now moment, commands []controller.Command) {
	if len(commands) == 0 || t.spec.Shadow || !t.live.Load() {
		return
	}
	for _, command := range commands {
		t.seq++
		message := wireCommand(command, t.spec.stages[command.Stage])
		message.Epoch, message.Seq = t.epoch, t.seq
		message.Issued, message.ValidUntil = now.wall, now.wall.Add(t.spec.CommandTTL)
		t.line.devices.inputs.keepTurning(t, command, &message)
		t.outbox.put(command.Stage, &message)
		t.line.devices.apply(t, message)
	}
}

// wireCommand copies a command out of the core's memory.
func wireCommand(command controller.Command, stage string) wire.Command {
	message := wire.Command{Stage: stage, Task: optionalID(command.Task), Rate: command.Rate, Next: make([]wire.Setpoint, len(command.Next))}
	for i, next := range command.Next {
		message.Next[i] = wire.Setpoint(next)
	}
	return message
}

func optionalID(id string) *string {
	if id == "" {
		return nil
	}
	return &id
}

// outbox publishes commands on a goroutine of its own, since publishing can
// block. A command is a whole setpoint, so only each stage's newest waits.
type outbox struct {
	term     *term
	subjects []string
	filled   chan struct{}

	mu     sync.Mutex
	newest []*wire.Command
}

func newOutbox(t *term) *outbox {
	o := &outbox{term: t, filled: make(chan struct{}, 1), newest: make([]*wire.Command, len(t.spec.stages))}
	for _, stage := range t.spec.stages {
		o.subjects = append(o.subjects, wire.CommandSubject(t.line.name, stage))
	}
	return o
}

func (o *outbox) put(stage int, command *wire.Command) {
	o.mu.Lock()
	o.newest[stage] = command
	o.mu.Unlock()
	select {
	case o.filled <- struct{}{}:
	default:
	}
}

func (o *outbox) run() {
	taken := make([]*wire.Command, len(o.subjects))
	for {
		select {
		case <-o.term.ctx.Done():
			return
		case <-o.filled:
		}
		o.mu.Lock()
		taken, o.newest = o.newest, taken
		o.mu.Unlock()
		for stage, command := range taken {
			if command != nil && o.term.lease.Held() {
				o.term.publish(o.subjects[stage], command)
			}
		}
		clear(taken)
	}
}

// publish may block. A lost connection ends the term, so an error is only logged.
func (t *term) publish(subject string, message any) {
	data, err := json.Marshal(message)
	if err == nil {
		err = t.link.conn.Publish(subject, data)
	}
	if err != nil {
		t.line.warn(fmt.Errorf("publishing on %s: %w", subject, err))
	}
}
