package decode

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"
)

var tabIndent = regexp.MustCompile(`(?m)^ *\t[ \t]*[^\s#]`)

func (p *Parser) yaml() (*Node, error) {
	decoder := yaml.NewDecoder(bytes.NewReader(p.data))
	root := &Node{}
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
		case n.Kind != Null && root.Kind != Null:
			p.line = document.Line
			return nil, errors.New("a second YAML document starts here; put all the settings in one")
		case n.Kind != Null:
			root = n
		}
	}
}

func (p *Parser) explainYAML(err error) error {
	if tab := tabIndent.FindIndex(p.data); tab != nil {
		p.line = 1 + bytes.Count(p.data[:tab[0]], []byte("\n"))
		return errors.New("is indented with a tab, and YAML allows only spaces")
	}
	if strings.Contains(err.Error(), "unknown anchor") { // which the library quotes, and may be a password
		return errors.New("is not valid YAML: a value starts with * and names no anchor; if it is text, put quotes around it")
	}
	return fmt.Errorf("is not valid YAML: %s", strings.TrimPrefix(err.Error(), "yaml: "))
}

func (p *Parser) fromYAML(y *yaml.Node, depth int) (*Node, error) {
	p.line = y.Line
	if err := p.admit(depth); err != nil {
		return nil, err
	}
	n := &Node{Line: y.Line}
	switch y.Kind {
	case yaml.AliasNode:
		return p.fromYAML(y.Alias, depth+1)
	case yaml.MappingNode:
		return p.fromYAMLMapping(y, depth)
	case yaml.SequenceNode:
		n.Kind = List
		for _, child := range y.Content {
			item, err := p.fromYAML(child, depth+1)
			if err != nil {
				return nil, err
			}
			n.Items = append(n.Items, item)
		}
	default:
		if y.ShortTag() != "!!null" {
			n.Kind, n.Text = Scalar, y.Value
		}
	}
	return n, nil
}

// fromYAMLMapping resolves merge keys (<<), under which written keys win.
func (p *Parser) fromYAMLMapping(y *yaml.Node, depth int) (*Node, error) {
	n := &Node{Kind: Mapping, Line: y.Line}
	var merged []*Node
	present := map[string]bool{}
	for pair := range slices.Chunk(y.Content, 2) {
		value, err := p.fromYAML(pair[1], depth+1)
		switch {
		case err != nil:
			return nil, err
		case pair[0].ShortTag() != "!!merge":
			n.Entries = append(n.Entries, Entry{pair[0].Value, pair[0].Line, value})
			present[pair[0].Value] = true
		case value.Kind == List:
			merged = append(merged, value.Items...)
		default:
			merged = append(merged, value)
		}
	}
	for _, source := range merged {
		if source.Kind != Mapping {
			return nil, errors.New("<< can merge only keys with their values")
		}
		for _, e := range source.Entries {
			if !present[e.Key] {
				n.Entries, present[e.Key] = append(n.Entries, e), true
			}
		}
	}
	return n, nil
}
