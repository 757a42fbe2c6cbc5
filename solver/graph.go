package solver

import (
	"fmt"
	"math"
	"slices"
)

// graph is a network in topological order. Operation v has two events, its
// start 2v and its finish 2v+1, and one last event is the origin of time. Each
// arc says that a start is at least a lag after an earlier event. A release is
// an arc from the origin.
type graph struct {
	curves []curve
	ops    []operation
	events []event
	arcs   []arc
	origin float64 // times count from here, so that they keep their precision

	// Scratch for sorting, by the caller's indexes.
	heads, byAfter, rank []int32
	stack                []visit
}

type operation struct {
	curve *curve
	key   uint64
	work  float64
	due   float64 // latest finish, never before the earliest; +Inf if it cannot bind

	index      int32 // the caller's
	first, end int32 // its arcs
	critical   int32 // the one that sets its start at full speed
	part       int32 // or -1

	// The proposal.
	pace, out  float64
	negligible bool // it takes its pace from its flow
	// Where the interior-point method stopped: the pace, and the mean product if that may need rounding.
	unrounded, products float64

	rate, service float64 // the plan
}

type event struct {
	earliest float64 // at full speed
	float    float64 // how much later it could be; +Inf if no deadline depends on it
	time     float64 // in the plan; while loading, at the economic rates
	flow     float64 // that leaves it
	limit    float64 // see repair
	node     int32   // see reduced
	onward   int32   // the arc that sets its float, or -1 for its own finish or deadline
}

type arc struct {
	lag  float64
	wait float64 // its slack at full speed; +Inf if it cannot bind
	flow float64
	from int32 // an event
}

// visit is an operation on the path of the depth-first search.
type visit struct{ op, next int32 }

func (g *graph) incoming(o *operation) []arc { return g.arcs[o.first:o.end] }

// load builds the graph of a valid network.
func (g *graph) load(n *Network) error {
	count := len(n.Operations)
	g.ops, g.events = resize(g.ops, count)[:0], resize(g.events, 2*count+1)
	g.arcs = resize(g.arcs, count+len(n.Precedences))[:0]
	g.groupPrecedences(n)
	g.origin = math.Inf(1)
	for i := range n.Operations {
		if g.heads[i] == g.heads[i+1] {
			g.origin = smaller(g.origin, n.Operations[i].Release)
		}
	}
	g.events[2*count] = event{float: math.Inf(1)}
	if err := g.sort(n); err != nil {
		return err
	}
	return g.findFloats()
}

// groupPrecedences lists those of operation i in byAfter[heads[i]:heads[i+1]].
func (g *graph) groupPrecedences(n *Network) {
	g.heads, g.byAfter = resize(g.heads, len(n.Operations)+2), resize(g.byAfter, len(n.Precedences))
	heads := g.heads
	clear(heads)
	for k := range n.Precedences {
		heads[n.Precedences[k].After+2]++
	}
	for i := 2; i < len(heads); i++ {
		heads[i] += heads[i-1]
	}
	for k := range n.Precedences {
		next := &heads[n.Precedences[k].After+1]
		g.byAfter[*next] = int32(k)
		*next++
	}
}

// sort adds each operation after those that it waits for, by a depth-first
// search. A network that is already in order keeps it.
func (g *graph) sort(n *Network) error {
	const unseen, onPath = -1, -2
	g.rank = resize(g.rank, len(n.Operations))
	rank := g.rank
	for i := range rank {
		rank[i] = unseen
	}
	for root := range rank {
		if rank[root] != unseen {
			continue
		}
		g.stack, rank[root] = append(g.stack[:0], visit{int32(root), g.heads[root]}), onPath
		for len(g.stack) > 0 {
			top := &g.stack[len(g.stack)-1]
			if top.next == g.heads[top.op+1] {
				rank[top.op] = int32(len(g.ops))
				g.add(n, top.op)
				g.stack = g.stack[:len(g.stack)-1]
				continue
			}
			before := int32(n.Precedences[g.byAfter[top.next]].Before)
			top.next++
			switch rank[before] {
			case unseen:
				g.stack, rank[before] = append(g.stack, visit{before, g.heads[before]}), onPath
			case onPath:
				return g.cycleFrom(before)
			}
		}
	}
	return nil
}

// cycleFrom reports the part of the search's path that leads back to op.
func (g *graph) cycleFrom(op int32) error {
	err := &NetworkError{Operation: int(op), Precedence: -1, Field: "after", Err: ErrCycle}
	for _, v := range g.stack[slices.IndexFunc(g.stack, func(v visit) bool { return v.op == op }):] {
		err.Cycle = append(err.Cycle, int(v.op))
	}
	return err
}

