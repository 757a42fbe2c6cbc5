package decode

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
)

// Places remembers where each value came from.
type Places struct {
	File      string
	Root      *Node
	Overrides map[string]string // key → the variable or flag that set it
}

// placedError already says where its cause is.
type placedError struct{ error }

// Placed marks an error that Locate is to leave as it is.
func Placed(err error) error { return placedError{err} }

// Locate puts the source, and the line if known, in front of an error that
// starts with a key.
func (p Places) Locate(err error) error {
	if err == nil || errors.As(err, new(placedError)) {
		return err
	}
	key, _, _ := strings.Cut(err.Error(), ": ")
	if source, ok := p.Overrides[key]; ok {
		return fmt.Errorf("%s: %w", source, err)
	}
	return AtLine(p.File, p.Root.lineOf(key), err)
}

// AtLine puts the file in front of err, and the line unless it is 0.
func AtLine(file string, line int, err error) error {
	if line > 0 {
		return fmt.Errorf("%s:%d: %w", file, line, err)
	}
	return fmt.Errorf("%s: %w", file, err)
}

// lineOf returns the line of a key, or of its nearest parent that was written.
func (n *Node) lineOf(key string) (line int) {
	for step := range strings.FieldsFuncSeq(key, func(r rune) bool { return r == '.' || r == '[' || r == ']' }) {
		if n == nil {
			break
		}
		parent := n
		n = nil
		if i, err := strconv.Atoi(step); err == nil && i >= 0 && i < len(parent.Items) {
			n, line = parent.Items[i], parent.Items[i].Line
		}
		for _, e := range parent.Entries {
			if strings.EqualFold(e.Key, step) {
				n, line = e.Value, e.Line
			}
		}
	}
	return line
}
