package main

import (
	"fmt"
	"math/rand/v2"
	"strconv"

	"github.com/takt-control/takt/controller"
	"github.com/takt-control/takt/sim"
	"github.com/takt-control/takt/solver"
)

const topRate = 2

var (
	loads       = []float64{0.4, 0.6, 0.75, 0.9, 0.98}
	stageCounts = []int{1, 2, 4, 8}
)

// stream is one line and its arrivals. The seed also decides how tight the
// deadlines are, and whether the stages are equally loaded.
type stream struct {
	kind      sim.Kind
	load      float64 // of the busiest stage at full speed, on average
	stages    int
	mixed     bool // deadlines vary fourfold
	pooled    bool
	imperfect bool
	seed      uint64
	tasks     int
}

// streams returns every combination, each with a seed of its own, and otherwise like s.
func streams(s stream, firstSeed uint64, seeds, every int) (chosen []stream) {
	count := uint64(0)
	for round := range uint64(seeds) {
		for _, kind := range sim.Kinds() {
			for _, load := range loads {
				for _, stages := range stageCounts {
					for _, mixed := range []bool{false, true} {
						count++
						if count%uint64(every) == 0 {
							s.kind, s.load, s.stages, s.mixed, s.seed = kind, load, stages, mixed, (firstSeed+round)*1000+count
							chosen = append(chosen, s)
						}
					}
				}
			}
		}
	}
	return chosen
}

func (s stream) scenario() (sim.Scenario, error) {
	random := rand.New(rand.NewPCG(s.seed, 0))
	cfg := controller.Config{Solver: solver.Options{WarmStart: true}, Forecast: true, Reserve: controller.DefaultReserve}
	generator := sim.Generator{Kind: s.kind, Seed: s.seed, Tasks: s.tasks, Rate: s.load * topRate}
	bottleneck, balanced := random.IntN(s.stages), random.IntN(2) == 0
	passage := 0.0 // of a usual task at full speed
	for j := range s.stages {
		stage := controller.Stage{Stage: solver.Stage{
			Name: fmt.Sprint("s", j), Cost: solver.Cost{Model: solver.Power, K: float64(1 + j%3), Alpha: 3}, MaxRate: topRate,
		}}
		work := 1.0
		if !balanced && j != bottleneck {
			work = 0.4 + 0.6*random.Float64()
		}
		if s.pooled {
			work = pool(&stage, work, j, random)
		}
		cfg.Stages, generator.Work = append(cfg.Stages, stage), append(generator.Work, work)
		passage += work/topRate + stage.Setup + stage.Transfer
	}
	if s.pooled {
		cfg.Order = []controller.Order{controller.FIFO, controller.EarliestDeadline}[random.IntN(2)]
	}
	// From 2 to 6 passages, and the time of 4 to 24 tasks to wait in.
	generator.Due = passage*(2+4*random.Float64()) + (4+20*random.Float64())/topRate
	if s.mixed {
		generator.Due, generator.DueMax = 0.6*generator.Due, 2.4*generator.Due
	}
	tasks, err := generator.Stream(cfg)
	scenario := sim.Scenario{Line: sim.Line{Config: cfg}, Stream: tasks}
	if s.imperfect {
		scenario.Conditions = sim.Conditions{Seed: s.seed, WorkError: 0.2, CommandDelay: 0.01, ReportDelay: 0.01}
	}
	return scenario, err
}

// pool gives a stage up to three machines, and at times a buffer or a setup. It
// returns the work that loads the stage as the given work would one machine.
func pool(stage *controller.Stage, work float64, index int, random *rand.Rand) float64 {
	machines := 1 + random.IntN(3)
	for k := range machines {
		stage.Machines = append(stage.Machines, strconv.Itoa(k+1))
	}
	work *= float64(machines)
	if index > 0 && random.IntN(3) == 0 {
		stage.Buffer = new(2 + random.IntN(6))
	}
	if random.IntN(3) == 0 {
		stage.Setup = 0.1 * work / topRate
		work *= 0.9
	}
	return work
}
