package table

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"

	"golang.org/x/text/unicode/norm"

	"github.com/takt-control/takt/config/text"
)

var (
	errNotTime   = errors.New("is not a number, or a date and time such as 2024-03-04 10:15:00.25")
	errNoSuchDay = errors.New("is not a day or time that exists")
)

// order is a set of the orders in which a date's numbers may stand.
type order uint8

const (
	dmy order = 1 << iota
	mdy
	ymd
	anyOrder = dmy | mdy | ymd
)

// dateStyle is what is known of a file's dates.
type dateStyle struct {
	orders   order // that every date so far fits
	chosen   bool
	final    bool // no more rows will come
	yearless bool
	wholeDay string // a deadline that had no time of day
	last     lastDay
}

// lastDay spares rows on the same day from parsing it again.
type lastDay struct {
	text     string
	orders   order // as they were then
	final    bool
	midnight Time
	err      error
}

func (s *dateStyle) choose(name string) error {
	s.orders = map[string]order{"": anyOrder, "dmy": dmy, "mdy": mdy, "ymd": ymd}[strings.ToLower(name)]
	if s.chosen = name != ""; s.orders == 0 {
		return fmt.Errorf("--date-order must be dmy, mdy or ymd, not %s", text.Quote(name))
	}
	return nil
}

var (
	compactDate = regexp.MustCompile(`^(\d{4})(\d\d)(\d\d)[t _-](\d\d):?(\d\d):?(\d\d)`) // 20240304T101500
	logDate     = regexp.MustCompile(`^\[?(\d+/[a-z]+/\d{4}):([^\]]*)\]?$`)              // 04/Mar/2024:10:15:00
	// Hours, minutes, seconds, fraction, am or pm, and an offset's sign, hours and minutes.
	clockPart = regexp.MustCompile(`t?(\d{1,6}):(\d\d)(?::(\d\d)(?:[.,](\d+))?)?(?: *([ap])\.?m\b\.?)?(?: *(?:gmt|utc)? *([-+])(\d\d?):?(\d\d)?(?: +\(?[a-z]+\)?$)?)?`)
	datePart  = regexp.MustCompile(`(\d+)(?:st|nd|rd|th)?|([a-z]+)|[^-/.,_ 年月日]`)
)

// zoneHours leaves out names that mean several zones, such as CST and IST.
var zoneHours = map[string]int{
	"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "cet": 1, "cest": 2, "eet": 2, "eest": 3, "jst": 9, "kst": 9,
	"est": -5, "edt": -4, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7,
}

// parse reads a date, a time of day, or both.
func (s *dateStyle) parse(cell string) (Time, error) {
	const longest = 80
	if len(cell) > longest {
		return Time{}, errNotTime
	}
	if at, ok := parseISO(cell); ok {
		return at, nil
	}
	day, clock, ok := cutPlainClock(cell)
	if !ok {
		return s.parseAny(cell)
	}
	if last := &s.last; last.text != day || last.orders != s.orders || last.final != s.final {
		last.midnight, last.err = s.parseAny(day + "00:00:00")
		last.text, last.orders, last.final = day, s.orders, s.final
	}
	at := s.last.midnight
	at.Instant = at.Add(Span(clock))
	return at, s.last.err
}

// cutPlainClock splits a cell that ends in a time of day with no zone.
func cutPlainClock(cell string) (day string, clock time.Duration, ok bool) {
	colon := strings.IndexByte(cell, ':')
	day = cell[:strings.LastIndexByte(cell[:max(colon, 0)], ' ')+1]
	layout := time.TimeOnly
	if strings.HasSuffix(cell, "M") {
		layout = "3:04:05 PM"
	}
	if strings.Count(cell, ":") == 1 {
		layout = strings.Replace(layout, ":05", "", 1)
	}
	at, err := time.Parse(layout, cell[len(day):])
	return day, at.Sub(time.Date(0, 1, 1, 0, 0, 0, 0, time.UTC)), err == nil
}

