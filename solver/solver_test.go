package solver

import (
	"errors"
	"flag"
	"math"
	"reflect"
	"slices"
	"strings"
	"testing"
)

var methods = []Method{Newton, VDA}

func near(a, b, tolerance float64) bool {
	return math.Abs(a-b) <= tolerance*max(math.Abs(a), math.Abs(b))
}

func cubic(maxRate float64) Stage {
	return Stage{Name: "s", Cost: Cost{Model: Power, K: 1, Alpha: 3}, MaxRate: maxRate}
}

func clone(p *Problem) *Problem {
	q := &Problem{slices.Clone(p.Stages), slices.Clone(p.Tasks), slices.Clone(p.FreeFrom), slices.Clone(p.FreeBy), p.Trailing}
	for j := range q.Stages {
		q.Stages[j].Cost.Levels = slices.Clone(q.Stages[j].Cost.Levels)
	}
	for i := range q.Tasks {
		q.Tasks[i].Work = slices.Clone(q.Tasks[i].Work)
	}
	return q
}

func TestKnownOptima(t *testing.T) {
	for _, c := range loadCases(t) {
		for _, method := range methods {
			t.Run(c.name+"/"+string(method), func(t *testing.T) {
				if method == VDA && testing.Short() && len(c.problem.Tasks) > 100 {
					t.Skip("slow")
				}
				t.Parallel()
				_, res := mustSolve(t, New(Options{Method: method}), &c.problem)
				if !near(res.Cost, c.optimum, 1e-6) || res.LowerBound > c.optimum*(1+1e-8) {
					t.Errorf("cost %v and bound %v, but the optimum is %v", res.Cost, res.LowerBound, c.optimum)
				}
				if finished := res.FinishingSteps > 0; finished && (method == Newton || strings.HasPrefix(c.name, "paper")) {
					t.Errorf("%d Newton steps finished for it", res.FinishingSteps)
				} else if !finished && method == VDA && c.name == "levels" {
					t.Error("VDA stalls on levels, but the result does not say so")
				}
			})
		}
	}
}

var problemCount = flag.Int("problems", 1500, "how many random problems to solve")

func TestRandomProblems(t *testing.T) {
	s, solved := New(Options{}), 0
	for seed := range *problemCount {
		p := randomProblem(seed)
		var plan Plan
		res, err := s.Solve(&plan, p)
		if errors.Is(err, ErrUnreachable) {
			continue
		}
		if err == nil {
			err = checkPlan(p, &plan, res)
		}
		if solved++; err != nil || res.Status == Inexact {
			t.Errorf("seed %d: %+v, %v", seed, res, err)
		}
	}
	if solved < *problemCount*9/10 {
		t.Errorf("only %d problems could be solved", solved)
	}
}

// One has a distant deadline and the other all but no work, which a grid's
// times are too coarse for.
func TestLinesThatNeedTheNetworkMethod(t *testing.T) {
	for _, seed := range []int{8239, 9173} {
		s := New(Options{})
		if mustSolve(t, s, randomProblem(seed)); len(s.network.stated.Operations) == 0 {
			t.Errorf("seed %d no longer tests that method", seed)
		}
	}
}

func TestRatesAtALevelAreExact(t *testing.T) {
	p := loadCase(t, "levels").problem
	line, _ := mustSolve(t, New(Options{}), &p)
	network, _ := mustSolveNetwork(t, New(Options{}), asNetwork(&p))
	for name, rates := range map[string][]float64{"line": line.Rate, "network": network.Rate} {
		exact := 0
		for k, rate := range rates {
			for _, level := range p.Stages[k%len(p.Stages)].UsefulLevels() {
				if near(rate, level.Rate, 4*epsilon) {
					exact++
				} else if near(rate, level.Rate, 1e-6) {
					t.Errorf("%s: cell %d runs at %v, not %v", name, k, rate, level.Rate)
				}
			}
		}
		if exact == 0 {
			t.Errorf("%s: no cell runs at a level", name)
		}
	}
}

