package daemon

import (
	"context"
	"sync"

	"github.com/takt-control/takt/controller"
	"github.com/takt-control/takt/controller/daemon/internal/clock"
	"github.com/takt-control/takt/controller/daemon/internal/devices"
	"github.com/takt-control/takt/controller/daemon/internal/lease"
	"github.com/takt-control/takt/controller/daemon/internal/view"
	"github.com/takt-control/takt/controller/wire"
)

// outbox stamps commands, and publishes them on a goroutine of its own, since
// publishing can block. A command is a whole setpoint, so only each machine's newest waits.
type outbox struct {
	sender   sender
	spec     *spec
	lease    *lease.Lease
	devices  *devices.Line
	embedded bool // the broker is in this process
	epoch    uint64
	seq      uint64 // the line's goroutine's

	subjects     []string
	firstMachine []int // how many machines the line has before each stage
	filled       chan struct{}

	mu     sync.Mutex
	newest []*wire.Command
}

func newOutbox(l *line, s *spec, to sender, claim *lease.Lease) *outbox {
	o := &outbox{sender: to, spec: s, lease: claim, devices: &l.devices, embedded: l.daemon.embedded != nil, epoch: l.epoch, filled: make(chan struct{}, 1)}
	for j := range s.core.Stages {
		stage := &s.core.Stages[j]
		o.firstMachine = append(o.firstMachine, len(o.subjects))
		for k := range stage.MachineCount() {
			o.subjects = append(o.subjects, wire.MachineCommandSubject(s.Name, stage.Name, view.MachineName(stage, k)))
		}
	}
	o.newest = make([]*wire.Command, len(o.subjects))
	return o
}

// command passes the core's commands on, without blocking.
func (o *outbox) command(core devices.Core, now clock.Moment, commands []controller.Command) {
	for _, command := range commands {
		o.seq++
		message := view.Command(command, &o.spec.core)
		message.Epoch, message.Seq = o.epoch, o.seq
		message.Issued, message.ValidUntil = now.Wall, now.Wall.Add(o.spec.CommandTTL)
		o.devices.KeepTurning(core, command, &message)
		o.put(o.firstMachine[command.Stage]+command.Machine, &message)
		o.apply(message)
	}
}

// apply counts a command's life from the last word of a separate broker, since
// the line carries on for a lease after that has frozen, without its events.
// Half of the life is always kept, which outlasts the next repeat.
func (o *outbox) apply(command wire.Command) {
	if !o.embedded {
		command.ValidUntil = command.ValidUntil.Add(-min(o.lease.Unconfirmed(), o.spec.CommandTTL/2))
	}
	if o.lease.Held() {
		o.devices.Apply(command)
	}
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

func (o *outbox) run(ctx context.Context) {
	taken := make([]*wire.Command, len(o.subjects))
	for {
		select {
		case <-ctx.Done():
			return
		case <-o.filled:
		}
		o.mu.Lock()
		taken, o.newest = o.newest, taken
		o.mu.Unlock()
		for machine, command := range taken {
			if command != nil && o.lease.Held() {
				o.sender.publish(o.subjects[machine], command)
			}
		}
		clear(taken)
	}
}
