package config

import (
	"bytes"
	"cmp"
	"fmt"
	"path/filepath"
	"regexp"
	"strings"

	"github.com/takt-control/takt/config/text"
)

// Limits on a parsed file. YAML aliases count each time that they are used.
const (
	maxDepth  = 32
	maxValues = 1_000_000
)

var (
	errTooDeep = fmt.Errorf("is nested more than %d levels deep", maxDepth)
	errTooMany = fmt.Errorf("holds more than %d values", maxValues)
)

type kind int

const (
	null kind = iota
	scalar
	list
	mapping
)

// node is a value in any of the formats. Viper's own reading would drop null
// keys, repeated keys and line numbers, all of which the errors need. Scalars
// stay text until their key's type is known, so `name: 010` keeps its zero.
type node struct {
	kind    kind
	line    int // 0: unknown
	text    string
	items   []*node
	entries []entry
}

type entry struct {
	key   string
	line  int
	value *node
}

var tomlStart = regexp.MustCompile(`\A(\s*#.*\n)*\s*(\[\[?[\w. ]+\]|[\w.]+\s*=)`)

// parse takes the format from name's extension, or else from the content.
func (p *treeParser) parse(name string, data []byte) (root *node, err error) {
	if p.data, p.guessed, err = text.Decode(data); err != nil {
		return nil, atLine(name, 0, err)
	}
	p.data = mendPasted(p.data)
	start := p.data[:min(len(p.data), 4096)]
	switch extension := cmp.Or(p.extension, strings.ToLower(filepath.Ext(name))); {
	case extension == ".json":
		root, err = p.json()
	case extension == ".toml" || extension != ".yaml" && extension != ".yml" && tomlStart.Match(start):
		root, err = p.toml()
	default:
		root, err = p.yaml()
	}
	if err != nil {
		return nil, atLine(name, p.line, err)
	}
	return root, nil
}

var pastedSpace = regexp.MustCompile(`(?m)^[- \x{a0}]*("?\w+"?[ \x{a0}]*[:=][ \x{a0}]*)?`)

// mendPasted undoes what copying from a page adds: a Markdown code fence, and
// no-break spaces around keys. Lines keep their numbers.
func mendPasted(data []byte) []byte {
	fence, noBreak := []byte("```"), []byte("\u00a0")
	if bytes.HasPrefix(data, fence) {
		data = bytes.TrimSuffix(bytes.TrimSpace(data), fence)
		data = data[max(0, bytes.IndexByte(data, '\n')):]
	}
	if !bytes.Contains(data[:min(len(data), maxFileBytes)], noBreak) {
		return data
	}
	return pastedSpace.ReplaceAllFunc(data, func(key []byte) []byte { return bytes.ReplaceAll(key, noBreak, []byte(" ")) })
}

type treeParser struct {
	extension string // stands for the file's own
	// eachTask, if set, takes the entries of a JSON file's "tasks" one by one,
	// and they are left out of the tree.
	eachTask func(*node) error

	data    []byte
	guessed bool // the file is not Unicode
	line    int  // of the latest value, or of the error
	counted int  // JSON: bytes whose line ends are in line
	values  int
}

// admit applies the limits to one more value.
func (p *treeParser) admit(depth int) error {
	if p.values++; p.values > maxValues {
		return errTooMany
	}
	if depth > maxDepth {
		return errTooDeep
	}
	return nil
}
