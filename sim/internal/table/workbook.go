package table

import (
	"archive/zip"
	"bytes"
	"cmp"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/xuri/excelize/v2"

	"github.com/takt-control/takt/config/text"
)

const maxWorkbookBytes = 128 << 20 // as saved: a zip file must be read whole

// shownAsTime matches a formatted cell that shows a date or a time of day.
var shownAsTime = regexp.MustCompile(`\d:\d\d|\d[-/.]\d+[-/.]\d|\d[- ][A-Z][a-z]{2}\b|^[A-Z][a-z]{2,8}[- ]\d|\d[年月]`)

// workbook reads one sheet's stored values, as formats round what they show.
type workbook struct {
	saved  []byte
	rows   *excelize.Rows
	number int
	epoch  time.Time    // day 0 of its dates
	dated  map[int]bool // columns whose numbers are shown as dates
}

func (t *Table) openWorkbook(r io.Reader, chosen string) (err error) {
	defer recoverDamage(&err)
	data, err := io.ReadAll(io.LimitReader(r, maxWorkbookBytes+1))
	if err != nil || len(data) > maxWorkbookBytes {
		return cmp.Or(err, text.TooLarge(maxWorkbookBytes))
	}
	file, err := excelize.OpenReader(bytes.NewReader(data), excelize.Options{UnzipSizeLimit: maxBytes})
	if file != nil {
		t.closers = append(t.closers, file)
	}
	switch {
	case err != nil && strings.Contains(err.Error(), "unzip size exceeds"):
		return fmt.Errorf("unpacked, it %w", text.TooLarge(maxBytes))
	case err != nil:
		return fmt.Errorf("is not a readable .xlsx workbook: %w", err)
	}
	sheet, err := t.chooseSheet(file, chosen)
	if err != nil {
		return err
	}
	w := &workbook{saved: data, epoch: time.Date(1899, 12, 30, 0, 0, 0, 0, time.UTC)}
	if props, err := file.GetWorkbookProps(); err == nil && props.Date1904 != nil && *props.Date1904 {
		w.epoch = time.Date(1904, 1, 1, 0, 0, 0, 0, time.UTC)
	}
	if w.dated, err = datedColumns(file, sheet); err != nil {
		return err
	}
	if w.rows, err = file.Rows(sheet); err != nil {
		return err
	}
	t.source, t.closers = w, slices.Insert(t.closers, 0, io.Closer(w.rows))
	return nil
}

// recoverDamage turns the library's panics on malformed XML into an error.
func recoverDamage(err *error) {
	if cause := recover(); cause != nil {
		*err = fmt.Errorf("is a damaged workbook: %v", cause)
	}
}

// chooseSheet defaults to the first visible sheet that has a table in it.
func (t *Table) chooseSheet(file *excelize.File, chosen string) (string, error) {
	sheets := file.GetSheetList()
	if len(sheets) == 0 {
		return "", errors.New("is a zip file but no .xlsx workbook; unpack it, or save it as .xlsx or CSV")
	}
	if i := slices.IndexFunc(sheets, func(s string) bool { return strings.EqualFold(s, chosen) }); i >= 0 {
		return sheets[i], nil
	}
	if n, err := strconv.Atoi(chosen); err == nil && n >= 1 && n <= len(sheets) {
		return sheets[n-1], nil
	}
	if chosen != "" {
		return "", fmt.Errorf("has no sheet %s; choose one with --sheet from: %s", text.Quote(chosen), text.List(sheets))
	}
	var tables []string
	for _, sheet := range sheets {
		visible, _ := file.GetSheetVisible(sheet)
		top, _ := topRows(file, sheet, true) // a chart sheet has none
		if visible && slices.ContainsFunc(top, func(cells []string) bool { return len(cells) > 1 }) {
			tables = append(tables, sheet)
		}
	}
	if len(tables) == 0 {
		return sheets[0], nil
	}
	if len(tables) > 1 {
		t.name += " (sheet " + text.Printable(tables[0]) + ")"
		t.Notef("choose another with --sheet from: %s", text.List(tables[1:]))
	}
	return tables[0], nil
}

