package config

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/pelletier/go-toml/v2"
	"go.yaml.in/yaml/v3"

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

// parseTree takes the format from name's extension, or else from the content.
func parseTree(name string, data []byte) (*node, error) {
	data, err := text.Decode(data)
	if err != nil {
		return nil, atLine(name, 0, err)
	}
	parser := treeParser{data: data}
	parse := parser.yaml
	switch extension := strings.ToLower(filepath.Ext(name)); {
	case extension == ".yaml" || extension == ".yml":
	case extension == ".json":
		parse = parser.json
	case extension == ".toml" || tomlStart.Match(data):
		parse = parser.toml
	}
	root, err := parse()
	if err != nil {
		return nil, atLine(name, parser.line, err)
	}
	return root, nil
}

type treeParser struct {
	data    []byte
	line    int // of the latest value, or of the error
	counted int // JSON: bytes whose line ends are in line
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

func (p *treeParser) yaml() (*node, error) {
	decoder := yaml.NewDecoder(bytes.NewReader(p.data))
	root := &node{}
	for {
		var document yaml.Node
		if err := decoder.Decode(&document); errors.Is(err, io.EOF) {
			return root, nil
		} else if err != nil {
			p.line = 0
			return nil, p.explainYAML(err)
		}
		n, err := p.fromYAML(document.Content[0], 0)
		switch {
		case err != nil:
			return nil, err
		case n.kind != null && root.kind != null:
			p.line = document.Line
			return nil, errors.New("a second YAML document starts here; put all the settings in one")
		case n.kind != null:
			root = n
		}
	}
}

func (p *treeParser) explainYAML(err error) error {
	if tab := regexp.MustCompile(`(?m)^ *\t\s*[^\s#]`).FindIndex(p.data); tab != nil {
		p.line = 1 + bytes.Count(p.data[:tab[0]], []byte("\n"))
		return errors.New("is indented with a tab, and YAML allows only spaces")
	}
	return fmt.Errorf("is not valid YAML: %s", strings.TrimPrefix(err.Error(), "yaml: "))
}

func (p *treeParser) fromYAML(y *yaml.Node, depth int) (*node, error) {
	p.line = y.Line
	if err := p.admit(depth); err != nil {
		return nil, err
	}
	n := &node{line: y.Line}
	switch y.Kind {
	case yaml.AliasNode:
		return p.fromYAML(y.Alias, depth+1)
	case yaml.MappingNode:
		return p.fromYAMLMapping(y, depth)
	case yaml.SequenceNode:
		n.kind = list
		for _, child := range y.Content {
			item, err := p.fromYAML(child, depth+1)
			if err != nil {
				return nil, err
			}
			n.items = append(n.items, item)
		}
	default:
		if y.ShortTag() != "!!null" {
			n.kind, n.text = scalar, y.Value
		}
	}
	return n, nil
}

// fromYAMLMapping resolves merge keys (<<), under which written keys win.
func (p *treeParser) fromYAMLMapping(y *yaml.Node, depth int) (*node, error) {
	n := &node{kind: mapping, line: y.Line}
	var merged []*node
	present := map[string]bool{}
	for pair := range slices.Chunk(y.Content, 2) {
		value, err := p.fromYAML(pair[1], depth+1)
		switch {
		case err != nil:
			return nil, err
		case pair[0].ShortTag() != "!!merge":
			n.entries = append(n.entries, entry{pair[0].Value, pair[0].Line, value})
			present[pair[0].Value] = true
		case value.kind == list:
			merged = append(merged, value.items...)
		default:
			merged = append(merged, value)
		}
	}
	for _, source := range merged {
		if source.kind != mapping {
			return nil, errors.New("<< can merge only keys with their values")
		}
		for _, e := range source.entries {
			if !present[e.key] {
				n.entries, present[e.key] = append(n.entries, e), true
			}
		}
	}
	return n, nil
}

func (p *treeParser) json() (*node, error) {
	decoder := json.NewDecoder(bytes.NewReader(p.data))
	decoder.UseNumber()
	p.line = 1
	root, err := p.fromJSON(decoder, 0)
	if err != nil {
		return nil, err
	}
	if _, err := decoder.Token(); !errors.Is(err, io.EOF) {
		return nil, errors.New("is not valid JSON: there is more after the closing bracket")
	}
	return root, nil
}

func (p *treeParser) jsonToken(decoder *json.Decoder) (json.Token, error) {
	token, err := decoder.Token()
	offset := int(decoder.InputOffset())
	p.line += bytes.Count(p.data[p.counted:offset], []byte("\n"))
	p.counted = offset
	switch {
	case errors.Is(err, io.EOF):
		return nil, errors.New("is not valid JSON: it ends too early")
	case err != nil:
		return nil, fmt.Errorf("is not valid JSON: %w", err)
	}
	return token, nil
}

func (p *treeParser) fromJSON(decoder *json.Decoder, depth int) (*node, error) {
	token, err := p.jsonToken(decoder)
	if err = firstError(err, p.admit(depth)); err != nil {
		return nil, err
	}
	n := &node{line: p.line}
	switch token {
	case nil:
		return n, nil
	case json.Delim('['):
		n.kind = list
	case json.Delim('{'):
		n.kind = mapping
	default:
		n.kind, n.text = scalar, fmt.Sprint(token)
		return n, nil
	}
	for decoder.More() {
		var key json.Token
		if n.kind == mapping {
			if key, err = p.jsonToken(decoder); err != nil {
				return nil, err
			}
		}
		line := p.line
		value, err := p.fromJSON(decoder, depth+1)
		if err != nil {
			return nil, err
		}
		if n.kind == mapping {
			n.entries = append(n.entries, entry{fmt.Sprint(key), line, value})
		} else {
			n.items = append(n.items, value)
		}
	}
	_, err = p.jsonToken(decoder)
	return n, err
}

func (p *treeParser) toml() (*node, error) {
	var root map[string]any
	if err := toml.Unmarshal(p.data, &root); err != nil {
		if placed, ok := errors.AsType[*toml.DecodeError](err); ok {
			p.line, _ = placed.Position()
		}
		return nil, fmt.Errorf("is not valid TOML: %s", strings.TrimPrefix(err.Error(), "toml: "))
	}
	return p.fromTOML(root, 0)
}

func (p *treeParser) fromTOML(value any, depth int) (*node, error) {
	if err := p.admit(depth); err != nil {
		return nil, err
	}
	n := &node{}
	switch value := value.(type) {
	case map[string]any:
		n.kind = mapping
		for _, key := range slices.Sorted(maps.Keys(value)) {
			child, err := p.fromTOML(value[key], depth+1)
			if err != nil {
				return nil, err
			}
			n.entries = append(n.entries, entry{key: key, value: child})
		}
	case []any:
		n.kind = list
		for _, item := range value {
			child, err := p.fromTOML(item, depth+1)
			if err != nil {
				return nil, err
			}
			n.items = append(n.items, child)
		}
	default:
		n.kind, n.text = scalar, fmt.Sprint(value)
	}
	return n, nil
}
