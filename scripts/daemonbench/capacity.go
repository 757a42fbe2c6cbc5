//go:build linux

package main

import (
	"fmt"
	"time"

	"github.com/takt-control/takt/scripts/internal/rig"
)

// throughput feeds one line at a steady rate, and sees how far behind it ends.
func throughput(r *rig.Rig) {
	takt, conn := start(r, 1)
	flow := &rig.Flow{Line: r.Line(conn, 0), Period: time.Second * rig.EventsPerBeat / time.Duration(*eventRate)}
	idle, _ := takt.MemoryMB()
	fmt.Printf("sync %s; idle with one line: %.0f MB\n", *syncMode, idle)
	drive(r, takt, []*rig.Flow{flow})
}

// lines runs many lines in one daemon, each with 32 tasks and a trickle of events.
func lines(r *rig.Rig) {
	takt, conn := start(r, *lineCount)
	began := time.Now()
	flows := make([]*rig.Flow, *lineCount)
	for i := range flows {
		flows[i] = &rig.Flow{Line: r.Line(conn, i), Period: time.Duration(float64(time.Second) * rig.EventsPerBeat / *lineRate)}
	}
	fmt.Printf("sync %s; %d lines up in %.1f s\n", *syncMode, len(flows), time.Since(began).Seconds())
	const rest = 5 * time.Second
	used := takt.CPU()
	r.Sleep(rest)
	idle, _ := takt.MemoryMB()
	fmt.Printf("idle: %.0f MB, %.0f%% of a core\n", idle, 100*(takt.CPU()-used).Seconds()/rest.Seconds())
	for _, flow := range flows {
		for range 32 {
			flow.Beat()
		}
		r.CatchUp(flow, 0)
	}
	drive(r, takt, flows)
	began = time.Now()
	takt.Stop()
	fmt.Printf("stopped in %.1f s\n", time.Since(began).Seconds())
}

// drive beats the flows in turn, each once a period, and prints what that cost.
func drive(r *rig.Rig, takt *rig.Process, flows []*rig.Flow) {
	count := func() (events, solves, fallbacks uint64) {
		for _, flow := range flows {
			totals := r.CatchUp(flow, 0).Totals
			events, solves, fallbacks = events+totals.Events, solves+totals.Solves, fallbacks+totals.Fallbacks
		}
		return events, solves, fallbacks
	}
	eventsBefore, solvesBefore, _ := count()
	used, began := takt.CPU(), time.Now()
	gap := flows[0].Period / time.Duration(len(flows))
	beats := int(*length / gap)
	for beat := range beats {
		r.Sleep(time.Until(began.Add(time.Duration(beat) * gap)))
		flows[beat%len(flows)].Beat()
	}
	r.CatchUp(flows[(beats-1)%len(flows)], 0)
	took := time.Since(began)
	used = takt.CPU() - used
	events, solves, fallbacks := count()
	events, solves = events-eventsBefore, solves-solvesBefore
	_, peak := takt.MemoryMB()
	fmt.Printf("%d events at %.0f a second; the last was taken %d ms after it was due to be sent\n",
		events, float64(events)/took.Seconds(), (took - time.Duration(beats-1)*gap).Milliseconds())
	fmt.Printf("%d solves, %d fallbacks; %d µs of CPU for each event, %.0f%% of a core; peak memory %.0f MB\n",
		solves, fallbacks, used.Microseconds()/int64(events), 100*used.Seconds()/took.Seconds(), peak)
}
