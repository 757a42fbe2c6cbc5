package solver

import "slices"

// stream plays a controller: the line follows each plan until the next event,
// and what is left is the next problem.
type stream struct {
	problem Problem
	now     float64
	coming  Task
	keys    uint64
	draw    func(after float64) Task

	forecast int // how many expected tasks end the problem
	dice     dice
	upsets   float64 // the chance of a cancellation, an overtaking, a derating or a slow plant
	lag      float64 // if above 0, the most that the last known task may be behind full speed
	limits   []Stage
}

func newStream(stages []Stage, now float64, draw func(after float64) Task) *stream {
	return &stream{problem: Problem{Stages: slices.Clone(stages)}, limits: stages, now: now, draw: draw, coming: draw(now), dice: newDice(0)}
}

// paperLine is the line and the workload of the paper's section V.B, with
// windows of the given length.
func paperLine(d dice, m int, window float64) ([]Stage, func(after float64) Task) {
	stages := make([]Stage, m)
	for j := range stages {
		stages[j].Cost = Cost{Model: Reciprocal, K: float64(1 + d.IntN(4)), Offset: 0.001}
	}
	return stages, func(after float64) Task {
		t := Task{Arrival: after + 4*d.ExpFloat64(), Work: make([]float64, m)}
		t.Deadline = t.Arrival + window + 2*d.Float64()
		for j := range t.Work {
			t.Work[j] = float64(1 + d.IntN(4))
		}
		return t
	}
}

func paperProblem(seed, n, m int) *Problem {
	stages, draw := paperLine(newDice(seed), m, 5*float64(m))
	p := &Problem{Stages: stages}
	for at := 0.0; len(p.Tasks) < n; at = p.Tasks[len(p.Tasks)-1].Arrival {
		p.Tasks = append(p.Tasks, draw(at))
	}
	return p
}

func randomStream(seed int) *stream {
	d := newDice(seed)
	stages, capped := d.line(2 + d.IntN(7))
	w := d.workload(len(stages))
	if capped { // a backlog that grows for ever makes a slow test
		for j := range stages {
			w.gap = max(w.gap, 1/stages[j].TopRate())
		}
	}
	s := newStream(stages, d.oneOf(0, 1e3, 1e8, 1.8e9), w.next)
	s.dice, s.forecast = d, 8*d.IntN(2)
	if capped {
		s.upsets, s.lag = d.oneOf(0, 0.1), d.oneOf(0, 0, w.window/4)
	}
	return s
}

// next follows the plan, which is for the last problem, and returns a new problem.
func (s *stream) next(plan *Plan) *Problem {
	m, d := len(s.problem.Stages), s.dice
	arrives := s.upsets == 0 || d.chance(0.5)
	if arrives {
		s.now = s.coming.Arrival
	} else {
		s.now += d.Float64() * (s.coming.Arrival - s.now)
	}
	var tasks []Task
	for i, t := range s.problem.Tasks[:max(0, len(s.problem.Tasks)-s.forecast)] {
		t.Arrival, t.Work = s.now, slices.Clone(t.Work)
		for j := range t.Work {
			t.Work[j] = min(t.Work[j], max(0, plan.Finish[i*m+j]-s.now)*plan.Rate[i*m+j])
			if d.chance(s.upsets / 10) {
				t.Work[j] *= d.between(0.8, 1.2)
			}
		}
		if plan.Finish[i*m+m-1] > s.now && !d.chance(s.upsets/20) {
			tasks = append(tasks, t)
		}
	}
	if last := len(tasks) - 1; last > 0 && d.chance(s.upsets) {
		i := d.IntN(last)
		tasks[i], tasks[i+1] = tasks[i+1], tasks[i]
	}
	if arrives {
		s.keys++
		s.coming.Key = s.keys
		tasks = append(tasks, s.coming)
		s.coming = s.draw(s.now)
	}
	for k := range s.forecast {
		t := Task{Key: 1<<63 + uint64(k), Work: make([]float64, m)}
		window := s.coming.Deadline - s.coming.Arrival
		t.Arrival = s.now + window*float64(k+1)/4
		t.Deadline = t.Arrival + window
		for j := range t.Work {
			t.Work[j] = window / 10 * d.between(0.95, 1.05)
		}
		tasks = append(tasks, t)
	}
	if j := d.IntN(m); d.chance(s.upsets) {
		stage := s.limits[j]
		stage.MaxRate = stage.TopRate() * d.oneOf(1, 0.8)
		if stage.Validate() == nil {
			s.problem.Stages[j] = stage
		}
	}
	s.problem.Tasks = tasks
	p := &Problem{Stages: slices.Clone(s.problem.Stages), Tasks: tasks}
	if known := len(tasks) - s.forecast; s.lag > 0 && known > 0 {
		p.Trailing = s.forecast
		lag := d.oneOf(0, s.lag, s.lag*d.Float64())
		for _, finish := range fullSpeed(p)[(known-1)*m:][:m] {
			p.FreeBy = append(p.FreeBy, s.now+finish+lag)
		}
	}
	return p
}
