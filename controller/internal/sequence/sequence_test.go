package sequence

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/takt-control/takt/controller/internal/machine"
	"github.com/takt-control/takt/solver"
)

func newLine(stages ...Stage) *Line {
	model := machine.New(machine.Spec{Stage: solver.Stage{Cost: solver.Cost{Model: solver.Power, K: 1, Alpha: 3}, MaxRate: 1}})
	line := &Line{Stages: stages}
	for j := range stages {
		stages[j].First = len(line.Machines)
		for range stages[j].Count {
			line.Machines = append(line.Machines, Machine{Model: &model, Stage: j})
		}
	}
	return line
}

func (l *Line) add(arrival, deadline float64, family string, work ...float64) {
	t := Task{Deadline: deadline, Family: family, Ready: arrival, Serving: None, Blocks: None}
	for t.Stage < len(work) && work[t.Stage] == 0 {
		t.Stage++
	}
	l.Tasks, l.Work = append(l.Tasks, t), append(l.Work, work...)
}

func atFullSpeed(line *Line) Sequence {
	seq := Sequence{line, &Schedule{}}
	new(Player).Play(seq.Schedule, line, Speed{FullFrom: -never})
	return seq
}

func TestOrdersChooseTheNextTask(t *testing.T) {
	for byDeadline, want := range map[bool][]float64{false: {2, 4, 6}, true: {2, 6, 4}} {
		line := newLine(Stage{Count: 1, Buffer: None})
		line.ByDeadline = byDeadline
		line.add(0, 9, "", 2)
		line.add(1, 9, "", 2)
		line.add(1.5, 5, "", 2)
		for i, got := range atFullSpeed(line).Departure {
			if got != want[i] {
				t.Errorf("by deadline %v: task %d leaves at %g, want %g", byDeadline, i, got, want[i])
			}
		}
	}
}

func TestFullBufferHoldsTheMachineBefore(t *testing.T) {
	line := newLine(Stage{Count: 1, Buffer: None}, Stage{Count: 1, Buffer: 1})
	for range 3 {
		line.add(0, 99, "", 1, 10)
	}
	line.add(0, 99, "", 1, 0)
	// The third finishes at 3, and gets its place when the second begins, at 11.
	if got := atFullSpeed(line).Departure[3]; got != 12 {
		t.Errorf("the task behind a blocked one leaves at %g, want 12", got)
	}
}

// The network of a sequence must have the play's own times as its earliest.
func TestConstraintsGiveThePlayedTimes(t *testing.T) {
	for seed := range uint64(300) {
		rng := rand.New(rand.NewPCG(seed, 1))
		stages := make([]Stage, 1+rng.IntN(4))
		for j := range stages {
			stages[j] = Stage{
				Count: 1 + rng.IntN(3), Buffer: []int{None, 0, 1, 3, largeBuffer + 1}[rng.IntN(5)],
				Transfer: float64(rng.IntN(2)) / 3, Setup: float64(rng.IntN(2)) / 7, Changeover: float64(rng.IntN(2)),
			}
		}
		line := newLine(stages...)
		line.ByDeadline = seed%2 == 0
		for range 40 {
			work := make([]float64, len(stages))
			for j := range work {
				work[j] = max(4*rng.Float64()-0.5, 0)
			}
			line.add(20*rng.Float64(), 100*rng.Float64(), []string{"a", "b"}[rng.IntN(2)], work...)
		}
		seq, played := atFullSpeed(line), map[int]bool{}
		for _, cell := range seq.Order {
			start := seq.Release(cell)
			for _, c := range seq.Before(nil, cell) {
				if !played[c.Cell] {
					t.Fatalf("seed %d: cell %d waits for %d, which comes later", seed, cell, c.Cell)
				}
				if before := seq.Cells[c.Cell]; c.FromStart {
					start = max(start, before.Start+c.Lag)
				} else {
					start = max(start, before.Finish+c.Lag)
				}
			}
			if played[cell] = true; math.Abs(start-seq.Cells[cell].Start) > 1e-9 {
				t.Fatalf("seed %d: cell %d starts at %g, but its constraints give %g", seed, cell, seq.Cells[cell].Start, start)
			}
		}
	}
}
