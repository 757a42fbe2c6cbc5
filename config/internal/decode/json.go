package decode

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
)

func (p *Parser) json() (*Node, error) {
	decoder := json.NewDecoder(bytes.NewReader(p.data))
	decoder.UseNumber()
	p.line = 1
	root, err := p.fromJSON(decoder, 0, nil)
	if err != nil {
		return nil, err
	}
	if _, err := decoder.Token(); !errors.Is(err, io.EOF) {
		return nil, errors.New("is not valid JSON: there is more after the closing bracket")
	}
	return root, nil
}

func (p *Parser) jsonToken(decoder *json.Decoder) (json.Token, error) {
	token, err := decoder.Token()
	offset := int(decoder.InputOffset())
	p.line += bytes.Count(p.data[p.counted:offset], []byte("\n"))
	p.counted = offset
	switch {
	case errors.Is(err, io.EOF), errors.Is(err, io.ErrUnexpectedEOF):
		return nil, errors.New("is not valid JSON: it is empty or ends too early")
	case err != nil && p.Guessed:
		return nil, fmt.Errorf("is not valid JSON, perhaps because it is not saved as UTF-8: %w", err)
	case err != nil:
		return nil, fmt.Errorf("is not valid JSON, which has no comments, trailing commas or NaN: %w", err)
	}
	return token, nil
}

// fromJSON gives a list's items to take, if it is set, instead of keeping them.
func (p *Parser) fromJSON(decoder *json.Decoder, depth int, take func(*Node) error) (*Node, error) {
	token, err := p.jsonToken(decoder)
	if err = cmp.Or(err, p.admit(depth)); err != nil {
		return nil, err
	}
	n := &Node{Line: p.line}
	switch token {
	case nil:
		return n, nil
	case json.Delim('['):
		n.Kind = List
	case json.Delim('{'):
		n.Kind = Mapping
	default:
		n.Kind, n.Text = Scalar, fmt.Sprint(token)
		return n, nil
	}
	for decoder.More() {
		var key json.Token
		if n.Kind == Mapping {
			if key, err = p.jsonToken(decoder); err != nil {
				return nil, err
			}
		}
		var takeInner func(*Node) error
		if name, ok := key.(string); ok && depth == 0 {
			takeInner = p.Each[name]
		}
		line, values := p.line, p.values
		value, err := p.fromJSON(decoder, depth+1, takeInner)
		switch {
		case err != nil:
			return nil, err
		case n.Kind == Mapping:
			n.Entries = append(n.Entries, Entry{fmt.Sprint(key), line, value})
		case take == nil:
			n.Items = append(n.Items, value)
		default:
			if err := take(value); err != nil {
				p.line = value.Line
				return nil, err
			}
			p.values = values
		}
	}
	_, err = p.jsonToken(decoder)
	return n, err
}
