package solver

import (
	"errors"
	"math"
	"reflect"
	"slices"
	"strings"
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
	s := New(Options{})
	for seed := range *problemCount {
		n := randomNetwork(seed)
		plan := new(NetworkPlan)
		res, err := s.SolveNetwork(plan, n)
		if err == nil {
			err = checkNetworkPlan(n, plan, res)
		}
		if err != nil {
			t.Errorf("seed %d: %v", seed, err)
		}
	}
}

func cloneNetwork(n *Network) *Network {
	return &Network{slices.Clone(n.Stages), slices.Clone(n.Operations), slices.Clone(n.Precedences)}
}

func TestOrderAndRepeatsDoNotMatter(t *testing.T) {
	s := New(Options{})
	for seed := range *problemCount / 5 {
		n := randomNetwork(seed)
		_, want := mustSolveNetwork(t, s, n)
		n.Precedences = append(n.Precedences, n.Precedences[:len(n.Precedences)/2]...)
		if _, got := mustSolveNetwork(t, s, shuffled(n, newDice(-seed))); !agree(got, want) || got.Status != want.Status {
			t.Errorf("seed %d: %+v, but %+v in another order", seed, want, got)
		}
	}
}

// The factors are powers of two, so that a deadline at the full-speed finish stays there.
func TestUnitsDoNotMatter(t *testing.T) {
	s := New(Options{})
	for seed := range *problemCount / 5 {
		n := randomNetwork(seed)
		d := newDice(seed)
		time, work, cost := math.Ldexp(1, d.IntN(41)-20), math.Ldexp(1, d.IntN(41)-20), math.Ldexp(1, d.IntN(41)-20)
		_, want := mustSolveNetwork(t, s, n)
		rescaleStages(n.Stages, time, work, cost)
		for i := range n.Operations {
			o := &n.Operations[i]
			o.Work, o.Release, o.Deadline = o.Work*work, o.Release*time, o.Deadline*time
		}
		for k := range n.Precedences {
			n.Precedences[k].Lag *= time
		}
		got, err := s.SolveNetwork(new(NetworkPlan), n)
		if got.Cost, got.LowerBound = got.Cost/cost, got.LowerBound/cost; !agree(got, want) || got.Status != want.Status {
			t.Errorf("seed %d: %+v, but %+v, %v in other units", seed, want, got, err)
		}
	}
}

func TestNetworkPriceIsTheSavingPerSecond(t *testing.T) {
	s := New(Options{Tolerance: 1e-10})
	for _, name := range []string{"overload", "job-shop", "blocking"} {
		n, _ := loadNetwork(t, name)
		n.Precedences = slices.DeleteFunc(n.Precedences, func(p Precedence) bool { return max(p.Before, p.After) >= 100 })
		n.Operations = n.Operations[:100]
		plan, res := mustSolveNetwork(t, s, n)
		for i := range n.Operations {
			const extension = 1e-4
			if o := n.Operations[i]; finite(o.Deadline) {
				n.Operations[i].Deadline += extension
				_, extended := mustSolveNetwork(t, s, n)
				if saving := (res.Cost - extended.Cost) / extension; math.Abs(saving-plan.Price[i]) > 5e-3*(1+saving) {
					t.Errorf("%s: operation %d has price %v, but saves %v", name, i, plan.Price[i], saving)
				}
				n.Operations[i] = o
			}
		}
	}
}

// A part whose cost is lost beside another's still gets its own optimum.
func TestIndependentPartsAreSolvedApart(t *testing.T) {
	expensive := cubic(0)
	expensive.Cost.K = 1e15
	n := &Network{Stages: []Stage{cubic(0), expensive}}
	for j := range 2 {
		n.Operations = append(n.Operations, Operation{0, j, 1, 0, math.Inf(1)}, Operation{0, j, 3, 0, 8})
		n.Precedences = append(n.Precedences, Precedence{Before: 2 * j, After: 2*j + 1})
	}
	plan, _ := mustSolveNetwork(t, New(Options{}), n)
	for i, rate := range plan.Rate {
		if !near(rate, 0.5, 1e-4) {
			t.Errorf("operation %d runs at %v, not 0.5", i, rate)
		}
	}
}

