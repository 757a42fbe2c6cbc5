package daemon

import (
	"strings"

	"github.com/takt-control/takt/controller/wire"
)

// partialEvent is an event that was read without its bad optional fields.
type partialEvent struct {
	wire.Event
	ignored []string
}

func readEvent(kind string, data []byte) (wire.Event, error) {
	event, ignored, err := wire.ReadEvent(kind, data)
	if err == nil && len(ignored) > 0 {
		return partialEvent{event, ignored}, nil
	}
	return event, err
}

// noteIgnored gives notice of the fields that an input has lost, and leaves it a plain event.
func (t *term) noteIgnored(in *input) {
	partial, ok := in.event.(partialEvent)
	if !ok {
		return
	}
	in.event = partial.Event
	t.remarks = append(t.remarks, wire.Notice{
		Kind: wire.NoticeInvalid, Code: wire.CodeIgnored, Task: taskOf(in.event),
		Message: in.event.Kind() + " event: ignored " + strings.Join(partial.ignored, "; and "),
	})
}
