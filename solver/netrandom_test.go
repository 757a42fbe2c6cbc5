package solver

import (
	"math"
	"slices"
)

// randomNetwork draws a line with pooled machines, or any acyclic graph, with
// the awkward features of a controller's horizon.
func randomNetwork(seed int) *Network {
	d := newDice(seed)
	n := &Network{}
	var capped bool
	n.Stages, capped = d.line(1 + d.IntN(6))
	w := d.workload(len(n.Stages))
	now, size := d.oneOf(0, 0, 1e3, 1e8, 1.8e9), 1+d.IntN(int(d.oneOf(4, 20, 60)))
	if d.chance(0.5) {
		w.addPooledLine(n, now, size)
	} else {
		w.addAnyGraph(n, now, 3*size)
	}
	tiny := d.oneOf(0, 0, 0.1)
	for i := range n.Operations {
		if d.chance(tiny) {
			n.Operations[i].Work *= d.spread(1e-14, 1)
		}
		if d.chance(0.003) {
			n.Operations[i].Deadline += 1e8
		}
	}
	earliest, tight := fullSpeedFinishes(n, now), d.oneOf(0, 0, 0.03, 0.3)
	for i := range n.Operations {
		switch o := &n.Operations[i]; {
		case !capped:
			o.Deadline = max(o.Deadline, now+earliest[i]+0.1)
		case d.chance(tight):
			o.Deadline = now + earliest[i] + d.oneOf(0, 1, -1)*d.spread(1e-15, 1e-2)
		}
	}
	for i := range n.Operations { // every network has a cheapest plan
		if o := &n.Operations[i]; !finite(o.Deadline) && n.Stages[o.Stage].EconomicRate() == 0 && !reachesDeadline(n, i, map[int]bool{}) {
			o.Deadline = now + earliest[i] + w.window
		}
	}
	return shuffled(n, d)
}

// reachesDeadline reports whether a deadline depends on the finish of operation i.
func reachesDeadline(n *Network, i int, seen map[int]bool) bool {
	first := len(seen) == 0
	seen[i] = true
	return finite(n.Operations[i].Deadline) || slices.ContainsFunc(n.Precedences, func(p Precedence) bool {
		return p.Before == i && (!first || !p.FromStart) && !seen[p.After] && reachesDeadline(n, p.After, seen)
	})
}

// addPooledLine deals tasks to each stage's machines in turn, with transfers,
// setups and finite buffers.
func (w workload) addPooledLine(n *Network, now float64, tasks int) {
	machines, buffers, lags := make([]int, w.m), make([]int, w.m), w.oneOf(0, 0, 0.3)
	for j := range machines {
		machines[j], buffers[j] = 1+w.IntN(4), int(w.oneOf(0, 1, 3, 1000, 1000))
	}
	present, at := w.IntN(tasks+1)*w.IntN(2), now
	for i := range tasks {
		task := w.next(at)
		if i < present {
			task.Arrival, task.Deadline = now, now+(task.Deadline-task.Arrival)*float64(i+1)/float64(present)
		}
		at = task.Arrival
		for j, work := range task.Work {
			k := len(n.Operations)
			n.Operations = append(n.Operations, Operation{uint64(k + 1), j, work, at, math.Inf(1)})
			if j > 0 {
				n.Precedences = append(n.Precedences, Precedence{k - 1, k, lags * w.Float64(), false})
			}
			if i >= machines[j] {
				n.Precedences = append(n.Precedences, Precedence{k - machines[j]*w.m, k, lags * w.Float64(), false})
			}
			if j+1 < w.m && i >= machines[j]+buffers[j] {
				n.Precedences = append(n.Precedences, Precedence{k + 1 - (machines[j]+buffers[j])*w.m, k, -lags * w.Float64(), true})
			}
		}
		n.Operations[len(n.Operations)-1].Deadline = task.Deadline
	}
}

// addAnyGraph has each operation wait for a few of those not long before it.
func (w workload) addAnyGraph(n *Network, now float64, size int) {
	reach, most, lags := 1+w.IntN(20), 1+w.IntN(4), w.oneOf(0, 1)
	followed, at := make([]bool, size), now
	for i := range size {
		task, j := w.next(at), w.IntN(w.m)
		at += (task.Arrival - at) / 3
		o := Operation{uint64(i + 1), j, task.Work[j], w.oneOf(now, at), at + task.Deadline - task.Arrival}
		n.Operations = append(n.Operations, o)
		for range min(i, w.IntN(most+1)) {
			p := Precedence{i - 1 - w.IntN(min(i, reach)), i, lags * w.between(-1, 1), w.chance(0.2)}
			n.Precedences = append(n.Precedences, p)
			followed[p.Before] = followed[p.Before] || !p.FromStart
		}
	}
	for i := range n.Operations {
		if o := &n.Operations[i]; (followed[i] && w.chance(0.7)) || (n.Stages[o.Stage].EconomicRate() > 0 && w.chance(0.1)) {
			o.Deadline = math.Inf(1)
		}
	}
}

// shuffled lists the same network in another order.
func shuffled(n *Network, d dice) *Network {
	other := &Network{n.Stages, slices.Clone(n.Operations), slices.Clone(n.Precedences)}
	place := d.Perm(len(n.Operations))
	for i, o := range n.Operations {
		other.Operations[place[i]] = o
	}
	for k, to := range d.Perm(len(n.Precedences)) {
		p := n.Precedences[k]
		other.Precedences[to] = Precedence{place[p.Before], place[p.After], p.Lag, p.FromStart}
	}
	return other
}

// networkStream plays a controller on a network: it sees each operation from a
// little before its release, and the plant follows each plan until the next event.
type networkStream struct {
	whole  *Network
	now    float64
	seen   []int // indexes into whole
	done   []bool
	dice   dice
	upsets float64 // the chance that the work left is not as planned; a tenth of it, that it is cancelled
}

// next follows the plan, which is for the last network, for some seconds.
func (s *networkStream) next(plan *NetworkPlan, seconds float64) *Network {
	s.now += seconds
	ops := s.whole.Operations
	s.done = append(s.done, make([]bool, len(ops)-len(s.done))...)
	for k, i := range s.seen {
		if s.done[i] = plan.Finish[k] <= s.now || s.dice.chance(s.upsets/10); plan.Start[k] < s.now {
			ops[i].Work = min(ops[i].Work, (plan.Finish[k]-s.now)*plan.Rate[k])
		}
		if s.dice.chance(s.upsets) {
			ops[i].Work *= s.dice.between(0.9, 1.1)
		}
	}
	n, place := &Network{Stages: s.whole.Stages}, map[int]int{}
	s.seen = s.seen[:0]
	for i, o := range ops {
		if !s.done[i] && o.Release <= s.now {
			o.Release, place[i] = s.now, len(s.seen)
			n.Operations, s.seen = append(n.Operations, o), append(s.seen, i)
		}
	}
	for _, p := range s.whole.Precedences {
		before, hasBefore := place[p.Before]
		if after, hasAfter := place[p.After]; hasBefore && hasAfter && !s.dice.chance(s.upsets/10) {
			n.Precedences = append(n.Precedences, Precedence{before, after, p.Lag, p.FromStart})
		}
	}
	return n
}
