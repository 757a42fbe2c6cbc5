package inputs

import (
	"context"
	"encoding/json"
	"io"
	"log"
	"net"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"github.com/rs/zerolog"
	"github.com/simonvetter/modbus"

	"github.com/takt-control/takt/controller/wire"
)

func await(t *testing.T, what string, done func() bool) {
	t.Helper()
	for began := time.Now(); !done(); time.Sleep(2 * time.Millisecond) {
		if time.Since(began) > time.Minute {
			t.Fatalf("gave up waiting for %s", what)
		}
	}
}

// rig is a broker with a line's two streams, and a PLC that counts only arrivals.
type rig struct {
	modbus.RequestHandler
	t       *testing.T
	conn    *nats.Conn
	events  jetstream.Stream
	address string

	arrived, requests atomic.Int64
}

func (r *rig) HandleHoldingRegisters(request *modbus.HoldingRegistersRequest) ([]uint16, error) {
	r.requests.Add(1)
	return []uint16{uint16(r.arrived.Load()), 0, 0, 1, 0}[request.Addr:][:request.Quantity], nil
}

func newRig(t *testing.T) *rig {
	broker := must(server.NewServer(&server.Options{DontListen: true, NoSigs: true, JetStream: true, StoreDir: t.TempDir()}))
	broker.Start()
	t.Cleanup(func() { broker.Shutdown(); broker.WaitForShutdown() })
	await(t, "the broker", func() bool { return broker.ReadyForConnections(time.Second) })
	r := &rig{t: t, conn: must(nats.Connect("", nats.InProcessServer(broker), nats.Timeout(time.Minute)))}
	t.Cleanup(r.conn.Close)
	js := must(jetstream.New(r.conn))
	must(js.CreateStream(t.Context(), Stream("l")))
	r.events = must(js.CreateStream(t.Context(), jetstream.StreamConfig{Name: "events", Subjects: []string{wire.EventSubject("l", wire.Any)}}))
	await(t, "a port", func() bool {
		free := must(net.Listen("tcp", "127.0.0.1:0"))
		r.address = free.Addr().String()
		_ = free.Close()
		plc := must(modbus.NewServer(&modbus.ServerConfiguration{URL: "tcp://" + r.address, Logger: log.New(io.Discard, "", 0)}, r))
		t.Cleanup(func() { _ = plc.Stop() })
		return plc.Start() == nil
	})
	return r
}

// start returns a reader that has taken its first readings.
func (r *rig) start() (reader *Reader, stop func()) {
	reader = NewReader(lineAt(r.address, ""), zerolog.Nop())
	ctx, cancel := context.WithCancel(r.t.Context())
	var running sync.WaitGroup
	running.Go(func() { reader.Run(ctx, Broker{Conn: r.conn}) })
	r.t.Cleanup(running.Wait)
	await(r.t, "the first readings", func() bool { return reader.Status().State != wire.InputsWaiting })
	return reader, func() { cancel(); running.Wait() }
}

func (r *rig) wantArrivals(want uint64) {
	r.t.Helper()
	subject := wire.EventSubject("l", wire.EventArrival)
	var info *jetstream.StreamInfo
	await(r.t, "the arrivals", func() bool {
		info = must(r.events.Info(r.t.Context(), jetstream.WithSubjectFilter(subject)))
		return info.State.Subjects[subject] >= want
	})
	ids := map[string]bool{}
	for seq := range info.State.LastSeq {
		if msg := must(r.events.GetMsg(r.t.Context(), seq+1)); msg.Subject == subject {
			ids[must(wire.DecodeEvent(wire.EventArrival, msg.Data)).(wire.Arrival).ID] = true
		}
	}
	if sent := info.State.Subjects[subject]; sent != want || uint64(len(ids)) != want {
		r.t.Errorf("%d arrivals with %d ids, for %d parts", sent, len(ids), want)
	}
}

func TestRivalReadersCountEachPartOnce(t *testing.T) {
	r := newRig(t)
	r.arrived.Store(65500)
	r.start()
	for range 10 {
		_, stop := r.start()
		for range 10 {
			r.arrived.Add(3)
			time.Sleep(3 * time.Millisecond)
		}
		stop()
	}
	reader, _ := r.start()
	await(t, "the parts", func() bool { return reader.Status().Parts["a"] >= 300 })
	r.wantArrivals(300)
}

func TestSuccessorSendsWhatWasStoredAndNotSent(t *testing.T) {
	for _, wasSent := range []bool{false, true} {
		r := newRig(t)
		b, s := newBench(""), &store{Broker: Broker{Conn: r.conn}, line: "l"}
		b.adopt(modelOf(lineAt(r.address, "")), b.now)
		b.hold("0 0 0 1 0")
		b.hold("600 0 0 1 0")
		err := s.save(t.Context(), b.ledger)
		if err == nil && wasSent {
			err = s.send(t.Context(), b.ledger)
		}
		if err != nil {
			t.Fatal(err)
		}
		r.arrived.Store(601)
		reader, _ := r.start()
		await(t, "the parts", func() bool { return reader.Status().Parts["a"] >= 601 })
		r.wantArrivals(601)
	}
}

func TestStoredCountsThatCannotBeUsed(t *testing.T) {
	for stored, state := range map[string]string{`{"format": 2}`: wire.InputsFailing, `{"format": 1, "queues": [null]}`: wire.InputsMismatch, `junk`: wire.InputsMismatch} {
		r := newRig(t)
		must(r.conn.Request(Stream("l").Subjects[0], []byte(stored), time.Minute))
		reader, _ := r.start()
		if status := reader.Status(); status.State != state || !status.FullSpeed {
			t.Errorf("%s: %s", stored, must(json.Marshal(status)))
		}
	}
}

func TestOneRequestReadsAllOfADevicesInputs(t *testing.T) {
	r := newRig(t)
	if verdicts := Probe(lineAt(r.address, "")); len(verdicts) != 5 || r.requests.Load() != 1 {
		t.Errorf("%d requests gave %q", r.requests.Load(), verdicts)
	}
}
