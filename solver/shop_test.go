package solver

import (
	"cmp"
	"slices"
)

// shopStream plays a controller on a job shop. Jobs take their own routes, which
// may branch, over machines with unlike costs. Between solves they arrive, leave,
// are cancelled, overtake each other and move to other machines.
type shopStream struct {
	workload
	stages   []Stage
	machines int
	lags     float64
	upsets   float64 // the chance of each change to a job
	now      float64
	keys     uint64
	ops      []shopOperation
}

type shopOperation struct {
	Operation
	job, after  uint64 // keys: of its job's first operation, and of the one that it follows
	machine     int
	turn, setup float64 // a machine takes its operations by their turns
}

func newShopStream(d dice, stages []Stage) *shopStream {
	s := &shopStream{
		workload: d.workload(1 + d.IntN(5)), stages: stages, machines: len(stages) * (1 + d.IntN(3)),
		lags: d.oneOf(0, 0.3), upsets: d.oneOf(0.01, 0.05), now: d.oneOf(0, 1e3, 1.8e9),
	}
	s.window *= 3
	for range d.IntN(20) {
		s.arrive()
	}
	return s
}

func (s *shopStream) arrive() {
	task, first := s.workload.next(s.now), s.keys+1
	for step, work := range task.Work {
		s.keys++
		o := shopOperation{
			Operation: Operation{Key: s.keys, Work: work, Release: s.oneOf(s.now, s.now, task.Arrival), Deadline: task.Deadline},
			job:       first, machine: s.IntN(s.machines), turn: float64(first) + 3*float64(step), setup: s.lags * s.Float64(),
		}
		if step > 0 {
			o.after = max(first, s.keys-uint64(s.oneOf(1, 1, 1, 2)))
		}
		s.ops = append(s.ops, o)
	}
}

// next follows the plan, which is for the last network, for some seconds.
func (s *shopStream) next(plan *NetworkPlan, seconds float64) *Network {
	s.now += seconds
	for k, finish := range plan.Finish {
		if o := &s.ops[k]; finish <= s.now {
			o.Key = 0
		} else {
			o.Work = min(o.Work, (finish-s.now)*plan.Rate[k])
		}
	}
	for _, first := range s.ops {
		if first.Key == first.job {
			s.upset(first.job)
		}
	}
	s.ops = slices.DeleteFunc(s.ops, func(o shopOperation) bool { return o.Key == 0 })
	for len(s.ops) == 0 || s.chance(0.4) {
		s.arrive()
	}
	return s.network()
}

func (s *shopStream) upset(job uint64) {
	cancelled, overtakes, moves := s.chance(s.upsets), s.chance(s.upsets), s.chance(s.upsets)
	by := s.between(-10, 10)
	for k := range s.ops {
		switch o := &s.ops[k]; {
		case o.job != job:
		case cancelled:
			o.Key = 0
		case overtakes:
			o.turn += by
		case moves:
			o.machine = s.IntN(s.machines)
		}
	}
}

func (s *shopStream) network() *Network {
	slices.SortStableFunc(s.ops, func(a, b shopOperation) int { return cmp.Compare(a.turn, b.turn) })
	n, place, last := &Network{Stages: s.stages}, map[uint64]int{}, map[int]int{}
	for k, o := range s.ops {
		o.Stage, o.Release = o.machine%len(s.stages), max(o.Release, s.now)
		if before, ok := place[o.after]; ok {
			n.Precedences = append(n.Precedences, Precedence{Before: before, After: k, Lag: s.lags})
		}
		if before, ok := last[o.machine]; ok {
			n.Precedences = append(n.Precedences, Precedence{Before: before, After: k, Lag: o.setup})
		}
		n.Operations, place[o.Key], last[o.machine] = append(n.Operations, o.Operation), k, k
	}
	return n
}
