//go:build linux

package main

import (
	"fmt"
	"strings"
	"syscall"
	"time"

	"github.com/takt-control/takt/scripts/internal/rig"
)

// host is a daemon, the broker that it uses, and the link between them.
type host struct {
	daemon, broker *rig.Process
	link           *cable
}

// failover deposes the leader of a loaded line on a three-node cluster.
func failover(r *rig.Rig) {
	brokers := r.Cluster()
	var hosts []host
	for i, broker := range brokers[:2] {
		link := lay(broker.Address, 0, 0)
		hosts = append(hosts, host{r.Daemon(fmt.Sprint("takt", i), rig.Setup{URL: link.address, Store: "replicas: 3", Line: loadedLine}), broker, link})
	}
	conn := r.Dial(brokers[2].Address)
	load := startLoad(r, conn, 50*time.Millisecond, "")
	actuator := follow(load.line)
	fmt.Printf("nats-server %s; seconds from the fault to the standby's first command:\n", conn.ConnectedServerVersion())

	var slowestAfterDeath time.Duration
	for i, fault := range []struct {
		name         string
		inject, mend func(host)
	}{
		{"killed", func(h host) { h.daemon.Kill() }, func(h host) { h.daemon.Start() }},
		{"stopped", func(h host) { h.daemon.Stop() }, func(h host) { h.daemon.Start() }},
		{"frozen, then thawed", func(h host) { h.daemon.Signal(syscall.SIGSTOP) }, func(h host) { h.daemon.Signal(syscall.SIGCONT) }},
		{"cut off", func(h host) { h.link.cut.Lock() }, func(h host) { h.link.cut.Unlock() }},
		{"killed with its broker", func(h host) { h.broker.Kill(); h.daemon.Kill() }, func(h host) { h.broker.Start(); h.daemon.Start(); r.Sleep(8 * time.Second) }},
	} {
		fmt.Printf("  %-24s", fault.name)
		for range *rounds {
			r.Sleep(3 * time.Second) // for the last victim to stand by
			status := r.Status(load.line)
			leader := hosts[0]
			if !strings.HasSuffix(status.Leader, fmt.Sprint("/", leader.daemon.PID())) {
				leader = hosts[1]
			}
			began := time.Now()
			fault.inject(leader)
			took := actuator.successor(r, status.Epoch).Sub(began)
			fmt.Printf(" %6.2f", took.Seconds())
			if i == 0 {
				slowestAfterDeath = max(slowestAfterDeath, took)
			}
			r.Sleep(300 * time.Millisecond)
			fault.mend(leader)
		}
		fmt.Println()
	}
	seen := actuator.observed()
	fmt.Printf("%d commands of a deposed leader came after its successor's: %d were issued after it, and %d were applied\n", seen.stale, seen.overlapping, seen.applied)
	load.audit(r)
	rig.Require(seen.overlapping+seen.applied == 0, "two leaders overlapped")
	rig.Require(slowestAfterDeath < 2*time.Second, "a standby took 2 s or more after the leader's death")
}
