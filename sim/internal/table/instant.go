package table

import (
	"cmp"
	"errors"
	"math"
	"math/bits"
	"strconv"
	"strings"
	"time"

	"github.com/takt-control/takt/config/text"
)

const attoPerSecond = 1e18

// Instant is an exact time. A float64 resolves a Unix time only to 240 ns, so
// times are subtracted before they become floats.
type Instant struct {
	seconds int64
	atto    int64 // from 0 to attoPerSecond-1
}

// Compare orders instants.
func (a Instant) Compare(b Instant) int {
	return cmp.Or(cmp.Compare(a.seconds, b.seconds), cmp.Compare(a.atto, b.atto))
}

// Add returns the sum of an instant and a span.
func (a Instant) Add(span Instant) Instant {
	atto := a.atto + span.atto
	return Instant{a.seconds + span.seconds + atto/attoPerSecond, atto % attoPerSecond}
}

func (a Instant) negated() Instant {
	if a.atto == 0 {
		return Instant{seconds: -a.seconds}
	}
	return Instant{-a.seconds - 1, attoPerSecond - a.atto}
}

// Since returns the seconds from b to a.
func (a Instant) Since(b Instant) float64 {
	if a.Compare(b) < 0 {
		return -b.Since(a)
	}
	span := a.Add(b.negated())
	if span.atto%1e9 == 0 && span.seconds < 9e6 {
		// One rounding, so that 4.21 comes out as the float nearest to 4.21.
		return float64(span.seconds*1e9+span.atto/1e9) / 1e9
	}
	return float64(span.seconds) + float64(span.atto)/attoPerSecond
}

// Span returns a duration as an Instant.
func Span(d time.Duration) Instant {
	if d < 0 {
		return Span(-max(d, -math.MaxInt64)).negated()
	}
	return Instant{int64(d / time.Second), int64(d%time.Second) * 1e9}
}

// Unit is what a numeric time counts: factor × 10^exponent seconds.
type Unit struct {
	exponent int
	factor   uint64
}

// Seconds is the usual unit.
var Seconds = Unit{0, 1}

func (u Unit) String() string {
	return map[Unit]string{{-9, 1}: "ns", {-6, 1}: "µs", {-3, 1}: "ms", Seconds: "seconds", {0, 60}: "minutes", {0, 3600}: "hours", days: "days"}[u]
}

var days = Unit{0, secondsPerDay}

// ParseUnit knows ns, us, ms, s, min, h and d, and their names in words.
func ParseUnit(name string) (Unit, bool) {
	name = strings.ToLower(name)
	if prefix := strings.TrimSuffix(name, "s"); prefix == "nano" || prefix == "micro" || prefix == "milli" {
		name = prefix + "seconds"
	}
	length, known := text.SpanUnit(name)
	if !known || length > secondsPerDay*time.Second {
		return Seconds, false
	}
	unit := Seconds
	for ; length < time.Second; length *= 10 {
		unit.exponent--
	}
	unit.factor = uint64(length / time.Second)
	return unit, true
}

// Clock says what a time counts from. Times on different clocks cannot be compared.
type Clock string

// The clocks, named as messages need them.
const (
	Counted   Clock = "a number"
	TimeOfDay Clock = "a time with no date"
	Local     Clock = "a date with no time zone"
	Zoned     Clock = "a date with a time zone"
)

// Time is an instant on a clock. Dates count from 1970.
type Time struct {
	Instant
	Clock  Clock
	Offset int // seconds by which the clock that was read is ahead of UTC
}

var errHugeTime = errors.New("is too large for a time; check --time-unit")

// parseInstant converts what isDecimal accepts, dropping digits below 1e-18.
func parseInstant(plain string, unit Unit) (Instant, error) {
	const limit = 1e18 // seconds: the difference of two still fits an int64
	whole, fraction, exponent := splitDecimal(plain)
	shift, err := strconv.ParseInt(exponent, 10, 10)
	if err != nil {
		return Instant{}, errors.New("is out of range")
	}
	digit := func(i int) uint64 {
		switch {
		case i < 0 || i >= len(whole)+len(fraction):
			return 0
		case i < len(whole):
			return uint64(whole[i] - '0')
		}
		return uint64(fraction[i-len(whole)] - '0')
	}
	point := len(whole) + int(shift) + unit.exponent
	var count, atto uint64
	most := limit / unit.factor
	for i := range point {
		if count = count*10 + digit(i); count >= most {
			return Instant{}, errHugeTime
		}
	}
	for i := range 18 {
		atto = atto*10 + digit(point+i)
	}
	high, low := bits.Mul64(atto, unit.factor)
	carry, atto := bits.Div64(high, low, attoPerSecond)
	at := Instant{int64(count*unit.factor + carry), int64(atto)}
	if plain[0] == '-' {
		return at.negated(), nil
	}
	return at, nil
}
