package solver

import (
	"errors"
	"math"
	"reflect"
	"testing"
)

func TestWarmEqualsCold(t *testing.T) {
	var solves, fellBack, straight, unsettled int
	for seed := range *streamCount {
		line, warm, cold := randomStream(seed), New(Options{WarmStart: true}), New(Options{})
		plan := new(Plan)
		for event := range 30 {
			p := line.next(plan)
			want, err := cold.Solve(plan, p)
			if errors.Is(err, ErrUnreachable) {
				break
			}
			var got Result
			warm.interior.g = nil
			plan, got = mustSolve(t, warm, p)
			if slack := 1e-9 * math.Abs(want.Cost); got.Status != want.Status || got.Cost < want.LowerBound-slack || want.Cost < got.LowerBound-slack {
				t.Errorf("seed %d, event %d: warm %+v, cold %+v", seed, event, got, want)
			}
			if solves++; event > 0 && !got.Warm {
				fellBack++
			}
			if event > 0 && warm.grid.straight && warm.grid.hasLevels {
				if straight++; warm.interior.g != nil {
					unsettled++
				}
			}
		}
	}
	t.Logf("%d of %d solves fell back to cold; %d of %d with only levels took interior steps", fellBack, solves, unsettled, straight)
	if fellBack > solves/20 || unsettled > straight/50 {
		t.Error("that is too many")
	}
}

// The second problem of this stream has pieces whose costs differ in sign.
func TestPiecesThatCancelAreProven(t *testing.T) {
	line := randomStream(5545)
	plan, _ := mustSolve(t, New(Options{WarmStart: true}), line.next(new(Plan)))
	if _, res := mustSolve(t, New(Options{}), line.next(plan)); res.Status == Inexact {
		t.Errorf("%+v", res)
	}
}

func TestWarmRatesEqualColdRates(t *testing.T) {
	for method, accuracy := range map[Method]float64{Newton: 1e-4, VDA: 3e-2} {
		stages, draw := paperLine(newDice(2), 3, 30)
		line, warm, cold := newStream(stages, 1e8, draw), New(Options{Method: method, WarmStart: true}), New(Options{Method: method})
		plan, warmSteps, coldSteps := new(Plan), 0, 0
		for event := range 60 {
			p := line.next(plan)
			want, fromCold := mustSolve(t, cold, p)
			var res Result
			plan, res = mustSolve(t, warm, p)
			for k := range want.Rate {
				if !near(plan.Rate[k], want.Rate[k], accuracy) && want.Service[k] > 0.1 {
					t.Fatalf("%s, event %d: cell %d runs at %v warm, and %v cold", method, event, k, plan.Rate[k], want.Rate[k])
				}
			}
			warmSteps, coldSteps = warmSteps+res.Iterations, coldSteps+fromCold.Iterations
		}
		if method == VDA && warmSteps >= coldSteps {
			t.Errorf("VDA took %d iterations warm, and %d cold", warmSteps, coldSteps)
		}
	}
}

// Keys are only hints: wrong ones may cost time, but never the optimum.
func TestMisleadingKeys(t *testing.T) {
	warm, cold := New(Options{WarmStart: true}), New(Options{})
	for seed := range 400 {
		p, d := randomProblem(seed), newDice(seed)
		for i := range p.Tasks {
			p.Tasks[i].Key = uint64(i + d.IntN(3))
		}
		if want, err := cold.Solve(new(Plan), p); err == nil {
			if _, got := mustSolve(t, warm, p); !near(got.Cost, want.Cost, 1e-5) {
				t.Errorf("seed %d: warm %+v, cold %+v", seed, got, want)
			}
		}
	}
}

func TestResetIsLikeNew(t *testing.T) {
	for _, method := range methods {
		opts := Options{Method: method, WarmStart: true, Tolerance: 1e-3}
		used := New(opts)
		for seed := range 12 {
			line, fresh, plan := randomStream(seed), New(opts), new(Plan)
			used.Reset()
			for event := range 6 {
				p := line.next(plan)
				wantPlan := new(Plan)
				want, err := fresh.Solve(wantPlan, p)
				got, _ := used.Solve(plan, p)
				if err != nil {
					break
				}
				if got != want || !reflect.DeepEqual(plan.Service, wantPlan.Service) || !reflect.DeepEqual(plan.Price, wantPlan.Price) {
					t.Fatalf("%s, seed %d, event %d: got %+v, want %+v", method, seed, event, got, want)
				}
			}
		}
	}
}

func TestNoAllocationOnceWarm(t *testing.T) {
	problems := paperStream(t, 20)
	levels, oneStage := loadCase(t, "levels").problem, paperProblem(1, 50, 1)
	for _, opts := range []Options{{}, {WarmStart: true}, {Method: VDA, WarmStart: true, Tolerance: 1e-2}} {
		s, plan := New(opts), new(Plan)
		all := append([]*Problem{&levels, oneStage}, problems...)
		run := func() {
			for _, p := range all {
				if _, err := s.Solve(plan, p); err != nil {
					t.Fatal(err)
				}
			}
		}
		run()
		if allocations := testing.AllocsPerRun(2, run); allocations != 0 {
			t.Errorf("%+v: %v allocations", opts, allocations)
		}
	}
}
