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
		message := wireCommand(command, &t.spec.core)
		message.Epoch, message.Seq = t.epoch, t.seq
		message.Issued, message.ValidUntil = now.wall, now.wall.Add(t.spec.CommandTTL)
		t.line.devices.inputs.keepTurning(t, command, &message)
		t.outbox.put(t.spec.firstMachine[command.Stage]+command.Machine, &message)
		t.line.devices.apply(t, message)
	}
}

// wireCommand copies a command out of the core's memory.
func wireCommand(command controller.Command, line *controller.Config) wire.Command {
	stage := &line.Stages[command.Stage]
	message := wire.Command{
		Stage: stage.Name, Machine: machineName(stage, command.Machine),
		Task: optionalID(command.Task), Rate: command.Rate, Next: make([]wire.Setpoint, len(command.Next)),
	}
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
// block. A command is a whole setpoint, so only each machine's newest waits.
type outbox struct {
	term     *term
	subjects []string
	filled   chan struct{}

	mu     sync.Mutex
	newest []*wire.Command
}

func newOutbox(t *term) *outbox {
	o := &outbox{term: t, filled: make(chan struct{}, 1)}
	for j := range t.spec.core.Stages {
		stage := &t.spec.core.Stages[j]
		for k := range stage.MachineCount() {
			o.subjects = append(o.subjects, wire.MachineCommandSubject(t.line.name, stage.Name, machineName(stage, k)))
		}
	}
	o.newest = make([]*wire.Command, len(o.subjects))
	return o
}

func (o *outbox) put(machine int, command *wire.Command) {
	o.mu.Lock()
	o.newest[machine] = command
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
		for machine, command := range taken {
			if command != nil && o.term.lease.Held() {
				o.term.publish(o.subjects[machine], command)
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