func topRows(file *excelize.File, sheet string, raw bool) (top [][]string, err error) {
	rows, err := file.Rows(sheet)
	if err != nil {
		return nil, err
	}
	defer func() { err = cmp.Or(err, rows.Close()) }()
	for len(top) < 2*headRows && rows.Next() {
		cells, err := rows.Columns(excelize.Options{RawCellValue: raw})
		if err != nil {
			return nil, err
		}
		top = append(top, cells)
	}
	return top, nil
}

// datedColumns compares the top rows as stored and as shown, because asking
// for a cell's style would load the whole sheet. A column's lowest number
// decides, since a title above it may hold a date of its own.
func datedColumns(file *excelize.File, sheet string) (map[int]bool, error) {
	stored, err := topRows(file, sheet, true)
	if err != nil {
		return nil, err
	}
	shown, err := topRows(file, sheet, false)
	dated := map[int]bool{}
	for i := range min(len(stored), len(shown)) {
		for j := range min(len(stored[i]), len(shown[i])) {
			if isDecimal(stored[i][j]) {
				dated[j] = shownAsTime.MatchString(shown[i][j])
			}
		}
	}
	return dated, err
}

func (w *workbook) next() (row Row, err error) {
	defer recoverDamage(&err)
	if !w.rows.Next() {
		return row, cmp.Or(w.rows.Error(), checkSheets(w.saved), io.EOF)
	}
	w.number++
	row.Number = w.number
	row.Cells, err = w.rows.Columns(excelize.Options{RawCellValue: true})
	for j, cell := range row.Cells {
		if !w.dated[j] {
			continue
		}
		const lastDay = 2958465 // 9999-12-31
		if days, err := strconv.ParseFloat(cell, 64); err == nil && days >= 0 && days <= lastDay {
			row.Cells[j] = w.date(days)
		}
	}
	return row, err
}

// checkSheets looks for broken XML, at which the library ends a sheet with no error.
func checkSheets(saved []byte) error {
	archive, err := zip.NewReader(bytes.NewReader(saved), int64(len(saved)))
	if err != nil {
		return err
	}
	for _, part := range archive.File {
		if name := strings.ToLower(part.Name); strings.Contains(name, "worksheets") && strings.HasSuffix(name, ".xml") {
			if err := checkXML(part); err != nil {
				return fmt.Errorf("is a damaged workbook: %s: %s", text.Printable(part.Name), text.Quote(err.Error()))
			}
		}
	}
	return nil
}

func checkXML(part *zip.File) error {
	content, err := part.Open()
	if err != nil {
		return err
	}
	defer content.Close()
	decoder := xml.NewDecoder(content)
	decoder.CharsetReader = func(charset string, r io.Reader) (io.Reader, error) { return text.NewReader(r, charset) }
	for err == nil {
		_, err = decoder.Token()
	}
	if errors.Is(err, io.EOF) {
		return nil
	}
	return err
}

// date spells out a count of days. Its 15 digits resolve about 10 µs, and
// spreadsheets keep milliseconds, so a value that close to one is taken as it.
func (w *workbook) date(days float64) string {
	whole, fraction := math.Modf(days)
	clock := time.Duration(fraction * float64(24*time.Hour)).Round(time.Microsecond)
	if rounded := clock.Round(time.Millisecond); (clock - rounded).Abs() <= 10*time.Microsecond {
		clock = rounded
	}
	if whole < 366 { // a time of day or an elapsed time, as no one logs the year 1900
		hours := int(whole)*24 + int(clock/time.Hour)
		return strconv.Itoa(hours) + time.Time{}.Add(clock).Format(":04:05.999999")
	}
	return w.epoch.AddDate(0, 0, int(whole)).Add(clock).Format("2006-01-02 15:04:05.999999")
}
