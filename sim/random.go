package sim

import "math/rand/v2"

// purpose keeps the draws for one thing apart from those for another, so that
// adding a fault changes neither the arrivals nor the other faults.
type purpose uint64

const (
	forArrivals purpose = iota + 1
	forTasks
	forActualWork
	forEvents
	forCommands
	forBreakdowns // plus the stage's index, and solver.MaxStages times the machine's

	forMachines purpose = 1<<20 + iota
	forFamilies
)

func newRandom(seed uint64, use purpose) *rand.Rand {
	const golden = 0x9e3779b97f4a7c15 // spreads small numbers over all the bits
	return rand.New(rand.NewPCG(seed*golden, uint64(use)*golden))
}

// around draws evenly from 1 ± spread.
func around(random *rand.Rand, spread float64) float64 {
	return 1 + spread*(2*random.Float64()-1)
}
