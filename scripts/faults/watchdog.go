//go:build linux

package main

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"sync"
	"syscall"
	"time"

	"github.com/simonvetter/modbus"

	"github.com/takt-control/takt/controller/client"
	"github.com/takt-control/takt/controller/wire"
	"github.com/takt-control/takt/scripts/internal/rig"
)

const (
	// watchdogTTL lets a command expire in a freeze before the agent gives the connection up.
	watchdogTTL    = 2 * time.Second
	fallbackCounts = 1234
	// Register 0 is driven by an agent, and register 1 by the daemon.
	watchdogSettings = `nats: {url: %q}
http: {listen: ""}
store: {dir: %q}
x-drive: &drive {type: modbus, address: %q, scale: 1000}
x-stage: &stage {cost: {model: power, k: 1, alpha: 3}, min_rate: 0.5, max_rate: 2, fallback_rate: 1.234}
lines:
  - name: line0
    command_ttl: %v
    stages:
      - {<<: *stage, name: far, actuator: {<<: *drive, register: 0, remote: true}}
      - {<<: *stage, name: near, actuator: {<<: *drive, register: 1, idle: next}}
`
)

// drives is a Modbus server that notes when each register changes.
type drives struct {
	modbus.RequestHandler // the other kinds of request are never sent

	mu        sync.Mutex
	counts    [2]uint16
	changedAt [2]time.Time
}

func (d *drives) HandleHoldingRegisters(request *modbus.HoldingRegistersRequest) ([]uint16, error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.counts[request.Addr] != request.Args[0] {
		d.counts[request.Addr], d.changedAt[request.Addr] = request.Args[0], time.Now()
	}
	return nil, nil
}

func (d *drives) await(r *rig.Rig, register int, counts uint16) (since time.Time) {
	r.Await(fmt.Sprintf("register %d to hold %d", register, counts), func() bool {
		d.mu.Lock()
		defer d.mu.Unlock()
		since = d.changedAt[register]
		return d.counts[register] == counts
	})
	return since
}

// watchdog stops commands, and times the drives' way to their fallback rates.
func watchdog(r *rig.Rig) {
	plant, address := &drives{}, rig.FreeAddress()
	server := rig.Must(modbus.NewServer(&modbus.ServerConfiguration{URL: "tcp://" + address, Timeout: time.Hour, MaxClients: 16}, plant))
	rig.Check(server.Start())
	defer func() { _ = server.Stop() }()
	broker := r.Broker("broker", "", "")
	settings := r.Write("line.yaml", fmt.Sprintf(watchdogSettings, broker.Address, filepath.Join(r.Dir, "store"), address, watchdogTTL))
	daemon, agent := r.Start("daemon", "run", "--config", settings), r.Start("agent", "agent", "--config", settings)
	line := r.Line(r.Dial(broker.Address), 0)
	rig.Must(line.Submit(r, wire.Arrival{ID: "long", Work: wire.Work{1e5, 1e5}, DueIn: new(1e7)}))

	ignored := func() int {
		return bytes.Count(rig.Must(os.ReadFile(filepath.Join(r.Dir, "agent.log"))), []byte(client.ErrExpired.Error()))
	}
	commanded := make(chan struct{}, 1)
	rig.Must(line.Commands("far", func(wire.Command) {
		select {
		case commanded <- struct{}{}:
		default:
		}
	}))
	// inject strikes just after a command, the worst moment, plus a delay.
	inject := func(what string, delay time.Duration, fault func(), registers ...int) (fellBack time.Time) {
		plant.await(r, 0, 500)
		plant.await(r, 1, 500)
		for range 2 {
			select {
			case <-commanded:
			case <-r.Done():
			}
		}
		r.Sleep(delay)
		struck := time.Now()
		fault()
		for _, register := range registers {
			fellBack = plant.await(r, register, fallbackCounts)
			took := fellBack.Sub(struck)
			fmt.Printf("%s: the %s drive fell back in %v\n", what, []string{"agent's", "daemon's"}[register], took.Round(time.Millisecond))
			rig.Require(took <= watchdogTTL, "that is longer than command_ttl, %v", watchdogTTL)
		}
		return fellBack
	}
	for range *rounds {
		inject("daemon killed", 0, daemon.Kill, 0)
		daemon.Start()

		// A repeat is due within the daemon's lease, so it goes into the frozen broker's socket.
		before := ignored()
		fellBack := inject("broker frozen", watchdogTTL/3-300*time.Millisecond, func() { broker.Signal(syscall.SIGSTOP) }, 1, 0)
		daemon.Signal(syscall.SIGSTOP) // now any command that comes is stale
		r.Sleep(watchdogTTL / 2)
		broker.Signal(syscall.SIGCONT)
		r.Sleep(watchdogTTL)
		rig.Require(plant.await(r, 0, fallbackCounts).Equal(fellBack), "the agent applied a stale command")
		rig.Require(ignored() > before, "no stale command reached the agent, so nothing was shown")
		fmt.Printf("broker thawed: the agent ignored %d expired commands, and applied none\n", ignored()-before)
		daemon.Signal(syscall.SIGCONT)
	}
	plant.await(r, 0, 500)
	agent.Stop()
	daemon.Stop()
}
