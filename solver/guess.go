package solver

import "math"

// linkEnds is what the first guess of the ties knows of a node.
type linkEnds struct {
	in, out side
	set     int32 // its parent in a union-find forest
}

// side sums up the links into a node, or out of it.
type side struct {
	flow     float64
	slack    float64 // the least of any wait
	tightest int32   // that wait, or -1
}

// reset empties the forest, and makes room. No two times can be further apart than horizon.
func (f *forest) reset(nodes, links int, horizon float64) {
	f.nodes, f.ends, f.links = resize(f.nodes, nodes)[:0], resize(f.ends, nodes)[:0], resize(f.links, links)[:0]
	f.order, f.spare, f.cycle = resize(f.order, nodes)[:0], resize(f.spare, nodes), resize(f.cycle, nodes+1)
	f.broken, f.loose, f.unsure = resize(f.broken, links), resize(f.loose, links)[:0], resize(f.unsure, nodes)
	f.stamp, f.noise, f.rounding, f.tilt, f.longest = 0, 0, 0, 0, 4*horizon
	f.addNode(0, 0)
}

// addNode adds a node at the time that the last paces give it. That counts from base.
func (f *forest) addNode(time, base float64) int32 {
	k, none := int32(len(f.nodes)), side{slack: math.Inf(1), tightest: -1}
	n, e := grow(&f.nodes), grow(&f.ends)
	n.tie, n.time, n.mark = rootTie(k), time, 0
	e.in, e.out, e.set, *grow(&f.order) = none, none, k, k
	f.rounding = larger(f.rounding, timeNoise*(base+time))
	return k
}

func (f *forest) addLink(from, to, source int32, cv *curve, work, offset, flow float64) *link {
	l := grow(&f.links)
	l.from, l.to, l.source, l.curve, l.work, l.offset, l.flow, l.corner = from, to, source, cv, work, offset, flow, 0
	l.tied, l.listed = false, false
	f.ends[from].out.flow += flow
	f.ends[to].in.flow += flow
	return l
}

// addWait adds a wait, with the flow that it had.
func (f *forest) addWait(from, to, source int32, offset, flow float64) {
	k := int32(len(f.links))
	l := f.addLink(from, to, source, &waitCurve, f.longest, offset, flow)
	l.lo, l.hi = 0, f.longest
	slack := l.span(f.nodes)
	if e := &f.ends[from].out; slack < e.slack {
		e.slack, e.tightest = slack, k
	}
	if e := &f.ends[to].in; slack < e.slack {
		e.slack, e.tightest = slack, k
	}
}

// addService adds a service, with the pace and the flow that it had.
func (f *forest) addService(from, to, source int32, cv *curve, work, offset, pace, flow float64) {
	l := f.addLink(from, to, source, cv, work, offset, flow)
	l.length, f.noise = work*pace, larger(f.noise, flowNoise*(flow+cv.savingAtEconomic+math.Abs(cv.overhead)))
	switch {
	case !cv.smooth():
		l.corner = int16(cv.cornerAt(pace))
	case pace >= cv.slowest:
		l.corner = 1
	}
}

// guessTies ties what seems to have been tied, the surest first, as long as
// that closes no cycle. With span, it goes on until there is only one tree.
func (f *forest) guessTies(span bool) {
	links, ends := f.links, f.ends
	f.unsure, f.visits = f.unsure[:0], visitsPerLink*len(links)
	for k := range int32(len(links)) {
		f.guessTie(k)
	}
	// A flow that has lost its way in, or out, takes the tightest wait.
	for k := 1; k < len(ends); k++ {
		if e := &ends[k]; e.in.tightest >= 0 && 2*e.in.flow <= e.out.flow {
			f.tryTie(e.in.tightest)
		}
	}
	for _, k := range f.unsure {
		if links[k].atCorner() {
			f.tryTie(k)
		}
	}
	for k := 1; k < len(ends); k++ {
		if e := &ends[k]; e.out.tightest >= 0 && 2*e.out.flow < e.in.flow {
			f.tryTie(e.out.tightest)
		}
	}
	if !span {
		return
	}
	for _, k := range f.unsure {
		if l := &links[k]; !l.tied && !f.tryTie(k) {
			f.loosen(k, l.nearestStretch())
		}
	}
	for k := 1; k < len(ends); k++ {
		if e := &ends[k]; e.in.tightest >= 0 {
			f.tryTie(e.in.tightest)
		}
	}
}

// guessTie ties a link if its flow says so. A service with levels that it does not tie is unsure.
func (f *forest) guessTie(k int32) {
	switch l := &f.links[k]; {
	case l.curve == &waitCurve:
		through := f.ends[l.to].in.flow
		if l.to == ground {
			through = f.ends[l.from].out.flow
		}
		if !(l.flow > tiedShare*through && f.tryTie(k)) {
			l.flow, l.listed, *grow(&f.loose) = 0, true, k
		}
	case l.curve.smooth():
		if !l.atCorner() || !f.tryTie(k) {
			f.loosen(k, 0)
		}
	default:
		lo, hi := l.curve.cornerFlows(l.corner)
		margin := f.noise + 2*f.tilt*float64(len(f.links))*l.flow
		if !(l.atCorner() && l.flow > lo+margin && l.flow < hi-margin && f.tryTie(k)) {
			*grow(&f.unsure) = k
		}
	}
}

func (l *link) atCorner() bool { return l.length == l.work*l.curve.cornerPace(l.corner) }

// nearestStretch is the one between two levels that best suits the link's length and flow.
func (l *link) nearestStretch() int16 {
	if lo, hi := l.curve.cornerFlows(l.corner); l.atCorner() && hi-l.flow < l.flow-lo {
		return l.corner - 1
	}
	return min(l.corner, int16(len(l.curve.corners)-2))
}

// tryTie ties a link at its corner, unless its ends are in one tree.
func (f *forest) tryTie(k int32) bool {
	l := &f.links[k]
	if l.tied || f.visits <= 0 {
		return false
	}
	a, b := f.set(l.from), f.set(l.to)
	if a == b {
		return false
	}
	f.ends[max(a, b)].set = min(a, b)
	node, t := l.from, tie{parent: l.to, link: k}
	if a < b {
		node, t.parent = l.to, l.from
	}
	f.hold(&t, l.corner)
	f.hang(node, &t, max(a, b))
	return true
}

// set returns the root of a node's tree.
func (f *forest) set(k int32) int32 {
	for ends := f.ends; ends[k].set != k; k = ends[k].set {
		ends[k].set = ends[ends[k].set].set
	}
	return k
}
