//go:build unix

package main

import (
	"fmt"
	"io"
	"log"
	"math/rand/v2"
	"net"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/simonvetter/modbus"

	"github.com/takt-control/takt/config"
	"github.com/takt-control/takt/controller/actuator"
	"github.com/takt-control/takt/controller/daemon"
)

// timedPLC is a Modbus server that notes when a step is first read, and when the drive starts or stops.
type timedPLC struct {
	modbus.RequestHandler
	changed chan time.Time

	mu        sync.Mutex
	registers [8]uint16
	reads     int
	readAt    time.Time // zero until the last step has been read
}

func (p *timedPLC) HandleHoldingRegisters(r *modbus.HoldingRegistersRequest) ([]uint16, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if !r.IsWrite {
		if p.reads++; p.readAt.IsZero() {
			p.readAt = time.Now()
		}
	} else if (p.registers[r.Addr] == 0) != (r.Args[0] == 0) {
		p.registers[r.Addr] = r.Args[0]
		p.changed <- time.Now()
	}
	return slices.Clone(p.registers[r.Addr:][:r.Quantity]), nil
}

func freeAddress(t testing.TB) string {
	free, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	_ = free.Close()
	return free.Addr().String()
}

// BenchmarkStepToSpeed times a counter's step, at a random point between polls,
// to the drive's new speed: through the poll, the stored counts, the stream of
// events, the solve and the write. Every store is synced to disk, as by default.
func BenchmarkStepToSpeed(b *testing.B) {
	for _, poll := range []time.Duration{10 * time.Millisecond, 50 * time.Millisecond} {
		b.Run(poll.String(), func(b *testing.B) {
			p := startTimedLine(b, poll)
			var fromStep, fromRead []time.Duration
			began, readsBefore := time.Now(), -1
			for b.Loop() {
				time.Sleep(2*poll + rand.N(poll))
				p.mu.Lock()
				if readsBefore < 0 {
					began, readsBefore = time.Now(), p.reads
				}
				p.registers[[]int{regArrived, regFinished}[len(fromStep)%2]]++
				stepped := time.Now()
				p.readAt = time.Time{}
				p.mu.Unlock()
				changed := <-p.changed
				p.mu.Lock()
				fromStep, fromRead = append(fromStep, changed.Sub(stepped)), append(fromRead, changed.Sub(p.readAt))
				p.mu.Unlock()
			}
			ms := func(took []time.Duration, percentile int) float64 {
				slices.Sort(took)
				return took[len(took)*percentile/100].Seconds() * 1000
			}
			p.mu.Lock()
			defer p.mu.Unlock()
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(ms(fromStep, 50), "median-ms")
			b.ReportMetric(ms(fromStep, 99), "p99-ms")
			b.ReportMetric(ms(fromRead, 50), "median-ms-from-read")
			b.ReportMetric(float64(p.reads-readsBefore)*poll.Seconds()/time.Since(began).Seconds(), "reads/poll")
		})
	}
}

// startTimedLine runs a line of one stage, with four input tags.
func startTimedLine(b *testing.B, poll time.Duration) *timedPLC {
	must := func(err error) {
		if err != nil {
			b.Fatal(err)
		}
	}
	p, address := &timedPLC{changed: make(chan time.Time, 4)}, freeAddress(b)
	p.registers[regRunning] = 1
	server, err := modbus.NewServer(&modbus.ServerConfiguration{URL: "tcp://" + address, Logger: log.New(io.Discard, "", 0)}, p)
	must(err)
	must(server.Start())
	b.Cleanup(func() { _ = server.Stop() })
	settings, err := config.Parse("line.yaml", fmt.Appendf(nil, `x-plc: &plc {type: modbus, address: %q}
nats: {listen: '127.0.0.1:0'}
http: {listen: ''}
store: {dir: %q}
lines: [{name: press, defaults: {work: [1000], due_in: 1h}, inputs: {poll: %v, arrived: {<<: *plc, register: %d}}, stages: [{
  name: cut, cost: {model: power, k: 1, alpha: 3}, min_rate: 0.1, max_rate: 2, fallback_rate: 0, actuator: {<<: *plc, register: %d, scale: 1000},
  inputs: {finished: {<<: *plc, register: %d}, scrapped: {<<: *plc, register: %d}, running: {<<: *plc, register: %d}}}]}]`,
		address, b.TempDir(), poll, regArrived, regSpeed, regFinished, regScrapped, regRunning), nil)
	must(err)
	running, err := daemon.Start(settings, daemon.Options{Devices: func(line *config.Line) daemon.Devices { return actuator.Host{}.Open(line) }})
	must(err)
	b.Cleanup(func() { _ = running.Stop() })
	must(running.WaitReady(b.Context()))
	return p
}
