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
// A [Network] states the same problem for any fixed order of work: operations
// that wait for each other's starts or finishes, with lags. That covers parallel
// machines, finite buffers, setups, job shops and fork-join pipelines. It is
// solved by [Solver.SolveNetwork], with the same costs and the same proof.
//
// Make a [Solver] with [New] and call [Solver.Solve] as often as the problem
// changes. It reuses its workspace and the [Plan], so it stops allocating once
// it has seen its largest problem. With [Options.WarmStart], each solve starts
// from the last. Results depend only on the sequence of calls.
//
// The package needs only the standard library. docs/model.md in the repository
// describes the methods and the certificate.
package solver

// Terms in the code:
//
//	pace      seconds for a unit of work, 1/rate
//	saving    the cost saved by a second more of service
//	flow      a constraint's multiplier: the cost saved by relaxing it a second
//	float     how much later than at full speed something could happen
//	tie       a constraint that is taken to hold with equality
//	forest    the trees that ties form, in a warm start; a link is a wait or a service there
//	pair      an inequality's slack and flow, in an interior-point method
//	piece     of a line, and part of a network: what can be solved by itself
//	chunk     a stretch of a long piece or part, solved with an overlap
//	proposal  paces and flows from a method, which a certificate then judges
//
// A line is followed from piece.go, and a network from netsolve.go.
