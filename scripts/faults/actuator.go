//go:build linux

package main

import (
	"sync"
	"time"

	"github.com/takt-control/takt/controller/client"
	"github.com/takt-control/takt/controller/wire"
	"github.com/takt-control/takt/scripts/internal/rig"
)

// actuator follows a line's commands through a gate, and keeps count.
type actuator struct {
	mu   sync.Mutex
	gate client.Gate
	seen observed
}

type observed struct {
	epoch    uint64    // the highest
	began    time.Time // when its first command was issued
	received time.Time // when that was received
	last     wire.Command

	// Of deposed leaders' commands that came after a successor's: all of them,
	// those also issued after it, and those that the gate let through.
	stale, overlapping, applied int
}

func follow(line *client.Client) *actuator {
	a := &actuator{}
	rig.Must(line.Commands(wire.Any, func(command wire.Command) {
		a.mu.Lock()
		defer a.mu.Unlock()
		_, refusal := a.gate.Admit(command, time.Now())
		seen := &a.seen
		if command.Epoch > seen.epoch {
			seen.epoch, seen.began, seen.received = command.Epoch, command.Issued, time.Now()
		}
		if command.Epoch == seen.epoch {
			seen.last = command
			return
		}
		seen.stale++
		if command.Issued.After(seen.began) {
			seen.overlapping++
		}
		if refusal == nil {
			seen.applied++
		}
	}))
	return a
}

func (a *actuator) observed() observed {
	a.mu.Lock()
	defer a.mu.Unlock()
	return a.seen
}

// successor waits for a command from above an epoch, and returns when it came.
func (a *actuator) successor(r *rig.Rig, epoch uint64) time.Time {
	r.Await("a command in a new epoch", func() bool { return a.observed().epoch > epoch })
	return a.observed().received
}
