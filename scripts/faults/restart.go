//go:build linux

package main

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"net"
	"sync/atomic"
	"time"

	"github.com/takt-control/takt/controller/daemon"
	"github.com/takt-control/takt/controller/wire"
	"github.com/takt-control/takt/scripts/internal/rig"
)

// kills ends a loaded daemon with SIGKILL, over and over.
func kills(r *rig.Rig) {
	// A line that remembers every id is slower to start each time.
	const killsOfAStore = 50
	random := rand.New(rand.NewPCG(*seed, 0))
	for done := 0; done < *killCount; done += killsOfAStore {
		// With MQTT, events are not packed, so the stores take turns.
		withMQTT := !*separate && done/killsOfAStore%2 == 0
		killOne(r, fmt.Sprint(done), min(killsOfAStore, *killCount-done), withMQTT, random)
	}
	fmt.Printf("%d kills in all\n", *killCount)
}

func killOne(r *rig.Rig, name string, count int, withMQTT bool, random *rand.Rand) {
	setup := rig.Setup{Line: loadedLine, MQTT: withMQTT}
	if *separate {
		broker := r.Broker("broker"+name, "", "")
		defer broker.Kill()
		setup.URL = broker.Address
	}
	takt := r.Daemon("takt"+name, setup)
	conn := r.Dial(setup.URL + takt.Address)
	defer conn.Close()
	load := startLoad(r, conn, 10*time.Millisecond, takt.MQTT)
	for kill := range count {
		if kill%4 == 3 {
			r.Sleep(time.Duration(random.Int64N(int64(150 * time.Millisecond)))) // during start-up or recovery
		} else {
			before := load.acknowledged()
			r.Await("the load to resume", func() bool {
				now := load.acknowledged()
				return now[bySubmit] > before[bySubmit]+4 && (takt.MQTT == "" || now[byMQTT] > before[byMQTT]+20)
			})
			r.Sleep(time.Duration(random.Int64N(int64(50 * time.Millisecond))))
		}
		takt.Kill()
		takt.Start()
	}
	r.Status(load.line)
	load.audit(r)
	takt.Stop()
	var replay daemon.ReplaySummary
	rig.Check(json.Unmarshal(r.Takt("replay", "--json", "--config", takt.Settings), &replay))
	fmt.Printf("%d kills; takt replay reproduces %d of %d steps\n", count, replay.Steps-replay.Diverged, replay.Steps)
}

// outage keeps the broker down for longer than a client tries by default.
func outage(r *rig.Rig) {
	const enoughAttempts = 100
	broker := r.Broker("broker", "", "")
	r.Daemon("takt", rig.Setup{URL: broker.Address})
	conn := r.Dial(broker.Address)
	line := r.Line(conn, 0)
	rig.Must(line.Submit(r, rig.Task("survivor", 100, time.Hour)))
	epoch := r.Status(line).Epoch
	conn.Close() // only the daemon's attempts are to count

	broker.Kill()
	var attempts atomic.Int64
	door := rig.Must(net.Listen("tcp", broker.Address))
	go func() {
		for caller, err := door.Accept(); err == nil; caller, err = door.Accept() {
			attempts.Add(1)
			_ = caller.Close()
		}
	}()
	down := r.Await("attempts to reconnect", func() bool { return attempts.Load() >= enoughAttempts })
	rig.Check(door.Close())
	began := time.Now()
	broker.Start()
	conn = r.Dial(broker.Address)
	actuator := follow(r.Line(conn, 0))
	resumed := actuator.successor(r, epoch)
	fmt.Printf("nats-server %s was down for %.0f s and %d attempts; commands were seen again %.2f s after its start\n",
		conn.ConnectedServerVersion(), down.Seconds(), attempts.Load(), resumed.Sub(began).Seconds())
	_, named := actuator.observed().last.RateFor("survivor")
	rig.Require(named, "the pending task is not commanded")
}

// backlog kills a daemon that has 100,000 tasks pending.
func backlog(r *rig.Rig) {
	const tasks = 100_000
	takt := r.Daemon("takt", rig.Setup{Store: "sync: interval"})
	line := r.Line(r.Dial(takt.Address), 0)
	actuator := follow(line)
	began := time.Now()
	for i := range tasks {
		rig.Check(line.Publish(rig.Task(fmt.Sprint(i), 1+float64(i%5)/10, time.Hour+time.Duration(i)*time.Second)))
	}
	r.Await("the backlog", func() bool { return r.Status(line).Pending == tasks })
	fmt.Printf("%d tasks taken in %.1f s\n", tasks, time.Since(began).Seconds())

	var delays []time.Duration
	for i := range 50 {
		sent := time.Now()
		for _, stage := range rig.Stages {
			rig.Check(line.Publish(wire.Report{Task: fmt.Sprint(i), Stage: wire.StageRef(stage), State: wire.Finished}))
		}
		// The last stage's command stops naming the task once it has left.
		r.Await("a command", func() bool {
			last := actuator.observed().last
			_, named := last.RateFor(fmt.Sprint(i))
			return last.Issued.After(sent) && last.Stage == rig.Stages[len(rig.Stages)-1] && !named
		})
		delays = append(delays, time.Since(sent))
		r.Sleep(20 * time.Millisecond)
	}
	_, peak := takt.MemoryMB()
	fmt.Printf("from a report to its command, to within 2 ms: median %v, longest %v; peak memory %.0f MB\n",
		rig.Quantile(delays, 0.5).Round(time.Microsecond), rig.Quantile(delays, 1).Round(time.Microsecond), peak)

	before := r.Status(line)
	takt.Kill()
	began = time.Now()
	takt.Start()
	took := actuator.successor(r, before.Epoch).Sub(began)
	after := r.Status(line)
	fmt.Printf("after kill -9, commands resume in %.2f s with %d pending\n", took.Seconds(), after.Pending)
	rig.Require(after.Pending == before.Pending, "%d were pending before", before.Pending)
	rig.Require(took < 5*time.Second, "recovery took 5 s or more")
}
