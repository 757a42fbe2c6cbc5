package table

import (
	"encoding/json"
	"strconv"
	"strings"
)

// maxJSONDepth is how far values get columns of their own. Deeper ones stay as text.
const maxJSONDepth = 4

// flatten reports each single value in valid JSON, with its path. Unlike
// json.Decoder's tokens it is quick enough for millions of rows.
func flatten(value, path string, depth int, report func(key, value string)) {
	const longestPath = 256
	switch {
	case value == "null":
		report(path, "")
		return
	case value[0] != '{' && value[0] != '[' || depth == maxJSONDepth || len(path) > longestPath:
		report(path, unquote(value))
		return
	case path != "":
		path += "."
	}
	rest := value[1:]
	for position := 1; ; position++ {
		var key, member string
		if member, rest = cutJSON(rest); member == "" {
			return
		}
		if value[0] == '{' {
			key = unquote(member)
			member, rest = cutJSON(rest)
		} else {
			key = strconv.Itoa(position)
		}
		flatten(member, path+key, depth+1, report)
	}
}

// cutJSON takes the next key or value from the inside of an object or array.
func cutJSON(s string) (value, rest string) {
	s = strings.TrimLeft(s, " \t\n,:")
	depth, quoted := 0, false
	for i := 0; i < len(s); i++ {
		switch c := s[i]; {
		case c == '\\':
			i++
		case c == '"':
			quoted = !quoted
		case quoted:
		case c == '{' || c == '[':
			depth++
		case depth > 0:
			if c == '}' || c == ']' {
				depth--
			}
		case c == ',' || c == ':' || c == '}' || c == ']' || c == ' ' || c == '\t' || c == '\n':
			return s[:i], s[i:]
		}
	}
	return s, ""
}

func unquote(value string) string {
	if value[0] != '"' {
		return value
	}
	if !strings.Contains(value, `\`) {
		return value[1 : len(value)-1]
	}
	var unescaped string
	_ = json.Unmarshal([]byte(value), &unescaped) // the value is valid
	return unescaped
}
