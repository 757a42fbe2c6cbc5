// Package inputs turns a PLC's counters and running tags into a line's events.
//
// Parts are numbered as they arrive, and keep their order, so a stage's nth
// count is of the oldest part there. The ledger holds the last readings, and
// where each part is (ledger.go). It is stored, with the events that a reading
// gives, before any of them is sent (store.go). Whoever reads the inputs next
// sends those again and counts on, so no part is lost or doubled.
package inputs

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/takt-control/takt/config"
	"github.com/takt-control/takt/controller/internal/plc/tag"
	"github.com/takt-control/takt/controller/internal/shifts"
)

// model is what the settings say of a line's inputs.
type model struct {
	line    *config.Line
	inputs  []config.Input
	counted []countedStage
	counts  bool // there is a counter of arrivals
	dueIn   time.Duration
	hours   shifts.Hours
	// At full speed: the most parts a second, and the time of one through the empty line.
	capacity float64
	passage  time.Duration
}

// countedStage is a stage with a finished counter. The counters are by name.
type countedStage struct {
	*config.Stage
	finished, scrapped string
}

func modelOf(line *config.Line) *model {
	m := &model{line: line, inputs: line.InputList(), counts: line.Inputs.Arrived != nil, capacity: math.Inf(1)}
	for _, input := range m.inputs {
		switch input.Role {
		case config.Finished:
			m.counted = append(m.counted, countedStage{Stage: &line.Stages[input.Stage], finished: input.Name})
		case config.Scrapped:
			m.counted[len(m.counted)-1].scrapped = input.Name
		}
	}
	if !m.counts {
		return m
	}
	m.dueIn, m.hours = *line.Defaults.DueIn, shifts.Of(line)
	for j, work := range line.Defaults.Work {
		if s := &line.Stages[j]; work > 0 {
			seconds := work / s.TopRate()
			m.capacity = min(m.capacity, float64(len(s.MachineList()))/seconds)
			m.passage += time.Duration(min(seconds, m.dueIn.Seconds())*float64(time.Second)) + s.Setup + s.Transfer
		}
	}
	return m
}

func (m *model) tags() []*config.Tag {
	tags := make([]*config.Tag, len(m.inputs))
	for i := range tags {
		tags[i] = m.inputs[i].Tag
	}
	return tags
}

// vet makes an error of a reading that the input cannot mean.
func vet(input config.Input, r tag.Reading) tag.Reading {
	const exact = 1 << 53
	switch c := input.Counter; {
	case r.Err != nil:
	case r.Value != math.Trunc(r.Value) || math.Abs(r.Value) > exact:
		r.Err = fmt.Errorf("it holds %g, and must hold a whole number of at most 2^53", r.Value)
	case c == nil:
	case r.Bits == 1:
		r.Err = errors.New("it is a Boolean, and polling would miss short pulses; let the PLC count them")
	case c.Wrap > 0 && (r.Value < 0 || r.Value >= float64(c.Wrap)):
		r.Err = fmt.Errorf("it holds %.0f, but should wrap at %d", r.Value, c.Wrap)
	}
	return r
}

// isUp reads a running tag.
func isUp(state *config.RunState, value float64) bool {
	n := int64(value)
	if state.Bit != nil {
		n = n >> *state.Bit & 1
	}
	switch {
	case state.Up != nil:
		return slices.Contains(state.Up, int(n))
	case state.Down != nil:
		return !slices.Contains(state.Down, int(n))
	}
	return n != 0
}
