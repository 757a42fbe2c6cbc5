package solver

import (
	"errors"
	"reflect"
	"slices"
	"testing"
)

// randomNetworkStream returns the networks that a controller meets on a pooled line.
func randomNetworkStream(t *testing.T, seed, events int) (networks []*Network) {
	d := newDice(seed)
	whole := &Network{}
	whole.Stages, _ = d.line(1 + d.IntN(4))
	w := d.workload(len(whole.Stages))
	w.window *= 3
	s := &networkStream{whole: whole, now: d.oneOf(0, 1e3, 1.8e9), dice: d, upsets: d.oneOf(0, 0.05)}
	w.addPooledLine(whole, s.now, events)
	plan := new(NetworkPlan)
	for range events {
		n := s.next(plan, w.gap*d.Float64())
		if _, err := New(Options{}).SolveNetwork(plan, n); errors.Is(err, ErrUnreachable) || errors.Is(err, ErrUnbounded) {
			break
		} else if err != nil {
			t.Fatal(err)
		}
		networks = append(networks, n)
	}
	return networks
}

func TestWarmNetworksEqualCold(t *testing.T) {
	var solves, fellBack, warmSteps, coldSteps int
	for seed := range *problemCount / 25 {
		warm, cold := New(Options{WarmStart: true}), New(Options{})
		for event, n := range randomNetworkStream(t, seed, 40) {
			_, want := mustSolveNetwork(t, cold, n)
			_, got := mustSolveNetwork(t, warm, n)
			if !agree(got, want) || got.Status != want.Status {
				t.Fatalf("seed %d, event %d: warm %+v, cold %+v", seed, event, got, want)
			}
			if len(n.Operations) >= 20 && event > 0 {
				solves, warmSteps, coldSteps = solves+1, warmSteps+got.Iterations, coldSteps+want.Iterations
				if !got.Warm {
					fellBack++
				}
			}
		}
	}
	if fellBack > solves/20 {
		t.Errorf("%d of %d solves fell back", fellBack, solves)
	}
	if warmSteps > coldSteps*3/4 {
		t.Errorf("%d steps warm, and %d cold", warmSteps, coldSteps)
	}
	t.Log(solves, fellBack, warmSteps, coldSteps)
}

func TestAnUnchangedNetworkKeepsItsRates(t *testing.T) {
	for _, name := range []string{"pools", "overload", "fork-join"} {
		n, _ := loadNetwork(t, name)
		s := New(Options{WarmStart: true})
		want, _ := mustSolveNetwork(t, s, n)
		got, res := mustSolveNetwork(t, s, n)
		if !res.Warm || res.Iterations > 0 {
			t.Errorf("%s: %+v", name, res)
		}
		if !slices.Equal(got.Rate, want.Rate) {
			t.Errorf("%s: the rates changed", name)
		}
	}
}

// Keys are only hints: wrong or repeated ones may cost time, but never the optimum.
func TestMisleadingOperationKeys(t *testing.T) {
	warm, cold := New(Options{WarmStart: true}), New(Options{})
	for seed := range *problemCount / 5 {
		n := randomNetwork(seed)
		for i := range n.Operations {
			n.Operations[i].Key %= uint64(1 + seed%50)
		}
		_, want := mustSolveNetwork(t, cold, n)
		if _, got := mustSolveNetwork(t, warm, n); !agree(got, want) {
			t.Errorf("seed %d: warm %+v, cold %+v", seed, got, want)
		}
	}
}

func TestResetIsLikeNewForNetworks(t *testing.T) {
	used := New(Options{WarmStart: true})
	for seed := range 30 {
		fresh := New(Options{WarmStart: true})
		used.Reset()
		for event, n := range randomNetworkStream(t, seed, 12) {
			wantPlan, want := mustSolveNetwork(t, fresh, n)
			if plan, got := mustSolveNetwork(t, used, n); got != want || !reflect.DeepEqual(plan, wantPlan) {
				t.Fatalf("seed %d, event %d: got %+v, want %+v", seed, event, got, want)
			}
		}
	}
}

func TestNetworksAllocateNothingOnceWarm(t *testing.T) {
	all := append(randomNetworkStream(t, 1, 20), tangledNetwork(100))
	for _, name := range []string{"pools", "fork-join"} {
		n, _ := loadNetwork(t, name)
		all = append(all, n)
	}
	for _, opts := range []Options{{}, {WarmStart: true}} {
		s, plan := New(opts), new(NetworkPlan)
		run := func() {
			for _, n := range all {
				if _, err := s.SolveNetwork(plan, n); err != nil {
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
