package table

import (
	"errors"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/takt-control/takt/config/text"
)

// word matches each word of "Start time", "start_time" and "CNCStartTime".
var word = regexp.MustCompile(`\p{Lu}?[\p{Ll}\p{Lo}\pM]+|\p{Lu}+|\d+`)

// Words returns a header's words in lower case, and the bytes that each takes up.
func Words(header string) (words []string, bounds [][]int) {
	const most = 32
	bounds = word.FindAllStringIndex(header, most)
	for i := 1; i < len(bounds); i++ {
		// A run of capitals has taken the first letter of the word after it.
		if at := bounds[i][0]; at == bounds[i-1][1] && isCapital(header[at-1]) && header[at] >= 'a' {
			bounds[i-1][1], bounds[i][0] = at-1, at-1
		}
	}
	for _, b := range bounds {
		words = append(words, strings.ToLower(header[b[0]:b[1]]))
	}
	return words, bounds
}

func isCapital(c byte) bool { return c >= 'A' && c <= 'Z' }

// ByWords returns the one column that suits, and whose header has the words of
// the first of the names that any has. suits gets the words that follow them.
// Where several have as good a claim, it finds none. Call it after Locate.
func (t *Table) ByWords(names []string, suits func(c Column, after []string) bool) Column {
	const mostSearched = 256
	columns := t.Columns()
	headers := make([][]string, min(len(columns), mostSearched))
	for i := range headers {
		headers[i], _ = Words(columns[i].Bare())
	}
	for _, name := range names {
		var found []Column
		for i, words := range headers {
			if after, has := cutWords(words, text.Fold(name)); has && suits(columns[i], after) {
				found = append(found, columns[i])
			}
		}
		if len(found) == 1 {
			return found[0]
		} else if found != nil {
			break
		}
	}
	return Column{Index: -1}
}

// cutWords returns the words after those that spell a name. The name of a time may
// also begin a header that runs its words together, as starttimeunixnano does.
func cutWords(words []string, name string) (after []string, found bool) {
	for from := range words {
		rest, fits := name, true
		for to := from; to < len(words) && fits; to++ {
			if rest, fits = strings.CutPrefix(rest, words[to]); fits && rest == "" {
				return words[to+1:], true
			}
		}
	}
	if len(words) != 1 || !strings.HasSuffix(name, "time") || name == "time" {
		return nil, false
	}
	rest, found := strings.CutPrefix(words[0], name)
	return []string{rest}, found
}

// Content is what a column's first cells hold.
type Content int

// The contents.
const (
	Empty   Content = iota
	Labels          // anything but the others
	Numbers         // too small for Unix times; also amounts and spans
	Clocks          // times of day
	Dates           // with a time or without, and Unix times
)

// Content goes by most of a column's first cells. Call it between Locate and Each.
func (t *Table) Content(c Column) Content {
	const enough = 20
	sample := t.Sample(c)
	if t.areDayNumbers(sample) {
		return Dates
	}
	var contents []Content
	for _, cell := range sample[:min(len(sample), enough)] {
		contents = append(contents, contentOf(cell))
	}
	slices.Sort(contents)
	return append(contents, Empty)[max(0, len(contents)-1)/2]
}

func contentOf(cell string) Content {
	number, notNumber := strconv.ParseFloat(cell, 64)
	switch at, err := (&dateStyle{orders: anyOrder}).parse(cell); {
	case notNumber == nil && (number >= firstUnixSecond || spellOut(cell) != ""):
		return Dates
	case !looksLikeValue(cell):
		return Labels
	case notNumber == nil || errors.Is(err, errNotTime):
		return Numbers
	case at.Clock == TimeOfDay:
		return Clocks
	}
	return Dates
}
