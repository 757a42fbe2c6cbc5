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
	simplex  gridForest
	chunks   chunks
	network  networkSolver

	// The current solve.
	dst    *Plan
	result Result
	scales float64 // the sum of the pieces' own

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
func (s *Solver) Reset() {
	s.last.m = 0
	s.network.last.ops = s.network.last.ops[:0]
}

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
	if err := loadCurves(&s.grid.curves, p.Stages, MaxStages); err != nil {
		return err
	}
	if err := p.validate(); err != nil {
		return err
	}
	s.dst.resize(len(p.Tasks), len(p.Stages))

	total, late, err := s.solvePieces(p)
	// Costs of both signs cancel, so that proofs of the pieces may not add up to one of the whole.
	if tolerance := s.opts.Tolerance; err == nil && !total.proves(tolerance) && total.gap <= tolerance*s.scales {
		warm := s.result.Warm
		s.opts.Tolerance *= total.scale() / s.scales
		total, late, err = s.solvePieces(p)
		s.opts.Tolerance, s.result.Warm = tolerance, warm
	}
	if err != nil {
		return err
	}
	s.result.Cost, s.result.LowerBound = total.cost, total.cost-total.gap
	if !finite(s.result.LowerBound) {
		return ErrRange
	}
	s.result.Status = total.status(s.opts.Tolerance, late)
	return nil
}

func (s *Solver) solvePieces(p *Problem) (total certificate, late bool, _ error) {
	if s.opts.WarmStart {
		s.next.prepare(p)
		s.result.Warm = s.last.m > 0
	}
	g := &s.grid
	s.scales = 0
	split := s.opts.Method != VDA || s.opts.Epsilon == 0 // the paper's rule is a mean over all tasks
	// A long problem should not be solved up to its mistake before it is refused.
	for base := 0; len(p.Tasks) > 10_000 && base < len(p.Tasks); base += g.n {
		if err := g.load(p, base, split); err != nil {
			return total, false, err
		}
	}
	for base := 0; base < len(p.Tasks); base += g.n {
		if err := g.load(p, base, split); err != nil {
			return total, false, err
		}
		s.best = unproven
		s.steps = 0
		s.solvePiece(p)
		s.result.Iterations = max(s.result.Iterations, s.steps)
		if !finite(s.best.cost) || !finite(s.best.gap) {
			return total, false, ErrRange
		}
		late = s.markLate(p) || late
		total, s.scales = total.plus(s.best), s.scales+s.best.scale()
	}

	s.last, s.next = s.next, s.last
	return total, late, nil
}

// loadCurves rebuilds the curve of each stage that has changed.
func loadCurves(curves *[]curve, stages []Stage, most int) *InputError {
	if len(stages) == 0 || len(stages) > most {
		return fieldError("stages", "must list 1 to %d stages, not %d", most, len(stages))
	}
	*curves = resize(*curves, len(stages))
	for j := range stages {
		c := &(*curves)[j]
		if !c.describes(&stages[j]) {
			if err := stages[j].validate(); err != nil {
				return err.at(-1, j)
			}
			c.build(&stages[j])
		}
		c.stage.Name = stages[j].Name
	}
	return nil
}

// markLate sets the lateness of the piece's tasks, and reports whether any is late.
func (s *Solver) markLate(p *Problem) (late bool) {
	g := &s.grid
	for i := range g.n {
		task := g.base + i
		s.dst.Lateness[task] = lateness(g.origin, g.cells[i*g.m+g.m-1].earliest, p.Tasks[task].Deadline)
		if s.dst.Lateness[task] > 0 {
			late = true
			s.dst.Price[task] = 0 // a little more time would change nothing
		}
	}
	return late
}

// lateness is how far a finish, counted from origin, is after a deadline. It is
// 0 within the rounding of those times.
func lateness(origin, finish, deadline float64) float64 {
	if late := finish - (deadline - origin); late > epsilon*(2*math.Abs(deadline)+64*math.Abs(finish)) {
		return late
	}
	return 0
}

// since counts a deadline from origin, rounded so that adding origin back does
// not pass it.
func since(origin, deadline float64) float64 {
	due := deadline - origin
	if origin+due > deadline {
		return math.Nextafter(due, math.Inf(-1))
	}
	return due
}
