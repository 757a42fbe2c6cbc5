package solver

import (
	"math"
	"slices"
)

// curve is a stage's cost for a unit of work, as a function of its pace
// τ = 1/rate. Both smooth models are
//
//	c(τ) = k·(τ + offset)^(1−α) + overhead·τ,
//
// and levels give straight lines between corners. Either way c is convex, and
// falls from the fastest pace to the slowest. Its saving, −c′(τ), is what one
// more second of service is worth.
type curve struct {
	stage Stage // what the curve was built from

	top, economic    float64 // rates
	fastest, slowest float64 // their paces: 0 and +Inf if there is no limit

	// What a plan gives for full speed. They stay finite where an offset makes
	// even an infinite rate affordable.
	leastPace, mostRate float64
	typicalPace         float64 // of the right size, for a first guess

	costAtTop                     float64
	savingAtTop, savingAtEconomic float64 // just inside the limits

	easesOff bool // the saving falls smoothly to 0 at the economic rate

	k, alpha, offset, overhead float64
	perSlope                   float64  // 1/(α−1)
	corners                    []corner // fastest first; none if smooth
	stairs                     []corner // the same for a staircase, which needs three; two get one between them
}

// corner is a useful level.
type corner struct {
	pace, cost float64
	saving     float64 // from here to the next corner; 0 at the last
}

// describes reports whether the curve was built from an equal stage.
func (c *curve) describes(s *Stage) bool {
	a, b := &c.stage.Cost, &s.Cost
	return c.top > 0 && c.stage.MinRate == s.MinRate && c.stage.MaxRate == s.MaxRate && c.stage.IdlePower == s.IdlePower &&
		a.Model == b.Model && a.K == b.K && a.Alpha == b.Alpha && a.Base == b.Base && a.Offset == b.Offset &&
		slices.Equal(a.Levels, b.Levels)
}

// build makes the curve of a valid stage.
func (c *curve) build(s *Stage) {
	levels := append(c.stage.Cost.Levels[:0], s.Cost.Levels...)
	*c = curve{
		stage: *s, top: s.TopRate(), economic: s.EconomicRate(),
		k: s.Cost.K, alpha: s.Cost.Alpha, offset: s.Cost.Offset, overhead: s.Cost.Base - s.IdlePower,
		corners: c.corners[:0], stairs: c.stairs[:0],
	}
	c.stage.Cost.Levels = levels
	c.fastest, c.slowest = 1/c.top, 1/math.Abs(c.economic)
	if s.Cost.Model == Reciprocal {
		c.alpha = 2
	}
	c.leastPace, c.mostRate, c.typicalPace = c.fastest, c.top, c.fastest
	if c.fastest == 0 {
		c.leastPace = 1e-13 * smaller(c.offset, c.slowest)
		c.mostRate, c.typicalPace = 1/c.leastPace, math.Pow(c.k, 1/c.alpha)
	}
	c.perSlope = 1 / (c.alpha - 1)
	for l, ok := s.nextLevel(Level{Power: s.IdlePower}); ok; l, ok = s.nextLevel(l) {
		next := corner{pace: 1 / l.Rate, cost: (l.Power - s.IdlePower) / l.Rate}
		if n := len(c.corners); n > 0 {
			slower := c.corners[n-1]
			next.saving = max(slower.saving, (next.cost-slower.cost)/(slower.pace-next.pace))
		}
		c.corners = append(c.corners, next)
	}
	slices.Reverse(c.corners)
	if c.stairs = append(c.stairs, c.corners...); len(c.stairs) == 2 {
		fast, slow := c.stairs[0], c.stairs[1]
		c.stairs = slices.Insert(c.stairs, 1, corner{(fast.pace + slow.pace) / 2, (fast.cost + slow.cost) / 2, fast.saving})
	}
	c.costAtTop, c.savingAtTop = c.at(c.fastest)
	if n := len(c.corners); n > 1 {
		c.savingAtEconomic = c.corners[n-2].saving
	} else if n == 0 {
		c.savingAtEconomic = larger(c.steepness(1/(c.slowest+c.offset))-c.overhead, 0)
		c.easesOff = c.economic > s.MinRate
	}
}

func (c *curve) smooth() bool { return len(c.corners) == 0 }

// fixed reports whether the stage has only one rate worth using.
func (c *curve) fixed() bool { return c.economic == c.top }

