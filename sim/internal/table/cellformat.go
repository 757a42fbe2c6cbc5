package table

import (
	"archive/zip"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"path"
	"regexp"
	"strings"

	"github.com/xuri/excelize/v2"

	"github.com/takt-control/takt/config/text"
)

// cellFormat is what a number format says that a cell's number counts.
type cellFormat uint8

const (
	notNumber cellFormat = iota
	general              // no format at all
	plainNumber
	dateOnly
	dateAndTime // or a time of day
	elapsed
)

var (
	// formatLiteral matches quoted text, escaped characters, padding and fill.
	formatLiteral = regexp.MustCompile(`"[^"]*"|[\\_*].`)
	elapsedPart   = regexp.MustCompile(`\[(h+|m+|s+)\]`)
	formatAside   = regexp.MustCompile(`\[[^\]]*\]|general|standard`) // colours, conditions and locales
)

// classify reads a format code such as dd/mmm/yyyy or 0 "Sec".
func classify(code string) cellFormat {
	code, _, _ = strings.Cut(strings.ToLower(formatLiteral.ReplaceAllString(code, "")), ";")
	if elapsedPart.MatchString(code) {
		return elapsed
	}
	code = formatAside.ReplaceAllString(code, "")
	digits, _, _ := strings.Cut(code, "s") // only seconds may have decimals after them
	switch {
	case strings.ContainsAny(digits, "0#?"):
		return plainNumber
	case strings.ContainsAny(code, "hs"):
		return dateAndTime
	case strings.ContainsAny(code, "ymd"):
		return dateOnly
	}
	return plainNumber
}

// builtInFormat follows ECMA-376 part 1, section 18.8.30, with its Asian formats.
func builtInFormat(id int) cellFormat {
	switch {
	case id == 0:
		return general
	case id == 46, id == 79:
		return elapsed
	case id >= 18 && id <= 22, id >= 32 && id <= 35, id == 45, id == 47, id >= 75 && id <= 80:
		return dateAndTime
	case id >= 14 && id <= 17, id >= 27 && id <= 36, id >= 50 && id <= 58, id >= 71 && id <= 81:
		return dateOnly
	}
	return plainNumber
}

// styleFormats returns the format of each of a workbook's cell styles.
func styleFormats(file *excelize.File) (formats []cellFormat) {
	styles, custom := file.Styles, map[int]cellFormat{}
	if styles == nil || styles.CellXfs == nil {
		return nil
	}
	if styles.NumFmts != nil {
		for _, format := range styles.NumFmts.NumFmt {
			if custom[format.NumFmtID] = classify(format.FormatCode); strings.EqualFold(format.FormatCode, "general") {
				custom[format.NumFmtID] = general
			}
		}
	}
	for _, style := range styles.CellXfs.Xf {
		format := general
		if id := style.NumFmtID; id != nil {
			if format = custom[*id]; format == notNumber {
				format = builtInFormat(*id)
			}
		}
		formats = append(formats, format)
	}
	return formats
}

// formatReader reads a sheet's XML a second time, for its cells' styles. The
// library gives those only by loading the whole sheet, and it ends a sheet at
// broken XML with no error.
type formatReader struct {
	io.Closer
	decoder *xml.Decoder
	styles  []cellFormat
	number  int // of the row that was read last
	formats []cellFormat
}

func newFormatReader(archive *zip.Reader, sheet string, styles []cellFormat) (*formatReader, error) {
	part, err := openSheet(archive, sheet)
	if err != nil {
		return nil, damaged(err)
	}
	return &formatReader{Closer: part, decoder: newPartDecoder(part), styles: styles}, nil
}

func damaged(cause error) error {
	return fmt.Errorf("is a damaged workbook: %s", text.Quote(cause.Error()))
}

func newPartDecoder(part io.Reader) *xml.Decoder {
	decoder := xml.NewDecoder(part)
	decoder.CharsetReader = func(charset string, r io.Reader) (io.Reader, error) { return text.NewReader(r, charset) }
	return decoder
}

type relationships struct {
	Relationship []struct {
		ID     string `xml:"Id,attr"`
		Type   string `xml:",attr"`
		Target string `xml:",attr"`
	}
}

// openSheet follows the package's relationships to the workbook, and from there to the sheet.
func openSheet(archive *zip.Reader, name string) (io.ReadCloser, error) {
	open := func(wanted string) (io.ReadCloser, error) {
		for _, part := range archive.File {
			if strings.EqualFold(strings.ReplaceAll(part.Name, `\`, "/"), wanted) {
				return part.Open()
			}
		}
		return nil, fmt.Errorf("%s: %w", wanted, fs.ErrNotExist)
	}
	decode := func(wanted string, into any) error {
		part, err := open(wanted)
		if err != nil {
			return err
		}
		defer part.Close()
		return newPartDecoder(part).Decode(into)
	}
	var related relationships
	bookPath := "xl/workbook.xml"
	if decode("_rels/.rels", &related) == nil {
		for _, r := range related.Relationship {
			if strings.HasSuffix(r.Type, "/officeDocument") {
				bookPath = strings.TrimPrefix(r.Target, "/")
			}
		}
	}
	var book struct {
		Sheets []struct {
			Name string `xml:"name,attr"`
			ID   string `xml:"id,attr"`
		} `xml:"sheets>sheet"`
	}
	folder, base := path.Split(bookPath)
	related = relationships{}
	if err := errors.Join(decode(bookPath, &book), decode(folder+"_rels/"+base+".rels", &related)); err != nil {
		return nil, err
	}
	for _, sheet := range book.Sheets {
		for _, r := range related.Relationship {
			if sheet.Name != name || r.ID != sheet.ID {
				continue
			}
			if fromRoot, absolute := strings.CutPrefix(r.Target, "/"); absolute {
				return open(fromRoot)
			}
			return open(path.Join(folder, r.Target))
		}
	}
	return nil, errors.New("the sheet has no part")
}

// row returns the formats of a row's cells. Rows are asked for in order.
func (f *formatReader) row(number int) ([]cellFormat, error) {
	for f.number < number {
		if err := f.readRow(); errors.Is(err, io.EOF) {
			return nil, nil
		} else if err != nil {
			return nil, damaged(err)
		}
	}
	if f.number > number {
		return nil, nil
	}
	return f.formats, nil
}

func (f *formatReader) readRow() error {
	for f.formats = f.formats[:0]; ; {
		token, err := f.decoder.Token()
		if end, isEnd := token.(xml.EndElement); err != nil || isEnd && end.Name.Local == "row" {
			return err
		}
		switch start, _ := token.(xml.StartElement); start.Name.Local {
		case "row":
			f.number = max(f.number+1, atoi(attributeOf(start, "r")))
		case "c":
			f.addCell(start)
		}
	}
}

func (f *formatReader) addCell(cell xml.StartElement) {
	if column, _, err := excelize.CellNameToCoordinates(attributeOf(cell, "r")); err == nil && column > len(f.formats) {
		f.formats = append(f.formats, make([]cellFormat, column-1-len(f.formats))...)
	}
	format := general
	if kind := attributeOf(cell, "t"); kind != "" && kind != "n" {
		format = notNumber
	} else if style := atoi(attributeOf(cell, "s")); style >= 0 && style < len(f.styles) {
		format = f.styles[style]
	}
	f.formats = append(f.formats, format)
}

func attributeOf(element xml.StartElement, name string) string {
	for _, attr := range element.Attr {
		if attr.Name.Local == name {
			return attr.Value
		}
	}
	return ""
}
