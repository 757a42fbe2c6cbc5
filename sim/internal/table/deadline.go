package table

import (
	"errors"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/takt-control/takt/config/text"
)

// SpanHint ends an error about a deadline that may have been meant as a span.
const SpanHint = "if the column holds spans from the arrival, name it with --due-in"

var (
	spanHeader    = regexp.MustCompile(`^(duein|sl[ao]|ttl|tat|window|span|slack|limit|budget)|allow|leadtime|timeout|timelimit|within|latency|relative|turnaround`)
	instantHeader = regexp.MustCompile(`deadline|date`)
)

// Deadlines is a column of deadlines.
type Deadlines struct {
	Times
	Relative bool // they are spans from the arrival

	wholeDays bool // they are a spreadsheet's day numbers, none with a time
}

// Deadlines tells instants from spans by a column's header and first cells,
// unless relative is already set. chosenUnit is the value of --time-unit.
func (t *Table) Deadlines(c Column, arrival Times, chosenUnit string, relative bool) Deadlines {
	d := Deadlines{Times: t.TimesLike(c, arrival, chosenUnit)}
	header := text.Fold(c.Header)
	if d.Relative = relative || header == "duein"+text.Fold(c.Unit()); d.Relative || !c.Found() {
		return d
	}
	d.wholeDays = d.Unit == days && !slices.ContainsFunc(t.Sample(c), func(cell string) bool {
		day, err := strconv.ParseFloat(cell, 64)
		return err != nil || day != math.Trunc(day) || day < firstDayNumber || day >= lastDayNumber
	})
	switch e := t.compare(arrival, d.Times); {
	case e.rows == 0:
	case e.spans == e.rows, e.before > e.rows/2 && !instantHeader.MatchString(header), (!e.follows || e.rows == 1) && spanHeader.MatchString(header):
		d.Relative = true
		unit := ""
		if !d.Stated && e.numbers > 0 {
			unit = ", in seconds; a header such as \"due_in (h)\" gives another unit"
		}
		t.Notef("took %s as spans from the arrival%s", c, unit)
	case !e.follows && e.numbers > 2 && header != "deadline":
		t.Notef("took %s as instants, though they do not advance with the arrivals; %s", c, SpanHint)
	case e.midnights == e.rows && e.rows > 2:
		t.Notef("each deadline in %s is at 00:00, the start of its day; leave the time out to mean the end of the day", c)
	}
	return d
}

// evidence counts what the first rows show of a deadline column.
type evidence struct {
	rows      int
	numbers   int  // cells that are plain numbers
	spans     int  // cells that cannot be instants on the arrivals' clock
	before    int  // cells that, as instants, are before their arrival
	midnights int  // dates with a time of 00:00, whose arrival has another
	follows   bool // as instants, they advance at least half as fast as the arrivals
}

func (t *Table) compare(arrival, deadline Times) (e evidence) {
	numbers, dates := t.numbers.trial(), t.dates
	var arrivals, deadlines []Instant
	for _, row := range t.SampleRows() {
		cell := row.Cell(deadline.Column)
		from, err := parseTime(row.Cell(arrival.Column), arrival, &numbers, &dates)
		if err != nil && !errors.Is(err, errUnsettled) || IsMissing(cell) {
			continue
		}
		e.rows++
		to, err := parseTime(cell, deadline, &numbers, &dates)
		if to.Clock == Counted {
			e.numbers++
		}
		_, notSpan := numbers.span(cell)
		switch {
		case err != nil && notSpan == nil, err == nil && to.Clock != from.Clock && (to.Clock == Counted || to.Clock == TimeOfDay):
			e.spans++
		case err == nil && to.Clock == from.Clock && (to.Clock == Counted || to.Clock == TimeOfDay):
			arrivals, deadlines = append(arrivals, from.Instant), append(deadlines, to.Instant)
			if to.Compare(from.Instant) < 0 {
				e.before++
			}
		case err == nil && to.atMidnight() && !from.atMidnight() && !isWholeDay(cell, to):
			e.midnights++
		}
	}
	if e.follows = true; len(arrivals) > 1 {
		first := slices.Index(arrivals, slices.MinFunc(arrivals, Instant.Compare))
		last := slices.Index(arrivals, slices.MaxFunc(arrivals, Instant.Compare))
		e.follows = deadlines[last].Since(deadlines[first]) >= arrivals[last].Since(arrivals[first])/2
	}
	return e
}

func (at Time) atMidnight() bool { return (at.seconds+int64(at.Offset))%secondsPerDay == 0 }

func isWholeDay(cell string, at Time) bool {
	return at.Clock == Local && at.atMidnight() && !strings.Contains(cell, ":") && !compactDate.MatchString(strings.ToLower(cell))
}

// Deadline parses a cell: as a span if the column is Relative, and otherwise
// as an instant on the clock of arrival, whose zone a bare date takes.
func (t *Table) Deadline(row Row, d Deadlines, arrival Time) (Instant, error) {
	if d.Relative {
		return t.Span(row, d.Times)
	}
	at, err := t.Time(row, d.Times)
	if err != nil {
		return at.Instant, err
	}
	if cell := row.Cell(d.Column); isWholeDay(cell, at) || d.wholeDays && at.atMidnight() {
		t.dates.wholeDay = cell
		at.seconds += secondsPerDay
		if at = at.in(d.Zone); arrival.Clock == Zoned {
			at.Clock, at.seconds = Zoned, at.seconds+int64(at.Offset-arrival.Offset)
		}
	}
	switch at.Clock {
	case arrival.Clock:
		return at.Instant, nil
	case Counted, TimeOfDay:
		err = fmt.Errorf("is %s, but the first arrival is %s; %s", at.Clock, arrival.Clock, SpanHint)
	default:
		err = fmt.Errorf("is %s, but the first arrival is %s", at.Clock, arrival.Clock)
	}
	return at.Instant, t.CellError(row, d.Column, err)
}
