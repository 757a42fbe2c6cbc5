// Package decode reads YAML, TOML and JSON into structs, strictly. A Parser
// turns a file into a tree, a Decoder stores the tree by the fields' json tags,
// and Places adds the file and line to an error that starts with a key.
package decode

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

// Kind is the shape of a Node.
type Kind int

// The kinds.
const (
	Null Kind = iota
	Scalar
	List
	Mapping
)

// Node is a value in any of the formats. Viper's own reading would drop null
// keys, repeated keys and line numbers, all of which the errors need. Scalars
// stay text until their key's type is known, so `name: 010` keeps its zero.
type Node struct {
	Kind    Kind
	Line    int // 0: unknown
	Text    string
	Items   []*Node
	Entries []Entry
}

// Entry is a key of a Mapping, with its value.
type Entry struct {
	Key   string
	Line  int
	Value *Node
}

var tomlStart = regexp.MustCompile(`\A(\s*#.*\n)*\s*(\[\[?[\w. ]+\]|[\w.]+\s*=)`)

// Parse takes the format from name's extension, or else from the content.
func (p *Parser) Parse(name string, data []byte) (root *Node, err error) {
	if p.data, p.Guessed, err = text.Decode(data); err != nil {
		return nil, AtLine(name, 0, err)
	}
	p.data = mendPasted(p.data)
	start := p.data[:min(len(p.data), 4096)]
	switch extension := cmp.Or(p.Extension, strings.ToLower(filepath.Ext(name))); {
	case extension == ".json":
		root, err = p.json()
	case extension == ".toml" || extension != ".yaml" && extension != ".yml" && tomlStart.Match(start):
		root, err = p.toml()
	default:
		root, err = p.yaml()
	}
	if err != nil {
		return nil, AtLine(name, p.line, err)
	}
	return root, nil
}

// maxPastedBytes is how far a file is searched for signs of pasting.
const maxPastedBytes = 4 << 20

var pastedSpace = regexp.MustCompile(`(?m)^[- \x{a0}]*("?\w+"?[ \x{a0}]*[:=][ \x{a0}]*)?`)

// mendPasted undoes what copying from a page adds: a Markdown code fence, and
// no-break spaces around keys. Lines keep their numbers.
func mendPasted(data []byte) []byte {
	fence, noBreak := []byte("```"), []byte("\u00a0")
	if bytes.HasPrefix(data, fence) {
		data = bytes.TrimSuffix(bytes.TrimSpace(data), fence)
		data = data[max(0, bytes.IndexByte(data, '\n')):]
	}
	if !bytes.Contains(data[:min(len(data), maxPastedBytes)], noBreak) {
		return data
	}
	return pastedSpace.ReplaceAllFunc(data, func(key []byte) []byte { return bytes.ReplaceAll(key, noBreak, []byte(" ")) })
}

// Parser reads one file.
type Parser struct {
	Extension string // stands for the file's own
	// Each has, by key, functions that take the entries of a JSON file's long
	// top-level lists one by one. Those are left out of the tree and its limit.
	Each map[string]func(*Node) error
	// Guessed is set by Parse if the file is not Unicode.
	Guessed bool

	data    []byte
	line    int // of the latest value, or of the error
	counted int // JSON: bytes whose line ends are in line
	values  int
}

// admit applies the limits to one more value.
func (p *Parser) admit(depth int) error {
	if p.values++; p.values > maxValues {
		return errTooMany
	}
	if depth > maxDepth {
		return errTooDeep
	}
	return nil
}
