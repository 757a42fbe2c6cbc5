package main

import (
	"os"
	"sync"
	"sync/atomic"
	"time"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"
)

// progress draws a bar on a terminal, once a job has run long enough to need
// one. Drawing has its own goroutine, so counting costs next to nothing.
type progress struct {
	done    atomic.Int64
	label   atomic.Pointer[string]
	stop    chan struct{}
	drawing sync.WaitGroup
}

const (
	progressAfter = 700 * time.Millisecond
	progressEvery = 100 * time.Millisecond
)

func isTerminal(file *os.File) bool {
	return term.IsTerminal(int(file.Fd())) && os.Getenv("TERM") != "dumb"
}

func newProgress(out *os.File, total int) *progress {
	p := &progress{stop: make(chan struct{})}
	p.describe("")
	if isTerminal(out) && total > 0 {
		p.drawing.Go(func() { p.draw(out, total) })
	}
	return p
}

func (p *progress) describe(label string) { p.label.Store(&label) }
func (p *progress) step()                 { p.done.Add(1) }

// close takes the bar off the screen.
func (p *progress) close() {
	close(p.stop)
	p.drawing.Wait()
}

func (p *progress) draw(out *os.File, total int) {
	bar := progressbar.NewOptions(total, progressbar.OptionSetWriter(out), progressbar.OptionSetPredictTime(false))
	for wait := progressAfter; ; wait = progressEvery {
		select {
		case <-p.stop:
			if wait != progressAfter {
				_ = bar.Clear() // a bar that cannot be drawn is no failure
			}
			return
		case <-time.After(wait):
			bar.Describe(*p.label.Load())
			_ = bar.Set64(p.done.Load())
		}
	}
}
