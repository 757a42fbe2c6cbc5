package calendar

import (
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"
)

const hour = 3600.0

func instant(t testing.TB, written string) time.Time {
	t.Helper()
	at, err := time.Parse(time.RFC3339Nano, written)
	if err != nil {
		t.Fatal(err)
	}
	return at
}

func mustClock(t testing.TB, c Calendar, origin time.Time) *Clock {
	t.Helper()
	clock, err := c.Clock(origin)
	if err != nil {
		t.Fatal(err)
	}
	return clock
}

func berlin(shifts ...Shift) Calendar { return Calendar{Zone: "Europe/Berlin", Shifts: shifts} }

func closedOn(c Calendar, dates ...string) Calendar {
	c.Closed = dates
	return c
}

var (
	weekdayShift = Shift{"mon-fri", "06:00", "22:00"}
	nightShift   = Shift{"", "22:00", "06:00"}
)

func TestHoursWorked(t *testing.T) {
	for name, c := range map[string]struct {
		calendar Calendar
		from, to string
		hours    float64
	}{
		"a week":             {berlin(weekdayShift), "2026-01-05T00:00:00+01:00", "2026-01-12T00:00:00+01:00", 80},
		"backwards":          {berlin(weekdayShift), "2026-01-12T07:00:00+01:00", "2026-01-09T21:00:00+01:00", -2},
		"a holiday":          {closedOn(berlin(weekdayShift), "2026-12-25"), "2026-12-21T00:00:00+01:00", "2026-12-28T00:00:00+01:00", 64},
		"overlapping":        {berlin(Shift{"mon", "06:00", "14:30"}, Shift{"Monday", "14:00", "22:00:00"}), "2026-01-05T00:00:00Z", "2026-01-12T00:00:00Z", 16},
		"wrapping days":      {berlin(Shift{"sat-mon, wed", "8:00", "9:00"}), "2026-01-05T00:00:00Z", "2026-01-12T00:00:00Z", 4},
		"the spring night":   {berlin(nightShift), "2026-03-28T12:00:00Z", "2026-03-29T12:00:00Z", 7},
		"the autumn night":   {berlin(nightShift), "2026-10-24T12:00:00Z", "2026-10-25T12:00:00Z", 9},
		"a far autumn night": {berlin(nightShift), "2065-10-24T12:00:00Z", "2065-10-25T12:00:00Z", 9},
		"a skipped start":    {berlin(Shift{"sun", "02:30", "04:00"}), "2026-03-28T12:00:00Z", "2026-03-29T12:00:00Z", 1},
		"a repeated end":     {berlin(Shift{"sun", "01:00", "02:30"}), "2026-10-24T12:00:00Z", "2026-10-25T12:00:00Z", 1.5},
		"into a closed day":  {closedOn(berlin(nightShift), "2026-12-25"), "2026-12-24T12:00:00Z", "2026-12-25T12:00:00Z", 8},
		"from a closed day":  {closedOn(berlin(nightShift), "2026-12-27"), "2026-12-27T12:00:00Z", "2026-12-28T12:00:00Z", 0},
		"no shifts":          {closedOn(berlin(), "2026-10-25"), "2026-10-24T00:00:00Z", "2026-10-27T00:00:00Z", 72 - 25},
	} {
		from := instant(t, c.from)
		if got := mustClock(t, c.calendar, from).Working(instant(t, c.to).Sub(from).Seconds()) / hour; got != c.hours {
			t.Errorf("%s: %g hours, want %g", name, got, c.hours)
		}
	}
}

func randomCalendar(random *rand.Rand) Calendar {
	zones := []string{"", "Europe/Berlin", "America/Santiago", "Australia/Lord_Howe", "Asia/Kolkata", "Africa/Cairo"}
	c := Calendar{Zone: zones[random.IntN(len(zones))]}
	halfHour := func() string { return time.Unix(1800*random.Int64N(48), 0).UTC().Format("15:04") }
	for range random.IntN(4) {
		c.Shifts = append(c.Shifts, Shift{weekdays[random.IntN(7)] + "-" + weekdays[random.IntN(7)], halfHour(), halfHour()})
	}
	for range random.IntN(40) {
		c.Closed = append(c.Closed, time.Date(2040, 1, random.IntN(400), 0, 0, 0, 0, time.UTC).Format(time.DateOnly))
	}
	return c
}

// worksAt reads the calendar directly, for a wall-clock time given as if in UTC.
func worksAt(c Calendar, wall time.Time) bool {
	shifts := c.Shifts
	if shifts == nil {
		shifts = []Shift{{"", "00:00", "00:00"}}
	}
	now := wall.Format("15:04")
	return slices.ContainsFunc(shifts, func(s Shift) bool {
		days, _ := parseDays(s.Days)
		beginsOn := func(date time.Time) bool {
			return days[(date.Weekday()+6)%7] && !slices.Contains(c.Closed, date.Format(time.DateOnly))
		}
		if s.From < s.To {
			return s.From <= now && now < s.To && beginsOn(wall)
		}
		return s.From <= now && beginsOn(wall) || now < s.To && beginsOn(wall.AddDate(0, 0, -1))
	})
}

