package decode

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

func (p *Parser) toml() (*Node, error) {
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

func (p *Parser) fromTOML(value any, depth int) (*Node, error) {
	if err := p.admit(depth); err != nil {
		return nil, err
	}
	n := &Node{}
	switch value := value.(type) {
	case map[string]any:
		n.Kind = Mapping
		for _, key := range slices.Sorted(maps.Keys(value)) {
			child, err := p.fromTOML(value[key], depth+1)
			if err != nil {
				return nil, err
			}
			n.Entries = append(n.Entries, Entry{Key: key, Value: child})
		}
	case []any:
		n.Kind = List
		for _, item := range value {
			child, err := p.fromTOML(item, depth+1)
			if err != nil {
				return nil, err
			}
			n.Items = append(n.Items, child)
		}
	default:
		n.Kind, n.Text = Scalar, fmt.Sprint(value)
	}
	return n, nil
}
