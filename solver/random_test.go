package solver

import (
	"math"
	"math/rand/v2"
)

// dice draws awkward problems.
type dice struct{ *rand.Rand }

func newDice(seed int) dice { return dice{rand.New(rand.NewPCG(uint64(seed), 1))} }

func (d dice) chance(p float64) bool          { return d.Float64() < p }
func (d dice) between(lo, hi float64) float64 { return lo + (hi-lo)*d.Float64() }
func (d dice) spread(lo, hi float64) float64  { return lo * math.Pow(hi/lo, d.Float64()) }
func (d dice) oneOf(xs ...float64) float64    { return xs[d.IntN(len(xs))] }

// stage draws a stage whose usual rate is near 1.
func (d dice) stage(model Model, capped bool) Stage {
	s := Stage{Name: "s", Cost: Cost{Model: model}}
	k := d.spread(0.3, 3)
	if d.chance(0.1) {
		k = d.spread(1e-3, 1e3)
	}
	if d.chance(0.3) {
		s.IdlePower = k * d.spread(0.01, 1)
	}
	switch model {
	case Levels:
		rate := d.between(0.2, 0.8)
		for range 1 + d.IntN(8) {
			power := k * (0.1 + rate*rate*rate) * d.between(0.9, 1.1)
			s.Cost.Levels = append(s.Cost.Levels, Level{rate, power})
			rate += d.between(0.1, 0.6)
		}
		return s
	case Power:
		s.Cost.K, s.Cost.Alpha = k, d.oneOf(2, 3, 3, d.between(1.1, 4))
		if d.chance(0.3) {
			s.Cost.Base = k * d.spread(0.01, 1)
		}
	case Reciprocal:
		s.Cost.K, s.Cost.Offset = k, d.oneOf(0, 0.001, 0.001, 0.3)
	}
	if d.chance(0.5) {
		s.MinRate = d.spread(0.02, 0.8)
	}
	if capped {
		s.MaxRate = d.spread(0.8, 8)
		if d.chance(0.05) {
			s.MinRate = s.MaxRate
		}
	}
	return s
}

// line draws m stages, and reports whether all have a top rate.
func (d dice) line(m int) (stages []Stage, capped bool) {
	models := [][]Model{{Power}, {Power}, {Reciprocal}, {Levels}, {Power, Reciprocal, Levels}}[d.IntN(5)]
	share := d.oneOf(0, 0.5, 1, 1, 1)
	capped = true
	for j := range m {
		stages = append(stages, d.stage(models[d.IntN(len(models))], d.chance(share)))
		capped = capped && finite(stages[j].TopRate())
	}
	return stages, capped
}

// workload draws tasks.
type workload struct {
	dice
	m                                    int
	gap, window, variety, zeros, batches float64
	unordered                            bool
}

func (d dice) workload(m int) workload {
	return workload{
		dice: d, m: m, gap: d.spread(0.5, 4), window: float64(m) * d.spread(0.7, 10),
		variety: d.oneOf(1, 2, 2, 4, 100), zeros: d.oneOf(0, 0, 0.1, 0.5), batches: d.oneOf(0, 0, 0.7),
		unordered: d.chance(0.3),
	}
}

// next draws the task after one that arrived at the given time.
func (w workload) next(after float64) Task {
	t := Task{Arrival: after, Work: make([]float64, w.m)}
	if !w.chance(w.batches) {
		t.Arrival += w.gap * w.ExpFloat64() / (1 - w.batches)
	}
	t.Deadline = t.Arrival + w.window
	if w.unordered {
		t.Deadline = t.Arrival + w.window*w.spread(0.3, 3)
	}
	for j := range t.Work {
		if !w.chance(w.zeros) {
			t.Work[j] = w.spread(1/w.variety, min(w.variety, 4))
		}
	}
	return t
}

// randomProblem draws a problem with any of the features that a controller's
// horizon has.
func randomProblem(seed int) *Problem {
	d := newDice(seed)
	m, n := 1+d.IntN(8), 1+d.IntN(int(d.oneOf(4, 20, 60)))
	p := &Problem{}
	var capped bool
	p.Stages, capped = d.line(m)
	w := d.workload(m)
	now := d.oneOf(0, 0, 1e3, 1e8, 1.8e9)

	started, stage := d.IntN(n+1)*d.IntN(2), m-1
	for i, at := 0, now; i < n; i++ {
		t := w.next(at)
		if i < started {
			t.Arrival, t.Deadline = now, now+(t.Deadline-t.Arrival)*float64(i+1)/float64(started)
			stage = max(0, stage-d.IntN(2))
			clear(t.Work[:stage])
			t.Work[stage] *= d.oneOf(1, 1, d.Float64(), d.spread(1e-14, 1))
		}
		at = t.Arrival
		if d.chance(0.02) {
			t.Arrival -= w.gap * d.Float64()
		}
		if d.chance(0.01) {
			t.Deadline += 1e8
		}
		p.Tasks = append(p.Tasks, t)
	}
	if d.chance(0.3) {
		for range m {
			p.FreeFrom = append(p.FreeFrom, now+d.oneOf(0, -1, w.window*d.Float64()/4))
		}
	}
	if last := p.Tasks[n-1]; d.chance(0.2) {
		for range m {
			p.FreeBy = append(p.FreeBy, d.oneOf(math.Inf(1), last.Arrival+w.window*d.between(0.3, 1)))
		}
	}
	if share := d.oneOf(0, 0, 0.1, 1); capped {
		earliest := fullSpeed(p)
		for i := range p.Tasks {
			if d.chance(share) {
				p.Tasks[i].Deadline = p.Tasks[0].Arrival + earliest[i*m+m-1] + d.oneOf(0, 1, -1)*d.spread(1e-15, 1e-2)
			}
		}
	}
	if capped && d.chance(0.15) { // a task in mid-queue is held to about its full-speed times
		earliest := fullSpeed(p)
		p.FreeBy, p.Trailing = nil, d.IntN(n)
		for _, finish := range earliest[(n-1-p.Trailing)*m:][:m] {
			p.FreeBy = append(p.FreeBy, p.Tasks[0].Arrival+finish+d.oneOf(0, 0, -1, 1e-9, d.Float64(), w.window*d.Float64()))
		}
	}
	return p
}
