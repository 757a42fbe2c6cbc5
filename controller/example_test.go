package controller_test

import (
	"fmt"
	"log"

	"github.com/takt-control/takt/controller"
	"github.com/takt-control/takt/solver"
)

// A second task doubles the rate of the one in service.
func Example() {
	cpu := solver.Stage{Name: "cpu", Cost: solver.Cost{Model: solver.Power, K: 1, Alpha: 3}, MaxRate: 4}
	line, err := controller.New(controller.Config{Stages: []controller.Stage{{Stage: cpu}}})
	if err != nil {
		log.Fatal(err)
	}
	for _, arrival := range []controller.Arrival{
		{ID: "a", At: 0, Deadline: 10, Work: []float64{5}},
		{ID: "b", At: 2, Deadline: 12, Work: []float64{6}},
	} {
		for _, command := range line.Step(arrival.At, []controller.Event{arrival}).Commands {
			fmt.Printf("at %g s: run %s at %.2f\n", arrival.At, command.Task, command.Rate)
		}
	}
	// Output:
	// at 0 s: run a at 0.50
	// at 2 s: run a at 1.00
}