func (s *dateStyle) parseAny(cell string) (Time, error) {
	cell = strings.ToLower(norm.NFKC.String(cell))
	cell = compactDate.ReplaceAllString(cell, "$1-$2-$3 $4:$5:$6")
	cell = logDate.ReplaceAllString(cell, "$1 $2")
	at, rest, err := cutClock(cell)
	if err != nil {
		return at, err
	}
	date, err := splitDate(rest)
	switch {
	case err != nil:
		return at, err
	case len(date.numbers) == 0 && date.month == 0 && rest != cell:
		at.Clock = TimeOfDay
		return at, nil
	case at.Clock == TimeOfDay:
		return at, errNoSuchDay
	case date.zone != nil && at.Clock != Zoned:
		at.Clock, at.Offset = Zoned, *date.zone*3600
		at.seconds -= int64(at.Offset)
	}
	day, err := s.day(date)
	at.seconds += day.Unix()
	return at, err
}

// parseISO is the quick way for the commonest spellings.
func parseISO(cell string) (Time, bool) {
	if len(cell) < len(time.DateTime) || cell[4] != '-' || cell[10] != 'T' && cell[10] != ' ' {
		return Time{}, false
	}
	zone, clock := "Z", Local
	if strings.ContainsAny(cell[len(time.DateTime):], "Z+-") {
		zone, clock = "", Zoned
	}
	at, err := time.Parse(time.RFC3339, cell[:10]+"T"+cell[11:]+zone) // which it parses faster than any other layout
	_, offset := at.Zone()
	return Time{Instant{at.Unix(), int64(at.Nanosecond()) * 1e9}, clock, offset}, err == nil
}

// cutClock takes the time of day and any offset out of a cell. The Clock is
// TimeOfDay for more hours than a day has, which only an elapsed time can have.
func cutClock(cell string) (at Time, rest string, err error) {
	at.Clock = Local
	m := clockPart.FindStringSubmatch(cell)
	if m == nil {
		return at, cell, nil
	}
	hour, minute, second := atoi(m[1]), atoi(m[2]), atoi(m[3])
	if minute > 59 || second > 60 || m[5] != "" && hour > 12 || atoi(m[7]) > 14 || atoi(m[8]) > 59 {
		return at, "", errNoSuchDay
	}
	if m[5] != "" {
		if hour %= 12; m[5] == "p" {
			hour += 12
		}
	}
	at.Instant, err = parseInstant("0."+m[4], Seconds)
	at.seconds = int64(hour)*3600 + int64(minute*60+second)
	if m[6] != "" {
		at.Clock, at.Offset = Zoned, atoi(m[6]+"1")*(atoi(m[7])*3600+atoi(m[8])*60)
		at.seconds -= int64(at.Offset)
	}
	if hour > 24 {
		at.Clock = TimeOfDay
	}
	before, after, _ := strings.Cut(cell, m[0])
	if before == "-" || strings.HasPrefix(after, ".") || strings.HasPrefix(after, ",") && !strings.HasPrefix(after, ", ") {
		return at, "", errNotTime // -0:05, or minutes and seconds as in 17:04.5
	}
	return at, before + " " + after, err
}

// dateParts is a cell less its time of day.
type dateParts struct {
	text    string
	numbers []string
	month   int  // if it is named
	zone    *int // hours east, if it is named
}

func splitDate(s string) (dateParts, error) {
	date := dateParts{text: s}
	for _, m := range datePart.FindAllStringSubmatch(s, -1) {
		number, word := m[1], m[2]
		hours, isZone := zoneHours[word]
		switch month := monthNumber(word); {
		case number != "" && len(number) <= 4:
			date.numbers = append(date.numbers, number)
		case month > 0 && date.month == 0:
			date.month = month
		case isZone:
			date.zone = &hours
		case word != "at" && !isWeekday(word):
			return date, errNotTime
		}
	}
	return date, nil
}

