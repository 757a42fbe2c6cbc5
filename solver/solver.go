package solver

import (
	"errors"
	"math"
)

const defaultTolerance = 1e-6

// ErrRange reports a problem whose costs or times overflow a float64.
var ErrRange = errors.New("the plan's cost is beyond the range of floating-point numbers; rescale the problem")

// Solver holds the workspace of a sequence of solves, and the last solution
// for a warm start. It is not safe for concurrent use.
type Solver struct {
	opts    Options
	isChunk bool // it works for another Solver, on a chunk

	grid, tail grid
	last, next memory

	single   ctda
	vda      vda
	interior interior
	active   activeSet
	chunks   chunks

	// The current solve.
	dst    *Plan
	result Result

	// The current piece.
	steps        int
	best, judged certificate // of the plan in dst, and of the latest proposal
}

// New returns a Solver. Mistakes in opts are reported by Solve.
func New(opts Options) *Solver {
	if opts.Tolerance == 0 {
		opts.Tolerance = defaultTolerance
	}
	return &Solver{opts: opts}
}

// Reset forgets the last solve and keeps the workspace. What follows is
// bit-identical to a new Solver.
func (s *Solver) Reset() { s.last.m = 0 }

// Solve writes the cheapest plan for p to dst, reusing dst's slices. It does
// not change or keep p. Lateness is not an error: a deadline that full speed
// misses is moved to the full-speed finish, and the status is Late.
//
// An error is an *InputError or ErrRange. After one, dst is meaningless and
// the next solve is cold.
func (s *Solver) Solve(dst *Plan, p *Problem) (Result, error) {
	s.dst, s.result = dst, Result{}
	err := s.solve(p)
	s.dst = nil
	if err != nil {
		s.Reset()
		return Result{}, err
	}
	return s.result, nil
}

func (s *Solver) solve(p *Problem) error {
	if err := s.opts.validate(); err != nil {
		return err
	}
	if err := s.loadStages(p.Stages); err != nil {
		return err
	}
	if err := p.validate(); err != nil {
		return err
	}
	s.dst.resize(len(p.Tasks), len(p.Stages))

	if s.opts.WarmStart {
		s.next.prepare(p)
		s.result.Warm = s.last.m > 0
	}
	g := &s.grid
	var total certificate
	late := false
	split := s.opts.Method != VDA || s.opts.Epsilon == 0 // the paper's rule is a mean over all tasks
	// A long problem should not be solved up to its mistake before it is refused.
	for base := 0; len(p.Tasks) > 10_000 && base < len(p.Tasks); base += g.n {
		if err := g.load(p, base, split); err != nil {
			return err
		}
	}
	for base := 0; base < len(p.Tasks); base += g.n {
		if err := g.load(p, base, split); err != nil {
			return err
		}
		s.best = certificate{cost: math.Inf(1), gap: math.Inf(1)}
		s.steps = 0
		s.solvePiece(p)
		s.result.Iterations = max(s.result.Iterations, s.steps)
		if !finite(s.best.cost) || !finite(s.best.gap) {
			return ErrRange
		}
		late = s.markLate(p) || late
		total = certificate{total.cost + s.best.cost, total.gap + s.best.gap, total.size + s.best.size}
	}

	s.last, s.next = s.next, s.last
	s.result.Cost, s.result.LowerBound = total.cost, total.cost-total.gap
	switch {
	case !finite(s.result.LowerBound):
		return ErrRange
	case !total.proves(s.opts.Tolerance):
		s.result.Status = Inexact
	case late:
		s.result.Status = Late
	default:
		s.result.Status = Optimal
	}
	return nil
}

// loadStages rebuilds the curve of each stage that has changed.
func (s *Solver) loadStages(stages []Stage) *InputError {
	if len(stages) == 0 || len(stages) > MaxStages {
		return fieldError("stages", "must list 1 to %d stages, not %d", MaxStages, len(stages))
	}
	s.grid.curves = resize(s.grid.curves, len(stages))
	for j := range stages {
		if c := &s.grid.curves[j]; !c.describes(&stages[j]) {
			if err := stages[j].validate(); err != nil {
				return err.at(-1, j)
			}
			c.build(&stages[j])
		}
	}
	return nil
}

// markLate sets the lateness of the piece's tasks, and reports whether any is
// late by more than the rounding of its times.
func (s *Solver) markLate(p *Problem) (late bool) {
	g := &s.grid
	for i := range g.n {
		task, last := g.base+i, &g.cells[i*g.m+g.m-1]
		deadline := p.Tasks[task].Deadline
		lateness := last.earliest - (deadline - g.origin)
		if lateness > epsilon*(2*math.Abs(deadline)+64*last.earliest) {
			late = true
			s.dst.Price[task] = 0 // a little more time would change nothing
		} else {
			lateness = 0
		}
		s.dst.Lateness[task] = lateness
	}
	return late
}
