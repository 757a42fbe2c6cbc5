//go:build linux

package main

import (
	"fmt"
	"time"

	"github.com/takt-control/takt/scripts/internal/rig"
)

// soak sends events as fast as they are taken. Memory and disk grow at first,
// with the remembered ids and the history, so the third quarter of the run is
// compared with the fourth.
func soak(r *rig.Rig) {
	takt := r.Daemon("takt", rig.Setup{Store: "sync: interval"})
	flow := &rig.Flow{Line: r.Line(r.Dial(takt.Address), 0), Period: 10 * time.Millisecond}
	var memory, disk [4]float64
	began := time.Now()
	for quarter := range uint64(4) {
		for flow.Sent < *soakEvents*(quarter+1)/4 {
			for range 500 {
				flow.Beat()
			}
			r.CatchUp(flow, 5000)
			resident, _ := takt.MemoryMB()
			memory[quarter], disk[quarter] = max(memory[quarter], resident), max(disk[quarter], takt.DiskMB())
		}
		fmt.Printf("to %d events, %.0f s: at most %.0f MB of memory and %.0f MB of disk\n", flow.Sent, time.Since(began).Seconds(), memory[quarter], disk[quarter])
	}
	status := r.CatchUp(flow, 0)
	fmt.Printf("%d tasks done, %d pending, %d events refused\n", status.Totals.Done, status.Pending, status.Totals.Invalid)
	rig.Require(status.Totals.Events == flow.Sent && status.Totals.Invalid == 0 && len(status.Losses) == 0, "events were lost, doubled or refused")
	rig.Require(memory[3] < 1.15*memory[2] && disk[3] < 1.15*disk[2], "memory or disk is still growing")
	takt.Stop()
}
