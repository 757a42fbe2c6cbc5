package table

import (
	"bufio"
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"

	"github.com/takt-control/takt/config/text"
)

// Limits on a JSON line. Deeper values stay as text.
const (
	maxJSONDepth   = 4
	maxJSONColumns = 4096
)

// jsonLines reads an object from each line. The first one's keys are the
// header; nested values have columns such as work.cut and work.1.
type jsonLines struct {
	lines   *bufio.Scanner
	number  int
	columns map[string]int
	cells   []string
	again   bool // the line has given the header, and is still to give its values
}

func newJSONLines(r io.Reader) *jsonLines {
	lines := bufio.NewScanner(r)
	lines.Buffer(nil, maxRowBytes)
	return &jsonLines{lines: lines}
}

func (j *jsonLines) next() (Row, error) {
	if !j.again {
		j.number++
		if scanned := j.lines.Scan(); errors.Is(j.lines.Err(), bufio.ErrTooLong) {
			return Row{Number: j.number}, errLongRow
		} else if !scanned || j.lines.Err() != nil {
			return Row{}, cmp.Or(j.lines.Err(), io.EOF)
		}
	}
	j.again = false
	row, line := Row{Number: j.number}, bytes.TrimFunc(j.lines.Bytes(), isPadding)
	switch {
	case len(line) == 0:
		return row, nil
	case !json.Valid(line):
		return row, fmt.Errorf("is not a whole JSON object on one line: %w", json.Unmarshal(line, new(json.RawMessage)))
	case line[0] != '{':
		return row, errors.New("is not a JSON object")
	case j.columns == nil:
		return j.header(string(line))
	}
	clear(j.cells)
	var repeated string
	flatten(string(line), "", 0, func(key, value string) {
		if i, known := j.columns[key]; known {
			if j.cells[i] != "" {
				repeated = key
			}
			j.cells[i] = value
		}
	})
	if row.Cells = j.cells; repeated != "" {
		return row, fmt.Errorf("has the key %s twice", text.Quote(repeated))
	}
	if filledWidth(j.cells) == 0 {
		return row, errors.New("has no value for any of the first object's keys")
	}
	return row, nil
}

func (j *jsonLines) header(object string) (Row, error) {
	row := Row{Number: j.number}
	j.columns = map[string]int{}
	flatten(object, "", 0, func(key, _ string) {
		if _, known := j.columns[key]; !known && len(row.Cells) < maxJSONColumns {
			j.columns[key] = len(row.Cells)
			row.Cells = append(row.Cells, key)
		}
	})
	j.cells, j.again = make([]string, len(row.Cells)), true
	return row, nil
}

// flatten reports each single value in valid JSON, with its path. Unlike
// json.Decoder's tokens it is quick enough for millions of rows.
func flatten(value, path string, depth int, report func(key, value string)) {
	const longestPath = 256
	switch {
	case value == "null":
		report(path, "")
		return
	case value[0] != '{' && value[0] != '[' || depth == maxJSONDepth || len(path) > longestPath:
		report(path, unquote(value))
		return
	case path != "":
		path += "."
	}
	rest := value[1:]
	for position := 1; ; position++ {
		var key, member string
		if member, rest = cutJSON(rest); member == "" {
			return
		}
		if value[0] == '{' {
			key = unquote(member)
			member, rest = cutJSON(rest)
		} else {
			key = strconv.Itoa(position)
		}
		flatten(member, path+key, depth+1, report)
	}
}

// cutJSON takes the next key or value from the inside of an object or array.
func cutJSON(s string) (value, rest string) {
	s = strings.TrimLeft(s, " \t,:")
	depth, quoted := 0, false
	for i := 0; i < len(s); i++ {
		switch c := s[i]; {
		case c == '\\':
			i++
		case c == '"':
			quoted = !quoted
		case quoted:
		case c == '{' || c == '[':
			depth++
		case depth > 0:
			if c == '}' || c == ']' {
				depth--
			}
		case c == ',' || c == ':' || c == '}' || c == ']' || c == ' ' || c == '\t':
			return s[:i], s[i:]
		}
	}
	return s, ""
}

func unquote(value string) string {
	if value[0] != '"' {
		return value
	}
	if !strings.Contains(value, `\`) {
		return value[1 : len(value)-1]
	}
	var unescaped string
	_ = json.Unmarshal([]byte(value), &unescaped) // the line is valid
	return unescaped
}
