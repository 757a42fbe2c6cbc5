//go:build linux

// Command daemonbench times a real daemon on loopback. Run it from the checkout:
//
//	go run ./scripts/daemonbench latency throughput lines
//	go run ./scripts/daemonbench -sync always latency throughput
//	go run ./scripts/daemonbench -duration 5s -baseline OLDER_TAKT durable
//	go run ./scripts/daemonbench ids
package main

import (
	"flag"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/takt-control/takt/scripts/internal/rig"
)

var (
	syncMode  = flag.String("sync", "interval", "store.sync")
	separate  = flag.Bool("separate", false, "use a separate broker in place of the embedded one")
	lineKeys  = flag.String("line", "", "keys to add to each line, such as 'forecast: false'")
	samples   = flag.Int("samples", 2000, "latency: how many of each kind")
	pending   = flag.Int("pending", 3, "latency: tasks on the line when one arrives, up to 7")
	eventRate = flag.Int("rate", 10_000, "throughput: events a second")
	lineCount = flag.Int("lines", 500, "lines: how many")
	lineRate  = flag.Float64("line-rate", 2, "lines: events a second on each")
	baseline  = flag.String("baseline", "", "durable: a `binary` to compare with, such as an earlier release")
	producers = flag.Int("producers", 64, "durable: how many")
	idCount   = flag.Int("ids", 2000, "ids: tasks to put through each line")
	length    = flag.Duration("duration", 20*time.Second, "throughput, lines, durable: how long to send")
)

func main() {
	rig.Main(map[string]func(*rig.Rig){"latency": latency, "throughput": throughput, "lines": lines, "durable": durable, "ids": fullIDs})
}

// start runs a daemon, and connects to its broker.
func start(r *rig.Rig, lines int) (*rig.Process, *nats.Conn) {
	setup := rig.Setup{Store: "sync: " + *syncMode, Line: *lineKeys, Lines: lines}
	if *separate {
		setup.URL = r.Broker("broker", map[string]string{"always": "sync_interval: always"}[*syncMode], "").Address
	}
	takt := r.Daemon("takt", setup)
	return takt, r.Dial(setup.URL + takt.Address)
}
