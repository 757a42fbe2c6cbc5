package solver

import "math"

// outcome describes a step of the active-set method.
type outcome struct {
	length   float64 // the share of the Newton step that was taken
	size     float64 // the largest relative change on a smooth curve
	untied   bool
	switched bool // some block moved to another piece of its curve
}

// reversal is a tie whose flow the Newton step would reverse.
type reversal struct {
	cell     *cell
	diagonal int
	tie      ties
	at       float64 // the share of the step at which its flow runs out
}

// advance takes the Newton step, or as much of it as crosses no boundary if
// the method makes one change at a time or the step is nearly singular.
func (s *activeSet) advance(singular bool) outcome {
	s.divide()
	o := outcome{length: 1}
	if s.oneChange || singular {
		o.length = s.firstBoundary()
	}
	t, instants, anchors, blocks, ports := o.length, s.instants, s.anchors, s.blocks, s.ports
	for k := range instants {
		instants[k].time += t * instants[k].x
	}
	for k := range anchors {
		anchors[k].flow += t * anchors[k].step
	}
	for k := range blocks {
		blocks[k].advance(&o, s.noise)
	}
	for k := range ports {
		p := &ports[k]
		if c := p.tied; c != nil {
			c.left, c.above = larger(c.left+t*(p.left-c.left), 0), larger(c.above+t*(p.above-c.above), 0)
		}
		if c := p.last; c != nil {
			c.out = larger(c.out+t*(p.out-c.out), 0)
		}
	}
	o.untied = s.untie(t)
	return o
}

// divide works out the flows in the ties after a full step, and lists those
// that would reverse. The ties at an instant form a path, so each flow follows
// from the one before.
func (s *activeSet) divide() {
	s.reversals = s.reversals[:0]
	ports, least, carry := s.ports, -s.noise, 0.0
	for k := range ports {
		p := &ports[k]
		taken := 0.0
		if b := p.after; b != nil {
			taken = b.flow + b.step
			if p.tied != nil {
				if p.arrival != nil {
					carry = p.arrival.flow + p.arrival.step
				}
				taken -= carry
				p.left, p.above = carry, taken
			}
			if !p.joined {
				taken = 0
			}
		}
		if p.last != nil {
			p.out = -p.due.flow - p.due.step
			taken += p.out
		}
		if b := p.before; b != nil {
			carry = b.flow + b.step - taken
		}
		if (p.tied != nil && (p.left < least || p.above < least)) || (p.last != nil && p.out < least) {
			s.listReversals(p)
		}
	}
}

func (s *activeSet) listReversals(p *port) {
	add := func(c *cell, tie ties, target float64) {
		if flow := c.flowIn(tie); target < -s.noise {
			s.reversals = append(s.reversals, reversal{c, p.diagonal, tie, (flow + s.noise) / (flow - target)})
		}
	}
	switch { // a cell keeps at least one of the two
	case p.tied == nil:
	case p.left < p.above:
		add(p.tied, tiedLeft, p.left)
	default:
		add(p.tied, tiedAbove, p.above)
	}
	if p.last != nil {
		add(p.last, tiedDue, p.out)
	}
}

// untie undoes the ties that have no flow left. Of neighbours, a full step
// undoes only the first to run out, which often relieves the others.
func (s *activeSet) untie(length float64) (untied bool) {
	for k, r := range s.reversals {
		if r.cell.flowIn(r.tie) <= s.noise && (length < 1 || !s.neighbourReversesFirst(k)) {
			r.cell.ties &^= r.tie
			untied = true
		}
	}
	return untied
}

func (c *guess) flowIn(tie ties) float64 {
	switch tie {
	case tiedLeft:
		return c.left
	case tiedAbove:
		return c.above
	}
	return c.out
}

// neighbourReversesFirst reports whether a tie within one anti-diagonal of
// reversal k runs out of flow before it.
func (s *activeSet) neighbourReversesFirst(k int) bool {
	r := &s.reversals[k]
	for _, way := range [2]int{-1, 1} {
		for n := k + way; n >= 0 && n < len(s.reversals) && way*(s.reversals[n].diagonal-r.diagonal) <= 1; n += way {
			if s.reversals[n].at < r.at-1e-6 {
				return true
			}
		}
	}
	return false
}

// firstBoundary is the share of the step at which a tie first loses its flow
// or a block first leaves its piece of curve.
func (s *activeSet) firstBoundary() float64 {
	t := 1.0
	for _, r := range s.reversals {
		t = smaller(t, r.at)
	}
	// limit stops x + t·dx from falling more than slack below 0.
	limit := func(x, dx, slack float64) {
		if x = larger(x, 0) + slack; x+t*dx < 0 {
			t = -x / dx
		}
	}
	for k := range s.blocks {
		b := &s.blocks[k]
		if b.compliance == 0 {
			limit(b.flow-b.lo, b.step, 2*s.noise)
			limit(b.hi-b.flow, -b.step, 2*s.noise)
			continue
		}
		change := b.drift - b.compliance*b.step
		limit(b.pace-b.lo, change, nudge*b.pace)
		if !b.curve.easesOff {
			limit(b.hi-b.pace, -change, nudge*b.pace)
		}
	}
	return t
}

// advance moves a block along its curve, but no further than the next piece.
func (b *block) advance(o *outcome, noise float64) {
	cv, step, target := b.curve, o.length*b.step, b.flow+b.step
	b.flow += step
	if b.compliance == 0 {
		switch {
		case b.flow < b.lo+noise && target < b.lo-noise:
			b.pace, o.switched = larger(b.pace*(1+nudge), nudge*cv.offset), true
		case b.flow > b.hi-noise && target > b.hi+noise:
			b.pace, o.switched = b.pace*(1-nudge), true
		}
		return
	}
	change := o.length*b.drift - b.compliance*step
	if cv.smooth() {
		sigma := b.pace + cv.offset
		if moved := larger(math.Abs(change), math.Abs(step)*b.compliance); !(moved <= o.size*sigma) {
			o.size = moved / sigma
		}
		// The tangent overshoots a large change.
		if change < -sigma/2 {
			change = clamp(cv.paceFor(b.flow)-b.pace, change, -sigma/2)
		}
		change = smaller(change, 2*sigma)
	}
	b.pace += change
	if b.pace >= b.hi && cv.easesOff {
		b.pace = b.hi
	} else if b.pace <= b.lo || b.pace >= b.hi {
		b.pace, o.switched = clamp(b.pace, b.lo, b.hi), true
	}
}
