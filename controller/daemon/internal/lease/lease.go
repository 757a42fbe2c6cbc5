// Package lease picks each line's leader through a NATS key-value bucket.
//
// Nothing relies on the broker's expiry, about which replicas can disagree, or
// on any wall clock. A holder rewrites its key, and trusts it for a little less
// than the lease from when it sent the write. A rival that has seen one
// revision stand for a whole lease overwrites it, on condition that it still
// stands. So the holder has stopped before the rival starts.
package lease

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/takt-control/takt/controller/daemon/internal/broker"
)

// ErrLost means that the lease is no longer ours to renew.
var ErrLost = errors.New("the lease has passed to another daemon")

// longestPoll keeps a standby quick to take a long lease that is released.
const longestPoll = time.Second

// Holder is a daemon, and what it tells its standbys. Earlier versions give only
// the ID and the name.
type Holder struct {
	ID       string `json:"id"` // unique to the process
	Name     string `json:"name"`
	Stages   string `json:"stages,omitempty"`   // the line's, with commas between
	Settings uint32 `json:"settings,omitempty"` // a digest of the line's
	// Problem is why it cannot run the line, if it cannot.
	Problem string       `json:"problem,omitempty"`
	Cause   broker.Cause `json:"cause,omitempty"`
}

// record is a key's value.
type record struct {
	Version int           `json:"version"`
	Holder  Holder        `json:"holder"`
	Heir    string        `json:"heir,omitempty"` // on release: the ID that may take it at once
	Lasts   time.Duration `json:"lasts_ns"`
}

// Lease is one daemon's claim on one line. Held, Unconfirmed and Failure are safe
// at any time; the other methods must not overlap.
type Lease struct {
	bucket   *Bucket
	key      string
	self     func() Holder
	written  Holder
	lasts    time.Duration
	revision uint64
	until    atomic.Pointer[time.Time]
	failure  atomic.Pointer[error]
}

// New returns a lease that is not yet held. It calls self for each write.
func New(bucket *Bucket, line string, self func() Holder, lasts time.Duration) *Lease {
	return &Lease{bucket: bucket, key: "line." + line, self: self, lasts: lasts}
}

// Held reports whether no rival can have taken the line.
func (l *Lease) Held() bool {
	until := l.until.Load()
	return until != nil && time.Now().Before(*until)
}

// Unconfirmed is at least the time since the broker last renewed the lease.
func (l *Lease) Unconfirmed() time.Duration {
	if until := l.until.Load(); until != nil {
		return l.lasts - time.Until(*until)
	}
	return l.lasts
}

// Failure is why the last renewal failed, or nil.
func (l *Lease) Failure() error {
	if err := l.failure.Load(); err != nil {
		return *err
	}
	return nil
}

// Sighting is one look at a lease that is not held.
type Sighting struct {
	Holder Holder // zero if it has been released
	// Changed says that it was written since the last look, so its last holder was alive.
	Changed bool
	Free    bool  // it has been released, or has run out
	Err     error // why it could not be read or taken
}

// Acquire returns once the lease is held, or with ctx's error. It shows each look
// to see, and takes a free lease only if that agrees.
func (l *Lease) Acquire(ctx context.Context, see func(Sighting) (take bool)) error {
	id := l.self().ID
	var seen uint64
	var seenAt time.Time
	for {
		pause := min(l.lasts/5, longestPoll)
		current, revision, err := l.read(ctx)
		if err == nil {
			changed := revision != seen && !seenAt.IsZero()
			if changed || seenAt.IsZero() {
				seen, seenAt = revision, time.Now()
			}
			left := current.Lasts - time.Since(seenAt)
			free := left <= 0 || current.Holder.ID == id || current.Heir == id
			if take := see(Sighting{Holder: current.Holder, Changed: changed, Free: free}); !free {
				pause = min(pause, left)
			} else if take {
				if err = l.claim(ctx, revision); err == nil {
					return nil
				}
			}
		}
		if err != nil && !isConflict(err) && ctx.Err() == nil {
			see(Sighting{Err: fmt.Errorf("lease: %w", err)})
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(pause):
		}
	}
}

// Keep renews the lease until ctx ends or it is lost, and sooner when there is
// news for the standbys. While the broker does not answer it goes on trying, and
// Held turns false.
func (l *Lease) Keep(ctx context.Context) error {
	id := l.self().ID
	for pause := l.lasts / 4; ; {
		for ; pause > 0 && ctx.Err() == nil; pause -= longestPoll {
			select {
			case <-ctx.Done():
			case <-time.After(min(pause, longestPoll)):
			}
			if l.self() != l.written {
				break
			}
		}
		select {
		case <-ctx.Done():
			return nil
		default:
		}
		// Cancelling a write would leave its revision unknown to Release.
		err := l.claim(context.WithoutCancel(ctx), l.revision)
		if pause = l.lasts / 4; err == nil {
			continue
		}
		pause = min(l.lasts/20, longestPoll)
		l.failure.Store(&err)
		// A write that timed out may have been stored, and changed the revision.
		if current, revision, err := l.read(ctx); err == nil {
			if current.Holder.ID != id && (revision > l.revision || !l.Held()) {
				l.until.Store(nil)
				return ErrLost
			}
			if current.Holder.ID == id {
				l.revision = revision
			}
		}
	}
}

// Release gives the line up: to heir first, if that is a daemon's ID. Should
// the write fail, the lease runs out by itself.
func (l *Lease) Release(ctx context.Context, heir string) error {
	l.until.Store(nil)
	released := record{Version: 1, Heir: heir}
	if heir != "" {
		released.Lasts = l.lasts
	}
	if err := l.write(ctx, released, l.revision); !isConflict(err) {
		return err
	}
	return nil
}

func (l *Lease) claim(ctx context.Context, revision uint64) error {
	// A tenth is kept back for drift, and for the way from Held to the wire.
	until := time.Now().Add(l.lasts - l.lasts/10)
	self := l.self()
	if err := l.write(ctx, record{Version: 1, Holder: self, Lasts: l.lasts}, revision); err != nil {
		return err
	}
	l.written = self
	l.failure.Store(nil)
	l.until.Store(&until)
	return nil
}

func (l *Lease) write(ctx context.Context, value record, revision uint64) error {
	data, err := json.Marshal(value)
	if err != nil {
		return err
	}
	return l.bucket.use(ctx, l.lasts, func(ctx context.Context, kv jetstream.KeyValue) error {
		var written uint64
		var err error
		if revision == 0 {
			written, err = kv.Create(ctx, l.key, data)
		} else {
			written, err = kv.Update(ctx, l.key, data, revision)
		}
		if err == nil {
			l.revision = written
		}
		return err
	})
}

// read may be answered by a replica that lags; only a write proves anything.
func (l *Lease) read(ctx context.Context) (current record, revision uint64, err error) {
	err = l.bucket.use(ctx, l.lasts, func(ctx context.Context, kv jetstream.KeyValue) error {
		entry, err := kv.Get(ctx, l.key)
		if err != nil {
			return err
		}
		revision = entry.Revision()
		if json.Unmarshal(entry.Value(), &current) != nil {
			current = record{Lasts: l.lasts} // whoever holds it gets a lease's time to notice
		}
		return nil
	})
	if errors.Is(err, jetstream.ErrKeyNotFound) {
		err = nil
	}
	return current, revision, err
}

func isConflict(err error) bool {
	return errors.Is(err, jetstream.ErrKeyExists) || errors.Is(err, jetstream.ErrKeyRevisionMismatch)
}
