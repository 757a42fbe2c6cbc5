// Package sim runs streams of tasks through a simulated line, under takt and
// under baselines to compare it with.
//
// A [Scenario] joins a [Line], a [Stream] and the [Conditions] in the plant.
// [Scenario.Run] plays it in virtual time against the same controller as the
// daemon's, and [Scenario.Play] in real time against a running daemon. Both use
// one model of the plant, which keeps its own accounts of work and energy.
//
// Times are seconds from the first arrival.
package sim
