package solver

import "math"

// link is a wait or a service between two nodes of a forest. Its length is
// time[to] − time[from] + offset. A plan is optimal if each node conserves flow,
// and each link's length and flow lie on its curve:
//
//	       a wait       smooth, with limits      levels
//	flow ▲ │                  │                  │
//	     │ │                  ╰╮                 └─┐
//	     │ │                   ╰──╮                └──┐
//	     │ └──────                │                   │
//	     └───────────────────────────────────────────────▶ length
//
// A tied link is held at a corner, one of the upright stretches.
type link struct {
	from, to int32
	lo, hi   float64 // the lengths that its stretch allows, if it is not tied
	offset   float64

	length, flow float64 // while it is tied, its flow is in the forest's nodes
	work         float64
	curve        *curve
	source       int32 // for whoever added it
	corner       int16 // that it is tied at, or else the one before it
	tied         bool
	listed       bool // among the forest's loose links
}

// waitCurve makes a wait a service that costs nothing, and whose work is more
// than any slack. A negative flow is then only a costly mistake, which pivots mend.
var waitCurve = curve{slowest: 1, corners: []corner{{}, {pace: 1}}}

func (l *link) span(nodes []treeNode) float64 {
	return nodes[l.to].time - nodes[l.from].time + l.offset
}

// cornerPace is the pace at a corner. A smooth curve has two, its limits.
func (c *curve) cornerPace(n int16) float64 {
	switch {
	case !c.smooth():
		return c.corners[n].pace
	case n == 0:
		return c.fastest
	}
	return c.slowest
}

// cornerFlows is the range of flows for which a corner is the best pace.
func (c *curve) cornerFlows(n int16) (lo, hi float64) {
	lo, hi = math.Inf(-1), math.Inf(1)
	switch {
	case !c.smooth():
		if n > 0 {
			hi = c.corners[n-1].saving
		}
		if int(n)+1 < len(c.corners) {
			lo = c.corners[n].saving
		}
	case n == 0:
		lo = c.savingAtTop
	default:
		hi = c.savingAtEconomic
	}
	return lo, hi
}

// pace is exactly that of its corner if the link is tied.
func (l *link) pace() float64 {
	if l.tied {
		return l.curve.cornerPace(l.corner)
	}
	return l.length / l.work
}
