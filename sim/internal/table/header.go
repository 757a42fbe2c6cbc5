package table

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/text/unicode/norm"

	"github.com/takt-control/takt/config/text"
)

// Want describes a column to look for.
type Want struct {
	Flag     string   // with which the user chooses it
	Chosen   string   // the flag's value: a header, or a number from 1
	Usual    []string // headers to try if none was chosen
	Optional bool     // unless chosen
	Text     bool     // holds neither numbers nor times
	First    bool     // takes the first of several columns with a usual header
	Dated    bool     // may be two columns, a date and a time of day, as in day,clock
}

// Column is where a Want was found.
type Column struct {
	Index  int // from 0; -1 for an optional column that is absent
	Header string
	text   bool
	clock  int // from 1: a second column, with the time of day
}

// Found reports whether the table has the column.
func (c Column) Found() bool { return c.Index >= 0 }

// SharesDate reports whether two columns are times of day on the same date.
func (c Column) SharesDate(other Column) bool {
	return c.clock > 0 && other.clock > 0 && c.Index == other.Index
}

// Is reports whether two columns are one, and found.
func (c Column) Is(other Column) bool {
	return c.Found() && c.Index == other.Index && c.clock == other.clock
}

// At returns a column of dates with its times of day in another.
func (c Column) At(clock Column) Column {
	return Column{Index: c.Index, clock: clock.Index + 1, Header: c.Header + "," + clock.Header}
}

// Values returns the column as one of numbers or times, from which Each learns how they are written.
func (c Column) Values() Column {
	c.text = false
	return c
}

func (c Column) String() string {
	if c.clock > 0 {
		return fmt.Sprintf("columns %d and %d (%s)", c.Index+1, c.clock, text.Printable(c.Header))
	}
	if c.Header == "" {
		return fmt.Sprintf("column %d", c.Index+1)
	}
	return fmt.Sprintf("column %d (%s)", c.Index+1, text.Printable(c.Header))
}

// headerUnit splits "Arrival (ms)", "power [W]", "arrival_ms" and "durationMs".
var headerUnit = regexp.MustCompile(`^(.+?)\s*(?:\((?:in )?(.*)\)|\[(.*)\]|(?i:[_ /](?:in[_ ])?(` + timeUnits + `|[mk]?[wj]|k?wh|[kmg]?hz))|` +
	`(?:In)?(Ns|Us|Ms|Nanos?|Micros?|Millis?|Nanoseconds|Microseconds|Milliseconds|Secs?|Seconds|Mins?|Minutes|Hours|Days))$`)

const timeUnits = `[nuµμm]?s|secs?|(?:nano|micro|milli)?seconds|nanos?|micros?|millis?|mins?|minutes|h|hrs?|hours|days`

// Unit returns the unit that the header states, or "".
func (c Column) Unit() string {
	if m := headerUnit.FindStringSubmatch(norm.NFKC.String(c.Header)); m != nil {
		return strings.TrimSpace(m[2] + m[3] + m[4] + m[5])
	}
	return ""
}

// Bare returns the header without its unit.
func (c Column) Bare() string {
	header := norm.NFKC.String(unguard(c.Header))
	if m := headerUnit.FindStringSubmatch(header); m != nil {
		return m[1]
	}
	return header
}

func (w Want) number() (int, bool) {
	n, err := strconv.Atoi(strings.TrimSpace(w.Chosen))
	return n, err == nil
}

func (w Want) names() []string {
	if w.Chosen != "" {
		return []string{w.Chosen}
	}
	return w.Usual
}

func (w Want) needsHeader() bool {
	_, numbered := w.number()
	return !numbered && (w.Chosen != "" || !w.Optional)
}

// BareWidth returns the number of columns if the table starts with data, with
// no header or title, and otherwise 0.
func (t *Table) BareWidth() int {
	cells := t.head[0].Cells[:filledWidth(t.head[0].Cells)]
	if countValues(cells) < max(2, len(cells)-1) { // one cell may be an id
		return 0
	}
	return len(cells)
}

