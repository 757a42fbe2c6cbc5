package config

import (
	"fmt"

	"github.com/takt-control/takt/solver"
)

// Solver tunes the solves of every line.
type Solver struct {
	Method    solver.Method `json:"method"`
	Tolerance float64       `json:"tolerance"`
	WarmStart bool          `json:"warm_start"`
}

// Options returns the settings as the solver takes them.
func (s Solver) Options() solver.Options {
	return solver.Options{Method: s.Method, Tolerance: s.Tolerance, WarmStart: s.WarmStart}
}

func (s *Solver) setDefaults() { *s = Solver{Method: solver.Newton, Tolerance: 1e-6, WarmStart: true} }

func (s *Solver) validate() error {
	if s.Tolerance <= 0 || s.Tolerance >= 1 {
		return fmt.Errorf("tolerance: is a relative gap, so it must be above 0 and below 1, not %g", s.Tolerance)
	}
	return oneOf("method", s.Method, string(solver.Newton), string(solver.VDA))
}
