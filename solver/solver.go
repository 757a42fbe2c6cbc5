package solver

import (
	"errors"
	"math"
)

const (
	defaultTolerance = 1e-6
	maxInteriorSteps = 200
)

// ErrRange reports a problem whose costs or times overflow a float64.
var ErrRange = errors.New("the plan's cost is beyond the range of floating-point numbers; rescale the problem")

// Solver holds the workspace of a sequence of solves, and the last solution
// for a warm start. It is not safe for concurrent use.
type Solver struct {
	opts Options

	grid     grid
	single   ctda
	interior interior

	dst    *Plan
	result Result
	best   verdict // of the piece in hand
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
func (s *Solver) Reset() {}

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

	g := &s.grid
	var total verdict
	late := false
	for base := 0; base < len(p.Tasks); base += g.n {
		if err := g.load(p, base); err != nil {
			return err
		}
		s.best = verdict{cost: math.Inf(1), gap: math.Inf(1)}
		s.solvePiece()
		if !finite(s.best.cost) || !finite(s.best.gap) {
			return ErrRange
		}
		late = s.markLate(p) || late
		total = verdict{total.cost + s.best.cost, total.gap + s.best.gap, total.size + s.best.size}
	}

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

func (s *Solver) solvePiece() {
	g := &s.grid
	if g.relaxed {
		for k := range g.cells {
			c := &g.cells[k]
			c.pace, c.left, c.above, c.out = math.Inf(1), 0, 0, 0
		}
		s.accept()
		return
	}
	s.solveCold()
}

func (s *Solver) solveCold() {
	g, ip := &s.grid, &s.interior
	g.estimate(&s.single)
	ip.start(g, s.single.jobs, 1e-4*s.opts.Tolerance)
	steps := 0
	for steps < maxInteriorSteps && ip.step() {
		steps++
		if ip.products <= 1e-2*s.opts.Tolerance*max(ip.cost, 0) || steps >= 30 {
			ip.propose()
			if s.accept(); s.best.proves(1e-2*s.opts.Tolerance) || (steps >= 30 && s.best.proves(s.opts.Tolerance)) {
				break
			}
		}
	}
	s.result.Iterations = max(s.result.Iterations, steps)
	if !s.best.proves(s.opts.Tolerance) {
		g.estimate(&s.single)
		s.accept()
	}
}

// accept certifies the proposal in the grid, and keeps it if it is the best so far.
func (s *Solver) accept() {
	g, dst := &s.grid, s.dst
	v := g.certify()
	if !finite(v.cost) || !(v.gap < s.best.gap) {
		return
	}
	s.best = v
	at := g.base * g.m
	service, rate, finish := dst.Service[at:][:len(g.cells)], dst.Rate[at:][:len(g.cells)], dst.Finish[at:][:len(g.cells)]
	for k := range g.cells {
		c := &g.cells[k]
		service[k], rate[k], finish[k] = c.service, c.rate, g.origin+c.finish
	}
	for i := range g.n {
		dst.Price[g.base+i] = g.cells[i*g.m+g.m-1].out
	}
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
