package table

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"golang.org/x/text/unicode/norm"

	"github.com/takt-control/takt/config/text"
)

var conditionSyntax = regexp.MustCompile(`^(?s)(.+?)(!=|<=|>=|==?|<|>)(.*)$`)

// condition is one --where.
type condition struct {
	written  string
	name     string // of the column, as given
	operator string
	value    string

	column  Times
	amounts Amounts
	number  *float64 // the value, if it is an amount
	at      *Time    // the value, if it is a date or a time of day
}

// filter keeps the rows that meet its conditions.
type filter struct {
	conditions    []condition
	kept, dropped int
	lastDropped   int // its row number
}

// Where keeps only the rows that meet conditions such as state=done or
// size>5. A row must meet them all, but only one = of several on a column.
// Call it before Locate.
func (t *Table) Where(conditions []string) error {
	for _, written := range conditions {
		m := conditionSyntax.FindStringSubmatch(written)
		if m == nil {
			return fmt.Errorf("--where %s: write COL=VALUE, or use !=, < or >", text.Quote(written))
		}
		operator := strings.Replace(m[2], "==", "=", 1)
		t.filter.conditions = append(t.filter.conditions, condition{written: written, name: m[1], operator: operator, value: norm.NFKC.String(trim(m[3]))})
	}
	return nil
}

// locateConditions finds their columns, and parses their values.
func (t *Table) locateConditions(widest int) error {
	for i := range t.filter.conditions {
		c := &t.filter.conditions[i]
		column, err := t.column(Want{Flag: "--where", Chosen: c.name}, widest)
		if err != nil {
			return err
		}
		c.column, c.amounts = Times{Column: column, Unit: Seconds, compact: true}, t.Amounts(column, "")
		c.amounts.inCells = false
		numbers, dates := numberStyle{separator: ',', final: true}, dateStyle{orders: t.dates.orders, chosen: t.dates.chosen, final: true}
		if number, err := numbers.amount(c.value, c.amounts); err == nil {
			c.number = &number
		} else if at, err := parseTime(c.value, c.column, &numbers, &dates); err == nil {
			c.at = &at
		} else if !errors.Is(err, errNotTime) && !errors.Is(err, errEmpty) && strings.ContainsAny(c.operator, "<>") {
			return fmt.Errorf("--where %s: %s %w", text.Printable(c.written), text.Quote(c.value), err)
		}
	}
	return nil
}

// keeps returns errUnsettled, among others, as Amount and Time do.
func (f *filter) keeps(row Row, numbers *numberStyle, dates *dateStyle) (bool, *condition, error) {
	for i := range f.conditions {
		c := &f.conditions[i]
		holds, err := c.holds(row, numbers, dates)
		for j := 0; j < len(f.conditions) && !holds && err == nil && c.operator == "="; j++ {
			if other := &f.conditions[j]; j != i && other.operator == "=" && other.column.Index == c.column.Index {
				holds, err = other.holds(row, numbers, dates)
			}
		}
		if !holds || err != nil {
			return false, c, err
		}
	}
	return true, nil, nil
}

func (c *condition) holds(row Row, numbers *numberStyle, dates *dateStyle) (bool, error) {
	cell, ordered := norm.NFKC.String(row.Text(c.column.Column)), strings.ContainsAny(c.operator, "<>")
	if ordered && IsMissing(cell) {
		return false, nil
	}
	order, err := c.compare(cell, ordered, numbers, dates)
	if err != nil && (ordered || errors.Is(err, errUnsettled)) {
		return false, err
	}
	if equal := err == nil && order == 0; !ordered { // a cell of another kind is just unequal
		return equal == (c.operator == "="), nil
	}
	return strings.IndexByte(c.operator, "<=>"[order+1]) >= 0, nil
}

