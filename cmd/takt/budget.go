package main

import "fmt"

// describeBudget sets the extra late tasks among so many against a budget.
func describeBudget(extraLate, tasks uint64, budget float64) string {
	share := float64(extraLate) / float64(max(tasks, 1))
	return fmt.Sprintf("%d of %d (%.3g%%), against a budget of %.3g%%", extraLate, tasks, 100*share, 100*budget)
}
