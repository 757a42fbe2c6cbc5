package report

import (
	"encoding/json"
	"math"
)

const (
	// A report's series share mostBins, at about 10 bytes each in the file.
	mostBins       = 100_000
	mostSeriesBins = 4096
)

// series summarises a value over time, from 0 on, in a fixed number of bins. A
// time past the last bin doubles their width, so the end need not be known.
type series struct {
	width float64
	bins  []bin
}

type bin struct{ low, high, sum, weight float64 }

func (b *bin) merge(other bin) {
	switch {
	case b.weight == 0:
		*b = other
	case other.weight > 0:
		*b = bin{min(b.low, other.low), max(b.high, other.high), b.sum + other.sum, b.weight + other.weight}
	}
}

// newSeries returns one of so many series in a report, sized for a span of seconds.
func newSeries(seconds float64, among int) *series {
	bins := min(mostSeriesBins, mostBins/among) &^ 1
	if !(seconds > 1e-9) {
		seconds = 1e-9
	}
	return &series{width: seconds / float64(bins-1), bins: make([]bin, bins)}
}

// index returns the bin of a time, making room for it.
func (s *series) index(at float64) int {
	for at/s.width >= float64(len(s.bins)) {
		for i := range len(s.bins) / 2 {
			pair := s.bins[2*i]
			pair.merge(s.bins[2*i+1])
			s.bins[i] = pair
		}
		clear(s.bins[len(s.bins)/2:])
		s.width *= 2
	}
	return int(max(0, at/s.width))
}

// addPoint counts a value at one time.
func (s *series) addPoint(at, value float64) {
	if !math.IsInf(at, 0) {
		s.bins[s.index(at)].merge(bin{value, value, value, 1})
	}
}

// addSpan counts a value by how long it holds.
func (s *series) addSpan(from, to, value float64) {
	if !(to > from) || math.IsInf(to, 0) {
		return
	}
	last := s.index(to)
	for i := s.index(from); i <= last; i++ {
		overlap := min(to, float64(i+1)*s.width) - max(from, float64(i)*s.width)
		s.bins[i].merge(bin{value, value, overlap * value, max(0, overlap)})
	}
}

// MarshalJSON writes the scripts' Series. Weights are relative, from 1 to 99.
func (s *series) MarshalJSON() ([]byte, error) {
	used, heaviest := 0, 0.0
	for i, b := range s.bins {
		if b.weight > 0 {
			used, heaviest = i+1, max(heaviest, b.weight)
		}
	}
	column := func(value func(bin) float64) []float64 {
		values := make([]float64, used)
		for i, b := range s.bins[:used] {
			if b.weight > 0 {
				values[i] = rounded(value(b))
			}
		}
		return values
	}
	return json.Marshal(map[string]any{
		"width":  s.width,
		"low":    column(func(b bin) float64 { return b.low }),
		"high":   column(func(b bin) float64 { return b.high }),
		"mean":   column(func(b bin) float64 { return b.sum / b.weight }),
		"weight": column(func(b bin) float64 { return math.Ceil(b.weight / heaviest * 99) }),
	})
}
