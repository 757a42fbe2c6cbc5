package solver

import (
	"math"
	"slices"
	"testing"
)

// loaded returns a whole problem as one grid.
func loaded(t *testing.T, p *Problem) *grid {
	t.Helper()
	s := New(Options{})
	if err := loadCurves(&s.grid.curves, p.Stages, MaxStages); err != nil {
		t.Fatal(err)
	}
	if err := s.grid.load(p, 0, false); err != nil {
		t.Fatal(err)
	}
	return &s.grid
}

// Theorem 3: Δᵏ ≥ Xᵏ ≥ Δᵏ⁺¹ ≥ X* at every stage but the last, and both converge to X*.
func TestVDADescendsMonotonically(t *testing.T) {
	for _, name := range []string{"paper-example", "paper-32x4", "paper-100x2"} {
		p := loadCase(t, name).problem
		optimum, _ := mustSolve(t, New(Options{Tolerance: 1e-10}), &p)
		g, v := loaded(t, &p), new(vda)
		v.start(g)
		var distance float64
		for iteration := range 400 {
			before := slices.Clone(v.deadlines)
			v.solveStages(g)
			v.solveChain(g)
			distance = 0
			for k, x := range v.finishes {
				const rounding = 1e-7
				best := optimum.Finish[k] - g.origin
				if after := v.deadlines[k]; k%g.m < g.m-1 && !(before[k] >= x-rounding && x >= after-rounding && after >= best-rounding) {
					t.Fatalf("%s, iteration %d, cell %d: Δ %v, X %v, next Δ %v, optimum %v", name, iteration, k, before[k], x, after, best)
				}
				distance = max(distance, math.Abs(x-best))
			}
		}
		if distance > 1e-5 {
			t.Errorf("%s ends %v from the optimal finishes", name, distance)
		}
	}
}

func TestEpsilonRule(t *testing.T) {
	c := loadCase(t, "paper-example")
	last := Result{Cost: math.Inf(1)}
	for _, epsilon := range []float64{0.1, 0.001, 1e-7} {
		var plan Plan
		res, err := New(Options{Method: VDA, Epsilon: epsilon}).Solve(&plan, &c.problem)
		if err == nil {
			err = checkPlan(&c.problem, &plan, res)
		}
		if err != nil || res.Iterations <= last.Iterations || res.Cost >= last.Cost || res.FinishingSteps != 0 || (res.Status == Optimal) != (epsilon == 1e-7) {
			t.Errorf("ε = %v: %+v after %+v, %v", epsilon, res, last, err)
		}
		last = res
	}
}

// A second stage with no work changes nothing, but hides the problem from CTDA.
func TestCTDAMatchesNewton(t *testing.T) {
	s := New(Options{})
	for seed := range 500 {
		p := randomProblem(seed)
		p.Stages, p.FreeFrom, p.FreeBy = p.Stages[:1], nil, nil
		padded := clone(p)
		padded.Stages = append(padded.Stages, cubic(1))
		for i := range p.Tasks {
			p.Tasks[i].Work = p.Tasks[i].Work[:1]
			padded.Tasks[i].Work = []float64{p.Tasks[i].Work[0], 0}
		}
		if want, err := s.Solve(new(Plan), padded); err == nil {
			if _, got := mustSolve(t, s, p); !near(got.Cost, want.Cost, 1e-6) || got.Iterations > 1 {
				t.Errorf("seed %d: CTDA %+v, Newton %+v", seed, got, want)
			}
		}
	}
}
