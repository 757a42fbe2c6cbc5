package solver

import "math"

// pair is an inequality in the interior-point method: its slack x and its flow
// z. A Newton step towards x·z = target changes the slack by dx and makes the flow
//
//	z + dz = pull − conductance·dx,  where pull = target/x + a second-order term.
type pair struct {
	x, z        float64
	inverse     float64 // 1/x
	conductance float64 // z/x
	pull        float64
	dx, dz      float64
}

func centred(x, mu float64) pair {
	inverse := 1 / x
	return pair{x: x, z: mu * inverse, inverse: inverse, conductance: mu * inverse * inverse}
}

// prediction sums up a predictor step, whose pulls are 0. With t = dx/x, such a
// step has dz/z = −1 − t, so t tells everything.
type prediction struct {
	least, most   float64 // of t
	first, second float64 // Σ x·z·t and Σ x·z·t²
}

// with adds a pair's step, and leaves its second-order term in the pair.
func (f prediction) with(p *pair, dx float64) prediction {
	t, zdx := dx*p.inverse, dx*p.z
	p.pull = (1 + t) * t * p.z
	if t < f.least {
		f.least = t
	}
	if t > f.most {
		f.most = t
	}
	f.first += zdx
	f.second += zdx * t
	return f
}

// remaining is the share of the products that the longest feasible predictor
// step would leave.
func (f prediction) remaining(products float64) float64 {
	primal, dual := 1/max(1, -f.least), 1/max(1, 1+f.most)
	return 1 - dual + ((primal-dual-primal*dual)*f.first-primal*dual*f.second)/products
}

// corrector returns the share of the mean product that the corrector aims for,
// and the share of the way to the boundary that it may go. Left is what the
// predictor would leave. A cautious step stays closer to the central path.
func corrector(left float64, cautious bool) (centring, boundary float64) {
	centring = clamp(left*left*left, leastCentring, mostCentring)
	if cautious {
		return max(centring, cautiousCentring), cautiousBoundary
	}
	return centring, usualBoundary
}

// aim completes the pull for the corrector.
func (p *pair) aim(target float64) float64 {
	p.pull += target * p.inverse
	return p.pull
}

// stepLimit is the most negative dx/x and dz/z of a corrector step.
type stepLimit struct{ primal, dual float64 }

// with adds a pair's step, and leaves it in the pair.
func (r stepLimit) with(p *pair, dx float64) stepLimit {
	dz := p.pull - p.conductance*dx - p.z
	p.dx, p.dz = dx, dz
	if t := dx * p.inverse; t < r.primal {
		r.primal = t
	}
	if dz < p.z*r.dual {
		r.dual = dz / p.z
	}
	return r
}

// advance takes the step, and returns the new product.
func (p *pair) advance(primal, dual float64) float64 {
	x, z := p.x+primal*p.dx, p.z+dual*p.dz
	inverse := 1 / x
	p.x, p.z, p.inverse, p.conductance = x, z, inverse, z*inverse
	return x * z
}

// binds guesses whether the constraint is active: its slack is then vanishing
// faster than its flow.
func (p *pair) binds() bool { return p.dx*p.z < p.dz*p.x }

// typicalService finds the time and the flow of a typical service. They are
// weighted by cost, so that neither a distant deadline nor tiny work sets them.
type typicalService struct{ worth, times, flows float64 }

func (t *typicalService) add(time, flow float64) {
	worth := time * flow
	t.worth += worth
	t.times += worth * time
	t.flows += worth * flow
}

func (t *typicalService) time() float64 { return t.times / t.worth }

// centring has products of a share of the mean cost of so many services.
func (t *typicalService) centring(share float64, services int) centring {
	return centring{mu: share * t.worth / float64(services), ratio: t.times / t.flows}
}

// centring moves pairs onto the central path, where their products are mu.
type centring struct {
	mu    float64
	ratio float64 // the seconds of slack that weigh as much as a unit of flow
}

// pair keeps x − ratio·z as it is, so of a slack and a flow of which one is 0,
// the other hardly changes. This is the smoothing of Chen, Harker, Kanzow and Smale.
func (c centring) pair(x, z float64) pair {
	d := (x - c.ratio*z) / 2
	root := math.Sqrt(d*d + c.ratio*c.mu)
	if d < 0 {
		return centred(c.ratio*c.mu/(root-d), c.mu)
	}
	return centred(root+d, c.mu)
}
