package forecast

type vector = [scales]float64

// regression is online ridge regression of each coming bin's flow on the
// moving averages.
type regression struct {
	gram    [scales]vector // Σ x·xᵀ
	moments [Leads]vector  // Σ x·y, for each lead
	weights [Leads]vector
}

func newRegression() (r regression) {
	for lead := range r.weights {
		r.weights[lead] = priorWeights
	}
	return r
}

func (r *regression) observe(x vector, outcomes [Leads]float64, importance float64) {
	const keep = 1 - 1.0/regressionBins
	for k := range x {
		for l := range x {
			r.gram[k][l] = keep*r.gram[k][l] + importance*x[k]*x[l]
		}
		for lead, y := range outcomes {
			r.moments[lead][k] = keep*r.moments[lead][k] + importance*x[k]*y
		}
	}
}

// refit runs coordinate descent from the last weights, which are nearly right.
func (r *regression) refit() {
	for range refitSweeps {
		for k := range scales {
			step := 1 / (r.gram[k][k] + priorSamples)
			for lead := range r.weights {
				w := &r.weights[lead]
				slope := r.moments[lead][k] - dot(&r.gram[k], w) + priorSamples*(priorWeights[k]-w[k])
				w[k] = max(w[k]+step*slope, leastWeight)
			}
		}
	}
}

func (r *regression) predict(lead int, x vector) float64 {
	return max(dot(&r.weights[lead], &x), 0)
}

// dot is written out for six scales, since it is most of the time of a refit.
func dot(a, b *vector) float64 {
	return a[0]*b[0] + a[1]*b[1] + a[2]*b[2] + a[3]*b[3] + a[4]*b[4] + a[5]*b[5]
}
