//go:build linux

package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/takt-control/takt/controller/wire"
	"github.com/takt-control/takt/scripts/internal/rig"
)

type receipt struct {
	at   time.Time
	data []byte
}

// latency times an arrival from its publication to the receipt of the first
// stage's command that names it. In turn with that, on the same connection and
// broker, it times the same bytes through a bare stream and its consumer.
func latency(r *rig.Rig) {
	const warmUp, rest = 100, 2 * time.Millisecond
	_, conn := start(r, 1)
	line := r.Line(conn, 0)
	delivered, commanded := make(chan receipt, 4096), make(chan receipt, 4096)

	stream := rig.Must(rig.Must(jetstream.New(conn)).CreateStream(r, jetstream.StreamConfig{Name: "BARE", Subjects: []string{"bare"}}))
	consumer := rig.Must(stream.OrderedConsumer(r, jetstream.OrderedConsumerConfig{}))
	defer rig.Must(consumer.Consume(func(msg jetstream.Msg) { delivered <- receipt{time.Now(), msg.Data()} })).Stop()
	rig.Must(conn.Subscribe(wire.CommandSubject(rig.LineName(0), rig.Stages[0]), func(msg *nats.Msg) { commanded <- receipt{time.Now(), msg.Data} }))

	trip := func(subject string, data []byte, receipts chan receipt, id string) time.Duration {
		r.Sleep(rest)
		began := time.Now()
		rig.Check(conn.Publish(subject, data))
		for {
			select {
			case got := <-receipts:
				if bytes.Contains(got.data, []byte(`"`+id+`"`)) {
					return got.at.Sub(began)
				}
			case <-r.Done():
				rig.Check(r.Err())
			}
		}
	}
	var bare, takt []time.Duration
	for i := range warmUp + *samples {
		id := fmt.Sprint("t", i)
		data := rig.Must(json.Marshal(rig.Task(id, 0.003+float64(i%5)/2000, 100*time.Millisecond)))
		bare = append(bare, trip("bare", data, delivered, id))
		takt = append(takt, trip(wire.EventSubject(rig.LineName(0), wire.EventArrival), data, commanded, id))
		r.Sleep(rest)
		if i >= *pending {
			rig.Check(line.Publish(wire.Report{Task: fmt.Sprint("t", i-*pending), Stage: wire.StageRef(rig.Stages[len(rig.Stages)-1]), State: wire.Finished}))
		}
	}
	bare, takt = bare[warmUp:], takt[warmUp:]
	status := r.Status(line)
	fmt.Printf("sync %s, %d samples, %d pending, mode %s, %d fallbacks\n", *syncMode, *samples, status.Pending, status.Mode, status.Totals.Fallbacks)
	for _, share := range []float64{0.5, 0.99} {
		b, t := rig.Quantile(bare, share), rig.Quantile(takt, share)
		fmt.Printf("p%.0f: arrival to command %d µs, bare JetStream %d µs, ratio %.2f\n", 100*share, t.Microseconds(), b.Microseconds(), float64(t)/float64(b))
	}
}
