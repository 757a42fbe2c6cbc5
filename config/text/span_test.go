package text

import (
	"testing"
	"time"
)

func TestSpansInEverySpelling(t *testing.T) {
	for want, spellings := range map[time.Duration][]string{
		24 * time.Minute:        {"24m", "24 min", "24 Minutes", "0:24:00", "00:24:00.000", "PT24M", "0.4h", "0 days 00:24:00"},
		7*day + 4*time.Hour:     {"7d4h", "7-04:00:00", "7.04:00:00", "7 days, 4:00:00", "172:00:00", "P7DT4H", "1w 4h", "7 days, 4 hours"},
		1500 * time.Millisecond: {"1.5 s", "1.5sec", "0:00:01,5", "1 sec 500 ms", " 1500ms "},
		-2 * day:                {"-2d"},
	} {
		for _, spelling := range spellings {
			if got, err := ParseDuration(spelling); got != want || err != nil {
				t.Errorf("%q: got %v, %v; want %v", spelling, got, err, want)
			}
		}
	}
	for _, wrong := range []string{"", "5", "1:30", "0:61:00", "P1M", "P", "3M", "2 months", "1h30", "d", "999999d", "1e3s"} {
		if got, err := ParseDuration(wrong); err == nil {
			t.Errorf("%q was read as %v", wrong, got)
		}
	}
}

func TestSpansAreWrittenInASuitableUnit(t *testing.T) {
	for seconds, want := range map[float64]string{0: "0 s", 0.0204: "20.4 ms", 90: "90 s", 1500: "25 min", 23400: "6.5 h", 1e7: "116 days"} {
		if got := Span(seconds); got != want {
			t.Errorf("%v: got %q, want %q", seconds, got, want)
		}
	}
}
