package solver_test

import (
	"errors"
	"fmt"
	"log"
	"math"

	"github.com/takt-control/takt/solver"
)

func cubic(name string, k, maxRate float64) solver.Stage {
	return solver.Stage{Name: name, Cost: solver.Cost{Model: solver.Power, K: k, Alpha: 3}, MaxRate: maxRate}
}

func Example() {
	problem := solver.Problem{
		Stages: []solver.Stage{cubic("cut", 1, 2), cubic("weld", 8, 2)},
		Tasks: []solver.Task{
			{Arrival: 0, Deadline: 6, Work: []float64{2, 2}},
			{Arrival: 1, Deadline: 12, Work: []float64{2, 1}},
		},
	}
	var plan solver.Plan
	result, err := solver.New(solver.Options{}).Solve(&plan, &problem)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%s: cost %.3f, and no plan costs less than %.3f\n", result.Status, result.Cost, result.LowerBound)
	for i := range problem.Tasks {
		fmt.Printf("task %d: rates %.3f, leaves at %.2f, price %.3f\n", i, plan.Rate[2*i:][:2], plan.Finish[2*i+1], plan.Price[i])
	}
	// Output:
	// optimal: cost 6.638, and no plan costs less than 6.638
	// task 0: rates [1.014 0.497], leaves at 6.00, price 1.959
	// task 1: rates [0.399 0.199], leaves at 12.00, price 0.127
}

// A controller re-solves whenever a task arrives. Keys tell the solver which
// tasks it has seen; those in the line bring only the work that is left.
func ExampleSolver_Solve_warmStart() {
	s := solver.New(solver.Options{WarmStart: true})
	problem := solver.Problem{
		Stages: []solver.Stage{cubic("cut", 1, 0), cubic("weld", 1, 0)},
		Tasks:  []solver.Task{{Key: 1, Arrival: 0, Deadline: 8, Work: []float64{2, 2}}},
	}
	var plan solver.Plan
	result, _ := s.Solve(&plan, &problem)
	fmt.Printf("warm %v, cutting at %.3f\n", result.Warm, plan.Rate[0])

	const now = 1
	problem.Tasks[0].Arrival = now
	problem.Tasks[0].Work[0] -= now * plan.Rate[0]
	problem.Tasks = append(problem.Tasks, solver.Task{Key: 2, Arrival: now, Deadline: 9, Work: []float64{2, 2}})
	result, _ = s.Solve(&plan, &problem)
	fmt.Printf("warm %v, cutting at %.3f\n", result.Warm, plan.Rate[0])
	// Output:
	// warm false, cutting at 0.500
	// warm true, cutting at 0.752
}

// A deadline that full speed misses is not an error: the task leaves as early
// as it can, and the others still save what they can.
func ExampleSolver_Solve_overload() {
	problem := solver.Problem{
		Stages: []solver.Stage{cubic("cut", 1, 2)},
		Tasks: []solver.Task{
			{Arrival: 0, Deadline: 1, Work: []float64{4}},
			{Arrival: 0, Deadline: 10, Work: []float64{4}},
		},
	}
	var plan solver.Plan
	result, _ := solver.New(solver.Options{}).Solve(&plan, &problem)
	fmt.Printf("%s: rates %.1f, lateness %.1f\n", result.Status, plan.Rate, plan.Lateness)
	// Output: late: rates [2.0 0.5], lateness [1.0 0.0]
}

func ExampleInputError() {
	problem := solver.Problem{
		Stages: []solver.Stage{cubic("cut", 1, 0)},
		Tasks:  []solver.Task{{Arrival: 5, Deadline: 4, Work: []float64{1}}},
	}
	_, err := solver.New(solver.Options{}).Solve(new(solver.Plan), &problem)
	if mistake, ok := errors.AsType[*solver.InputError](err); ok {
		fmt.Println(mistake.Task, mistake.Field, errors.Is(err, solver.ErrUnreachable))
	}
	// Output: 0 deadline true
}

func ExampleStage_UsefulLevels() {
	cpu := solver.Stage{Cost: solver.Cost{Model: solver.Levels, Levels: []solver.Level{
		{Rate: 0.5, Power: 0.2}, // costs more than running at 1 for half the time
		{Rate: 1, Power: 0.3},
		{Rate: 1.5, Power: 0.9}, // costs more than mixing 1 and 2
		{Rate: 2, Power: 1.2},
	}}}
	fmt.Println(cpu.UsefulLevels(), cpu.EconomicRate(), cpu.BusyPower(1.5))
	// Output: [{1 0.3} {2 1.2}] 1 0.75
}

// A job forks into two operations that run side by side. The last waits for
// both, and for a second more after one of them.
func ExampleSolver_SolveNetwork() {
	none := math.Inf(1)
	network := solver.Network{
		Stages: []solver.Stage{cubic("cpu", 1, 2)},
		Operations: []solver.Operation{
			{Work: 1, Deadline: none},
			{Work: 4, Deadline: none},
			{Work: 2, Deadline: none},
			{Work: 1, Deadline: 8},
		},
		Precedences: []solver.Precedence{
			{Before: 0, After: 1}, {Before: 0, After: 2},
			{Before: 1, After: 3}, {Before: 2, After: 3, Lag: 1},
		},
	}
	var plan solver.NetworkPlan
	result, err := solver.New(solver.Options{}).SolveNetwork(&plan, &network)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%s: cost %.2f\n", result.Status, result.Cost)
	fmt.Printf("starts %.2f, rates %.2f, price %.2f\n", plan.Start, plan.Rate, plan.Price[3])
	// Output:
	// optimal: cost 3.79
	// starts [0.00 1.27 1.27 6.73], rates [0.79 0.73 0.45 0.79], price 0.97
}
