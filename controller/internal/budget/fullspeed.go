package budget

import (
	"math"
	"slices"

	"github.com/takt-control/takt/controller/internal/codec"
	"github.com/takt-control/takt/controller/internal/shop"
)

// maxPlaces is the largest buffer whose blocking the full-speed line models.
const maxPlaces = 16

// Line is how tasks pass the stages.
type Line struct {
	Strict     bool // work of 0 keeps its place
	ByDeadline bool
	Stages     []shop.Flow
}

// fullSpeedLine is the line as it would be at full speed. It serves tasks in order of
// arrival, which is exact under the strict order and an estimate under the others.
type fullSpeedLine struct {
	line   *Line
	stages []fullSpeedStage
}

type fullSpeedStage struct {
	free   []float64 // when each machine is through with its tasks
	family []string  // of each machine's last task
	begins []float64 // when the last tasks took a machine, oldest first: one for each place in the buffer
}

func newFullSpeedLine(line *Line) fullSpeedLine {
	s := fullSpeedLine{line: line, stages: make([]fullSpeedStage, len(line.Stages))}
	for j, stage := range line.Stages {
		s.stages[j] = fullSpeedStage{free: slices.Repeat([]float64{math.Inf(-1)}, stage.Count), family: make([]string, stage.Count)}
		if stage.Buffer > 0 && stage.Buffer <= maxPlaces {
			s.stages[j].begins = slices.Repeat([]float64{math.Inf(-1)}, stage.Buffer)
		}
	}
	return s
}

// pass takes a task through the line. It returns the departure, and how much of
// the time until then was waiting.
func (s *fullSpeedLine) pass(t *Task) (departure, waited float64) {
	at := t.Arrival
	var held *float64 // the free time of the machine that it is on
	for j := range s.stages {
		stage, state, seconds := &s.line.Stages[j], &s.stages[j], t.Seconds[j]
		if !t.Visits[j] && !s.line.Strict {
			continue
		}
		k := 0
		for other, free := range state.free {
			if free < state.free[k] {
				k = other
			}
		}
		leave := at
		if stage.Buffer == 0 {
			leave = max(at, state.free[k])
		} else if len(state.begins) > 0 {
			leave = max(at, state.begins[0])
		}
		waited += leave - at
		at = leave
		if held != nil {
			*held = leave
			at += stage.Transfer
		}
		begin := max(at, state.free[k])
		waited += begin - at
		if n := len(state.begins); n > 0 {
			copy(state.begins, state.begins[1:])
			state.begins[n-1] = begin
		}
		seconds += stage.Setup
		if state.family[k] != t.Family && !math.IsInf(state.free[k], -1) {
			seconds += stage.Changeover
		}
		at = begin + seconds
		state.free[k], state.family[k], held = at, t.Family, &state.free[k]
	}
	return at, waited
}

// trim returns when a stage's machines are through with their tasks, on average,
// counting none as free before from. That is at most latest, since the full-speed line is
// never behind the line: any more is work that was cancelled, and is dropped.
func (s *fullSpeedLine) trim(j int, from, latest float64) float64 {
	state, mean := &s.stages[j], 0.0
	for _, at := range state.free {
		mean += max(at, from) - from
	}
	mean = from + mean/float64(len(state.free))
	if mean <= latest {
		return mean
	}
	for _, times := range [...][]float64{state.free, state.begins} {
		for k, at := range times {
			if at > from {
				times[k] = from + (at-from)*(latest-from)/(mean-from)
			}
		}
	}
	return latest
}

func (s *fullSpeedLine) transfer(x *codec.Codec) {
	for j := range s.stages {
		state := &s.stages[j]
		x.Rows(state.free)
		for k := range state.family {
			x.Texts(&state.family[k])
		}
		begins := state.begins
		codec.List(x, &begins, func(at *float64) { x.Floats(at) })
		copy(state.begins, begins) // the buffer may have another size now
	}
}
