package table

import (
	"archive/zip"
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/xuri/excelize/v2"

	"github.com/takt-control/takt/config/text"
)

const (
	maxWorkbookBytes = 128 << 20 // as saved: a zip file must be read whole
	daysInYear       = 366
)

// workbook reads one sheet's stored values, as formats round what they show.
type workbook struct {
	rows    *excelize.Rows
	formats *formatReader
	number  int
	epoch   time.Time       // day 0 of its dates
	dates   map[int]float64 // the latest date in each column, as a day number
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
	w := &workbook{dates: map[int]float64{}, epoch: time.Date(1899, 12, 30, 0, 0, 0, 0, time.UTC)}
	if props, err := file.GetWorkbookProps(); err == nil && props.Date1904 != nil && *props.Date1904 {
		w.epoch = time.Date(1904, 1, 1, 0, 0, 0, 0, time.UTC)
	}
	archive, err := zip.NewReader(bytes.NewReader(data), int64(len(data)))
	if err != nil {
		return damaged(err)
	}
	if w.formats, err = newFormatReader(archive, sheet, styleFormats(file)); err != nil {
		return err
	}
	t.closers = append(t.closers, w.formats)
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
		top, _ := topRows(file, sheet) // a chart sheet has none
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

func topRows(file *excelize.File, sheet string) (top [][]string, err error) {
	rows, err := file.Rows(sheet)
	if err != nil {
		return nil, err
	}
	defer func() { err = cmp.Or(err, rows.Close()) }()
	for len(top) < 2*headRows && rows.Next() {
		cells, err := rows.Columns(excelize.Options{RawCellValue: true})
		if err != nil {
			return nil, err
		}
		top = append(top, cells)
	}
	return top, nil
}

func (w *workbook) next() (row Row, err error) {
	defer recoverDamage(&err)
	if !w.rows.Next() {
		_, err := w.formats.row(math.MaxInt)
		return row, cmp.Or(w.rows.Error(), err, io.EOF)
	}
	w.number++
	row.Number = w.number
	formats, err := w.formats.row(w.number)
	if err != nil {
		return row, err
	}
	row.Cells, err = w.rows.Columns(excelize.Options{RawCellValue: true})
	for j := range min(len(row.Cells), len(formats)) {
		row.Cells[j] = w.spell(j, row.Cells[j], formats[j])
	}
	return row, err
}

// spell writes a stored number of days as the date or span that its format makes it.
func (w *workbook) spell(column int, stored string, format cellFormat) string {
	const lastDay = 2958465 // 9999-12-31
	days, err := strconv.ParseFloat(stored, 64)
	above, dated := w.dates[column]
	delete(w.dates, column)
	if format == general && dated && math.Abs(days-above) < daysInYear { // a date that has lost its format
		format = dateAndTime
	}
	if format < dateOnly || err != nil || !(days >= 0 && days <= lastDay) {
		return stored
	}
	whole, clock := splitDays(days)
	if format == elapsed || whole < daysInYear { // no one logs the year 1900
		return strconv.Itoa(whole*24+int(clock/time.Hour)) + time.Time{}.Add(clock).Format(":04:05.999999")
	}
	w.dates[column] = days
	layout := "2006-01-02 15:04:05.999999"
	if format == dateOnly && clock == 0 {
		layout = time.DateOnly
	}
	return w.epoch.AddDate(0, 0, whole).Add(clock).Format(layout)
}

// splitDays takes a time within 10 µs of a whole millisecond as that, since 15
// digits resolve no more, and spreadsheets keep milliseconds.
func splitDays(days float64) (whole int, clock time.Duration) {
	count, fraction := math.Modf(days)
	clock = time.Duration(fraction * float64(24*time.Hour)).Round(time.Microsecond)
	if rounded := clock.Round(time.Millisecond); (clock - rounded).Abs() <= 10*time.Microsecond {
		clock = rounded
	}
	return int(count), clock
}
