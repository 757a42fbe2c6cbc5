package text

import (
	"errors"
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"
)

const day = 24 * time.Hour

// spanUnits has no months or years, whose lengths vary.
var spanUnits = func() map[string]time.Duration {
	units := map[string]time.Duration{}
	for length, names := range map[time.Duration]string{
		time.Nanosecond:  "ns nanos nanosecond nanoseconds",
		time.Microsecond: "us µs μs usec micros microsecond microseconds",
		time.Millisecond: "ms msec millis millisecond milliseconds",
		time.Second:      "s sec secs second seconds",
		time.Minute:      "m min mins minute minutes",
		time.Hour:        "h hr hrs hour hours",
		day:              "d day days",
		7 * day:          "w week weeks",
	} {
		for name := range strings.FieldsSeq(names) {
			units[name] = length
		}
	}
	return units
}()

// SpanUnit returns the length of a unit of time such as ms, min or days.
func SpanUnit(name string) (time.Duration, bool) {
	if name == "M" || name == "W" { // months and watts
		return 0, false
	}
	length, known := spanUnits[strings.ToLower(name)]
	return length, known
}

var (
	// clockSpan has days as Slurm, .NET, Python and pandas write them.
	clockSpan = regexp.MustCompile(`^(?:(\d+)(?:[-.: ]| ?d(?:ays?)?,? ?))?(\d+):([0-5]\d):([0-5]\d(?:[.,]\d+)?)$`)
	isoSpan   = regexp.MustCompile(`^P((?:[\d.]+[WD])*)(?:T((?:[\d.]+[HMS])+))?$`)
	spanTerm  = regexp.MustCompile(`^(\d+\.?\d*|\.\d+) *(\pL+)[, ]*`)
)

// ParseDuration reads a span such as 20ms, "1.5 s", 2d, "1 hour 5 min",
// 0:24:00, 7-04:00:00 or PT24M. Its errors continue a sentence that starts
// with the value.
func ParseDuration(s string) (time.Duration, error) {
	s = strings.TrimSpace(s)
	if span, err := time.ParseDuration(s); err == nil {
		return span, nil
	}
	if _, err := strconv.ParseFloat(s, 64); err == nil {
		return 0, errors.New("has no unit; write " + s + "s or " + s + "ms, for example")
	}
	terms, negative := strings.CutPrefix(s, "-")
	if m := clockSpan.FindStringSubmatch(terms); m != nil {
		terms = "0" + m[1] + "d" + m[2] + "h" + m[3] + "m" + strings.Replace(m[4], ",", ".", 1) + "s"
	} else if m := isoSpan.FindStringSubmatch(terms); m != nil {
		terms = strings.ToLower(m[1] + m[2])
	}
	span, err := sumTerms(terms)
	if negative {
		span = -span
	}
	return span, err
}

var errNotSpan = errors.New("is not a duration such as 20ms, 1.5s, 2h30m or 2d")

func sumTerms(terms string) (sum time.Duration, err error) {
	for {
		m := spanTerm.FindStringSubmatch(terms)
		if m == nil {
			return 0, errNotSpan
		}
		unit, known := SpanUnit(m[2])
		if !known {
			return 0, errNotSpan
		}
		count, _ := strconv.ParseFloat(m[1], 64) // too many digits give +Inf
		term := math.Round(count * float64(unit))
		if term+float64(sum) >= math.MaxInt64 {
			return 0, errors.New("is longer than the limit of 290 years")
		}
		if sum, terms = sum+time.Duration(term), terms[len(m[0]):]; terms == "" {
			return sum, nil
		}
	}
}

// Span writes seconds to three figures, in a unit that suits them.
func Span(seconds float64) string {
	unit, length := "s", 1.0
	switch size := math.Abs(seconds); {
	case size >= 2*day.Seconds():
		unit, length = "days", day.Seconds()
	case size >= 2*3600:
		unit, length = "h", 3600
	case size >= 2*60:
		unit, length = "min", 60
	case size > 0 && size < 1e-3:
		unit, length = "µs", 1e-6
	case size > 0 && size < 1:
		unit, length = "ms", 1e-3
	}
	figures, _ := strconv.ParseFloat(strconv.FormatFloat(seconds/length, 'e', 2, 64), 64) // it reads its own output
	return strconv.FormatFloat(figures, 'f', -1, 64) + " " + unit
}

// Percent writes a share in whole per cent, or to two figures if it is small.
func Percent(share float64) string {
	percent := 100 * share
	if math.Abs(percent) < 9.95 {
		percent, _ = strconv.ParseFloat(strconv.FormatFloat(percent, 'e', 1, 64), 64) // it reads its own output
		if percent == 0 {                                                             // which may be negative
			return "0%"
		}
		return strconv.FormatFloat(percent, 'f', -1, 64) + "%"
	}
	return strconv.FormatFloat(percent, 'f', 0, 64) + "%"
}
