package shop

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/takt-control/takt/controller/internal/machine"
	"github.com/takt-control/takt/solver"
)

func newShop(byDeadline bool, flows ...Flow) *Shop {
	s := &Shop{Floor: Floor{ByDeadline: byDeadline}}
	model := solver.Stage{Cost: solver.Cost{Model: solver.Power, K: 1, Alpha: 3}, MaxRate: 1}
	for _, flow := range flows {
		s.AddStage(Stage{Stage: model, Flow: flow})
		for range flow.Count {
			s.AddMachine("", new(machine.New(machine.Spec{Stage: model})))
		}
	}
	return s
}

func (s *Shop) add(arrival, deadline float64, family string, work ...float64) {
	t := s.NewTask(work)
	t.Key, t.Arrival, t.Elapsed.Deadline, t.Family = uint64(len(s.Queue)), arrival, deadline, family
	s.Queue = append(s.Queue, t)
}

func atFullSpeed(s *Shop) Sequence {
	seq := Sequence{NewPlayer(s), &Schedule{}}
	seq.Load(s.Queue, nil)
	seq.Play(seq.Schedule, nil, -Never)
	return seq
}

func TestOrdersChooseTheNextTask(t *testing.T) {
	for byDeadline, want := range map[bool][]float64{false: {2, 4, 6}, true: {2, 6, 4}} {
		s := newShop(byDeadline, Flow{Count: 1, Buffer: None})
		s.add(0, 9, "", 2)
		s.add(1, 9, "", 2)
		s.add(1.5, 5, "", 2)
		if got := atFullSpeed(s).Departure; !slices.Equal(got, want) {
			t.Errorf("by deadline %v: the tasks leave at %g, want %g", byDeadline, got, want)
		}
	}
}

func TestFullBufferHoldsTheMachineBefore(t *testing.T) {
	s := newShop(false, Flow{Count: 1, Buffer: None}, Flow{Count: 1, Buffer: 1})
	for range 3 {
		s.add(0, 99, "", 1, 10)
	}
	s.add(0, 99, "", 1, 0)
	// The third finishes at 3, and gets its place when the second begins, at 11.
	if got := atFullSpeed(s).Departure[3]; got != 12 {
		t.Errorf("the task behind a blocked one leaves at %g, want 12", got)
	}
}

func TestOperationWaitsForAllItsPredecessors(t *testing.T) {
	s := newShop(false, Flow{Count: 1, Buffer: None}, Flow{Count: 1, Buffer: None})
	s.Route = []Step{
		{Index: 0, Stage: 0, Then: []int{2}},
		{Index: 1, Stage: 1, Then: []int{2}},
		{Index: 2, Stage: 0, After: []int{0, 1}},
	}
	s.add(0, 99, "", 1, 5, 2)
	if got := atFullSpeed(s).Departure[0]; got != 7 {
		t.Errorf("it leaves at %g, want 7", got)
	}
}

// randomRoute has branches, and returns to stages.
func randomRoute(rng *rand.Rand, stages int) []Step {
	route := make([]Step, 1+rng.IntN(6))
	for i := range route {
		route[i].Index, route[i].Stage = i, rng.IntN(stages)
		for before := range i {
			if rng.IntN(2) == 0 {
				route[i].After, route[before].Then = append(route[i].After, before), append(route[before].Then, i)
			}
		}
	}
	return route
}

// The network of a sequence must have the play's own times as its earliest.
func TestConstraintsGiveThePlayedTimes(t *testing.T) {
	for seed := range uint64(450) {
		rng, freeRoutes := rand.New(rand.NewPCG(seed, 1)), seed >= 300
		flows := make([]Flow, 1+rng.IntN(4))
		for j := range flows {
			flows[j] = Flow{
				Count: 1 + rng.IntN(3), Buffer: []int{None, 0, 1, 3, largeBuffer + 1}[rng.IntN(5)],
				Transfer: float64(rng.IntN(2)) / 3, Setup: float64(rng.IntN(2)) / 7, Changeover: float64(rng.IntN(2)),
			}
			if freeRoutes {
				flows[j].Buffer, flows[j].Transfer = None, 0
			}
		}
		s, operations := newShop(seed%2 == 0, flows...), 0
		for range 40 {
			if freeRoutes {
				s.Route = randomRoute(rng, len(flows))
			}
			work := make([]float64, len(s.Route))
			for j := range work {
				if work[j] = max(4*rng.Float64()-0.5, 0); work[j] > 0 {
					operations++
				}
			}
			s.add(20*rng.Float64(), 100*rng.Float64(), []string{"a", "b"}[rng.IntN(2)], work...)
		}
		seq, played := atFullSpeed(s), map[int]bool{}
		if len(seq.Order) != operations {
			t.Fatalf("seed %d: %d of %d operations are played", seed, len(seq.Order), operations)
		}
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
