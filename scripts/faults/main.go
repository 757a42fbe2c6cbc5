//go:build linux

// Command faults breaks real daemons and brokers on loopback, and checks what
// docs/operations.md promises. Run it from the checkout:
//
//	go run ./scripts/faults kills outage failover backlog soak watchdog distant narrow
//	unshare -rm go run ./scripts/faults fulldisk
//	go run ./scripts/faults -nats-server /usr/sbin/nats-server outage failover
package main

import (
	"flag"

	"github.com/takt-control/takt/scripts/internal/rig"
)

var (
	killCount  = flag.Int("kills", 100, "kills: how many")
	separate   = flag.Bool("separate", false, "kills: use a separate broker, which stays up")
	rounds     = flag.Int("rounds", 3, "failover, watchdog: how often to inject each fault")
	soakEvents = flag.Uint64("events", 5_000_000, "soak: how many events")
	seed       = flag.Uint64("seed", 1, "for the moments of the kills")
)

func main() {
	rig.Main(map[string]func(*rig.Rig){
		"distant": distant, "narrow": narrow, "fulldisk": fullDisk,
		"kills": kills, "outage": outage, "failover": failover, "backlog": backlog, "soak": soak, "watchdog": watchdog,
	})
}
