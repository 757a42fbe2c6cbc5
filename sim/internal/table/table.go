// Package table reads rows from CSV and its relatives, JSON Lines, xlsx, XES
// and tracing spans, one at a time. It finds the header, and parses numbers and
// times by conventions that it learns from the file.
package table

import (
	"bufio"
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/takt-control/takt/config/text"
)

// Limits on a table.
const (
	maxRows     = 5_000_000 // empty ones included
	maxColumns  = 16_384    // as in a spreadsheet
	maxRowBytes = 1 << 20
	maxBytes    = 512 << 20 // unpacked
	maxLogBytes = 2 << 30
	headRows    = 100       // the header is among this many non-empty rows
	headEvents  = 2000      // of a log in XML or JSON give it its columns
	sampleBytes = 256 << 10 // the format is told from this much
)

var errLongRow = fmt.Errorf("is longer than the limit of %d MiB, or opens a quote that is never closed", maxRowBytes>>20)

// Format settles what a file may leave open. Empty fields are detected.
type Format struct {
	Encoding  string // of text with no byte-order mark, such as cp1251
	Sheet     string // of a workbook: a name, or a number from 1
	Decimal   string // point or comma
	DateOrder string // dmy, mdy or ymd
}

// Kind tells the formats that can only be event logs from the others.
type Kind string

// The kinds, named as messages need them.
const (
	Plain Kind = ""
	XES   Kind = "an XES event log"
	Spans Kind = "a log of OpenTelemetry or Jaeger spans"
)

// Row is a row's cells, trimmed, and its number as an editor shows it.
type Row struct {
	Number int
	Cells  []string

	comment bool
}

// Cell returns the cell in a column, which is empty past the row's end.
func (r Row) Cell(c Column) string {
	if c.clock > 0 {
		return joinClock(r.at(c.Index), r.at(c.clock-1))
	}
	return r.at(c.Index)
}

func (r Row) at(index int) string {
	if index >= 0 && index < len(r.Cells) {
		return r.Cells[index]
	}
	return ""
}

// source yields rows, then io.EOF. An error comes with its row's number.
type source interface {
	next() (Row, error)
}

// Table is an open file. Call Locate, then Each.
type Table struct {
	Kind Kind

	name    string
	source  source
	closers []io.Closer
	decoded *text.Reader // nil for a workbook
	rows    int          // read so far
	head    []Row        // read, and not yet passed to Each
	header  []string     // nil if there is none
	above   []string     // the row before the header
	folded  foldedHeaders
	width   int // if not 0, a cell past this many is a stray separator's doing
	numbers numberStyle
	dates   dateStyle
	filter  filter
	located bool
	notes   []string

	hasDayNumbers *bool // some column shows that it holds a spreadsheet's dates; nil until asked
	markedIDs     bool  // rows that look like comments are data
	commentedRows int   // comments that have the width of a row
}

// Open opens the file at path, or standard input for "-".
func Open(path string, format Format) (*Table, error) { return open(path, format, maxBytes) }

// OpenLog is Open with room for XML and JSON, which take some hundred bytes a row.
func OpenLog(path string, format Format) (*Table, error) { return open(path, format, maxLogBytes) }

func open(path string, format Format, limit int64) (*Table, error) {
	file, err := text.Open(path, limit)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", text.Name(path), err)
	}
	t := &Table{name: text.Name(path), closers: []io.Closer{file}}
	if err := t.start(file, format); err != nil {
		t.Close()
		return nil, err
	}
	return t, nil
}

func (t *Table) start(file io.Reader, format Format) error {
	if err := errors.Join(t.numbers.choose(format.Decimal), t.dates.choose(format.DateOrder)); err != nil {
		return err
	}
	if err := t.openSource(bufio.NewReader(file), format); err != nil {
		return t.Errorf("%w", err)
	}
	for size, comments := 0, 0; len(t.head)-comments < headRows && comments < 100*headRows && size < maxRowBytes; {
		row, err := t.read()
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return err
		}
		row.Cells = slices.Clone(row.Cells)
		t.head, size = append(t.head, row), size+len(row.Cells)
		if row.comment {
			comments++
		}
	}
	if t.dropComments(); len(t.head) == 0 {
		return t.Errorf("is empty")
	}
	return nil
}

