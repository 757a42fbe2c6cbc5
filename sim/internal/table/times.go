package table

import (
	"errors"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/takt-control/takt/config/text"
)

const (
	secondsPerDay = 86400
	// The years 2000 to 2050, as a spreadsheet's day numbers, and its number for 1970.
	firstDayNumber, lastDayNumber, unixDayNumber = 36526, 54789, 25569
	// The years 2000 to 2100 in Unix seconds.
	firstUnixSecond, lastUnixSecond = 946_684_800, 4_102_444_800
)

// Times is a column of instants or spans.
type Times struct {
	Column
	Unit   Unit // of cells that are numbers
	Stated bool // by the user, the header or the cells
	// Zone, if not nil, is where dates that name no zone were written.
	Zone    *time.Location
	Unix    bool // its first number is a Unix time, if GuessUnixUnit has looked
	compact bool // its numbers are dates such as 20260518
}

// Times looks at a column's header and first cells. chosen is the value of --time-unit.
func (t *Table) Times(c Column, chosen string, zone *time.Location) Times {
	times := Times{Column: c, Zone: zone}
	if times.Unit, times.Stated = ParseUnit(chosen); times.Stated {
		return times
	}
	if times.Unit, times.Stated = ParseUnit(c.Unit()); times.Stated {
		if times.Unit != Seconds && t.Kind != Spans {
			t.Notef("took the unit of %s from its header; --time-unit overrides it", c)
		}
		return times
	}
	switch sample := t.Sample(c); {
	case len(sample) > 0 && !slices.ContainsFunc(sample, func(cell string) bool { return spellOut(cell) == "" }):
		times.compact = true
		t.Notef("took %s as dates, such as %s; if they are numbers, set --time-unit", c, spellOut(sample[0]))
	case t.areDayNumbers(sample):
		times.Unit, times.Stated = days, true
		t.Notef("took %s as a spreadsheet's dates, as with --time-unit d; if they are seconds, set --time-unit s", c)
	}
	return times
}

// Unstated reports whether nothing shows what the column's numbers count.
func (c Times) Unstated() bool { return !c.Stated && !c.compact && !c.Unix }

var compactNumber = regexp.MustCompile(`^(19[789]\d|20\d\d)(0[1-9]|1[0-2])([0-2]\d|3[01])(?:([01]\d|2[0-3])([0-5]\d)([0-5]\d(?:\.\d+)?)?)?(?:\.0)?$`)

// spellOut writes 20260518 or 20260518070000 in the usual way, and gives "" for other cells.
func spellOut(cell string) string {
	m := compactNumber.FindStringSubmatch(cell)
	if m == nil {
		return ""
	}
	return strings.TrimRight(m[1]+"-"+m[2]+"-"+m[3]+" "+m[4]+":"+m[5]+":"+m[6], " :")
}

// areDayNumbers reports whether a column's cells are a spreadsheet's dates. Round
// times such as 45720.25 cannot show that, so another column may show it for them.
func (t *Table) areDayNumbers(sample []string) bool {
	const leastCells = 3
	telling, timed := t.dayNumberEvidence(sample)
	if timed && telling < leastCells && t.hasDayNumbers == nil {
		t.hasDayNumbers = new(slices.ContainsFunc(t.Columns(), func(c Column) bool {
			cells, _ := t.dayNumberEvidence(t.Sample(c))
			return cells >= leastCells
		}))
	}
	return telling >= leastCells || timed && *t.hasDayNumbers
}

// dayNumberEvidence counts long fractions that, as parts of a day, are whole
// seconds. One in a hundred is so by chance. timed says that some cell has a
// fraction. Both are zero if any cell cannot be a day number.
func (t *Table) dayNumberEvidence(sample []string) (telling int, timed bool) {
	const leastDigits = 7
	numbers := t.numbers.trial()
	for _, cell := range sample {
		plain, _ := numbers.plain(cell)
		day, _ := strconv.ParseFloat(plain, 64) // 0 for text
		if day < firstDayNumber || day >= lastDayNumber {
			return 0, false
		}
		_, fraction, _ := splitDecimal(plain)
		digits := len(strings.TrimRight(fraction, "0"))
		if timed = timed || digits > 0; digits >= leastDigits {
			if math.Abs(math.Remainder(day*secondsPerDay, 1)) > 0.005 {
				return 0, false
			}
			telling++
		}
	}
	return telling, timed
}

// GuessUnixUnit sets the unit of a column that states none, if its first number
// is a Unix time in ms, us or ns.
func (t *Table) GuessUnixUnit(c *Times) {
	sample := t.Sample(c.Column)
	if c.compact || len(sample) == 0 {
		return
	}
	count, _ := strconv.ParseFloat(sample[0], 64) // 0 for a date
	c.Unix = count >= firstUnixSecond
	for _, name := range []string{"ms", "us", "ns"} {
		if count /= 1000; !c.Stated && count >= firstUnixSecond && count < lastUnixSecond {
			c.Unit, c.Stated = ParseUnit(name)
			t.Notef("took %s as Unix time in %s; --time-unit overrides it", c.Column, name)
		}
	}
}

