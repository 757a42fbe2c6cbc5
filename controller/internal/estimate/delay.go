package estimate

import "github.com/takt-control/takt/controller/internal/codec"

// Peak follows the high end of a quantity: the second largest of its last
// samples, so that one outlier does not count.
type Peak struct {
	samples [peakSamples]float64
	count   uint64
	value   float64
}

// Value is 0 until there is a sample.
func (p *Peak) Value() float64 { return p.value }

// Observe takes a sample, which is 0 or more.
func (p *Peak) Observe(x float64) {
	p.samples[p.count%peakSamples] = x
	p.count++
	if x == 0 && p.value == 0 && p.count > peakSamples {
		return
	}
	var first, second float64
	for _, s := range p.samples {
		if s > first {
			first, second = s, first
		} else if s > second {
			second = s
		}
	}
	p.value = second
	if p.count < peakWarmUp {
		p.value = first
	}
}

// Fade keeps a share of what has been learned.
func (p *Peak) Fade(kept float64) {
	for i := range p.samples {
		p.samples[i] *= kept
	}
	p.value *= kept
}

// Transfer writes or reads the state.
func (p *Peak) Transfer(x *codec.Codec) {
	x.Rows(p.samples[:])
	x.Counts(&p.count)
	x.Floats(&p.value)
}

// Delay is what has been learned of the time from the plant to the controller.
type Delay struct {
	Peak
	Usual float64 // near the median
	Seen  bool    // false only in an ideal simulation
}

// Observe takes one message's delay, in seconds.
func (d *Delay) Observe(delay float64) {
	d.Peak.Observe(delay)
	d.Seen = d.Seen || delay > 0
	switch {
	case d.Usual == 0:
		d.Usual = delay
	case delay > d.Usual:
		d.Usual *= medianStep
	default:
		d.Usual = max(d.Usual/medianStep, delay)
	}
}