// openSource tells the format from the content, as pipes have no extension.
func (t *Table) openSource(file *bufio.Reader, format Format) (err error) {
	switch magic, _ := file.Peek(4); string(magic) { // a failure recurs at the next read
	case "PK\x03\x04":
		t.numbers.typed = true
		return t.openWorkbook(file, format.Sheet)
	case "\xd0\xcf\x11\xe0":
		return errors.New("is an old .xls workbook, or one with a password; save it as .xlsx or CSV")
	case "PAR1":
		return errors.New("is a Parquet file; export it as CSV")
	}
	head, _ := file.Peek(100) // it may be shorter
	if t.decoded, err = text.NewReader(file, cmp.Or(format.Encoding, declaredEncoding(head))); err != nil {
		return err
	}
	content := bufio.NewReaderSize(t.decoded, sampleBytes)
	sample, err := content.Peek(sampleBytes)
	if err != nil && !errors.Is(err, io.EOF) {
		return err
	}
	switch {
	case xmlStart.Match(sample):
		t.readLog(XES, content, xesColumns, readXES)
		return nil
	case holdsSpans(sample):
		t.readLog(Spans, content, spanColumns, readSpans)
		return nil
	}
	if start := jsonStart.FindSubmatchIndex(sample); start != nil {
		bracket := start[2]
		_, err = content.Discard(max(bracket, 0))
		t.numbers.typed, t.source = true, newObjects(content, bracket >= 0)
		return err
	}
	sample, skipped, lines := skipPreamble(sample)
	t.numbers.separator = findSeparator(sample)
	t.source = newDelimited(content, t.numbers.separator, lines)
	_, err = content.Discard(skipped)
	return err
}

func (t *Table) readLog(kind Kind, r io.Reader, columns []string, readAll func(io.Reader, func(object) bool) (int, error)) {
	source, closer := pullObjects(r, columns, readAll)
	t.Kind, t.numbers.typed, t.source, t.closers = kind, true, source, append(t.closers, closer)
}

// read returns the next row that has anything in it, until the next call.
func (t *Table) read() (Row, error) {
	for {
		row, err := t.source.next()
		switch {
		case errors.Is(err, io.EOF):
			return row, err
		case err != nil && row.Number > 0:
			return row, t.Errorf("row %d: %w", row.Number, err)
		case err != nil:
			return row, t.Errorf("%w", err)
		}
		if t.rows++; t.rows > maxRows {
			return row, t.Errorf("has more than the limit of %d rows", maxRows)
		}
		if len(row.Cells) > maxColumns {
			return row, t.Errorf("row %d: has more than the limit of %d columns", row.Number, maxColumns)
		}
		filled := false
		for i, cell := range row.Cells {
			row.Cells[i] = trim(cell)
			filled = filled || row.Cells[i] != ""
		}
		if filled && !isFence(row.Cells) {
			t.markComment(&row)
			return row, nil
		}
	}
}

// isFence matches the lines around a table that was copied from Markdown.
func isFence(cells []string) bool { return len(cells) == 1 && strings.HasPrefix(cells[0], "```") }

func trim(cell string) string {
	visible := func(b byte) bool { return b > ' ' && b < utf8.RuneSelf }
	if cell == "" || visible(cell[0]) && visible(cell[len(cell)-1]) {
		return cell
	}
	return strings.TrimFunc(cell, isPadding)
}

// isPadding includes the NULs of fixed-width exports and DOS's end-of-file mark.
func isPadding(r rune) bool { return unicode.IsSpace(r) || r == 0 || r == 0x1a || r == '\u200b' }

// Close releases the file.
func (t *Table) Close() {
	for _, closer := range t.closers {
		closer.Close()
	}
}

// Errorf returns an error that names the file.
func (t *Table) Errorf(format string, args ...any) error {
	return fmt.Errorf("%s: %w", t.name, fmt.Errorf(format, args...))
}

// CellError returns an error that names a cell's file, row, column and text,
// and goes on with problem.
func (t *Table) CellError(row Row, c Column, problem error) error {
	if row.Cell(c) == "" {
		return t.Errorf("row %d, %s: %w", row.Number, c, problem)
	}
	return t.Errorf("row %d, %s: %s %w", row.Number, c, text.Quote(row.Cell(c)), problem)
}

// Notef records an assumption that the user should hear of.
func (t *Table) Notef(format string, args ...any) {
	t.notes = append(t.notes, t.name+": "+fmt.Sprintf(format, args...))
}

// Notes returns the assumptions that were made, once Each has returned.
func (t *Table) Notes() []string { return t.notes }
