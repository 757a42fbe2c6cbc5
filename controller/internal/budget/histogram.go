package budget

import (
	"math"

	"github.com/takt-control/takt/controller/internal/codec"
)

// The bins are part of the stored format. They cover 2⁻¹² to 2⁸ times the unit.
const (
	binsPerOctave = 16
	bins          = 20 * binsPerOctave
	unitBin       = 12 * binsPerOctave
)

// histogram counts spans in bins of equal ratio. The first bin stands for 0.
type histogram struct {
	unit   float64 // the first window, so that it has no time scale of its own
	counts [bins]float64
}

// add counts a span that is a part of the given window.
func (h *histogram) add(seconds, window float64) {
	if window <= 0 {
		return
	}
	if h.unit == 0 {
		h.unit = window
	}
	bin := unitBin + binsPerOctave*math.Log2(max(seconds, 0)/h.unit)
	h.counts[int(min(max(bin, 0), bins-1))]++
}

func (h *histogram) fade(kept float64) {
	for bin, count := range &h.counts {
		if count > 1e-9 { // smaller ones would become subnormal, and slow
			h.counts[bin] = count * kept
		}
	}
}

// below is the span that so many of the counted ones are below, or +Inf if
// there are not that many.
func (h *histogram) below(count float64) float64 {
	for bin, here := range &h.counts {
		switch {
		case here <= count:
			count -= here
		case bin == 0:
			return 0
		default:
			return h.unit * math.Exp2((float64(bin-unitBin)+count/here)/binsPerOctave)
		}
	}
	return never
}

func (h *histogram) transfer(x *codec.Codec) {
	x.Floats(&h.unit)
	x.Rows(h.counts[:])
}
