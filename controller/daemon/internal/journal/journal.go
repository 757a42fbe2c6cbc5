// Package journal stores what a line's core was told, so that its state and
// its commands can be had again.
//
// A journal is one JetStream stream of entries. A checkpoint entry holds the
// settings and a snapshot; a steps entry holds the time and the events of some
// calls of Step. Every write names the sequence number that it follows, so once
// a new leader has written, the old one cannot.
package journal

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/takt-control/takt/controller"
	"github.com/takt-control/takt/controller/daemon/internal/broker"
)

// Cursor marks the last message taken from a line's stream of events.
type Cursor struct {
	Seq uint64 `json:"seq"`
	// Stamp is when the broker stored it, in Unix nanoseconds. It tells this
	// message from another with the same Seq in a store that was replaced.
	Stamp int64 `json:"stamp"`
}

// Position is how far a line has come.
type Position struct {
	Steps  uint64    `json:"steps"`
	Events uint64    `json:"events"`
	Now    float64   `json:"now"`  // the core's clock at the last step
	Wall   time.Time `json:"wall"` // the wall clock then
	Cursor Cursor    `json:"cursor"`
}

// Step is one call of the core's Step.
type Step struct {
	Now    float64
	Wall   time.Time
	Cursor Cursor
	Events []controller.Event
	Digest uint32 // of what it decided
}

// Advance moves the position past a step.
func (p *Position) Advance(step *Step) {
	*p = Position{p.Steps + 1, p.Events + uint64(len(step.Events)), step.Now, step.Wall, step.Cursor}
}

// Checkpoint is a line's whole state.
type Checkpoint struct {
	Position Position          `json:"position"`
	Config   controller.Config `json:"config"`
	// Restored says that the core went on from Restore, not from Snapshot.
	Restored bool   `json:"restored"`
	Snapshot []byte `json:"-"`
}

// Journal is one line's stream.
type Journal struct {
	js     jetstream.JetStream
	stream jetstream.Stream
	prefix string
	// first and last bound the stream as it was when opened.
	first, last uint64
	// Epoch is the highest that has been read.
	Epoch uint64
	// base is where the checkpoint that recovery began from starts.
	base uint64
}

// StreamPrefix and a line's name make the name of its journal's stream.
const StreamPrefix = "TAKT_JOURNAL_"

// The subjects lie outside takt.>, which viewers may read.
func subjectPrefix(line string) string { return "takt-journal." + line + "." }

// Ensure opens a line's journal, creating it if there is none.
func Ensure(ctx context.Context, js jetstream.JetStream, line string, replicas int) (*Journal, error) {
	stream, err := broker.EnsureStream(ctx, js, jetstream.StreamConfig{
		Name:        StreamPrefix + line,
		Description: "takt: a line's checkpoints and steps",
		Subjects:    []string{subjectPrefix(line) + "*"},
		Replicas:    replicas,
	})
	if err != nil {
		return nil, err
	}
	return opened(js, stream, line), nil
}

// Open opens a journal that exists.
func Open(ctx context.Context, js jetstream.JetStream, line string) (*Journal, error) {
	stream, err := js.Stream(ctx, StreamPrefix+line)
	if errors.Is(err, jetstream.ErrStreamNotFound) {
		return nil, fmt.Errorf("line %s has no journal in this store", line)
	}
	if err != nil {
		return nil, err
	}
	return opened(js, stream, line), nil
}

func opened(js jetstream.JetStream, stream jetstream.Stream, line string) *Journal {
	state := stream.CachedInfo().State
	return &Journal{js: js, stream: stream, prefix: subjectPrefix(line), first: max(state.FirstSeq, 1), last: state.LastSeq}
}

// next returns the first message of a kind, or of "*", at or after seq; nil if
// there is none. The stream's leader answers, so it is never stale.
func (j *Journal) next(ctx context.Context, seq uint64, kind string) (*jetstream.RawStreamMsg, error) {
	return absentAsNil(j.stream.GetMsg(ctx, seq, jetstream.WithGetMsgSubject(j.prefix+kind)))
}

func absentAsNil(msg *jetstream.RawStreamMsg, err error) (*jetstream.RawStreamMsg, error) {
	if errors.Is(err, jetstream.ErrMsgNotFound) {
		return nil, nil
	}
	if err != nil {
		return nil, fmt.Errorf("reading the journal: %w", err)
	}
	return msg, nil
}

// trim drops the oldest history, a checkpoint at a time, until the journal is
// within its size or begins at keep.
func (j *Journal) trim(ctx context.Context, size, keep uint64) error {
	for {
		info, err := j.stream.Info(ctx)
		if err != nil || info.State.Bytes <= size {
			return err
		}
		second, err := j.next(ctx, info.State.FirstSeq+1, kindCheckpoint)
		if err != nil || second == nil || second.Sequence > keep {
			return err
		}
		if err := j.stream.Purge(ctx, jetstream.WithPurgeSequence(second.Sequence)); err != nil {
			return err
		}
	}
}
