//go:build linux

package rig

import (
	"slices"
	"strconv"
	"time"

	"github.com/takt-control/takt/controller/client"
	"github.com/takt-control/takt/controller/wire"
)

// Task returns an arrival with the same work at each stage.
func Task(id string, work float64, due time.Duration) wire.Arrival {
	return wire.Arrival{ID: id, Work: slices.Repeat([]float64{work}, len(Stages)), DueIn: new(due.Seconds())}
}

// EventsPerBeat is how many events a full Flow sends at each beat.
const EventsPerBeat = 9

// Flow is a plant that keeps 32 tasks on a line, whatever it is commanded. At
// each beat a task arrives, and each stage finishes one and starts the next.
type Flow struct {
	Line *client.Client
	// Period is the time that a beat is meant to take, which sets the work and
	// the deadlines.
	Period time.Duration
	Sent   uint64
	beats  int
}

// Beat publishes one beat's events.
func (f *Flow) Beat() {
	const queue = 8
	send := func(event wire.Event) {
		Check(f.Line.Publish(event))
		f.Sent++
	}
	f.beats++
	work := f.Period.Seconds() * (0.5 + float64(f.beats*7%11)/20)
	send(Task(strconv.Itoa(f.beats), work, 2*queue*time.Duration(len(Stages))*f.Period))
	for j, stage := range Stages {
		if leaving := f.beats - queue*(j+1); leaving > 0 {
			send(wire.Report{Task: strconv.Itoa(leaving), Stage: wire.StageRef(stage), State: wire.Finished})
			send(wire.Report{Task: strconv.Itoa(leaving + 1), Stage: wire.StageRef(stage), State: wire.Started})
		}
	}
}

// CatchUp waits until the line has taken all but so many of the flow's events.
func (r *Rig) CatchUp(f *Flow, allBut uint64) (status wire.Status) {
	r.Await("the line to take its events", func() bool {
		status = r.Status(f.Line)
		return status.Totals.Events+allBut >= f.Sent
	})
	return status
}
