package client

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/micro"

	"github.com/takt-control/takt/controller/wire"
)

// Lines finds, by NATS service discovery, the lines that have a leader. It asks
// until there is at least one, or ctx ends.
func Lines(ctx context.Context, conn *nats.Conn) (lines []string, err error) {
	const quiet = 250 * time.Millisecond // nothing marks the last answer
	answers, err := conn.SubscribeSync(conn.NewInbox())
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, answers.Unsubscribe()) }()
	for len(lines) == 0 {
		if ctx.Err() != nil {
			return nil, fmt.Errorf("%w for any line", ErrNoLeader)
		}
		if err := conn.PublishRequest("$SRV.PING."+wire.ServiceName, answers.Subject, nil); err != nil {
			return nil, err
		}
		for msg, err := answers.NextMsg(quiet); err == nil || errors.Is(err, nats.ErrNoResponders); msg, err = answers.NextMsg(quiet) {
			var ping micro.Ping
			if err == nil && json.Unmarshal(msg.Data, &ping) == nil && wire.CheckName(ping.Metadata["line"]) == nil {
				lines = append(lines, ping.Metadata["line"])
			}
		}
	}
	slices.Sort(lines)
	return slices.Compact(lines), nil
}
