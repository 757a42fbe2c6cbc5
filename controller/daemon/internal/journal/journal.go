// Package journal stores what a line's core was told, so that its state and
// its commands can be had again.
//
// A journal is the entries on one subject of a JetStream stream. A checkpoint
// entry holds the settings and a snapshot; a steps entry holds the time and the
// events of some calls of Step. Every write names the message that it follows,
// so once a new leader has written, the old one cannot.
package journal

import (
	"context"
	"errors"
	"fmt"
	"hash/crc32"
	"strconv"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/takt-control/takt/config"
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
	// What it decided: a digest, and the places in Events of the arrivals that
	// were not accepted.
	Digest   uint32
	Rejected []int
}

// Advance moves the position past a step. The daemon's own events are not counted.
func (p *Position) Advance(step *Step) {
	*p = Position{p.Steps + 1, p.Events, step.Now, step.Wall, step.Cursor}
	for _, event := range step.Events {
		switch event.(type) {
		case controller.ClockOrigin, controller.FullSpeed:
		default:
			p.Events++
		}
	}
}

// Checkpoint is a line's whole state.
type Checkpoint struct {
	Position Position          `json:"position"`
	Config   controller.Config `json:"config"`
	// Restored says that the core went on from Restore, not from Snapshot.
	Restored bool   `json:"restored"`
	Snapshot []byte `json:"-"`
	// Cuts are where the journal before it may be trimmed, oldest first. The
	// writer fills them in.
	Cuts []Cut `json:"cuts"`
}

// Cut is the start of a checkpoint.
type Cut struct {
	Seq    uint64 `json:"seq"`
	Offset uint64 `json:"offset"` // bytes of the line's entries before it, ever
}

// shards is how many streams the journals share. A broker keeps up to 8 MB of
// each stream that is being written in memory, which rules out one for each
// line; with only one, the lines would queue for each other's syncs.
const shards = 8

// Journal is one line's subject, as it was when opened.
type Journal struct {
	js      jetstream.JetStream
	stream  jetstream.Stream
	subject string
	last    *jetstream.RawStreamMsg // nil if there is none
	room    uint64                  // the line's share of the stream's MaxBytes; 0 without one

	// What reading has found, and the writer goes on from.
	Epoch  uint64 // the highest
	offset uint64
	whole  Cut   // the last whole checkpoint
	cuts   []Cut // those before it
}

// locate names a line's stream, and the start of the subjects in it. They lie
// outside takt.>, where any token could be a line's name.
func locate(line string) (stream, prefix string) {
	shard := strconv.Itoa(int(crc32.ChecksumIEEE([]byte(line)) % shards))
	return "TAKT_JOURNAL_" + shard, "takt-journal." + shard + "."
}

// Stream describes the stream that a line shares with some of the other lines.
func Stream(line string, lines []string, store config.Store) broker.Stream {
	name, prefix := locate(line)
	s := broker.Stream{
		Config: jetstream.StreamConfig{
			Name: name, Description: "takt: the checkpoints and steps of some lines", Subjects: []string{prefix + "*"}, Replicas: store.Replicas,
			// At a limit, one line's writes must not push out another's.
			Discard: jetstream.DiscardNew,
		},
		LineBytes: int64(2*store.HistoryMB+32) << 20, AllLines: len(lines), Largest: frameBytes + frameOverhead,
	}
	for _, other := range lines {
		if shared, _ := locate(other); shared == name {
			s.Lines++
		}
	}
	return s
}

// Ensure opens a line's journal, creating its stream if there is none.
func Ensure(ctx context.Context, js jetstream.JetStream, line string, need broker.Stream) (*Journal, error) {
	stream, err := need.Ensure(ctx, js)
	if err != nil {
		return nil, err
	}
	_, prefix := locate(line)
	j, err := open(ctx, js, stream, prefix+line)
	if info := stream.CachedInfo(); info.Config.MaxBytes > 0 {
		j.room = uint64(info.Config.MaxBytes) / max(1, uint64(need.Lines), info.State.NumSubjects)
	}
	return j, err
}

// Open opens a journal that exists.
func Open(ctx context.Context, js jetstream.JetStream, line string) (j *Journal, err error) {
	name, prefix := locate(line)
	stream, err := broker.Open(ctx, js, name)
	if err == nil {
		j, err = open(ctx, js, stream, prefix+line)
	}
	if errors.Is(err, jetstream.ErrStreamNotFound) || err == nil && j.last == nil {
		return nil, fmt.Errorf("line %s has no journal in this store", line)
	}
	return j, err
}

func open(ctx context.Context, js jetstream.JetStream, stream jetstream.Stream, subject string) (*Journal, error) {
	last, err := absentAsNil(stream.GetLastMsgForSubject(ctx, subject))
	return &Journal{js: js, stream: stream, subject: subject, last: last}, err
}

func (j *Journal) lastSeq() uint64 {
	if j.last == nil {
		return 0
	}
	return j.last.Sequence
}

// next returns the first message at or after seq, or nil. The stream's leader
// answers, so it is never stale.
func (j *Journal) next(ctx context.Context, seq uint64) (*jetstream.RawStreamMsg, error) {
	return absentAsNil(j.stream.GetMsg(ctx, seq, jetstream.WithGetMsgSubject(j.subject)))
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

// trim drops the oldest history, down to about size bytes, but nothing from the
// last cut on. What it fails to drop, the next call will.
func (j *Journal) trim(ctx context.Context, size uint64) error {
	first := 0
	for first+1 < len(j.cuts) && j.offset-j.cuts[first].Offset > size {
		first++
	}
	if first == 0 {
		return nil
	}
	if err := j.stream.Purge(ctx, jetstream.WithPurgeSubject(j.subject), jetstream.WithPurgeSequence(j.cuts[first].Seq)); err != nil {
		return fmt.Errorf("trimming the journal: %w", err)
	}
	j.cuts = j.cuts[first:]
	return nil
}

// noteCut makes the last whole checkpoint a cut, unless one is close before it.
func (j *Journal) noteCut(size uint64) {
	const cutsInHistory = 16
	if n := len(j.cuts); j.whole.Seq > 0 && (n == 0 || j.whole.Offset-j.cuts[n-1].Offset > size/cutsInHistory) {
		j.cuts = append(j.cuts, j.whole)
	}
}
