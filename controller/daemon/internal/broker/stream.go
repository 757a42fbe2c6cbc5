package broker

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/nats-io/nats.go/jetstream"
)

const (
	// Timeout bounds one call to JetStream.
	Timeout = 5 * time.Second
	// Unreachable is a limit on messages that never takes effect.
	Unreachable = 1 << 50
	// leastStreamBytes is the smallest size that is asked for.
	leastStreamBytes = 1 << 20
)

// Stream is a stream as takt needs it.
type Stream struct {
	// Config has one subject, and no MaxBytes: that reserves storage, so it is
	// set only where the account demands it.
	Config jetstream.StreamConfig
	// Alias is the subject that the stream has instead, with or without a packer.
	Alias string
	// LineBytes is then the room for each of Lines, unless the account is too
	// small for the daemon's AllLines to have as much.
	LineBytes       int64
	Lines, AllLines int
	// Largest is the size of message that it must take.
	Largest int32
}

// Size is the stream's MaxBytes on an account that demands one.
func (s Stream) Size(account Account) int64 {
	size := s.LineBytes
	if room := account.Room(); room >= 0 {
		// A line has two streams, and takt leaves half of the account to others.
		size = min(size, room/int64(4*max(1, s.AllLines)))
	}
	size = max(leastStreamBytes, size*int64(max(1, s.Lines)))
	if most := account.Limits.StoreMaxStreamBytes; most > 0 {
		size = min(size, most)
	}
	return size
}

// Ensure returns the stream, with fresh information, creating it if need be. It
// refuses one that Inspect finds unfit. Of the rest it changes only the replicas,
// the limits on size and what is discarded at them, so that an operator may add
// other settings, such as placement.
func (s Stream) Ensure(ctx context.Context, js jetstream.JetStream) (jetstream.Stream, error) {
	stream, err := Open(ctx, js, s.Config.Name)
	ctx, cancel := context.WithTimeout(ctx, Timeout)
	defer cancel()
	switch {
	case errors.Is(err, jetstream.ErrStreamNotFound):
		stream, err = s.create(ctx, js)
	case err == nil:
		if _, err = s.Inspect(stream.CachedInfo().Config); err != nil {
			return nil, err
		}
		stream, err = s.update(ctx, js, stream)
	}
	if err != nil {
		return nil, fmt.Errorf("stream %s: %w", s.Config.Name, err)
	}
	return fromLeader(stream), nil
}

// Open looks a stream up. A cluster drops requests while it elects, so it asks
// again each second instead of waiting out one long time-out.
func Open(ctx context.Context, js jetstream.JetStream, name string) (stream jetstream.Stream, err error) {
	tries := []time.Duration{Timeout}
	if mayBeClustered(js) {
		tries = []time.Duration{time.Second, time.Second, time.Second, Timeout / 2}
	}
	for _, patience := range tries {
		attempt, cancel := context.WithTimeout(ctx, patience)
		stream, err = js.Stream(attempt, name)
		cancel()
		if !errors.Is(err, context.DeadlineExceeded) {
			break
		}
	}
	if err != nil {
		return nil, err
	}
	return fromLeader(stream), nil
}

func mayBeClustered(js jetstream.JetStream) bool {
	return js.Conn().ConnectedClusterName() != "" || js.Options().Domain != ""
}

// fromLeader makes GetMsg ask the stream's leader. Where its information says
// allow_direct, the client would take the answer of a replica that lags.
func fromLeader(stream jetstream.Stream) jetstream.Stream {
	stream.CachedInfo().Config.AllowDirect = false
	return stream
}

func (s Stream) create(ctx context.Context, js jetstream.JetStream) (jetstream.Stream, error) {
	config := s.Config
	stream, err := js.CreateStream(ctx, config)
	if !WantsMaxBytes(err) {
		return stream, err
	}
	account, err := ReadAccount(ctx, js, config.Replicas)
	if err != nil {
		return nil, err
	}
	// The server's own limit is not published, and shows only by a refusal.
	for config.MaxBytes = s.Size(account); ; config.MaxBytes /= 4 {
		stream, err = js.CreateStream(ctx, config)
		if codeOf(err) != codeNoStorage || config.MaxBytes/4 < leastStreamBytes {
			return stream, err
		}
	}
}

func (s Stream) update(ctx context.Context, js jetstream.JetStream, stream jetstream.Stream) (jetstream.Stream, error) {
	if s.Lines > 1 && stream.CachedInfo().Config.MaxBytes > 0 {
		if err := s.grow(ctx, js); err != nil {
			return nil, err
		}
		if _, err := stream.Info(ctx); err != nil {
			return nil, err
		}
	}
	if !s.differs(stream.CachedInfo().Config) {
		return stream, nil
	}
	info, err := stream.Info(ctx) // as the broker has it, without fromLeader's change
	if err != nil {
		return nil, err
	}
	// Replicas only grow: one daemon with the default must not strip a cluster's copies.
	config := info.Config
	config.Replicas, config.Discard = max(config.Replicas, s.Config.Replicas), s.Config.Discard
	config.MaxMsgsPerSubject = max(config.MaxMsgsPerSubject, s.Config.MaxMsgsPerSubject)
	if s.hasAlias(config) {
		others := slices.DeleteFunc(config.Subjects, func(subject string) bool { return subject == s.Alias || subject == s.Config.Subjects[0] })
		config.Subjects = slices.Concat(s.Config.Subjects, others)
	}
	if s.Config.MaxMsgs > 0 {
		config.MaxMsgs = s.Config.MaxMsgs
	}
	return js.UpdateStream(ctx, config)
}

