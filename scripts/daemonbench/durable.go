//go:build linux

package main

import (
	"bytes"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/takt-control/takt/controller/wire"
	"github.com/takt-control/takt/scripts/internal/rig"
)

// quickTask is a format for a task that a line with no feedback finishes at once.
const quickTask = `{"id":"%d","work":[1e-6,1e-6,1e-6,1e-6],"due_in":0.05}`

// durable counts the tasks that are acknowledged under store.sync: always, when
// each producer waits for one acknowledgement before it sends the next.
func durable(r *rig.Rig) {
	for _, way := range []struct{ name, subject, proof string }{
		{"events", wire.EventSubject(rig.LineName(0), wire.EventArrival), `"seq":`},
		{"submits", wire.RequestSubject(rig.LineName(0), wire.RequestSubmit), `"accepted":true`},
	} {
		measure := func(name, binary string) float64 {
			takt := r.Daemon(way.name+"-"+name, rig.Setup{Store: "sync: always", Line: "feedback: none, " + *lineKeys, Binary: binary})
			defer takt.Stop()
			conns := make([]*nats.Conn, *producers)
			for i := range conns {
				conns[i] = r.Dial(takt.Address)
				defer conns[i].Close()
			}
			line := r.Line(conns[0], 0)
			used, began := takt.CPU(), time.Now()
			count := produce(conns, way.subject, []byte(way.proof), began.Add(*length))
			r.CatchUp(&rig.Flow{Line: line, Sent: count}, 0) // the line must keep up, too
			rate := float64(count) / time.Since(began).Seconds()
			fmt.Printf("%s, %s: %.0f acknowledged a second from %d producers, at %d µs of CPU each\n",
				way.name, name, rate, len(conns), (takt.CPU()-used).Microseconds()/int64(max(1, count)))
			return rate
		}
		if rate := measure("this", ""); *baseline != "" {
			fmt.Printf("%s: ratio %.2f\n", way.name, rate/measure("baseline", *baseline))
		}
	}
}

func produce(conns []*nats.Conn, subject string, proof []byte, until time.Time) uint64 {
	var sent, acknowledged atomic.Uint64
	var producing sync.WaitGroup
	for _, conn := range conns {
		producing.Go(func() {
			for time.Now().Before(until) {
				msg, err := conn.Request(subject, fmt.Appendf(nil, quickTask, sent.Add(1)), 10*time.Second)
				if err == nil && bytes.Contains(msg.Data, proof) && !bytes.Contains(msg.Data, []byte(`"error"`)) {
					acknowledged.Add(1)
				}
			}
		})
	}
	producing.Wait()
	return acknowledged.Load()
}

// fullIDs puts enough tasks through many lines to fill their memories of ids.
func fullIDs(r *rig.Rig) {
	const burst = 1000
	*lineKeys = "feedback: none, " + *lineKeys
	takt, conn := start(r, *lineCount)
	flows := make([]*rig.Flow, *lineCount)
	for i := range flows {
		flows[i] = &rig.Flow{Line: r.Line(conn, i)}
	}
	idle, _ := takt.MemoryMB()
	for sent := 0; sent < *idCount; sent += burst {
		for i, flow := range flows {
			for range min(burst, *idCount-sent) {
				flow.Sent++
				rig.Check(conn.Publish(wire.EventSubject(rig.LineName(i), wire.EventArrival), fmt.Appendf(nil, `{"id":"order-%012d","work":[0,0,0,0],"due_in":60}`, flow.Sent)))
			}
			r.CatchUp(flow, 0)
		}
	}
	now, peak := takt.MemoryMB()
	fmt.Printf("%d lines: %.0f MB idle; after %d tasks each, %.0f MB, and %.0f MB at the peak\n", len(flows), idle, *idCount, now, peak)
	takt.Stop()
	takt.Start()
	for _, flow := range flows {
		r.CatchUp(flow, 0)
	}
	now, peak = takt.MemoryMB()
	fmt.Printf("after a restart, %.0f MB, and %.0f MB at the peak\n", now, peak)
}
