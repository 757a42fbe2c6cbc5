package solver

import (
	"errors"
	"testing"
)

var networkNames = []string{"blocking", "fork-join", "job-shop", "mixed", "overload", "pools", "pools-large"}

func TestKnownNetworks(t *testing.T) {
	for _, name := range networkNames {
		n, optimum := loadNetwork(t, name)
		accuracy := 1e-6
		if name == "overload" { // ECOS is less exact where there is no interior
			accuracy = 1e-5
		}
		if _, res := mustSolveNetwork(t, New(Options{}), n); !near(res.Cost, optimum, accuracy) {
			t.Errorf("%s: cost %v, but the optimum is %v", name, res.Cost, optimum)
		}
	}
}

func TestLinesAsNetworks(t *testing.T) {
	s := New(Options{})
	for _, c := range loadCases(t) {
		_, want := mustSolve(t, s, &c.problem)
		if _, got := mustSolveNetwork(t, s, asNetwork(&c.problem)); !agree(got, want) || got.Status != want.Status {
			t.Errorf("%s: %+v as a network, %+v as a line", c.name, got, want)
		}
	}
}

func TestRandomLinesAsNetworks(t *testing.T) {
	s := New(Options{})
	for seed := range *problemCount {
		p, plan := randomProblem(seed), new(NetworkPlan)
		want, wantErr := s.Solve(new(Plan), p)
		n := asNetwork(p)
		got, err := s.SolveNetwork(plan, n)
		if errors.Is(err, ErrUnreachable) && errors.Is(wantErr, ErrUnreachable) {
			continue
		}
		if err == nil {
			err = checkNetworkPlan(n, plan, got)
		}
		if err != nil {
			t.Errorf("seed %d: %v", seed, err)
		} else if !agree(got, want) {
			t.Errorf("seed %d: %+v as a network, %+v as a line", seed, got, want)
		}
	}
}

func TestRandomNetworks(t *testing.T) {
	s, solved := New(Options{}), 0
	for seed := 0; solved < *problemCount; seed++ {
		n, plan := randomNetwork(seed), new(NetworkPlan)
		res, err := s.SolveNetwork(plan, n)
		if errors.Is(err, ErrUnbounded) && solved >= seed/2 {
			continue
		}
		if err == nil {
			err = checkNetworkPlan(n, plan, res)
		}
		if solved++; err != nil {
			t.Errorf("seed %d: %v", seed, err)
		}
	}
}