// add appends an operation, with its times at full speed and at the economic rates.
func (g *graph) add(n *Network, index int32) {
	given, events := &n.Operations[index], g.events
	v, first := len(g.ops), int32(len(g.arcs))
	fast := given.Release - g.origin
	slow, critical := fast, first
	*grow(&g.arcs) = arc{lag: fast, from: int32(len(events) - 1)}
	for _, k := range g.byAfter[g.heads[index]:g.heads[index+1]] {
		p := &n.Precedences[k]
		from := 2*g.rank[p.Before] + 1
		if p.FromStart {
			from--
		}
		if t := events[from].earliest + p.Lag; t >= fast {
			fast, critical = t, int32(len(g.arcs))
		}
		slow = larger(slow, events[from].time+p.Lag)
		*grow(&g.arcs) = arc{lag: p.Lag, from: from}
	}
	events[2*v].set(fast, slow)

	cv, pace := &g.curves[given.Stage], 0.0
	if given.Work > 0 {
		fast += given.Work / cv.top
		slow += given.Work / math.Abs(cv.economic)
		pace = cv.slowest
	}
	events[2*v+1].set(fast, slow)
	due := larger(since(g.origin, given.Deadline), fast)
	if slow <= due {
		due = math.Inf(1)
	}
	o := grow(&g.ops)
	*o = operation{}
	o.curve, o.key, o.work, o.due, o.pace = cv, given.Key, given.Work, due, pace
	o.index, o.first, o.end, o.critical, o.part = index, first, int32(len(g.arcs)), critical, -1
}

// set writes the fields in place, which is measurably faster than a copy.
func (e *event) set(earliest, slow float64) {
	e.earliest, e.time, e.float, e.flow, e.limit, e.node, e.onward = earliest, slow, math.Inf(1), 0, 0, ground, 0
}

// findFloats runs back from the deadlines, adding up the waits of the
// full-speed schedule, so that a critical event gets a float of exactly 0.
func (g *graph) findFloats() error {
	// A wait that is only rounding counts as none, unless some stage with no
	// top rate may have to work in it.
	rounding := roundingWait
	for j := range g.curves {
		if g.curves[j].fastest == 0 {
			rounding = 0
		}
	}
	events := g.events
	for v := len(g.ops) - 1; v >= 0; v-- {
		o, start, finish := &g.ops[v], &events[2*v], &events[2*v+1]
		if !finite(g.origin + finish.earliest) {
			return ErrRange
		}
		if spare := o.spare(finish, rounding); spare <= finish.float {
			finish.float, finish.onward = spare, -1
		}
		if finish.float <= start.float {
			start.float, start.onward = finish.float, -1
		}
		if o.work > 0 {
			if finish.float == 0 && o.curve.fastest == 0 {
				return g.unreachable(v)
			}
			if !finite(finish.float) && !finite(o.curve.slowest) {
				return operationError(int(o.index), "deadline", "is needed here or on a later operation, since stage %q has no min_rate and %w", o.curve.stage.Name, ErrUnbounded)
			}
		}
		for k := o.first; k < o.end; k++ {
			a := &g.arcs[k]
			from := &events[a.from]
			if from.time+a.lag < start.earliest {
				a.wait = math.Inf(1)
				continue
			}
			if a.wait = start.earliest - (from.earliest + a.lag); a.wait <= rounding*start.earliest {
				a.wait = 0
			}
			if float := start.float + a.wait; float < from.float {
				from.float, from.onward = float, k
			}
		}
	}
	return nil
}

// spare is the time from the full-speed finish to the deadline.
func (o *operation) spare(finish *event, rounding float64) float64 {
	if spare := o.due - finish.earliest; spare > rounding*finish.earliest {
		return spare
	}
	return 0
}

// unreachable follows the critical path from operation v to the deadline at fault.
func (g *graph) unreachable(v int) error {
	name := g.ops[v].curve.stage.Name
	for e := 2*v + 1; e%2 == 0 || g.events[e].onward >= 0; {
		k := g.events[e].onward
		if k < 0 {
			e++
			continue
		}
		for g.ops[v].end <= k {
			v++
		}
		e = 2 * v
	}
	return &NetworkError{
		Operation: int(g.ops[v].index), Precedence: -1, Field: "deadline",
		Err: fmt.Errorf("%w, and stage %q has no max_rate to run late at", ErrUnreachable, name),
	}
}
