//go:build linux

package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	mqtt "github.com/eclipse/paho.mqtt.golang"
	"github.com/nats-io/nats.go"

	"github.com/takt-control/takt/controller/client"
	"github.com/takt-control/takt/controller/wire"
	"github.com/takt-control/takt/scripts/internal/rig"
)

// loadedLine finishes its tasks by itself, and remembers them all.
const loadedLine = "feedback: none, remembered_ids: 1000000"

func loadTask(id string) wire.Arrival { return rig.Task(id, 0.0002, 100*time.Millisecond) }

// The ways in which a task is sent.
const (
	bySubmit = iota
	byEvent
	byMQTT
)

// load sends tasks in each of them. A task that is not acknowledged
// is given up, as by a producer that has crashed: sending it again would hide
// its loss.
type load struct {
	conn    *nats.Conn
	line    *client.Client
	stop    context.CancelFunc
	senders sync.WaitGroup
	sent    atomic.Uint64

	mu      sync.Mutex
	answers map[string]*wire.Answer // of each acknowledged task; nil for an event
	counts  [3]int                  // of those, by way
}

func startLoad(r *rig.Rig, conn *nats.Conn, pause time.Duration, mqttAddress string) *load {
	l := &load{conn: conn, line: r.Line(conn, 0), answers: map[string]*wire.Answer{}}
	var ctx context.Context
	ctx, l.stop = context.WithCancel(r)
	for sender := range 8 {
		l.senders.Go(func() {
			for ; ctx.Err() == nil; time.Sleep(pause) {
				if conn.IsConnected() {
					l.send(sender%2 == 0)
				}
			}
		})
	}
	if mqttAddress != "" {
		l.senders.Go(func() {
			for ; ctx.Err() == nil; time.Sleep(pause) {
				l.sendByMQTT(ctx, mqttAddress, 2*pause)
			}
		})
	}
	return l
}

// sendByMQTT keeps 20 tasks in flight at QoS 1, for as long as one connection lasts.
func (l *load) sendByMQTT(ctx context.Context, address string, pause time.Duration) {
	gateway := mqtt.NewClient(mqtt.NewClientOptions().AddBroker(address).SetClientID("gateway").SetProtocolVersion(4).SetAutoReconnect(false))
	if connected := gateway.Connect(); connected.Wait() && connected.Error() != nil {
		return
	}
	defer gateway.Disconnect(0)
	topic := strings.ReplaceAll(wire.EventSubject(rig.LineName(0), wire.EventArrival), ".", "/")
	for ; ctx.Err() == nil && gateway.IsConnectionOpen(); time.Sleep(pause) {
		inFlight := map[string]mqtt.Token{}
		for range 20 {
			task := loadTask(fmt.Sprint(l.sent.Add(1)))
			data, _ := json.Marshal(task) // finite numbers always encode
			inFlight[task.ID] = gateway.Publish(topic, 1, false, data)
		}
		limit := time.Now().Add(time.Second)
		for id, puback := range inFlight {
			if puback.WaitTimeout(time.Until(limit)) && puback.Error() == nil {
				l.record(id, byMQTT, nil)
			}
		}
	}
}

func (l *load) record(id string, way int, answer *wire.Answer) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.answers[id] = answer
	l.counts[way]++
}

func (l *load) send(asEvent bool) {
	task := loadTask(fmt.Sprint(l.sent.Add(1)))
	subject := wire.RequestSubject(rig.LineName(0), wire.RequestSubmit)
	if asEvent {
		subject = wire.EventSubject(rig.LineName(0), wire.EventArrival)
	}
	data, _ := json.Marshal(task) // finite numbers always encode
	msg, err := l.conn.Request(subject, data, 250*time.Millisecond)
	var reply struct {
		wire.Answer
		Seq uint64 `json:"seq"` // the stream's acknowledgement
	}
	if err != nil || json.Unmarshal(msg.Data, &reply) != nil {
		return
	}
	if reply.Accepted {
		l.record(task.ID, bySubmit, &reply.Answer)
	} else if reply.Seq > 0 {
		l.record(task.ID, byEvent, nil)
	}
}

func (l *load) acknowledged() [3]int {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.counts
}

// audit ends the load, and checks that no task was lost or doubled. It submits
// every id again: the line must know each that was acknowledged, and must then
// have taken and finished each id exactly once.
func (l *load) audit(r *rig.Rig) {
	l.stop()
	l.senders.Wait()
	// Events are taken in order, so once this one is known, all are.
	marker := rig.Task("marker", 0.001, time.Hour)
	rig.Check(l.line.Publish(marker))
	r.Await("the last event", func() bool { return rig.Must(l.line.Quote(r, marker)).Repeat })
	rig.Check(l.line.Publish(wire.Cancel{Task: marker.ID}))

	var next, lost, changed atomic.Uint64
	failures := make([]error, 64)
	for i := range failures {
		l.senders.Go(func() {
			for n := next.Add(1); n <= l.sent.Load() && failures[i] == nil; n = next.Add(1) {
				var again wire.Answer
				again, failures[i] = l.line.Submit(r, loadTask(fmt.Sprint(n)))
				switch first, acknowledged := l.answers[fmt.Sprint(n)]; {
				case !acknowledged || failures[i] != nil:
				case !again.Repeat || !again.Accepted:
					lost.Add(1)
				case first != nil && (first.OnTime != again.OnTime || first.ExpectedFinish.Sub(*again.ExpectedFinish).Abs() > time.Millisecond):
					changed.Add(1)
				}
			}
		})
	}
	l.senders.Wait()
	rig.Check(errors.Join(failures...))
	var status wire.Status
	r.Await("the line to empty", func() bool { status = r.Status(l.line); return status.Pending == 0 })
	fmt.Printf("%d tasks sent, %d acknowledged (%d submits, %d events, %d by MQTT): %d lost, %d with a changed answer, %d doubled\n",
		l.sent.Load(), len(l.answers), l.counts[bySubmit], l.counts[byEvent], l.counts[byMQTT], lost.Load(), changed.Load(), int64(status.Totals.Done)-int64(l.sent.Load()))
	rig.Require(len(l.answers) > 0 && lost.Load()+changed.Load() == 0 && status.Totals.Done == l.sent.Load(), "tasks were lost, changed or doubled")
	rig.Require(len(status.Losses) == 0, "the daemon reports: %v", status.Losses)
}
