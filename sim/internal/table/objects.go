package table

import (
	"bufio"
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"iter"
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

// object is a row with named values: valid JSON in text, or else fields. With
// neither it is an empty row.
type object struct {
	number int
	text   string
	fields []field
	shared []field // of its trace or service
}

type field struct{ key, value string }

func (o *object) empty() bool { return o.text == "" && o.fields == nil }

func (o *object) each(report func(key, value string)) {
	if o.text != "" {
		flatten(o.text, "", 0, report)
	}
	for _, fields := range [][]field{o.fields, o.shared} {
		for _, f := range fields {
			report(f.key, f.value)
		}
	}
}

// objects reads JSON Lines, the entries of one array, or the events of a log.
// The keys of the first objects are the header; nested values have columns such
// as work.cut and work.1.
type objects struct {
	read    func() (object, error)
	always  []string // columns, whatever the first objects have
	ahead   []object // read for the header, and still to give their values
	columns map[string]int
	cells   []string
}

func newObjects(r io.Reader, array bool) *objects {
	r = &nestingGuard{r: r}
	if array {
		return &objects{read: arrayEntries(r)}
	}
	return &objects{read: jsonLines(r)}
}

// stopper closes by stopping an iterator.
type stopper func()

func (stop stopper) Close() error {
	stop()
	return nil
}

// pullObjects makes a source of a reader that runs to the end of r, where it
// returns io.EOF, or to an error and its row's number.
func pullObjects(r io.Reader, always []string, readAll func(io.Reader, func(object) bool) (int, error)) (*objects, io.Closer) {
	var number int
	var err error
	next, stop := iter.Pull(func(yield func(object) bool) { number, err = readAll(r, yield) })
	return &objects{always: always, read: func() (object, error) {
		if o, more := next(); more {
			return o, nil
		}
		return object{number: number}, err
	}}, stopper(stop)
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
			return object{number: number, text: string(line)}, nil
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
		return object{number: number, text: string(entry)}, err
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
	if err != nil || next.empty() {
		return row, err
	}
	clear(o.cells)
	next.each(func(key, value string) {
		if i, known := o.columns[key]; known && o.cells[i] == "" {
			o.cells[i] = value
		} else if known && next.text != "" {
			err = fmt.Errorf("has the key %s twice", text.Quote(key))
		}
	})
	row.Cells = o.cells
	switch {
	case next.text != "" && next.text[0] != '{':
		return row, errors.New("is not a JSON object")
	case !slices.ContainsFunc(o.cells, func(cell string) bool { return trim(cell) != "" }):
		return row, errors.New("has no value for any of the first objects' keys")
	}
	return row, err
}

func (o *objects) header() (Row, error) {
	header := Row{Number: 1}
	o.columns = map[string]int{}
	size, ahead := 0, headRows
	add := func(key, value string) {
		size += len(key) + len(value)
		if _, known := o.columns[key]; !known && len(header.Cells) <= maxColumns {
			o.columns[key] = len(header.Cells)
			header.Cells = append(header.Cells, key)
		}
	}
	for _, key := range o.always {
		add(key, "")
		ahead = headEvents
	}
	for len(o.ahead) < ahead && size < maxRowBytes {
		next, err := o.read()
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return Row{Number: next.number}, err
		}
		o.ahead = append(o.ahead, next)
		next.each(add)
	}
	o.cells = make([]string, len(header.Cells))
	return header, nil
}