// TimesLike is Times for a column that counts as like does, unless it says otherwise.
func (t *Table) TimesLike(c Column, like Times, chosen string) Times {
	times := t.Times(c, chosen, like.Zone)
	if times.Unix = like.Unix; !times.Stated && !times.compact {
		times.Unit, times.Stated = like.Unit, like.Stated
	}
	return times
}

// Time parses a cell as a number of units, a date or a time of day.
func (t *Table) Time(row Row, c Times) (Time, error) {
	at, err := parseTime(row.Cell(c.Column), c, &t.numbers, &t.dates)
	if err != nil {
		return at, t.CellError(row, c.Column, err)
	}
	return at, nil
}

func parseTime(cell string, c Times, numbers *numberStyle, dates *dateStyle) (Time, error) {
	if c.compact {
		if date := spellOut(cell); date != "" {
			cell = date
		}
	}
	at := Time{Clock: Counted}
	plain, err := numbers.plain(cell)
	if err == nil {
		at.Instant, err = parseInstant(plain, c.Unit)
	}
	if !errors.Is(err, errNotNumber) {
		return at, err
	}
	if at, err = dates.parse(cell); errors.Is(err, errNotTime) || errors.Is(err, errNoSuchDay) {
		if span, notSpan := numbers.span(cell); notSpan == nil && !strings.Contains(cell, ":") { // 17:04.5 has lost its hour
			return Time{Instant: Span(span), Clock: TimeOfDay}, nil
		}
	}
	return at.in(c.Zone), err
}

// in takes a date that names no zone as a reading of the clocks in zone.
func (at Time) in(zone *time.Location) Time {
	if at.Clock != Local || zone == nil {
		return at
	}
	wall := time.Unix(at.seconds+int64(at.Offset), 0).UTC()
	at.seconds = time.Date(wall.Year(), wall.Month(), wall.Day(), wall.Hour(), wall.Minute(), wall.Second(), 0, zone).Unix()
	at.Offset = int(wall.Unix() - at.seconds)
	return at
}

// Date returns the moment that a time of this column stands for. A number is
// one only if it is a Unix time or a spreadsheet's day of this century.
func (c Times) Date(at Time) (time.Time, bool) {
	switch day := at.seconds / secondsPerDay; {
	case at.Clock == Counted && c.Unit == days && day >= firstDayNumber && day < lastDayNumber:
		at.Clock, at.seconds = Local, at.seconds-unixDayNumber*secondsPerDay
		at = at.in(c.Zone)
	case at.Clock == TimeOfDay, at.Clock == Counted && (at.seconds < firstUnixSecond || at.seconds >= lastUnixSecond):
		return time.Time{}, false
	}
	return time.Unix(at.seconds, at.atto/1e9).In(time.FixedZone("", at.Offset)), true
}

// Span parses a cell as a number of units, or as a length of time such as 24 min or 0:24:00.
func (t *Table) Span(row Row, c Times) (span Instant, err error) {
	plain, err := t.numbers.plain(row.Cell(c.Column))
	if err == nil {
		span, err = parseInstant(plain, c.Unit)
	} else if errors.Is(err, errNotNumber) {
		var length time.Duration
		length, err = t.numbers.span(row.Cell(c.Column))
		span = Span(length)
	}
	if err != nil {
		return span, t.CellError(row, c.Column, err)
	}
	return span, nil
}

// joinClock puts a date and a time of day from two columns together.
func joinClock(date, clock string) string {
	switch {
	case date == "" || IsMissing(clock) && clock != "":
		return clock
	case clock == "":
		return ""
	case allDigits(clock) && len(clock) <= len("hhmmss"): // 70000 and 0700
		clock = strings.Repeat("0", len(clock)%2) + clock + "0000"
		clock = clock[:2] + ":" + clock[2:4] + ":" + clock[4:6]
	case !startsWithClock.MatchString(clock) && len(clock) > len("hh:mm:ss"): // it has a date of its own
		return clock
	}
	return trimMidnight(date) + " " + clock
}

func trimMidnight(date string) string {
	for _, midnight := range []string{" 00:00:00", "T00:00:00", " 00:00", " 0:00", ".0"} {
		date = strings.TrimSuffix(date, midnight)
	}
	return date
}

var startsWithClock = regexp.MustCompile(`^\d\d?:`)

// CheckTimeUnit refuses a value of the flag that ParseUnit does not know.
func CheckTimeUnit(flag, name string) error {
	if _, known := ParseUnit(name); !known && name != "" {
		return errors.New(flag + " must be ns, us, ms, s, min, h or d, not " + text.Quote(name))
	}
	return nil
}
