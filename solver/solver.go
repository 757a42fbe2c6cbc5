package solver

import "errors"

// Solver holds the workspace of a sequence of solves. It is not safe for
// concurrent use.
type Solver struct{ opts Options }

// New returns a Solver.
func New(opts Options) *Solver { return &Solver{opts: opts} }

// Reset forgets the last solve.
func (s *Solver) Reset() {}

// Solve writes the cheapest plan for p to dst.
func (s *Solver) Solve(*Plan, *Problem) (Result, error) {
	return Result{}, errors.New("solver: no method is available")
}