// Locate finds the header, if there is one, and the wanted columns. Rows above
// the header are a title, and are dropped.
func (t *Table) Locate(wants []Want) ([]Column, error) {
	headerAt := t.findHeader(wants)
	if headerAt >= 0 {
		t.header = t.head[headerAt].Cells
	}
	if headerAt > 0 {
		t.above = t.head[headerAt-1].Cells
	}
	widest := 0
	for _, row := range t.head {
		widest = max(widest, len(row.Cells))
	}
	columns := make([]Column, len(wants))
	for i, want := range wants {
		var err error
		if columns[i], err = t.column(want, widest); err != nil {
			return nil, err
		}
	}
	for _, row := range t.head[:max(headerAt, 0)] {
		if cells := valueCells(row, columns); len(cells) > 0 && countValues(cells) == len(cells) {
			return nil, t.Errorf("row %d: has data, but is above the header in row %d; move the header up", row.Number, t.head[headerAt].Number)
		}
	}
	if t.head = t.head[headerAt+1:]; !t.numbers.typed && t.header != nil {
		t.width = len(t.header)
	} else if !t.numbers.typed {
		t.width = len(t.head[0].Cells)
	}
	err := t.locateConditions(widest)
	t.located = true
	for i, c := range columns {
		if err == nil && c.clock > 0 && wants[i].Chosen != "" && slices.ContainsFunc(t.SampleRows(), c.hasTwoTimes) {
			err = t.Errorf("%s takes one column, or a date and a time of day as DATE,TIME, but %s each have both", wants[i].Flag, c)
		}
	}
	return columns, err
}

// hasTwoTimes reports whether what should be a date and a time of day are two whole times.
func (c Column) hasTwoTimes(row Row) bool {
	date, clock := trimMidnight(row.at(c.Index)), row.at(c.clock-1)
	return date != clock && (strings.Contains(date, ":") || len(date) > len("yyyymmdd") && allDigits(date)) && contentOf(date) == Dates && contentOf(clock) == Dates
}

// Above returns the label over a column's header, which may span the columns before it.
func (t *Table) Above(c Column) string {
	labels := t.above[:min(len(t.above), c.Index+1)]
	return Row{Cells: labels}.at(filledWidth(labels) - 1)
}

// Columns returns every column that has a header, as text. Call it after Locate.
func (t *Table) Columns() (columns []Column) {
	for i, header := range t.header {
		columns = append(columns, Column{Index: i, Header: header, text: true})
	}
	return columns
}

// column finds a Want. A name with a comma that is no header is a date and a time of day.
func (t *Table) column(want Want, widest int) (Column, error) {
	for _, name := range want.names() {
		if !want.Dated {
			break
		}
		date, clock, pair := strings.Cut(name, ",")
		if len(t.foldedHeader().find(Want{Chosen: name})) > 0 {
			want.Usual = []string{name}
			break
		} else if !pair {
			continue
		}
		first, noDate := t.column(Want{Flag: want.Flag, Chosen: date}, widest)
		second, noClock := t.column(Want{Flag: want.Flag, Chosen: clock}, widest)
		if err := cmp.Or(noDate, noClock); err == nil || want.Chosen != "" {
			return first.At(second), err
		}
	}
	index, err := t.indexOf(want, widest)
	c := Column{Index: index, text: want.Text}
	if index >= 0 && index < len(t.header) {
		c.Header = t.header[index]
	}
	return c, err
}

func (t *Table) foldedHeader() foldedHeaders {
	if t.folded[0] == nil {
		t.folded = foldHeaders(t.header)
	}
	return t.folded
}

// findHeader returns the index in head of the row with the most wanted names,
// or failing that of the last row before the data, or -1.
func (t *Table) findHeader(wants []Want) int {
	if _, keyed := t.source.(*objects); keyed {
		return 0
	}
	best, most := -1, 0
	for i, row := range t.head {
		headers, found := foldHeaders(row.Cells), 0
		labels := len(row.Cells) > 1 && !slices.ContainsFunc(row.Cells, isNoLabel)
		for _, want := range wants {
			// A row of data may hold the name of a column that is merely usual.
			if !want.needsHeader() && !labels {
				continue
			}
			if want.Dated && strings.Contains(want.Chosen, ",") && len(headers.find(want)) == 0 {
				want.Chosen, _, _ = strings.Cut(want.Chosen, ",")
			}
			if _, numbered := want.number(); !numbered && len(headers.find(want)) > 0 {
				found++
			}
		}
		if found > most || found == most && best >= 0 && t.head[best].comment && !row.comment {
			best, most = i, found
		}
	}
	if best >= 0 {
		return best
	}
	return t.rowBeforeData(wants)
}