// Each method's bound must hold for the other's plan, however rough either is.
func TestBoundsHoldAcrossMethods(t *testing.T) {
	solvers := []*Solver{New(Options{}), New(Options{Method: VDA, Tolerance: 1e-3}), New(Options{Method: VDA, Epsilon: 0.1})}
	for seed := range 150 {
		p := randomProblem(seed)
		p.Tasks, p.Trailing = p.Tasks[:min(len(p.Tasks), 12)], 0
		cost, bound := math.Inf(1), math.Inf(-1)
		for _, s := range solvers {
			var plan Plan
			res, err := s.Solve(&plan, p)
			if errors.Is(err, ErrUnreachable) {
				continue
			}
			if err == nil {
				err = checkPlan(p, &plan, res)
			}
			if err != nil {
				t.Fatalf("seed %d, %+v: %v", seed, s.opts, err)
			}
			cost, bound = min(cost, res.Cost), max(bound, res.LowerBound)
		}
		if bound > cost+1e-10*math.Abs(cost) {
			t.Errorf("seed %d: a plan costs %v, below the bound %v", seed, cost, bound)
		}
	}
}

// rescaleStages restates stages in other units.
func rescaleStages(stages []Stage, time, work, cost float64) {
	rate, power := work/time, cost/time
	for j := range stages {
		s, c := &stages[j], &stages[j].Cost
		s.MinRate, s.MaxRate, s.IdlePower, c.Base, c.Offset = s.MinRate*rate, s.MaxRate*rate, s.IdlePower*power, c.Base*power, c.Offset/rate
		c.K *= power / math.Pow(rate, map[Model]float64{Power: c.Alpha, Reciprocal: 2}[c.Model])
		c.Levels = slices.Clone(c.Levels)
		for l := range c.Levels {
			c.Levels[l] = Level{c.Levels[l].Rate * rate, c.Levels[l].Power * power}
		}
	}
}

func TestRescalingKeepsThePlan(t *testing.T) {
	rescale := func(p *Problem, time, work, cost float64) *Problem {
		p = clone(p)
		rescaleStages(p.Stages, time, work, cost)
		for i := range p.Tasks {
			task := &p.Tasks[i]
			task.Arrival, task.Deadline = task.Arrival*time, task.Deadline*time
			for j := range task.Work {
				task.Work[j] *= work
			}
		}
		return p
	}
	for _, name := range []string{"paper-32x4", "capped", "mixed-laws", "overload", "zero-work", "levels"} {
		for _, method := range methods {
			p := loadCase(t, name).problem
			p.Tasks = p.Tasks[:16]
			s := New(Options{Method: method})
			want, wanted := mustSolve(t, s, &p)
			for _, by := range [][3]float64{{1e6, 1, 1}, {1e-6, 1, 1}, {1, 1e6, 1}, {1, 1e-6, 1}, {1, 1, 1e6}, {1, 1, 1e-6}} {
				got, res := mustSolve(t, s, rescale(&p, by[0], by[1], by[2]))
				if !near(res.Cost, wanted.Cost*by[2], 1e-6) || res.Status != wanted.Status {
					t.Errorf("%s by %s, scaled %v: %+v, unscaled %+v", name, method, by, res, wanted)
				}
				for k := range want.Service { // with levels, many plans are optimal
					if name != "levels" && !near(got.Service[k], want.Service[k]*by[0], 1e-4) {
						t.Fatalf("%s by %s, scaled %v: cell %d takes %v, unscaled %v", name, method, by, k, got.Service[k], want.Service[k])
					}
				}
			}
		}
	}
}

func TestDeadlinesAroundTheFullSpeedFinish(t *testing.T) {
	for _, name := range []string{"capped", "levels"} {
		for _, method := range methods {
			for _, offset := range []float64{0, 1e-13, 1e-9, 1e-5, -1e-9, -1e-5} {
				for _, every := range []int{1, 7} {
					p := loadCase(t, name).problem
					p.Tasks = p.Tasks[:20]
					m, earliest, origin := len(p.Stages), fullSpeed(&p), p.Tasks[0].Arrival
					for i := range p.Tasks {
						p.Tasks[i].Deadline = origin + earliest[i*m+m-1] + offset
						if i%every != 0 {
							p.Tasks[i].Deadline += 10
						}
					}
					if _, res := mustSolve(t, New(Options{Method: method}), &p); (res.Status == Late) != (offset < 0) {
						t.Errorf("%s by %s, deadlines %v after the finish: %s", name, method, offset, res.Status)
					}
				}
			}
		}
	}
}

