package solver

import (
	"errors"
	"flag"
	"reflect"
	"slices"
	"testing"
)

var streamCount = flag.Int("streams", 60, "how many random streams to solve warm and cold")

// randomNetworkStream returns the networks that a controller meets on a pooled
// line or, for an odd seed, in a job shop.
func randomNetworkStream(t *testing.T, seed, events int) (networks []*Network) {
	d := newDice(seed)
	stages, _ := d.line(1 + d.IntN(4))
	w := d.workload(len(stages))
	w.window *= 3
	var next func(*NetworkPlan, float64) *Network
	if seed%2 == 1 {
		next = newShopStream(d, stages).next
	} else {
		s := &networkStream{whole: &Network{Stages: stages}, now: d.oneOf(0, 1e3, 1.8e9), dice: d, upsets: d.oneOf(0, 0.05)}
		w.addPooledLine(s.whole, s.now, events)
		next = s.next
	}
	s, plan := New(Options{}), new(NetworkPlan)
	for range events {
		n := next(plan, w.gap*d.Float64())
		if _, err := s.SolveNetwork(plan, n); errors.Is(err, ErrUnreachable) || errors.Is(err, ErrUnbounded) {
			break
		} else if err != nil {
			t.Fatal(err)
		}
		networks = append(networks, n)
	}
	return networks
}

func isMixed(stages []Stage) bool {
	return slices.ContainsFunc(stages, func(s Stage) bool { return (s.Cost.Model == Levels) != (stages[0].Cost.Model == Levels) })
}

func TestWarmNetworksEqualCold(t *testing.T) {
	var solves, fellBack, unmixed, unsettled int
	for seed := range *streamCount {
		warm, cold := New(Options{WarmStart: true}), New(Options{})
		for event, n := range randomNetworkStream(t, seed, 30) {
			warm.network.interior.nodes = nil
			_, want := mustSolveNetwork(t, cold, n)
			_, got := mustSolveNetwork(t, warm, n)
			if !agree(got, want) || got.Status != want.Status {
				t.Fatalf("seed %d, event %d: warm %+v, cold %+v", seed, event, got, want)
			}
			if len(n.Operations) < 20 || event == 0 {
				continue
			}
			if solves++; !got.Warm {
				fellBack++
			}
			if !isMixed(n.Stages) {
				if unmixed++; warm.network.interior.nodes != nil {
					unsettled++
				}
			}
		}
	}
	t.Logf("%d of %d solves fell back to cold; %d of %d with one kind of cost took interior steps", fellBack, solves, unsettled, unmixed)
	if fellBack > solves/25 || unsettled > unmixed/25 {
		t.Error("that is too many")
	}
}

// The interior steps never settle on the second of these networks, which has four operations with levels.
func TestTheSimplexMethodFinishesAColdSolve(t *testing.T) {
	mustSolveNetwork(t, New(Options{}), randomNetworkStream(t, 5328, 30)[1])
}

// Of the plans that cost the same, the best for tasks yet to come is that with its faster work first.
func TestWarmLevelsRunFasterWorkFirst(t *testing.T) {
	stage := Stage{Cost: Cost{Model: Levels, Levels: []Level{{Rate: 1, Power: 1}, {Rate: 2, Power: 8}}}}
	line, network, p := New(Options{WarmStart: true}), New(Options{WarmStart: true}), &Problem{Stages: []Stage{stage, stage}}
	for i := range 8 {
		p.Tasks = append(p.Tasks, Task{Key: uint64(i + 1), Work: []float64{2, 0}})
		for k := range p.Tasks {
			p.Tasks[k].Deadline = float64(2*len(p.Tasks) - min(i, 3))
		}
		plan, _ := mustSolve(t, line, p)
		networkPlan, _ := mustSolveNetwork(t, network, asNetwork(p))
		for k := 0; k <= i && i > 3; k++ {
			want := 1.0
			if k < 3 {
				want = 2
			}
			if !near(plan.Rate[2*k], want, 1e-9) || !near(networkPlan.Rate[2*k], want, 1e-9) {
				t.Fatalf("rates %v on the line, and %v on the network", plan.Rate, networkPlan.Rate)
			}
		}
	}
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

// An arrival elsewhere must not make a rate creep, as each change is a command to the plant.
func TestAnUnaffectedOperationKeepsItsRate(t *testing.T) {
	s, rate := New(Options{WarmStart: true}), 0.0
	n := &Network{
		Stages:     []Stage{{Cost: Cost{Model: Power, K: 1, Alpha: 3}, MaxRate: 4}},
		Operations: []Operation{{Key: 1, Work: 10, Deadline: 10}, {Work: 1, Deadline: 20}},
	}
	for now := range 8 {
		plan, _ := mustSolveNetwork(t, s, n)
		if now > 1 && plan.Rate[0] != rate {
			t.Errorf("at %d the rate went from %v to %v", now, rate, plan.Rate[0])
		}
		rate = plan.Rate[0]
		n.Operations[0].Work -= rate
		n.Operations[0].Release, n.Operations[1].Release = float64(now+1), float64(now+1)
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

// A start from another operation's solution costs at most the budgets, and then a cold solve.
func TestAUselessStartIsBounded(t *testing.T) {
	gaveUp := 0
	for seed := range 2 * *streamCount {
		d, warm := newDice(seed), New(Options{WarmStart: true})
		for event, n := range randomNetworkStream(t, seed, 20) {
			ops := n.Operations
			d.Shuffle(len(ops), func(a, b int) { ops[a].Key, ops[b].Key = ops[b].Key, ops[a].Key })
			_, want := mustSolveNetwork(t, New(Options{}), n)
			_, got := mustSolveNetwork(t, warm, n)
			f := &warm.network.active
			if !agree(got, want) || got.Iterations > netActiveBudget+resumeBudget+want.Iterations || f.visits < -4*len(f.nodes) {
				t.Fatalf("seed %d, event %d: warm %+v with %d visits left, cold %+v", seed, event, got, f.visits, want)
			}
			if got.Iterations > netActiveBudget {
				gaveUp++
			}
		}
	}
	if gaveUp == 0 {
		t.Error("no start was bad enough to spend a budget")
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
