package config

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/pelletier/go-toml/v2"
)

// maxTOMLKeys is checked before parsing, as the library's time grows with the
// square of a table's keys, and its memory with the parts of a dotted one.
const maxTOMLKeys = 30_000

func (p *treeParser) toml() (*node, error) {
	count := func(mark string) int { return bytes.Count(p.data, []byte(mark)) }
	if count("=")+count("[") > maxTOMLKeys || count(".") > 2*maxTOMLKeys {
		return nil, fmt.Errorf("has more than the limit of %d keys and tables in TOML; use YAML or JSON", maxTOMLKeys)
	}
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
