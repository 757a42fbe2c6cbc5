package drive

import (
	"slices"
	"testing"

	"github.com/takt-control/takt/config"
)

func TestCountsAreClampedBeforeTheyAreConverted(t *testing.T) {
	for _, c := range []struct {
		config.Actuator
		rate  float64
		words []uint16
		fits  bool
	}{
		{config.Actuator{Words: 1, Scale: 10000}, 0.49996, []uint16{5000}, true},
		{config.Actuator{Words: 1, Scale: 10000}, 7, []uint16{65535}, false},
		{config.Actuator{Words: 1, Scale: 20000, Signed: true}, 2, []uint16{32767}, false},
		{config.Actuator{Words: 1, Scale: -20000, Signed: true}, 1, []uint16{0xb1e0}, true},
		{config.Actuator{Words: 1, Scale: -20000, Signed: true}, 2, []uint16{0x8000}, false},
		{config.Actuator{Words: 2, Scale: 0x10002, WordOrder: config.HighFirst}, 1, []uint16{1, 2}, true},
		{config.Actuator{Words: 2, Scale: 0x10002, WordOrder: config.LowFirst}, 1, []uint16{2, 1}, true},
		{config.Actuator{Words: 2, Scale: -2, Signed: true}, 1, []uint16{0xffff, 0xfffe}, true},
		{config.Actuator{Words: 2, Scale: 1e300}, 1e18, []uint16{0xffff, 0xffff}, false},
		{config.Actuator{Words: 2, Scale: 1e18, Signed: true}, 1e18, []uint16{0x7fff, 0xffff}, false},
	} {
		counts, fits := toCounts(&c.Actuator, c.rate)
		if words := toWords(&c.Actuator, counts); !slices.Equal(words, c.words) || fits != c.fits || fromWords(&c.Actuator, words) != counts {
			t.Errorf("%g × %g: %d as %x, fits %v", c.rate, c.Scale, counts, words, fits)
		}
	}
}
