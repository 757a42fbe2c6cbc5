package config

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
)

// places remembers where each value came from.
type places struct {
	file      string
	root      *node
	overrides map[string]string // key → the variable or flag that set it
}

// placedError already says where its cause is.
type placedError struct{ error }

// locate puts the source, and the line if known, in front of an error that
// starts with a key.
func (p places) locate(err error) error {
	if err == nil || errors.As(err, new(placedError)) {
		return err
	}
	key, _, _ := strings.Cut(err.Error(), ": ")
	if source, ok := p.overrides[key]; ok {
		return fmt.Errorf("%s: %w", source, err)
	}
	return atLine(p.file, p.root.lineOf(key), err)
}

func atLine(file string, line int, err error) error {
	if line > 0 {
		return fmt.Errorf("%s:%d: %w", file, line, err)
	}
	return fmt.Errorf("%s: %w", file, err)
}

// lineOf returns the line of a key, or of its nearest parent that was written.
func (n *node) lineOf(key string) (line int) {
	for step := range strings.FieldsFuncSeq(key, func(r rune) bool { return r == '.' || r == '[' || r == ']' }) {
		if n == nil {
			break
		}
		parent := n
		n = nil
		if i, err := strconv.Atoi(step); err == nil && i >= 0 && i < len(parent.items) {
			n, line = parent.items[i], parent.items[i].line
		}
		for _, e := range parent.entries {
			if strings.EqualFold(e.key, step) {
				n, line = e.value, e.line
			}
		}
	}
	return line
}