// compare returns -1, 0 or 1 as the cell is below, at or above the value.
func (c *condition) compare(cell string, ordered bool, numbers *numberStyle, dates *dateStyle) (int, error) {
	const mostExactDigits = 15 // longer ids would be equal as floats
	switch {
	case strings.EqualFold(cell, c.value):
		return 0, nil
	case c.number != nil && (ordered || len(cell) <= mostExactDigits || !allDigits(cell)):
		number, err := numbers.amount(cell, c.amounts)
		return cmp.Compare(number, *c.number), err
	case c.at == nil:
		return strings.Compare(strings.ToLower(cell), strings.ToLower(c.value)), nil
	}
	at, err := parseTime(cell, c.column, numbers, dates)
	switch {
	case err != nil:
		return 0, err
	case at.Clock == Counted || at.Clock == TimeOfDay && c.at.Clock != TimeOfDay:
		return 0, fmt.Errorf("is %s, which --where cannot compare with %s", at.Clock, text.Quote(c.value))
	case c.at.Clock != Zoned: // compare the clock's readings
		at.seconds += int64(at.Offset)
	}
	if c.at.Clock == TimeOfDay && at.Clock != TimeOfDay {
		at.seconds %= secondsPerDay
	} else if isWholeDay(c.value, *c.at) {
		at.Instant = Instant{seconds: at.seconds - at.seconds%secondsPerDay}
	}
	return at.Compare(c.at.Instant), nil
}

// filtered wraps visit so that it sees only the rows that are kept.
func (t *Table) filtered(columns []Column, visit func(Row) error) func(Row) error {
	if t.filter.conditions == nil {
		return visit
	}
	return func(row Row) error {
		keep, c, err := t.filter.keeps(row, &t.numbers, &t.dates)
		switch {
		case err != nil:
			return t.CellError(row, c.column.Column, err)
		case !keep:
			t.filter.dropped++
			t.filter.lastDropped = row.Number
			if t.dates.orders&(t.dates.orders-1) != 0 { // its dates may settle the order of the others
				for _, c := range columns {
					if cell := row.Cell(c); !c.text && strings.ContainsAny(cell, "/-") {
						_, _ = t.dates.parse(cell) // only what it teaches matters
					}
				}
			}
			return nil
		}
		if err = visit(row); err == nil {
			t.filter.kept++
		}
		return err
	}
}

// reportFilter counts the rows that were left out, and refuses a filter that keeps none.
func (t *Table) reportFilter(first []Row) error {
	f := &t.filter
	if f.conditions == nil {
		return nil
	}
	if f.kept > 0 {
		t.Notef("--where kept %d of %d rows", f.kept, f.kept+f.dropped)
		return nil
	}
	var values []string
	column := f.conditions[0].column.Column
	for _, row := range first {
		if cell := row.Cell(column); !slices.Contains(values, cell) && !row.comment {
			values = append(values, cell)
		}
	}
	return t.Errorf("--where keeps none of its %d rows; %s has %s", f.dropped, column, text.List(values[:min(5, len(values))]))
}

// SampleRows returns the first rows of data, less those that the filter is sure to drop.
func (t *Table) SampleRows() (rows []Row) {
	numbers, dates := t.numbers.trial(), t.dates
	filter := t.filter
	if !t.located {
		filter.conditions = nil
	}
	for _, row := range t.head {
		if t.isComment(row) || slices.Equal(row.Cells, t.header) {
			continue
		}
		if keep, _, err := filter.keeps(row, &numbers, &dates); keep || err != nil {
			rows = append(rows, row)
		}
	}
	if rows == nil { // the kept rows come later, and are probably like these
		return slices.DeleteFunc(slices.Clone(t.head), t.isComment)
	}
	return rows
}

// Sample returns a column's cells in the first rows of data, less the missing
// ones. Call it between Locate and Each.
func (t *Table) Sample(c Column) (cells []string) {
	for _, row := range t.SampleRows() {
		if cell := row.Cell(c); !IsMissing(cell) {
			cells = append(cells, cell)
		}
	}
	return cells
}

// Holds reports whether a column has this cell in the first rows of data.
func (t *Table) Holds(c Column, cell string) bool {
	return slices.ContainsFunc(t.SampleRows(), func(row Row) bool { return row.Cell(c) == cell })
}
