package eventlog

import (
	"fmt"
	"hash/crc32"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"

	"github.com/takt-control/takt/sim/internal/table"
)

const (
	// maxNames bounds stages and machines. More means that the column holds something else.
	maxNames = 100_000
	// maxNameBytes is where a name is cut, once a digest has kept it distinct.
	maxNameBytes = 200
)

// nameIn returns a cell as a name, with plain spaces and letters of the usual width.
func nameIn(row table.Row, column table.Column) string {
	if !column.Found() {
		return ""
	}
	name := row.Text(column)
	if len(name) != utf8.RuneCountInString(name) {
		name = norm.NFKC.String(name)
	}
	if len(name) > maxNameBytes {
		name = fmt.Sprintf("%s… %08x", strings.ToValidUTF8(name[:maxNameBytes], ""), crc32.ChecksumIEEE([]byte(name)))
	}
	return name
}

// isBlank is narrower than table.IsMissing, as NA and None may well be names.
func isBlank(name string) bool {
	return name == "" || name == "-" || name == `\N` || strings.EqualFold(name, "null") || strings.EqualFold(name, "nan") || strings.EqualFold(name, "n/a")
}

// names numbers stages or machines in the order in which they come. People type
// them, so "Saw 1" and "SAW  1." are one.
type names struct {
	spellings map[string]*spelling
	numbers   map[string]int32 // by the plain form
	commonest []*spelling
}

type spelling struct {
	text   string
	number int32
	uses   int
}

func (n *names) number(name string) int32 {
	s := n.spellings[name]
	if s == nil {
		s = n.add(strings.Clone(name)) // which does not hold on to its row
	}
	if s.uses++; s.uses > n.commonest[s.number].uses {
		n.commonest[s.number] = s
	}
	return s.number
}

func (n *names) add(name string) *spelling {
	if n.spellings == nil {
		n.spellings, n.numbers = map[string]*spelling{}, map[string]int32{}
	}
	plain := strings.TrimSuffix(strings.ToLower(strings.Join(strings.Fields(name), " ")), ".")
	s := &spelling{text: name}
	var known bool
	if s.number, known = n.numbers[plain]; !known {
		s.number, n.commonest = int32(len(n.commonest)), append(n.commonest, s)
	}
	n.spellings[name], n.numbers[plain] = s, s.number
	return s
}

// list has each name in its commonest spelling.
func (n *names) list() (list []string) {
	for _, s := range n.commonest {
		list = append(list, s.text)
	}
	return list
}

// respelled counts the spellings that were taken for another.
func (n *names) respelled() int { return len(n.spellings) - len(n.commonest) }
