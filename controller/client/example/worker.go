package main

import (
	"io"
	"log"
	"slices"
	"sync"
	"time"

	"github.com/takt-control/takt/controller/client"
	"github.com/takt-control/takt/controller/wire"
)

// chunkBytes are worked on between looks at the command.
const chunkBytes = 8 << 10

// worker is one machine. It paces itself, so that the example needs no hardware.
// Under a cpufreq actuator, pin it to the policy's CPUs and let it run flat
// out: only the reports remain.
type worker struct {
	line     *client.Client
	stage    string
	machine  string  // "" if it is the stage's only one
	fallback float64 // the stage's fallback_rate
	open     func() io.Writer

	mu      sync.Mutex
	command wire.Command
	expires time.Time
}

// listen keeps the machine's newest command that is fit to apply.
func (w *worker) listen() error {
	var gate client.Gate
	_, err := w.line.MachineCommands(w.stage, w.machine, func(command wire.Command) {
		if expires, err := gate.Admit(command, time.Now()); err == nil {
			w.mu.Lock()
			defer w.mu.Unlock()
			w.command, w.expires = command, expires
		}
	})
	return err
}

// rate is in MB a second. A block that no live command names runs at the fallback.
func (w *worker) rate(task string) (rate float64, commanded bool) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if rate, named := w.command.RateFor(task); named && rate > 0 && time.Now().Before(w.expires) {
		return rate, true
	}
	return w.fallback, false
}

// serve gives each block in turn to whichever of a stage's workers is free. Its
// output has room for every block, as the line's settings give no buffer a limit.
func serve(in <-chan block, pool ...*worker) <-chan block {
	out := make(chan block, cap(in))
	var running sync.WaitGroup
	for _, w := range pool {
		running.Go(func() {
			for b := range in {
				w.process(&b)
				out <- b
			}
		})
	}
	go func() {
		running.Wait()
		close(out)
	}()
	return out
}

func (w *worker) process(b *block) {
	w.report(b, wire.Started)
	sink, paced := w.open(), time.Now()
	atFallback := 0
	for chunk := range slices.Chunk(b.data, chunkBytes) {
		_, _ = sink.Write(chunk) // neither sink can fail
		rate, commanded := w.rate(b.id)
		if !commanded {
			atFallback += len(chunk)
		}
		paced = paced.Add(time.Duration(megabytes(chunk) / rate * float64(time.Second)))
		time.Sleep(time.Until(paced))
	}
	w.report(b, wire.Finished)
	if 2*atFallback > len(b.data) {
		b.uncommanded = append(b.uncommanded, w.stage)
	}
}

// report carries on after a failure: takt copes with a missing report.
func (w *worker) report(b *block, state string) {
	if err := w.line.Publish(wire.Report{Task: b.id, Stage: wire.StageRef(w.stage), Machine: wire.MachineRef(w.machine), State: state}); err != nil {
		log.Printf("%s: %v", w.stage, err)
	}
}
