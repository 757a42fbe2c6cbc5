// Package solver finds the cheapest rates at which a serial line meets every
// task's end-to-end deadline, and proves how close to the optimum they are.
//
// Tasks pass the stages first come, first served. Task i has work μ at stage j;
// at rate ρ that takes s = μ/ρ, and the task leaves the stage at
//
//	x[i][j] = max(x[i−1][j], x[i][j−1]) + s[i][j].
//
// The solver minimises the energy above idle, subject to each task leaving the
// last stage by its deadline. The model and the Virtual Deadline Algorithm are
// from Mao and Cassandras, "Optimal Control of Multi-Stage Discrete Event
// Systems with Real-Time Constraints", CDC 2006. Rate limits, base and idle
// power, discrete levels, work in progress and overload are additions, as is the
// default [Newton] method.
//
// Make a [Solver] with [New] and call [Solver.Solve] as often as the problem
// changes. It reuses its workspace and the [Plan], so it stops allocating once
// it has seen its largest problem. With [Options.WarmStart], each solve starts
// from the last. Results depend only on the sequence of calls.
//
// The package needs only the standard library. docs/model.md in the repository
// describes the methods and the certificate.
package solver
