package translate

import (
	"bytes"
	"fmt"
	"regexp"

	"github.com/takt-control/takt/controller/wire"
)

// maxSearched is a broker's default limit on a message, and bounds the time that a refusal takes.
const maxSearched = 1 << 20

// nameField matches a whole field, so that a number that was cut short names no other task.
var nameField = regexp.MustCompile(`(?s)^"((?i)id|task)"\s*:\s*("(?:[^"\\]|\\.)*"|[-.\d]+)\s*[,}]`)

// FindTask looks for the task of a refused message, so that its sender can stop
// sending it. The rest of the message need not be JSON, nor within the limits.
func (m *Message) FindTask(kind string, data []byte) {
	data = data[:min(len(data), maxSearched)]
	var value []byte
	depth, quoted := 0, false
	for i := 0; i < len(data); i++ {
		switch c := data[i]; {
		case c == '"':
			if quoted = !quoted; quoted && depth == 1 {
				// An arrival has an id, and other events a task. One of no known kind may have either.
				match := nameField.FindSubmatch(data[i:min(len(data), i+8*wire.MaxIDBytes)])
				if match != nil && (m.Event == nil || bytes.EqualFold(match[1], []byte("id")) == (kind == wire.EventArrival)) {
					value = match[2]
				}
			}
		case quoted:
			if c == '\\' {
				i++
			}
		case c == '{' || c == '[':
			depth++
		case c == '}' || c == ']':
			depth--
		}
	}
	// A cancel is a name alone, read as leniently as any other.
	if event, _, err := wire.ReadEvent(wire.EventCancel, fmt.Appendf(nil, `{"task":%s}`, value)); err == nil {
		m.found = event.(wire.Cancel).Task
	}
}