func TestWideNetworks(t *testing.T) {
	const workers = 20_000
	n := &Network{Stages: slices.Repeat([]Stage{cubic(4)}, workers), Operations: []Operation{{0, 0, 1, 0, math.Inf(1)}, {0, 0, 1, 0, 10}}}
	for j := range workers {
		n.Operations = append(n.Operations, Operation{0, j, 1, 0, math.Inf(1)})
		n.Precedences = append(n.Precedences, Precedence{Before: 0, After: j + 2}, Precedence{Before: j + 2, After: 1})
	}
	// The workers act as one operation with k = workers, so each time is in proportion to the cube root of its k.
	if _, res := mustSolveNetwork(t, New(Options{}), n); !near(res.Cost, math.Pow(2+math.Cbrt(workers), 3)/100, 1e-6) {
		t.Errorf("cost %v", res.Cost)
	}
}

func TestLongNetworksAgreeWithTheGrid(t *testing.T) {
	for _, extra := range []float64{20, 600} { // the second is too loose for the first overlap
		p := paperProblem(3, 7000, 3)
		for i := range p.Tasks {
			p.Tasks[i].Deadline += extra
		}
		s := New(Options{})
		_, want := mustSolve(t, s, p)
		if _, got := mustSolveNetwork(t, s, shuffled(asNetwork(p), newDice(1))); !agree(got, want) {
			t.Errorf("%+v as a network, %+v as a line", got, want)
		}
		if extra == 20 && len(s.network.interior.nodes) == len(s.network.reduced.members) {
			t.Error("it was not solved in chunks")
		}
	}
}

func TestNoOperations(t *testing.T) {
	s := New(Options{WarmStart: true})
	for _, operations := range [][]Operation{nil, {{1, 0, 0, 1, 1}}, nil} {
		if _, res := mustSolveNetwork(t, s, &Network{Stages: []Stage{cubic(0)}, Operations: operations}); res.Status != Optimal || res.Cost != 0 {
			t.Errorf("%d operations: %+v", len(operations), res)
		}
	}
}

func TestNetworkMistakesAreNamedAndForgotten(t *testing.T) {
	good := asNetwork(paperProblem(1, 3, 2))
	for i := range good.Operations {
		good.Operations[i].Key = uint64(i + 1)
	}
	s := New(Options{WarmStart: true})
	wantPlan, want := mustSolveNetwork(t, s, good)
	for message, spoil := range map[string]func(*Network){
		"stages: must list":                 func(n *Network) { n.Stages = nil },
		"stages[1].cost.k:":                 func(n *Network) { n.Stages[1].Cost.K = -1 },
		"operations: must be at most":       func(n *Network) { n.Operations = make([]Operation, MaxOperations+1) },
		"operations[1].stage:":              func(n *Network) { n.Operations[1].Stage = 2 },
		"operations[2].work:":               func(n *Network) { n.Operations[2].Work = math.NaN() },
		"operations[3].release:":            func(n *Network) { n.Operations[3].Release = math.Inf(-1) },
		"operations[4].deadline: must":      func(n *Network) { n.Operations[4].Deadline = math.NaN() },
		"operations[3].deadline: no finite": func(n *Network) { n.Operations[3].Deadline = 0 },
		"operations[5].deadline: is needed": func(n *Network) { n.Operations[5].Deadline = math.Inf(1) },
		"precedences[0].before:":            func(n *Network) { n.Precedences[0].Before = -1 },
		"precedences[1].after:":             func(n *Network) { n.Precedences[1].After = 6 },
		"precedences[2].lag:":               func(n *Network) { n.Precedences[2].Lag = math.Inf(1) },
		"in a cycle":                        func(n *Network) { n.Precedences[0].Before = n.Precedences[0].After },
		"beyond the range of float":         func(n *Network) { n.Stages[0], n.Operations[0].Work = cubic(0), 1e200 },
	} {
		bad := cloneNetwork(good)
		spoil(bad)
		if _, err := s.SolveNetwork(new(NetworkPlan), bad); err == nil || !strings.Contains(err.Error(), message) {
			t.Errorf("got %v, want an error with %q", err, message)
		}
		if plan, got := mustSolveNetwork(t, s, good); got != want || !reflect.DeepEqual(plan, wantPlan) {
			t.Errorf("after %q, got %+v, want %+v", message, got, want)
		}
	}
	if _, err := New(Options{Method: VDA}).SolveNetwork(new(NetworkPlan), good); err == nil || !strings.HasPrefix(err.Error(), "method: vda") {
		t.Errorf("with vda, got %v", err)
	}
}