// differs reports whether Ensure would change a stream with these settings.
func (s Stream) differs(have jetstream.StreamConfig) bool {
	return have.Replicas < s.Config.Replicas || s.Config.MaxMsgs > 0 && have.MaxMsgs != s.Config.MaxMsgs ||
		s.Config.MaxMsgsPerSubject > max(0, have.MaxMsgsPerSubject) || s.Drifted(have)
}

// Drifted reports whether Ensure must be called again, even while the line runs.
func (s Stream) Drifted(have jetstream.StreamConfig) bool {
	return s.DiscardsWrongly(have) || s.hasAlias(have)
}

func (s Stream) hasAlias(have jetstream.StreamConfig) bool {
	return slices.Contains(have.Subjects, s.Alias)
}

// DiscardsWrongly reports whether a stream, at its limit, would drop what takt cannot miss.
func (s Stream) DiscardsWrongly(have jetstream.StreamConfig) bool {
	return (have.MaxBytes > 0 || have.MaxMsgs > 0) && have.Discard != s.Config.Discard
}

// grow makes room for lines that have joined the stream, if the account has it.
// Otherwise they share the room that there is.
func (s Stream) grow(ctx context.Context, js jetstream.JetStream) error {
	account, err := ReadAccount(ctx, js, s.Config.Replicas)
	if err != nil || !account.Limits.MaxBytesRequired {
		return err
	}
	stream, err := js.Stream(ctx, s.Config.Name)
	if err != nil {
		return err
	}
	if config, size := stream.CachedInfo().Config, s.Size(account); config.MaxBytes < size {
		config.MaxBytes = size
		if _, err := js.UpdateStream(ctx, config); codeOf(err) != codeNoStorage {
			return err
		}
	}
	return nil
}

// Inspect judges an existing stream's settings. Those that can lose data are an
// error whose cause is Unfit.
func (s Stream) Inspect(have jetstream.StreamConfig) (warnings []string, err error) {
	subject := s.Config.Subjects[0]
	others := slices.DeleteFunc(slices.Clone(have.Subjects), func(other string) bool { return other == subject || other == s.Alias })
	takesOurs := slices.ContainsFunc(others, func(other string) bool {
		first, _, _ := strings.Cut(other, ".")
		return first == "takt" || first == "*"
	})
	var flaws []string
	for _, rule := range []struct {
		broken bool
		flaw   string
	}{
		{len(others) == len(have.Subjects), "lacks the subject " + subject},
		{takesOurs, "has other subjects under takt (" + strings.Join(others, ", ") + "), and would answer in the line's place"},
		{have.MaxAge > 0, fmt.Sprintf("has max_age %v, which deletes what takt still needs", have.MaxAge)},
		{have.MaxMsgsPerSubject > 0 && have.MaxMsgsPerSubject < Unreachable, "has max_msgs_per_subject, which deletes what takt still needs"},
		{have.MaxMsgSize > 0 && have.MaxMsgSize < s.Largest, fmt.Sprintf("has max_msg_size %d, and must take %d bytes", have.MaxMsgSize, s.Largest)},
		{have.Retention != jetstream.LimitsPolicy, "has a retention other than limits, which deletes what takt still needs"},
		{have.Storage != jetstream.FileStorage, "has its storage in memory, which a restart of the broker empties"},
		{have.PersistMode == jetstream.AsyncPersistMode, "has persist_mode async, which acknowledges before it writes"},
		{have.NoAck, "has no_ack, so nothing that it stores is acknowledged"},
		{have.Sealed, "is sealed"},
		{have.SubjectTransform != nil, "has a subject_transform, which hides its messages from takt"},
	} {
		if rule.broken {
			flaws = append(flaws, rule.flaw)
		}
	}
	if len(flaws) > 0 {
		return nil, Errorf(Unfit, "stream %s %s; change that on the broker, and the line resumes", have.Name, strings.Join(flaws, ", and "))
	}
	if have.DenyPurge {
		warnings = append(warnings, fmt.Sprintf("stream %s has deny_purge, so takt cannot free what it no longer needs, and the stream grows", have.Name))
	}
	if len(others) > 0 {
		warnings = append(warnings, fmt.Sprintf("stream %s has subjects that are not takt's (%s); takt uses none of their messages, and may delete them", have.Name, strings.Join(others, ", ")))
	}
	return warnings, nil
}