func TestClockAgreesWithTheWallClock(t *testing.T) {
	origin := instant(t, "2040-01-01T00:00:00Z") // a leap year beyond the zone files' tables
	for seed := range uint64(12) {
		c := randomCalendar(rand.New(rand.NewPCG(seed, 1)))
		clock, worked := mustClock(t, c, origin), 0.0
		zone, _ := time.LoadLocation(c.Zone)
		var reached time.Time // the latest reading so far, which stands still in a repeated hour
		for at := 0.0; at < 480*day; at += hour / 2 {
			now := origin.Add(time.Duration(at) * time.Second)
			_, ahead := now.In(zone).Zone()
			if wall := now.Add(time.Duration(ahead) * time.Second); wall.After(reached) {
				reached = wall
			}
			if got := clock.Working(at); got != worked {
				t.Fatalf("%+v at %v: worked %g, want %g", c, now, got, worked)
			}
			want := worksAt(c, reached)
			if open, _ := clock.Open(at); open != want {
				t.Fatalf("%+v at %v: open is %v", c, now, open)
			}
			if want {
				worked += hour / 2
			}
		}
	}
}

func TestEdgesConvertExactly(t *testing.T) {
	for seed := range uint64(60) {
		random := rand.New(rand.NewPCG(seed, 2))
		c := randomCalendar(random)
		clock := mustClock(t, c, time.Date(2040, 3, 1, 0, 0, random.IntN(week), random.IntN(1e9), time.UTC))
		if w := clock.Working(0); w != 0 {
			t.Fatalf("seed %d: worked %g at the origin", seed, w)
		}
		for _, at := range []float64{-1e12, -3e7, 0, 2.4e9, 1e12} {
			for range 100 {
				open, end := clock.Open(at)
				if math.IsInf(end, 1) {
					break
				}
				reopen, next := clock.Open(end)
				switch w, inside := clock.Working(end), at+(end-at)/3; {
				case end <= at || reopen == open:
					t.Fatalf("seed %d: nothing changes at %v, after %v", seed, end, at)
				case open && clock.Earliest(w) != end:
					t.Fatalf("seed %d: a shift's end at %v comes back as %v", seed, end, clock.Earliest(w))
				case open && clock.Latest(w) != next:
					t.Fatalf("seed %d: a shift's beginning at %v comes back as %v", seed, next, clock.Latest(w))
				case open && math.Abs(clock.Earliest(clock.Working(inside))-inside) > 1e-9+1e-15*math.Abs(inside):
					t.Fatalf("seed %d: %v does not come back", seed, inside)
				case !open && clock.Working(inside) != w:
					t.Fatalf("seed %d: working time passes at %v, outside the shifts", seed, inside)
				}
				at = end
			}
		}
	}
}

func TestExtremeTimes(t *testing.T) {
	clock := mustClock(t, berlin(Shift{"mon", "06:00", "06:01"}), instant(t, "2026-01-01T00:00:00Z"))
	for _, at := range []float64{math.Inf(-1), math.Inf(1)} {
		if got := []float64{clock.Working(at), clock.Earliest(at), clock.Latest(at)}; !slices.Equal(got, []float64{at, at, at}) {
			t.Errorf("%v became %v", at, got)
		}
	}
	for _, w := range []float64{-1e300, -1e12, -1e8, 1e8, 1e12, 1e300} {
		if got := clock.Working(clock.Earliest(w)); math.Abs(got/w-1) > 1e-12 {
			t.Errorf("%g came back as %g", w, got)
		}
	}
	if open, until := mustClock(t, berlin(), time.Time{}).Open(0); !open || !math.IsInf(until, 1) {
		t.Errorf("a line that never closes: open is %v until %g", open, until)
	}
}

func TestMistakes(t *testing.T) {
	for want, c := range map[string]Calendar{
		`zone: "Berlin" is not`:       {Zone: "Berlin"},
		`zone: "Local" is not`:        {Zone: "Local"},
		"shifts: is empty":            {Shifts: []Shift{}},
		"shifts: has 65 entries":      {Shifts: make([]Shift, MaxShifts+1)},
		"closed: has 4001 dates":      {Closed: make([]string, MaxClosed+1)},
		`shifts[1].days: "mon-" is`:   berlin(nightShift, Shift{"mon-", "06:00", "14:00"}),
		`shifts[0].from: "24:00" is`:  berlin(Shift{"mon", "24:00", "06:00"}),
		`shifts[0].to: "6pm" is`:      berlin(Shift{"mon", "06:00", "6pm"}),
		`closed[0]: "2026-02-30" is `: {Closed: []string{"2026-02-30"}},
	} {
		if err := c.Validate(); err == nil || !strings.HasPrefix(err.Error(), want) {
			t.Errorf("got %v, want %s…", err, want)
		}
	}
}

func BenchmarkClock(b *testing.B) {
	c, origin := berlin(weekdayShift), instant(b, "2026-01-01T00:00:00Z")
	b.Run("new", func(b *testing.B) {
		for b.Loop() {
			mustClock(b, c, origin)
		}
	})
	b.Run("round trip", func(b *testing.B) {
		clock := mustClock(b, c, origin)
		for at := 0.0; b.Loop(); at += 1000 {
			clock.Earliest(clock.Working(at))
		}
	})
}