func TestACycleIsListed(t *testing.T) {
	n := &Network{Stages: []Stage{cubic(1)}, Operations: make([]Operation, 5)}
	for _, p := range [][2]int{{1, 0}, {2, 1}, {4, 2}, {3, 2}, {1, 3}} {
		n.Precedences = append(n.Precedences, Precedence{Before: p[0], After: p[1]})
	}
	_, err := New(Options{}).SolveNetwork(new(NetworkPlan), n)
	if bad, ok := errors.AsType[*NetworkError](err); !ok || !slices.Equal(bad.Cycle, []int{1, 2, 3}) {
		t.Errorf("got %#v", err)
	}
}

// tangledNetwork has each operation wait for any three before it.
func tangledNetwork(size int) *Network {
	n, d := &Network{Stages: []Stage{cubic(0)}}, newDice(size)
	for i := range size {
		n.Operations = append(n.Operations, Operation{0, 0, d.between(1, 2), 0, 100})
		for range min(i, 3) {
			n.Precedences = append(n.Precedences, Precedence{Before: d.IntN(i), After: i})
		}
	}
	return n
}

func TestTangledNetworksAreSolvedOrRefused(t *testing.T) {
	mustSolveNetwork(t, New(Options{}), tangledNetwork(700))
	if testing.Short() {
		return
	}
	if _, err := New(Options{}).SolveNetwork(new(NetworkPlan), tangledNetwork(20_000)); !errors.Is(err, ErrTooDense) {
		t.Errorf("got %v", err)
	}
}

func TestExtremeNetworksNeverPassAsNaN(t *testing.T) {
	extremes := []float64{0, 5e-324, 1e-300, 1e-100, 1e-30, 1e30, 1e100, 1e300, math.MaxFloat64}
	s := New(Options{WarmStart: true})
	for seed := range *problemCount {
		n, d := randomNetwork(seed), newDice(seed)
		if len(n.Operations) > 30 {
			continue
		}
		for range 1 + d.IntN(3) {
			o := &n.Operations[d.IntN(len(n.Operations))]
			stage := &n.Stages[o.Stage]
			fields := []*float64{&o.Release, &o.Deadline, &o.Work, &stage.Cost.K, &stage.MaxRate, &stage.MinRate, &stage.IdlePower}
			if len(n.Precedences) > 0 {
				fields = append(fields, &n.Precedences[d.IntN(len(n.Precedences))].Lag)
			}
			*fields[d.IntN(len(fields))] = d.oneOf(extremes...) * d.oneOf(1, 1, 1, -1)
		}
		var plan NetworkPlan
		res, err := s.SolveNetwork(&plan, n)
		numbers := slices.Concat([]float64{res.Cost, res.LowerBound}, plan.Start, plan.Finish, plan.Service, plan.Rate, plan.Lateness, plan.Price)
		if err == nil && slices.ContainsFunc(numbers, func(x float64) bool { return !finite(x) }) {
			t.Fatalf("seed %d: %+v, %+v", seed, res, plan)
		}
	}
}