// steepness is the curved part of a smooth saving, g = k(α−1)/σ^α, where
// σ = τ + offset. It takes 1/σ.
func (c *curve) steepness(inverse float64) float64 {
	if c.alpha == 2 {
		return c.k * inverse * inverse
	}
	return c.anySteepness(inverse)
}

func (c *curve) anySteepness(inverse float64) float64 {
	if c.alpha == 3 {
		return 2 * c.k * inverse * inverse * inverse
	}
	return c.k * (c.alpha - 1) * math.Exp(c.alpha*math.Log(inverse))
}

// bend is −σ·dg/dσ for a Newton step from a point whose g is off the curve.
// The mean of the two tangents is close to the chord between the points of the
// curve with the same σ and the same g, so the step suits a cell whether its
// neighbours dictate its time or its flow.
func (c *curve) bend(g, onCurve float64) float64 { return c.alpha * 0.5 * (g + onCurve) }

// at returns the cost of a unit of work at a pace, and the saving from there
// towards slower paces.
func (c *curve) at(pace float64) (cost, saving float64) {
	if c.smooth() {
		sigma := pace + c.offset
		g := c.steepness(1 / sigma)
		return g*sigma*c.perSlope + c.overhead*pace, g - c.overhead
	}
	from := &c.corners[c.cornerAt(pace)]
	return from.cost - from.saving*(pace-from.pace), from.saving
}

// saving is what a second is worth at a pace: 0 beyond the economic rate.
func (c *curve) saving(pace float64) float64 {
	if pace >= c.slowest {
		return 0
	}
	_, saving := c.at(larger(pace, c.fastest))
	return larger(saving, 0)
}

// withinLimits returns the nearest pace that the stage can run at, and its rate.
func (c *curve) withinLimits(pace float64) (_, rate float64) {
	if pace >= c.slowest {
		return c.slowest, c.economic
	}
	if pace > c.fastest {
		return pace, clamp(1/pace, c.economic, c.top)
	}
	return c.leastPace, c.mostRate
}

// nearestCorner returns the pace of the level that is nearest to a pace.
func (c *curve) nearestCorner(pace float64) float64 {
	n := c.cornerAt(pace)
	if n+1 < len(c.corners) && c.corners[n+1].pace-pace < pace-c.corners[n].pace {
		n++
	}
	return c.corners[n].pace
}

// atCorner reports whether a pace is that of a limit or a level.
func (c *curve) atCorner(pace float64) bool {
	return pace == c.fastest || pace == c.slowest || (!c.smooth() && pace == c.corners[c.cornerAt(pace)].pace)
}

// cornerAt finds the slowest corner that is at least as fast as pace.
func (c *curve) cornerAt(pace float64) int {
	n := len(c.corners) - 1
	for n > 0 && c.corners[n].pace > pace {
		n--
	}
	return n
}

// paceFor returns the best pace when a second costs flow: the τ that minimises
// c(τ) + flow·τ. It is +Inf if slower is always better.
func (c *curve) paceFor(flow float64) float64 {
	if !c.smooth() {
		n := len(c.corners) - 1
		for n > 0 && c.corners[n-1].saving < flow {
			n--
		}
		return c.corners[n].pace
	}
	g := flow + c.overhead
	if g <= 0 {
		return c.slowest
	}
	sigma := c.k * (c.alpha - 1) / g
	switch c.alpha {
	case 2:
		sigma = math.Sqrt(sigma)
	case 3:
		sigma = math.Cbrt(sigma)
	default:
		sigma = math.Exp(math.Log(sigma) / c.alpha)
	}
	return clamp(sigma-c.offset, c.fastest, c.slowest)
}

// clamp, larger and smaller skip the built-ins' care over NaN and −0, which
// is measurable in the inner loops. A NaN in the first argument passes through.
func clamp(x, lo, hi float64) float64 { return smaller(larger(x, lo), hi) }

func larger(a, b float64) float64 {
	if b > a {
		return b
	}
	return a
}

func smaller(a, b float64) float64 {
	if b < a {
		return b
	}
	return a
}

// resize returns s with length n. It keeps the storage where it can, and
// promises nothing about the contents.
func resize[T any](s []T, n int) []T {
	if n <= cap(s) {
		return s[:n]
	}
	return make([]T, n, max(n, min(2*cap(s), n+4096)))
}