func TestDistantDeadlineAmongTightOnes(t *testing.T) {
	for _, method := range methods {
		s := New(Options{Method: method})
		p := loadCase(t, "paper-32x4").problem
		n := len(p.Tasks)

		// In the middle, the task is still held by the deadline behind it.
		p.Tasks[10].Deadline = p.Tasks[11].Deadline
		_, want := mustSolve(t, s, &p)
		p.Tasks[10].Deadline = 1e8
		if _, got := mustSolve(t, s, &p); !near(got.Cost, want.Cost, 2e-6) {
			t.Errorf("%s: cost %v, want %v", method, got.Cost, want.Cost)
		}

		// At the end, it costs all but nothing and leaves the others alone.
		_, want = mustSolve(t, s, &Problem{Stages: p.Stages, Tasks: p.Tasks[:n-1]})
		p.Tasks[n-1].Deadline = 1e8
		if _, got := mustSolve(t, s, &p); !near(got.Cost, want.Cost, 2e-6) {
			t.Errorf("%s: cost %v, want %v", method, got.Cost, want.Cost)
		}
	}
}

func TestNothingToDo(t *testing.T) {
	stages := []Stage{cubic(0), cubic(1)}
	for _, method := range methods {
		s := New(Options{Method: method, WarmStart: true})
		for _, tasks := range [][]Task{nil, {{Key: 1, Arrival: 1, Deadline: 1, Work: []float64{0, 0}}}, nil} {
			plan, res := mustSolve(t, s, &Problem{Stages: stages, Tasks: tasks})
			if res.Status != Optimal || res.Cost != 0 || res.LowerBound != 0 || len(plan.Finish) != 2*len(tasks) {
				t.Errorf("%s, %d tasks: %+v, %+v", method, len(tasks), res, plan)
			}
		}
	}
}

func TestPriceIsTheSavingPerSecond(t *testing.T) {
	for _, name := range []string{"paper-32x4", "capped", "mixed-laws", "zero-work", "overload", "one stage"} {
		p := *paperProblem(1, 30, 1)
		if name != "one stage" {
			p = loadCase(t, name).problem
		}
		s := New(Options{})
		plan, res := mustSolve(t, s, &p)
		for i := range 20 {
			const extension = 1e-5
			q := clone(&p)
			q.Tasks[i].Deadline += extension
			_, extended := mustSolve(t, s, q)
			if saving := (res.Cost - extended.Cost) / extension; math.Abs(saving-plan.Price[i]) > 1e-3*(1+saving) {
				t.Errorf("%s: task %d has price %v, but saves %v", name, i, plan.Price[i], saving)
			}
		}
	}
}

func TestFreeFromAndFreeBy(t *testing.T) {
	for _, method := range methods {
		p := &Problem{
			Stages:   []Stage{cubic(4), cubic(4), cubic(4)},
			Tasks:    []Task{{Deadline: 20, Work: []float64{0, 1, 1}}},
			FreeFrom: []float64{100, 2, 0}, // there is no work to wait for the first stage
			FreeBy:   []float64{math.Inf(1), 3, math.Inf(1)},
		}
		for by, want := range map[float64]float64{3: 3, -1: 2.25} {
			p.FreeBy[1] = by
			plan, res := mustSolve(t, New(Options{Method: method}), p)
			if res.Status != Optimal || plan.Finish[0] != 0 || !near(plan.Finish[1], want, 1e-6) || !near(plan.Finish[2], 20, 1e-6) {
				t.Errorf("%s, free by %v: %s, finishes %v", method, by, res.Status, plan.Finish)
			}
		}
	}
}

func TestCostBelowIdle(t *testing.T) {
	// At rate 1/2 a stage draws its idle power, so this costs exactly 0.
	stage := cubic(0)
	stage.IdlePower = 0.125
	for deadline, want := range map[float64]float64{4: 0, 8: -0.875} {
		p := &Problem{Stages: []Stage{stage, stage}, Tasks: []Task{{Deadline: deadline, Work: []float64{1, 1}}}}
		if _, res := mustSolve(t, New(Options{}), p); math.Abs(res.Cost-want) > 1e-9 {
			t.Errorf("deadline %v: cost %v, want %v", deadline, res.Cost, want)
		}
	}
}

func TestLongProblemsAgreeWithOneSolve(t *testing.T) {
	for _, extra := range []float64{20, 100} {
		p := paperProblem(3, 4000, 4)
		for i := range p.Tasks {
			p.Tasks[i].Deadline += extra
		}
		windowed, whole := New(Options{}), New(Options{})
		whole.isChunk = true
		_, got := mustSolve(t, windowed, p)
		if _, want := mustSolve(t, whole, p); !near(got.Cost, want.Cost, 1e-6) || windowed.chunks.solver == nil {
			t.Errorf("cost %v in chunks, and %v in one solve", got.Cost, want.Cost)
		}
	}
}