func monthNumber(word string) int {
	for month := time.January; month <= time.December; month++ {
		if abbreviates(word, month.String()) {
			return int(month)
		}
	}
	return 0
}

func isWeekday(word string) bool {
	for day := time.Sunday; day <= time.Saturday; day++ {
		if abbreviates(word, day.String()) {
			return true
		}
	}
	return false
}

func abbreviates(word, name string) bool {
	return len(word) >= 3 && len(word) <= len(name) && strings.EqualFold(word, name[:len(word)])
}

// day returns a date's midnight in UTC.
func (s *dateStyle) day(date dateParts) (time.Time, error) {
	n := date.numbers
	month := strconv.Itoa(date.month)
	switch {
	case date.month > 0 && len(n) == 1 && len(n[0]) <= 2:
		return s.calendar("", month, n[0])
	case date.month > 0 && len(n) == 2 && (len(n[0]) == 4 || len(n[1]) < 4 && s.chosen && s.orders == ymd):
		return s.calendar(n[0], month, n[1])
	case date.month > 0 && len(n) == 2:
		return s.calendar(n[1], month, n[0])
	case date.month > 0 || len(n) < 2 || len(n) > 3:
		return time.Time{}, errNotTime
	case len(n) == 3 && len(n[0]) == 4:
		return s.calendar(n[0], n[1], n[2])
	case len(n) == 2 && !strings.ContainsAny(date.text, "/-月") && strings.Count(date.text, ".") < 2:
		return time.Time{}, errNotTime // more likely a damaged number
	}
	return s.numericDay(date)
}

// numericDay reads a date such as 03/04/2024 in each order that is still possible.
func (s *dateStyle) numericDay(date dateParts) (time.Time, error) {
	n := append(date.numbers, "") // for an absent year
	readings := map[order][3]string{dmy: {n[2], n[1], n[0]}, mdy: {n[2], n[0], n[1]}}
	switch {
	case s.chosen && n[2] == "":
		readings[ymd] = readings[mdy]
	case len(n[2]) == 2 && (s.chosen || strings.Contains(date.text, "-") || atoi(n[0]) > 31):
		readings[ymd] = [3]string(n)
	case !s.chosen && strings.Count(date.text, ".") >= 2:
		delete(readings, mdy) // no one who writes dots puts the month first
	}
	var day time.Time
	var exists, fits order
	agreed := true
	for o, r := range readings {
		reading, err := s.calendar(r[0], r[1], r[2])
		if err != nil {
			continue
		}
		if exists |= o; s.orders&o != 0 {
			agreed = agreed && (fits == 0 || reading.Equal(day))
			day, fits = reading, fits|o
		}
	}
	switch {
	case exists == 0:
		return day, errNoSuchDay
	case fits == 0:
		return day, errors.New("does not fit the order of day and month that other dates, or --date-order, give")
	}
	if s.orders = fits; agreed {
		return day, nil
	}
	if !s.final {
		return day, errUnsettled
	}
	return day, errors.New("is ambiguous, and no other date settles it; set --date-order to dmy, mdy or ymd")
}

// calendar returns the day, if there is one. Two digits mean 1969 to 2068.
func (s *dateStyle) calendar(year, month, day string) (time.Time, error) {
	y := atoi(year)
	switch len(year) {
	case 0:
		y, s.yearless = 2001, true
	case 2:
		y = 1969 + (y+31)%100
	case 1, 3:
		return time.Time{}, errNoSuchDay
	}
	date := time.Date(y, time.Month(atoi(month)), atoi(day), 0, 0, 0, 0, time.UTC)
	if int(date.Month()) != atoi(month) || date.Day() != atoi(day) {
		return date, errNoSuchDay
	}
	return date, nil
}

// atoi is for the few digits that a pattern has matched; none give 0.
func atoi(digits string) int {
	n, _ := strconv.Atoi(digits)
	return n
}