// rowBeforeData finds the header by the numbered columns. Below the last row of
// labels, one value is enough to make a row data, so that a first row with a
// bad cell is reported, not dropped.
func (t *Table) rowBeforeData(wants []Want) int {
	var numbered []Column
	for _, want := range wants {
		want.Chosen, _, _ = strings.Cut(want.Chosen, ",")
		if n, ok := want.number(); ok {
			numbered = append(numbered, Column{Index: n - 1, text: want.Text})
		}
	}
	labels, firstValue := -1, -1
	for i, row := range t.head {
		cells := row.Cells
		if numbered != nil {
			cells = valueCells(row, numbered)
		}
		values := countValues(cells)
		if values > 0 && firstValue < 0 {
			firstValue = i
		}
		if values == len(cells) || values > 0 && numbered == nil {
			break
		}
		if values == 0 && !slices.Contains(cells, "") {
			labels, firstValue = i, -1
		}
	}
	switch {
	case firstValue < 0:
		return min(labels, 0)
	case labels >= 0:
		return labels
	}
	return firstValue - 1
}

// valueCells returns the cells that should hold numbers or times.
func valueCells(row Row, columns []Column) (cells []string) {
	for _, c := range columns {
		if !c.text && c.Found() {
			cells = append(cells, row.Cell(c))
		}
	}
	return cells
}

func countValues(cells []string) (values int) {
	for _, cell := range cells {
		if looksLikeValue(cell) {
			values++
		}
	}
	return values
}

func (t *Table) indexOf(want Want, widest int) (int, error) {
	if n, numbered := want.number(); numbered {
		if n < 1 || n > widest {
			return 0, t.Errorf("%s %d: the columns are numbered from 1 to %d", want.Flag, n, widest)
		}
		return n - 1, nil
	}
	switch found := t.foldedHeader().find(want); {
	case len(found) == 1, len(found) > 1 && want.First && want.Chosen == "":
		return found[0], nil
	case len(found) > 1:
		return 0, t.Errorf("columns %d and %d are both named %s; choose one by number with %s",
			found[0]+1, found[1]+1, text.Quote(t.header[found[0]]), want.Flag)
	case !want.needsHeader():
		return -1, nil
	}
	return 0, t.Missing(want)
}

// Missing returns the error for a column that is needed and absent.
func (t *Table) Missing(want Want) error {
	name := text.Quote(want.names()[0])
	if t.header == nil {
		return t.Errorf("has no header with a column %s; choose the column by number with %s", name, want.Flag)
	}
	hint := ""
	if meant, ok := text.Nearest(want.names()[0], t.header); ok {
		hint = fmt.Sprintf(" (is it %s?)", text.Quote(meant))
	} else if t.decoded != nil && t.decoded.Guessed() {
		hint = " (the file is not UTF-8, so it may need --encoding)"
	}
	return t.Errorf("has no column %s%s; choose one with %s from: %s", name, hint, want.Flag, text.List(t.header[:filledWidth(t.header)]))
}

// foldedHeaders holds a row's cells in ever looser forms: as written, with no
// case or punctuation, and with no unit either.
type foldedHeaders [3][]string

func foldHeaders(cells []string) (h foldedHeaders) {
	const longest = 256 // anything longer is no header
	for _, cell := range cells {
		if len(cell) > longest {
			cell = ""
		}
		cell = norm.NFKC.String(unguard(cell))
		h[0], h[1], h[2] = append(h[0], cell), append(h[1], text.Fold(cell)), append(h[2], text.Fold(Column{Header: cell}.Bare()))
	}
	return h
}

// find returns the columns that match best.
func (h foldedHeaders) find(want Want) (found []int) {
	for _, name := range want.names() {
		name = norm.NFKC.String(strings.TrimSpace(name))
		for form, headers := range h {
			if form == 1 {
				name = text.Fold(name)
			}
			for i, header := range headers {
				if header == name && name != "" {
					found = append(found, i)
				}
			}
			if found != nil {
				return found
			}
		}
	}
	return nil
}

// isValue reports whether a cell is a number or a time, and learns from it.
func isValue(cell string, numbers *numberStyle, dates *dateStyle) bool {
	if cell == "" {
		return false
	}
	if _, err := numbers.plain(cell); !errors.Is(err, errNotNumber) {
		return true
	}
	if _, err := dates.parse(cell); !errors.Is(err, errNotTime) {
		return true
	}
	if _, _, err := numbers.quantity(cell); !errors.Is(err, errNotNumber) {
		return true
	}
	_, err := numbers.span(cell)
	return err == nil
}

// isNoLabel is looksLikeValue, but for a number and a word, which may be a header such as "10 start".
func isNoLabel(cell string) bool { return looksLikeValue(cell) && !withUnit.MatchString(cell) }

func looksLikeValue(cell string) bool {
	return isValue(cell, &numberStyle{}, &dateStyle{orders: anyOrder})
}
