package broker

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/nats-io/nats.go/jetstream"
)

// Timeout bounds one call to JetStream.
const Timeout = 5 * time.Second

// EnsureStream returns the stream, with fresh information, creating it if need
// be. Of an existing stream's settings it changes only the replicas and the
// limit on messages, so that an operator may add others, such as placement.
func EnsureStream(ctx context.Context, js jetstream.JetStream, want jetstream.StreamConfig) (jetstream.Stream, error) {
	ctx, cancel := context.WithTimeout(ctx, Timeout)
	defer cancel()
	stream, err := js.Stream(ctx, want.Name)
	switch {
	case errors.Is(err, jetstream.ErrStreamNotFound):
		stream, err = js.CreateStream(ctx, want)
	case err == nil:
		// Replicas only grow: one daemon with the default must not strip a cluster's copies.
		if have := stream.CachedInfo().Config; have.Replicas < want.Replicas || want.MaxMsgs > 0 && have.MaxMsgs != want.MaxMsgs {
			have.Replicas, have.MaxMsgs = max(have.Replicas, want.Replicas), want.MaxMsgs
			stream, err = js.UpdateStream(ctx, have)
		}
	}
	if err != nil {
		return nil, fmt.Errorf("stream %s: %w", want.Name, err)
	}
	return stream, nil
}