func TestMostStages(t *testing.T) {
	mustSolve(t, New(Options{}), paperProblem(1, 20, MaxStages))
}

func TestMistakesAreNamedAndForgotten(t *testing.T) {
	good := loadCase(t, "paper-example").problem
	for i := range good.Tasks {
		good.Tasks[i].Key = uint64(i + 1)
	}
	nan, inf := math.NaN(), math.Inf(1)
	for _, method := range methods {
		opts := Options{Method: method, WarmStart: true}
		wantPlan, want := mustSolve(t, New(opts), &good)
		s := New(opts)
		for message, spoil := range map[string]func(*Problem){
			"stages: must list":         func(p *Problem) { p.Stages = nil },
			"stages[1].cost.k:":         func(p *Problem) { p.Stages[1].Cost.K = nan },
			"tasks[2].arrival:":         func(p *Problem) { p.Tasks[2].Arrival = nan },
			"tasks[3].deadline: must":   func(p *Problem) { p.Tasks[3].Deadline = inf },
			"tasks[4].work:":            func(p *Problem) { p.Tasks[4].Work = nil },
			"tasks[5].work[1]:":         func(p *Problem) { p.Tasks[5].Work[1] = -1 },
			"tasks[6].deadline: no":     func(p *Problem) { p.Tasks[6].Deadline = p.Tasks[6].Arrival },
			"tasks[7].free_by[1]: no":   func(p *Problem) { p.FreeBy = []float64{inf, 0, inf} },
			"trailing: must":            func(p *Problem) { p.FreeBy, p.Trailing = []float64{inf, inf, inf}, len(p.Tasks) },
			"free_from: must have":      func(p *Problem) { p.FreeFrom = []float64{0} },
			"stages[2].free_from:":      func(p *Problem) { p.FreeFrom = []float64{0, 0, inf} },
			"stages[0].free_by:":        func(p *Problem) { p.FreeBy = []float64{nan, inf, inf} },
			"beyond the range of float": func(p *Problem) { p.Stages[0], p.Tasks[0].Work[0] = cubic(0), 1e200 },
		} {
			bad := clone(&good)
			spoil(bad)
			if res, err := s.Solve(new(Plan), bad); err == nil || !strings.Contains(err.Error(), message) || res != (Result{}) {
				t.Errorf("%s: got %+v and %v, want an error with %q", method, res, err, message)
			}
			if plan, got := mustSolve(t, s, &good); got != want || !reflect.DeepEqual(plan, wantPlan) {
				t.Errorf("%s: after %q, got %+v, want %+v", method, message, got, want)
			}
		}
	}
	for field, opts := range map[string]Options{"method": {Method: "simplex"}, "tolerance": {Tolerance: -1}, "epsilon": {Epsilon: nan}} {
		if _, err := New(opts).Solve(new(Plan), &good); err == nil || !strings.HasPrefix(err.Error(), field) {
			t.Errorf("%+v: got %v", opts, err)
		}
	}
}

func TestExtremeNumbersNeverPassAsNaN(t *testing.T) {
	extremes := []float64{0, 5e-324, 1e-300, 1e-100, 1e-30, 1e30, 1e100, 1e300, math.MaxFloat64}
	for seed := range 600 {
		p, d := randomProblem(seed), newDice(seed)
		p.Tasks, p.Trailing = p.Tasks[:min(len(p.Tasks), 5)], 0
		for range 1 + d.IntN(3) {
			task, j := &p.Tasks[d.IntN(len(p.Tasks))], d.IntN(len(p.Stages))
			stage := &p.Stages[j]
			fields := []*float64{&task.Arrival, &task.Deadline, &task.Work[j], &stage.Cost.K, &stage.MaxRate, &stage.MinRate, &stage.IdlePower}
			*fields[d.IntN(len(fields))] = d.oneOf(extremes...) * d.oneOf(1, 1, 1, -1)
		}
		var plan Plan
		res, err := New(Options{Method: methods[seed%2]}).Solve(&plan, p)
		if err != nil {
			continue
		}
		for _, x := range slices.Concat([]float64{res.Cost, res.LowerBound}, plan.Service, plan.Rate, plan.Finish, plan.Lateness, plan.Price) {
			if !finite(x) {
				t.Fatalf("seed %d: %+v, %+v", seed, res, plan)
			}
		}
	}
}
