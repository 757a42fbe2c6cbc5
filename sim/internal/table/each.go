package table

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/takt-control/takt/config/text"
)

// errUnsettled marks a cell, such as 03/04, that a later one may explain.
var errUnsettled = errors.New("is ambiguous")

var totalLabels = []string{"total", "totals", "grandtotal", "sum", "summe", "gesamt", "average"}

// Each calls visit for every row below the header, in order. A row on which
// Amount or Time cannot decide yet is held back with those after it, and is
// visited again when one of them, or the end, has settled the question. So
// visit must return those errors, and keep nothing until it has parsed the
// whole row. Only the cells of columns may be read, during the call.
func (t *Table) Each(columns []Column, visit func(Row) error) error {
	columns = slices.Clone(columns)
	for _, c := range t.filter.conditions {
		columns = append(columns, c.column.Column)
	}
	visit = t.filtered(columns, visit)
	held, head := newBacklog(columns), t.head
	var last Row
	for {
		row, err := t.nextData()
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return err
		}
		first := last.Number == 0
		last.Number, last.Cells = row.Number, append(last.Cells[:0], row.Cells[0])
		if len(held.numbers) == 0 {
			if err = visit(row); err == nil {
				continue
			} else if !errors.Is(err, errUnsettled) {
				return cmp.Or(t.refuseTotals(row), explainUnits(err, row, first))
			}
		}
		held.add(row)
		if t.learnFrom(row, columns) {
			if err := held.visit(visit); err != nil && !errors.Is(err, errUnsettled) {
				return err
			}
		}
	}
	t.numbers.final, t.dates.final = true, true
	if err := held.visit(visit); err != nil {
		return err
	}
	if last.Number == 0 {
		return t.Errorf("has a header and no rows")
	}
	t.noteGuesses()
	if last.Number != t.filter.lastDropped {
		return cmp.Or(t.refuseTotals(last), t.reportFilter(head))
	}
	return t.reportFilter(head)
}

func (t *Table) refuseTotals(row Row) error {
	if slices.Contains(totalLabels, text.Fold(row.Cells[0])) {
		return t.Errorf("row %d: %s looks like a row of totals; remove it", row.Number, text.Quote(row.Cells[0]))
	}
	return nil
}

// explainUnits adds advice for a row of units. It is not skipped, as its units
// might not be the ones assumed.
func explainUnits(err error, row Row, first bool) error {
	if first && !slices.ContainsFunc(row.Cells, looksLikeValue) {
		return fmt.Errorf("%w; if this is a row of units, remove it", err)
	}
	return err
}

func (t *Table) nextData() (row Row, err error) {
	for {
		if len(t.head) > 0 {
			row, t.head = t.head[0], t.head[1:]
		} else if row, err = t.read(); err != nil {
			return row, err
		}
		if t.isComment(row) {
			if len(row.Cells) == t.width && countValues(row.Cells) > 0 {
				t.commentedRows++
			}
			continue
		}
		if t.width > 0 && filledWidth(row.Cells) > t.width {
			return row, t.Errorf("row %d: has %d cells, but the table has %d columns; a cell that holds the separator needs quotes",
				row.Number, filledWidth(row.Cells), t.width)
		}
		if !slices.Equal(row.Cells, t.header) { // joined files repeat their header
			return row, nil
		}
	}
}

func filledWidth(cells []string) int {
	width := len(cells)
	for width > 0 && cells[width-1] == "" {
		width--
	}
	return width
}

// learnFrom reports whether a row has narrowed the conventions.
func (t *Table) learnFrom(row Row, columns []Column) bool {
	mark, orders := t.numbers.mark, t.dates.orders
	for _, c := range columns {
		if !c.text {
			isValue(row.Cell(c), &t.numbers, &t.dates)
		}
	}
	return mark != t.numbers.mark || orders != t.dates.orders
}

func (t *Table) noteGuesses() {
	if t.decoded != nil && t.decoded.Guessed() {
		t.Notef("is not UTF-8, so it was read as Windows-1252; if ids or headers look wrong, set --encoding")
	}
	if t.numbers.guessedFrom != "" {
		t.Notef("took the mark in %s as a decimal mark; if it separates thousands, set --decimal", text.Quote(t.numbers.guessedFrom))
	}
	if t.numbers.hoursFrom != "" {
		t.Notef("took spans such as %s as hours and minutes; write minutes and seconds as 0:01:30", text.Quote(t.numbers.hoursFrom))
	}
	if t.dates.wholeDay != "" {
		t.Notef("took a deadline with no time, such as %s, as the end of that day", text.Quote(t.dates.wholeDay))
	}
	if t.commentedRows > 0 {
		t.Notef("passed over %d rows of data that are marked as comments", t.commentedRows)
	}
	if t.dates.yearless {
		t.Notef("its dates have no year, so they were taken to lie in one year that is not a leap year")
	}
}

// backlog stores held rows compactly, as it may come to hold the whole file.
type backlog struct {
	indices []int // of the cells to hold
	numbers []int32
	ends    []uint32 // of each cell in cells
	cells   strings.Builder
	start   uint32 // of the first cell that is still held
}

func newBacklog(columns []Column) *backlog {
	b := &backlog{}
	for _, c := range columns {
		b.indices = append(b.indices, c.Index, c.clock-1)
	}
	slices.Sort(b.indices)
	b.indices = slices.DeleteFunc(slices.Compact(b.indices), func(index int) bool { return index < 0 })
	return b
}

func (b *backlog) add(row Row) {
	b.numbers = append(b.numbers, int32(row.Number))
	for _, index := range b.indices {
		b.cells.WriteString(row.at(index))
		b.ends = append(b.ends, uint32(b.cells.Len()))
	}
}

// visit passes on the rows up to the first that fails, which stays.
func (b *backlog) visit(visit func(Row) error) error {
	row := Row{Cells: make([]string, slices.Max(append([]int{0}, b.indices...))+1)}
	for len(b.numbers) > 0 {
		start := b.start
		for i, index := range b.indices {
			row.Cells[index], start = b.cells.String()[start:b.ends[i]], b.ends[i]
		}
		row.Number = int(b.numbers[0])
		if err := visit(row); err != nil {
			return err
		}
		b.numbers, b.ends, b.start = b.numbers[1:], b.ends[len(b.indices):], start
	}
	*b = backlog{indices: b.indices}
	return nil
}
