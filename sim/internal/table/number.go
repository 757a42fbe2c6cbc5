package table

import (
	"errors"
	"fmt"
	"regexp"
	"strings"

	"golang.org/x/text/width"

	"github.com/takt-control/takt/config/text"
)

var (
	errEmpty     = errors.New("is empty")
	errNotNumber = errors.New("is not a number")
)

// spellings match a number under each decimal mark, with thousands grouped in
// threes or in the Indian way.
var spellings = map[byte]*regexp.Regexp{
	'.': regexp.MustCompile(`^[-+]?(\d*|[1-9]\d{0,2}((,\d\d)*(,\d{3})+|([ ']\d{3})+))(\.\d*)?([eE][-+]?\d+)?$`),
	',': regexp.MustCompile(`^[-+]?(\d*|[1-9]\d{0,2}((\.\d{3})+|([ ']\d{3})+))(,\d*)?([eE][-+]?\d+)?$`),
}

var (
	typography = strings.NewReplacer("−", "-", "’", "'", "\u00a0", " ", "\u202f", " ", "\u2009", " ")
	toPlain    = map[byte]*strings.Replacer{
		'.': strings.NewReplacer(",", "", " ", "", "'", ""),
		',': strings.NewReplacer(".", "", " ", "", "'", "", ",", "."),
	}
)

// numberStyle is what is known of a file's decimal mark.
type numberStyle struct {
	mark      byte // 0 until chosen or seen
	separator rune // of the cells
	typed     bool // the format can store numbers as such, which have a point whatever the mark
	final     bool // no more rows will come

	guessedFrom string // the cell for which the mark was guessed
	hoursFrom   string // a span such as 1:30, which was taken as hours and minutes
}

// trial returns a copy with which to look at cells ahead of their turn.
func (s numberStyle) trial() numberStyle {
	if s.final = true; s.mark == 0 && s.separator != ';' {
		s.separator = ';' // which guesses where others would refuse
	}
	return s
}

func (s *numberStyle) choose(name string) error {
	switch strings.ToLower(name) {
	case "":
	case "point", ".":
		s.mark = '.'
	case "comma", ",":
		s.mark = ','
	default:
		return fmt.Errorf("--decimal must be point or comma, not %s", text.Quote(name))
	}
	return nil
}

// plain respells a number with a decimal point and no grouping.
func (s *numberStyle) plain(cell string) (string, error) {
	const longest = 400 // any float64 in full
	switch {
	case cell == "":
		return "", errEmpty
	case len(cell) > longest:
		return "", errNotNumber
	case strings.IndexByte(cell, ':') >= 0: // spares times the rest
		return "", errNotNumber
	case isDecimal(cell) && (s.mark == '.' || !strings.Contains(cell, ".")):
		return cell, nil
	case s.mark == ',' && !strings.Contains(cell, "."):
		if plain := strings.Replace(cell, ",", ".", 1); isDecimal(plain) {
			return plain, nil
		}
	}
	cell = typography.Replace(width.Fold.String(unguard(cell)))
	if s.mark != 0 && !s.typed {
		if plain := readAs(s.mark, cell); plain != "" {
			return plain, nil
		}
	}
	point, comma := readAs('.', cell), readAs(',', cell)
	if point == comma {
		if point == "" {
			return "", errNotNumber
		}
		return point, nil
	}
	if err := s.settle(cell, point != "", comma != ""); err != nil {
		return "", err
	}
	switch {
	case s.mark == '.' && point != "", s.typed && comma == "" && point == cell:
		return point, nil
	case s.typed && point == cell:
		return "", errors.New("may be a stored number or text with a thousands point; store the column as numbers")
	case s.mark == ',' && comma != "":
		return comma, nil
	}
	return "", fmt.Errorf("does not fit the decimal mark %q that other cells, or --decimal, give", string(s.mark))
}

// readAs returns the plain form under one decimal mark, or "" if there is none.
func readAs(mark byte, cell string) string {
	if plain := toPlain[mark].Replace(cell); isDecimal(plain) && spellings[mark].MatchString(cell) {
		return plain
	}
	return ""
}

// settle sets the mark from a cell that has one. 1,234 and 1.234 fit both marks.
func (s *numberStyle) settle(cell string, fitsPoint, fitsComma bool) error {
	hasComma := strings.Contains(cell, ",")
	switch {
	case s.mark != 0:
	case !fitsComma, fitsPoint && !hasComma && (s.separator == ',' || s.separator == ' '):
		s.mark = '.'
	case !fitsPoint:
		s.mark = ','
	case !s.final:
		return errUnsettled
	case !hasComma:
		if s.mark = '.'; s.separator == ';' {
			s.guessedFrom = cell
		}
	case s.separator == ';':
		s.mark, s.guessedFrom = ',', cell
	default:
		return errors.New("may have a decimal comma or a thousands comma; set --decimal comma or --decimal point")
	}
	return nil
}

// isDecimal matches digits with an optional sign, point and exponent. Unlike
// ParseFloat it refuses NaN, infinities and hexadecimal.
func isDecimal(s string) bool {
	whole, fraction, exponent := splitDecimal(s)
	return len(whole)+len(fraction) > 0 && allDigits(whole) && allDigits(fraction) &&
		unsigned(exponent) != "" && allDigits(unsigned(exponent))
}

// splitDecimal drops the sign, and gives "0" for no exponent.
func splitDecimal(s string) (whole, fraction, exponent string) {
	s, exponent = unsigned(s), "0"
	if at := max(strings.IndexByte(s, 'e'), strings.IndexByte(s, 'E')); at >= 0 {
		s, exponent = s[:at], s[at+1:]
	}
	whole, fraction, _ = strings.Cut(s, ".")
	return whole, fraction, exponent
}

func unsigned(s string) string {
	if s != "" && (s[0] == '-' || s[0] == '+') {
		return s[1:]
	}
	return s
}

func allDigits(s string) bool {
	for i := range len(s) {
		if s[i] < '0' || s[i] > '9' {
			return false
		}
	}
	return true
}
