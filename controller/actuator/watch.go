package actuator

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/takt-control/takt/config"
	"github.com/takt-control/takt/controller/internal/plc"
	"github.com/takt-control/takt/controller/internal/plc/tag"
	"github.com/takt-control/takt/controller/wire"
)

// leastPoll holds where a line has no inputs, and so no checked poll.
const leastPoll = 10 * time.Millisecond

// ErrNoTags is WatchTags's error for a line that has none.
var ErrNoTags = errors.New("has no Modbus or OPC UA tags to read")

type namedTag struct {
	name string
	tag  *config.Tag
}

// tagsOf lists all of a line's tags, those that takt writes too.
func tagsOf(line *config.Line) (tags []namedTag) {
	for _, input := range line.InputList() {
		tags = append(tags, namedTag{input.Name, input.Tag})
	}
	for j := range line.Stages {
		for _, driven := range line.Stages[j].Actuators() {
			if t := driven.Actuator.Tag(); t != nil {
				tags = append(tags, namedTag{driven.Name + ".speed", t})
			}
		}
	}
	if h := line.Heartbeat; h != nil {
		tags = append(tags, namedTag{"heartbeat", &h.Tag})
	}
	return tags
}

// WatchTags reads all of a line's tags until ctx ends, and writes nothing. It
// calls changed, one call at a time, with each tag's first reading and each that
// differs from its last.
func WatchTags(ctx context.Context, line *config.Line, changed func(wire.TagStatus)) error {
	named := tagsOf(line)
	if len(named) == 0 {
		return ErrNoTags
	}
	tags, last := make([]*config.Tag, len(named)), make([]*wire.TagStatus, len(named))
	for i := range named {
		tags[i] = named[i].tag
	}
	var mu sync.Mutex
	plc.Poll(ctx, tags, max(line.Inputs.Poll, leastPoll), func(poll plc.Readings) {
		mu.Lock()
		defer mu.Unlock()
		for i, reading := range poll.ByTag {
			now := tag.Status(named[i].name, tags[i], reading)
			if was := last[i]; was == nil || (was.Value == nil) != (now.Value == nil) || now.Value != nil && *now.Value != *was.Value {
				changed(now)
			}
			last[i] = &now
		}
	})
	return nil
}
