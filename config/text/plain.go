package text

import (
	"strings"
	"unicode"
)

// Plain returns a whole sentence with whatever could steer a terminal, or end a
// header, replaced.
func Plain(sentence string) string {
	return strings.Map(func(r rune) rune {
		if !unicode.IsPrint(r) {
			return unicode.ReplacementChar
		}
		return r
	}, sentence)
}
