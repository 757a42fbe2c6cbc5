package controller

import "math"

// forecast learns the flow of work from the arrivals so far.
type forecast struct {
	count  float64
	at     float64
	began  float64
	window float64   // the usual time from arrival to deadline
	flow   []float64 // fading sum of work, for each stage
}

func newForecast(stages int) forecast { return forecast{flow: make([]float64, stages)} }

func (f *forecast) observe(now float64, work []float64, window float64) {
	if window <= 0 {
		return
	}
	if f.count == 0 {
		f.at, f.began = now, now
	}
	f.count++
	f.window += (window - f.window) / min(f.count, 32)
	fade := math.Exp((f.at - now) / (4 * f.window))
	for j := range f.flow {
		f.flow[j] = fade*f.flow[j] + work[j]
	}
	f.at = now
}

func (f *forecast) transfer(x *codec) {
	x.floats(&f.count, &f.at, &f.began, &f.window)
	x.rows(f.flow)
}
