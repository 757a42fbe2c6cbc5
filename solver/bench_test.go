package solver

import "testing"

func BenchmarkCold(b *testing.B) {
	for _, name := range []string{"paper-32x4", "paper-100x8", "paper-1000x3", "paper-1000x8", "capped", "levels"} {
		c := loadCase(b, name)
		b.Run(name, func(b *testing.B) { benchmarkSolves(b, Options{}, &c.problem) })
	}
}

func BenchmarkVDA(b *testing.B) {
	c := loadCase(b, "paper-32x4")
	benchmarkSolves(b, Options{Method: VDA}, &c.problem)
}

// BenchmarkStream re-solves on each arrival, with about 32 tasks pending.
func BenchmarkStream(b *testing.B) {
	problems := paperStream(b, 1000)
	b.Run("cold", func(b *testing.B) { benchmarkSolves(b, Options{}, problems...) })
	b.Run("warm", func(b *testing.B) { benchmarkSolves(b, Options{WarmStart: true}, problems...) })
}

func paperStream(t testing.TB, events int) (problems []*Problem) {
	stages, draw := paperLine(newDice(1), 4, 128)
	line, s, plan := newStream(stages, 0, draw), New(Options{}), &Plan{}
	for range events {
		p := line.next(plan)
		plan, _ = mustSolve(t, s, p)
		problems = append(problems, p)
	}
	return problems
}

func benchmarkSolves(b *testing.B, opts Options, problems ...*Problem) {
	b.ReportAllocs()
	s, plan := New(opts), &Plan{}
	for i := 0; b.Loop(); i++ {
		if _, err := s.Solve(plan, problems[i%len(problems)]); err != nil {
			b.Fatal(err)
		}
	}
}

func BenchmarkNetwork(b *testing.B) {
	for _, name := range networkNames {
		n, _ := loadNetwork(b, name)
		b.Run(name, func(b *testing.B) {
			b.ReportAllocs()
			s, plan := New(Options{}), &NetworkPlan{}
			for b.Loop() {
				res, err := s.SolveNetwork(plan, n)
				if err != nil {
					b.Fatal(err)
				}
				b.ReportMetric(float64(res.Iterations), "steps")
			}
		})
	}
}
