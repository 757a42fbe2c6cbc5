package table

import (
	"bytes"
	"encoding/csv"
	"errors"
	"io"
	"regexp"
	"slices"
	"strings"
)

// turbostatHeader ends the pages that turbostat writes about the processor first.
var turbostatHeader = regexp.MustCompile(`(?m)^[\w%\t ]*\b(?:Bzy|Avg)_MHz[\t ][^,;\n]*$`)

// skipPreamble returns the sample from the table on, and how many bytes and lines that leaves out.
func skipPreamble(sample []byte) (rest []byte, skipped, lines int) {
	if bytes.Contains(sample, []byte("_MHz")) {
		if at := turbostatHeader.FindIndex(sample); at != nil {
			skipped = at[0]
		}
	}
	return sample[skipped:], skipped, bytes.Count(sample[:skipped], []byte("\n"))
}

// findSeparator picks the separator that gives the most rows of one width.
// The comma loses ties, as decimal commas also come evenly. With none, columns
// are separated by spaces.
func findSeparator(sample []byte) rune {
	sample = withoutComments(sample)
	best, most := ' ', 0
	for _, separator := range "\t;|," {
		reader := newCSV(bytes.NewReader(sample), separator)
		rowsOfWidth := map[int]int{}
		for range 2 * headRows {
			cells, err := reader.Read()
			if err != nil {
				break
			}
			// A stray tab or semicolon at the end of each line separates nothing.
			if width := len(cells); filledWidth(cells) > 1 {
				if rowsOfWidth[width]++; rowsOfWidth[width] > most {
					best, most = separator, rowsOfWidth[width]
				}
			}
		}
	}
	if lines := min(2*headRows, bytes.Count(sample, []byte("\n"))); most == 1 && lines > 3 && !bytes.ContainsRune(lastLine(sample), best) {
		return ' ' // only a title has it
	}
	return best
}

func lastLine(sample []byte) []byte {
	sample = bytes.TrimSpace(sample)
	return sample[bytes.LastIndexByte(sample, '\n')+1:]
}

func newCSV(r io.Reader, separator rune) *csv.Reader {
	reader := csv.NewReader(r)
	reader.Comma = separator
	reader.FieldsPerRecord = -1
	reader.LazyQuotes = true                    // as in: 12" pipe
	reader.TrimLeadingSpace = separator != '\t' // which would swallow empty cells
	reader.ReuseRecord = true
	return reader
}

// delimited reads CSV with any separator.
type delimited struct {
	reader *csv.Reader
	budget rowBudget
	above  int // lines that were skipped
	line   int // on which the last row started
	width  int // of the last row
}

func newDelimited(r io.Reader, separator rune, above int) *delimited {
	d := &delimited{budget: rowBudget{r: r}, above: above}
	d.reader = newCSV(&d.budget, separator)
	return d
}

func (d *delimited) next() (Row, error) {
	d.budget.left = maxRowBytes
	cells, err := d.reader.Read()
	if errors.Is(err, errLongRow) {
		return Row{Number: d.line + 1}, err
	} else if err != nil {
		return Row{}, err
	}
	d.line, _ = d.reader.FieldPos(0)
	d.line += d.above
	row := Row{Number: d.line, Cells: cells}
	if slices.ContainsFunc(cells, d.swallowsRow) {
		return row, errors.New("opens a quote that takes in the rows below it; close the quote")
	}
	d.width = len(cells)
	return row, nil
}

// swallowsRow tells an unclosed quote from a note of several lines.
func (d *delimited) swallowsRow(cell string) bool {
	_, below, _ := strings.Cut(cell, "\n")
	return below != "" && d.width > 1 && strings.Count(below, string(d.reader.Comma)) >= d.width-1
}

// rowBudget stops one row from filling the memory.
type rowBudget struct {
	r    io.Reader
	left int
}

func (b *rowBudget) Read(p []byte) (int, error) {
	if b.left < 0 {
		return 0, errLongRow
	}
	n, err := b.r.Read(p)
	b.left -= n
	return n, err
}
