package daemon

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/takt-control/takt/config"
	"github.com/takt-control/takt/controller/daemon/internal/broker"
	"github.com/takt-control/takt/controller/daemon/internal/clock"
	"github.com/takt-control/takt/controller/daemon/internal/journal"
	"github.com/takt-control/takt/controller/wire"
)

const (
	eventsStreamPrefix = "TAKT_EVENTS_"
	// Where a stream must have a size, an event is taken to need eventBytes, and
	// a line gets at most mostEventBytes.
	eventBytes     = 256
	mostEventBytes = 64 << 20
	// Each line's streams are inspected this often, or less so with many lines.
	inspectEvery       = 2 * time.Second
	inspectionsASecond = 10
)

func eventsStream(line string, lines []string, store config.Store) broker.Stream {
	return broker.Stream{
		Config: jetstream.StreamConfig{
			Name:        eventsStreamPrefix + line,
			Description: "takt: a line's events",
			Subjects:    []string{wire.EventSubject(line, ">")},
			Replicas:    store.Replicas,
			// Past the limit the oldest go, which leaves a gap that we can report. A
			// refused plain publish would leave no trace.
			MaxMsgs: int64(store.MaxEvents),
			Discard: jetstream.DiscardOld,
		},
		Alias:     broker.PackedPrefix + line + ".>",
		LineBytes: min(int64(store.MaxEvents)*eventBytes, mostEventBytes), Lines: 1, AllLines: len(lines), Largest: wire.MaxMessageBytes,
	}
}

func (l *line) eventsStream() broker.Stream {
	return l.daemon.embedded.Packed(eventsStream(l.name, *l.daemon.names.Load(), l.daemon.settings.Store))
}

func (l *line) journalStream() broker.Stream {
	need := journal.Stream(l.name, *l.daemon.names.Load(), l.daemon.settings.Store)
	if l.daemon.embedded != nil {
		// Any such limit halves the stream's blocks, of which one is always in memory.
		need.Config.MaxMsgsPerSubject = broker.Unreachable
	}
	return need
}

// watchStore finds what an operator changes while the term lasts, and what an
// idle line would not otherwise meet until a producer did. It returns why the term must end.
func (l *line) watchStore(ctx context.Context, js jetstream.JetStream, troubles *troubles) error {
	for {
		warnings, err := l.inspectStore(ctx, js)
		switch {
		case ctx.Err() != nil:
			return context.Cause(ctx)
		case blocks(err), errors.Is(err, jetstream.ErrStreamNotFound):
			return err
		case broker.CauseOf(err) == broker.Unavailable:
			// The API may be away while the streams work. The lease and the intake show whether they do.
			l.warn(err)
		default:
			for _, warning := range warnings {
				if !slices.Contains(troubles.storeWarnings(), warning) {
					l.log.Warn().Msg(warning)
				}
			}
			troubles.setStore(warnings, err)
		}
		lines := time.Duration(len(*l.daemon.names.Load()))
		if !clock.Sleep(ctx, max(inspectEvery, lines*time.Second/inspectionsASecond)) {
			return context.Cause(ctx)
		}
	}
}

func (l *line) inspectStore(ctx context.Context, js jetstream.JetStream) (warnings []string, err error) {
	ctx, cancel := context.WithTimeout(ctx, broker.Timeout)
	defer cancel()
	reserved := false
	for _, need := range [...]broker.Stream{l.journalStream(), l.eventsStream()} {
		stream, err := js.Stream(ctx, need.Config.Name)
		if err != nil {
			return nil, fmt.Errorf("stream %s: %w", need.Config.Name, broker.Explain(err))
		}
		have := stream.CachedInfo().Config
		found, err := need.Inspect(have)
		if err != nil {
			return nil, err
		}
		if need.Drifted(have) {
			if _, err := need.Ensure(ctx, js); err != nil {
				return nil, broker.Explain(err)
			}
		}
		warnings, reserved = append(warnings, found...), have.MaxBytes > 0
	}
	if reserved {
		return warnings, nil
	}
	account, err := broker.ReadAccount(ctx, js, l.daemon.settings.Store.Replicas)
	if err == nil && account.Full() {
		err = broker.Errorf(broker.Limit, "the store is full: the account has reached its max_file, so events are refused")
	}
	return warnings, broker.Explain(err)
}
