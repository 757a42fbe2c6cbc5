package solver

import (
	"math"
	"slices"
)

// staircase is a service with levels, in the interior-point methods. Going from
// one level to the next adds a segment of time at a constant saving, so the
// optimal pairs of time and flow lie on a staircase:
//
//	flow ▲ │
//	     │ └───┐         flats: between two levels
//	     │     └──┐      risers: at a level
//	     │        └────┐
//	     └─────────────┴──▶ time beyond full speed
//
// Each segment is filled between 0 and its width, which takes two pairs, and
// the segments act as resistors in series. Only the two whose savings are
// around the flow are live. The faster ones are taken as full and the slower
// as empty, so a step costs the same however many levels there are.
type staircase struct {
	*response
	corners []corner
	work    float64

	live        [2]segment
	first       int     // segment k leads from corner k to corner k+1
	least, most float64 // the flows for which the live segments suit
	full, cost  float64 // the time beyond full speed and the cost, at corner first

	// What changes of the live segments have added to the service, and the times have yet to follow.
	jump float64
}

// staircasePairs is how many pairs a staircase has.
const staircasePairs = 4

// extra is the time beyond full speed.
func (s *staircase) extra() float64 { return s.full + s.live[0].lo.x + s.live[1].lo.x }

// response is the linearisation of a service:
//
//	Δservice = stretch − resistance × change,  where the new flow is base + change.
//
// Between two levels the resistance is huge, so only a change keeps its precision.
type response struct {
	stretch, resistance float64
	base, change        float64
}

type segment struct {
	lo, hi              pair // the time in it, and the room left
	saving              float64
	stretch, resistance float64
}

// staircases runs each pass of a step over all the services with levels.
type staircases []staircase

// add appends a service that is centred for a flow.
func (all *staircases) add(r *response, cv *curve, work, flow, mu float64) *staircase {
	*all = slices.Grow(*all, 1)[:len(*all)+1]
	s := &(*all)[len(*all)-1]
	s.response, s.corners, s.work, s.first, s.jump = r, cv.stairs, work, 0, 0
	r.base = flow
	s.locate()
	s.centre(0, mu)
	s.centre(1, mu)
	return s
}

// place moves the service towards a pace, if that is inside a live segment. There
// the flow says little about it.
func (s *staircase) place(pace, mu float64) {
	for n := range s.live {
		from, to := s.corners[s.first+n].pace, s.corners[s.first+n+1].pace
		if share := (pace - from) / (to - from); share > segmentMargin && share < 1-segmentMargin {
			width := s.work * (to - from)
			s.live[n].lo, s.live[n].hi = centred(share*width, mu), centred((1-share)*width, mu)
		}
	}
}

// locate finds the segments around the flow, and how far it may then stray.
func (s *staircase) locate() {
	corners, first, last := s.corners, s.first, len(s.corners)-3
	for first > 0 && corners[first].saving < s.base {
		first--
	}
	for first < last && corners[first+1].saving > s.base {
		first++
	}
	s.first, s.least, s.most = first, math.Inf(-1), math.Inf(1)
	s.full, s.cost = s.work*(corners[first].pace-corners[0].pace), s.work*corners[first].cost
	if first > 0 {
		s.most = corners[first].saving + segmentOverrun*(corners[first-1].saving-corners[first].saving)
	}
	if first < last {
		s.least = corners[first+1].saving - segmentOverrun*(corners[first+1].saving-corners[first+2].saving)
	}
}

// centre puts a live segment on the central path, where lo.z − hi.z = flow − saving.
func (s *staircase) centre(n int, mu float64) {
	from, seg := &s.corners[s.first+n], &s.live[n]
	width, excess := s.work*(s.corners[s.first+n+1].pace-from.pace), s.base-from.saving
	a := math.Abs(excess) * width / (2 * mu)
	filled := width / (1 + a + math.Sqrt(1+a*a))
	room := width - filled
	if excess < 0 {
		filled, room = room, filled
	}
	seg.lo, seg.hi, seg.saving = centred(filled, mu), centred(room, mu), from.saving
}

// slide changes the live segments for those around the flow.
func (s *staircase) slide(mu float64) {
	first, extra := s.first, s.extra()
	switch s.locate(); s.first - first {
	case 0:
	case 1:
		s.live[0] = s.live[1]
		s.centre(1, mu)
	case -1:
		s.live[1] = s.live[0]
		s.centre(0, mu)
	default:
		s.centre(0, mu)
		s.centre(1, mu)
	}
	s.jump += s.extra() - extra
}

// linearise sets the response, after sliding to segments with products of mu
// if the flow has moved on.
func (s *staircase) linearise(mu float64) {
	r, a, b := s.response, &s.live[0], &s.live[1]
	if r.base > s.most || r.base < s.least {
		s.slide(mu)
	}
	a.linearise(r.base)
	b.linearise(r.base)
	r.stretch, r.resistance = s.jump+a.stretch+b.stretch, a.resistance+b.resistance
}

// spent is the cost of the service.
func (s *staircase) spent() float64 {
	return s.cost - s.live[0].saving*s.live[0].lo.x - s.live[1].saving*s.live[1].lo.x
}

func (seg *segment) linearise(flow float64) {
	seg.resistance = 1 / (seg.lo.conductance + seg.hi.conductance)
	seg.stretch = seg.resistance * (seg.saving - flow)
}

func (seg *segment) growth(change float64) float64 { return seg.stretch - seg.resistance*change }

func (all staircases) predict(p prediction) prediction {
	for k := range all {
		s := &all[k]
		a, b := &s.live[0], &s.live[1]
		da, db := a.growth(s.change), b.growth(s.change)
		p = p.with(&a.lo, da).with(&a.hi, -da).with(&b.lo, db).with(&b.hi, -db)
	}
	return p
}

func (all staircases) aim(target float64) {
	for k := range all {
		s := &all[k]
		s.stretch += s.live[0].aim(target) + s.live[1].aim(target)
	}
}

func (seg *segment) aim(target float64) float64 {
	more := seg.resistance * (seg.lo.aim(target) - seg.hi.aim(target))
	seg.stretch += more
	return more
}

func (all staircases) correct(limit stepLimit) stepLimit {
	for k := range all {
		s := &all[k]
		a, b := &s.live[0], &s.live[1]
		da, db := a.growth(s.change), b.growth(s.change)
		limit = limit.with(&a.lo, da).with(&a.hi, -da).with(&b.lo, db).with(&b.hi, -db)
	}
	return limit
}

// advance takes the step, and returns the sum of the products.
func (all staircases) advance(primal, dual float64) (products float64) {
	for k := range all {
		s := &all[k]
		a, b := &s.live[0], &s.live[1]
		products += a.lo.advance(primal, dual) + a.hi.advance(primal, dual) + b.lo.advance(primal, dual) + b.hi.advance(primal, dual)
		s.base += dual * s.change
		s.jump *= 1 - primal
	}
	return products
}
