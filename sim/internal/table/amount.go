package table

import (
	"errors"
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/takt-control/takt/config/text"
)

var (
	errNoSpan = errors.New("is not a number, or a span such as 24 min or 0:24:00")

	withUnit       = regexp.MustCompile(`^(.*[\d.,])\s*([\pL%°][\pL/%°²³]*)$`)
	excuse         = regexp.MustCompile(`^\[\pL[\pL /]*\]$`) // nvidia-smi's [N/A], [Unknown Error] and [GPU is lost]
	hoursMinutes   = regexp.MustCompile(`^(\d+-)?\d+:\d\d$`)
	minutesSeconds = regexp.MustCompile(`^\d\d?:\d\d[.,]\d+$`)
	prefixedUnit   = regexp.MustCompile(`^([uµμmkKMG]?)((?i:hz|w|j|wh))$`)
	prefixes       = map[string]float64{"": 1, "u": 1e-6, "µ": 1e-6, "μ": 1e-6, "m": 1e-3, "k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9}
)

// span reads a cell that spells out a length of time.
func (s *numberStyle) span(cell string) (time.Duration, error) {
	const longest = 80
	if len(cell) > longest {
		return 0, errNoSpan
	}
	switch number, unit, err := s.quantity(cell); {
	case err == nil:
		cell = number + unit
	case !errors.Is(err, errNotNumber):
		return 0, err
	case hoursMinutes.MatchString(cell):
		cell, s.hoursFrom = cell+":00", cell
	case minutesSeconds.MatchString(cell):
		cell = "0:" + strings.Repeat("0", 2-strings.IndexByte(cell, ':')) + cell
	}
	span, err := text.ParseDuration(cell)
	if err != nil {
		return 0, errNoSpan
	}
	return span, nil
}

// quantity splits a cell such as "600 MHz" into a plain number and its unit.
func (s *numberStyle) quantity(cell string) (number, unit string, err error) {
	const longest = 80
	if len(cell) > longest || strings.IndexByte(cell, ':') >= 0 {
		return "", "", errNotNumber
	}
	m := withUnit.FindStringSubmatch(strings.ReplaceAll(cell, "\u00a0", " "))
	if m == nil || prefixes[m[2]] > 1 { // 1.5k has a multiplier, not a unit
		return "", "", errNotNumber
	}
	number, err = s.plain(m[1])
	return number, m[2], err
}

// Convert returns how many of the unit to make up one from, if the two are the
// same, or hertz, watts or joules with different prefixes.
func Convert(from, to string) (float64, bool) {
	if from == to {
		return 1, true
	}
	a, b := prefixedUnit.FindStringSubmatch(from), prefixedUnit.FindStringSubmatch(to)
	if a == nil || b == nil || !strings.EqualFold(a[2], b[2]) {
		return 1, strings.EqualFold(from, to)
	}
	return prefixes[a[1]] / prefixes[b[1]], true
}

// Amounts is a column of quantities, whose unit may be in its header or its cells.
type Amounts struct {
	Column
	// Unit is that of the values read, or "" if nothing states it. Lengths of
	// time are read as "s".
	Unit    string
	scale   float64 // of a cell with no unit
	inCells bool    // only the cells state the unit, so each has to
}

// Amounts looks at a column's header and first cells. chosen, if not empty, is
// the unit of time of cells that state none.
func (t *Table) Amounts(c Column, chosen string) Amounts {
	a := Amounts{Column: c, Unit: c.Unit(), scale: 1}
	if chosen != "" {
		a.Unit = chosen
	}
	if length, timed := text.SpanUnit(a.Unit); timed && (chosen != "" || a.Unit != "m" && a.Unit != "w") { // metres and watts
		a.Unit, a.scale = "s", length.Seconds()
		return a
	}
	numbers := t.numbers.trial()
	for _, cell := range t.Sample(c) {
		if plain, err := numbers.plain(cell); err == nil && strings.Trim(plain, "0.") == "" {
			continue // 0 needs no unit
		}
		_, unit, _ := numbers.quantity(cell)
		if _, err := numbers.span(cell); err == nil && unit != "m" && unit != "w" {
			a.Unit, a.inCells = "s", true
		} else if _, same := Convert(unit, a.Unit); unit != "" && !same {
			a.Unit, a.inCells = unit, true
		}
		break
	}
	return a
}

// Scaled reports whether cells with no unit are multiplied to make seconds.
func (a Amounts) Scaled() bool { return a.scale != 1 }

// Amount parses a cell as a finite number of the column's Unit.
func (t *Table) Amount(row Row, a Amounts) (float64, error) {
	value, err := t.numbers.amount(row.Cell(a.Column), a)
	if err != nil {
		return 0, t.CellError(row, a.Column, err)
	}
	return value, nil
}

func (s *numberStyle) amount(cell string, a Amounts) (float64, error) {
	plain, err := s.plain(cell)
	scale, bare := a.scale, err == nil
	if errors.Is(err, errNotNumber) {
		if a.Unit == "s" {
			span, err := s.span(cell)
			return span.Seconds(), err
		}
		var unit string
		var same bool
		plain, unit, err = s.quantity(cell)
		if scale, same = Convert(unit, a.Unit); err == nil && !same {
			return 0, errors.New("is not a number in the unit of the cells above it")
		}
	}
	if err != nil {
		return 0, err
	}
	number, err := strconv.ParseFloat(plain, 64)
	switch {
	case err != nil || math.IsInf(number*scale, 0):
		return 0, errors.New("is out of range")
	case bare && a.inCells && number != 0:
		return 0, errors.New("has no unit, though other cells have; give it one, or name the unit in the header")
	}
	return number * scale, nil
}

// IsMissing matches an empty cell, and what exports write in place of one.
func IsMissing(cell string) bool {
	if cell != "" && cell[0] >= '0' && cell[0] <= '9' {
		return strings.HasPrefix(cell, "0000-00-00") || cell == "00000000"
	}
	switch strings.ToLower(cell) {
	case "", "-", "--", "–", "—", "?", "na", "n/a", "#n/a", "<na>", "nan", "nat", "null", "none", "unknown", "err!", `\n`:
		return true
	}
	return cell[0] == '[' && excuse.MatchString(cell)
}
