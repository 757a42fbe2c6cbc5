//go:build linux

package main

import (
	"fmt"
	"strings"
	"time"

	"github.com/takt-control/takt/controller/wire"
	"github.com/takt-control/takt/scripts/internal/rig"
)

// distant kills a leader whose standby must read a long journal from far away.
func distant(r *rig.Rig) {
	const entries, delay = 602, 5 * time.Millisecond
	broker := r.Broker("broker", "", "")
	conn := r.Dial(broker.Address)
	for round := range *rounds {
		setup := rig.Setup{URL: broker.Address, Line: "forecast: false, horizon: 4"}
		leader := r.Daemon(fmt.Sprint("leader", round), setup)
		line := r.Line(conn, 0)
		// Each submit is answered before the next is sent, so each is an entry.
		for i := range entries {
			rig.Must(line.Submit(r, rig.Task(fmt.Sprint(round, "-", i), 1, 24*time.Hour)))
		}
		setup.URL = lay(broker.Address, delay, 0).address
		standby := r.Daemon(fmt.Sprint("standby", round), setup)
		r.Await("the standby", func() bool { return strings.Contains(standby.Log(), "standing by") })
		actuator, before, began := follow(line), r.Status(line), time.Now()
		leader.Kill()
		took := actuator.successor(r, before.Epoch).Sub(began)
		fmt.Printf("nats-server %s, %v there and back, %d entries: commands resume in %.2f s\n", conn.ConnectedServerVersion(), 2*delay, entries, took.Seconds())
		rig.Require(r.Status(line).Pending == before.Pending, "%d tasks were pending before", before.Pending)
		rig.Require(took < 2*time.Second, "the standby took 2 s or more")
		standby.Stop()
	}
}

// narrow starts many lines with backlogs, over a link that the backlogs fill.
func narrow(r *rig.Rig) {
	const lines, events, bits = 24, 2000, 100e6
	broker := r.Broker("broker", "", "")
	takt := r.Daemon("takt", rig.Setup{URL: lay(broker.Address, time.Millisecond, bits).address, Lines: lines})
	conn := r.Dial(broker.Address)
	for i := range lines {
		r.Line(conn, i)
	}
	takt.Stop()
	// Fields that takt does not know make the events large, and cheap to take.
	event := fmt.Appendf(nil, `{"stage":"s0","state":"up","note":%q}`, strings.Repeat("x", 2000))
	for i := range lines {
		subject := wire.EventSubject(rig.LineName(i), wire.EventStage)
		for range events - 1 {
			rig.Check(conn.Publish(subject, event))
		}
		rig.Must(conn.Request(subject, event, time.Minute))
	}
	began, earlier := time.Now(), len(takt.Log())
	takt.Start()
	for i := range lines {
		r.CatchUp(&rig.Flow{Line: r.Line(conn, i), Sent: events}, 0)
	}
	log := takt.Log()[earlier:]
	lapses := strings.Count(log, "lease") + strings.Count(log, "lost NATS")
	fmt.Printf("nats-server %s: %d lines read %d MB at %.0f Mbit/s in %.1f s, with %d lapses of a lease or the connection\n",
		conn.ConnectedServerVersion(), lines, lines*events*len(event)/1e6, bits/1e6, time.Since(began).Seconds(), lapses)
	rig.Require(lapses == 0, "the backlogs held up the renewals")
}
