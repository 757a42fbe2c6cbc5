package table

import (
	"bufio"
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"

	"github.com/takt-control/takt/config/text"
)

var (
	// jsonStart matches JSON Lines, or an array of objects with its bracket as the group.
	jsonStart = regexp.MustCompile(`\A(?:\s*(?:\x60{3}|//|#).*\n)*\s*(\[)?\s*\{\s*"`)
	jsonAside = regexp.MustCompile("^(```|//|#)")

	errCutArray = errors.New("is missing or cut short, and the array is not closed")
)

// object is one row of JSON. Its text is valid, or empty for a row with nothing in it.
type object struct {
	number int
	text   string
}

// objects reads JSON Lines, or the entries of one array. The keys of the first
// objects are the header; nested values have columns such as work.cut and work.1.
type objects struct {
	read    func() (object, error)
	ahead   []object // read for the header, and still to give their values
	columns map[string]int
	cells   []string
}

func newObjects(r io.Reader, array bool) *objects {
	if array {
		return &objects{read: arrayEntries(r)}
	}
	return &objects{read: jsonLines(r)}
}

func jsonLines(r io.Reader) func() (object, error) {
	lines, number := bufio.NewScanner(r), 0
	lines.Buffer(nil, maxRowBytes)
	return func() (object, error) {
		number++
		if scanned := lines.Scan(); errors.Is(lines.Err(), bufio.ErrTooLong) {
			return object{number: number}, errLongRow
		} else if !scanned || lines.Err() != nil {
			return object{}, cmp.Or(lines.Err(), io.EOF)
		}
		switch line := bytes.TrimFunc(lines.Bytes(), isPadding); {
		case json.Valid(line):
			return object{number, string(line)}, nil
		case len(line) == 0 || jsonAside.Match(line):
			return object{number: number}, nil
		default:
			return object{number: number}, fmt.Errorf("is not a whole JSON object on one line: %w", json.Unmarshal(line, new(json.RawMessage)))
		}
	}
}

// arrayEntries numbers the rows by entry, not by line.
func arrayEntries(r io.Reader) func() (object, error) {
	budget := &rowBudget{r: r, left: maxRowBytes}
	decoder, number := json.NewDecoder(budget), 0
	_, err := decoder.Token() // the opening bracket
	return func() (object, error) {
		var entry json.RawMessage
		budget.left = maxRowBytes
		number++
		switch {
		case err != nil:
		case decoder.More():
			if err = decoder.Decode(&entry); errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
				err = errCutArray
			}
		default:
			if _, err = decoder.Token(); err != nil {
				err = errCutArray
			} else {
				err = endOfArray(io.MultiReader(decoder.Buffered(), budget))
			}
		}
		return object{number, string(entry)}, err
	}
}

// endOfArray returns io.EOF if no more than a code fence is left.
func endOfArray(r io.Reader) error {
	rest, err := io.ReadAll(r)
	if len(bytes.Trim(rest, " \t\n`")) > 0 {
		return errors.New("is outside the array")
	}
	return cmp.Or(err, io.EOF)
}

func (o *objects) next() (Row, error) {
	if o.columns == nil {
		return o.header()
	}
	var next object
	var err error
	if len(o.ahead) > 0 {
		next, o.ahead = o.ahead[0], o.ahead[1:]
	} else {
		next, err = o.read()
	}
	row := Row{Number: next.number}
	if err != nil || next.text == "" {
		return row, err
	}
	clear(o.cells)
	flatten(next.text, "", 0, func(key, value string) {
		if i, known := o.columns[key]; known && o.cells[i] != "" {
			err = fmt.Errorf("has the key %s twice", text.Quote(key))
		} else if known {
			o.cells[i] = value
		}
	})
	row.Cells = o.cells
	switch {
	case next.text[0] != '{':
		return row, errors.New("is not a JSON object")
	case !slices.ContainsFunc(o.cells, func(cell string) bool { return trim(cell) != "" }):
		return row, errors.New("has no value for any of the first objects' keys")
	}
	return row, err
}

func (o *objects) header() (Row, error) {
	header := Row{Number: 1}
	o.columns = map[string]int{}
	for size := 0; len(o.ahead) < headRows && size < maxRowBytes; {
		next, err := o.read()
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return Row{Number: next.number}, err
		}
		o.ahead, size = append(o.ahead, next), size+len(next.text)
		if next.text == "" {
			continue
		}
		flatten(next.text, "", 0, func(key, _ string) {
			if _, known := o.columns[key]; !known && len(header.Cells) <= maxColumns {
				o.columns[key] = len(header.Cells)
				header.Cells = append(header.Cells, key)
			}
		})
	}
	o.cells = make([]string, len(header.Cells))
	return header, nil
}
