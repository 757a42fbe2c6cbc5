package lease

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/takt-control/takt/controller/daemon/internal/broker"
	"github.com/takt-control/takt/controller/internal/failsafe"
)

const (
	bucketName = "TAKT_LEASES"
	retryPause = 100 * time.Millisecond // hundreds of lines may be asking
)

// Bucket holds every line's lease. It lives in the broker's memory, so that a
// slow disk costs nobody a line, and is made again whenever it is missing.
type Bucket struct {
	js       jetstream.JetStream
	replicas int

	mu       sync.Mutex
	kv       jetstream.KeyValue
	openedAt time.Time
	openErr  error
	mending  atomic.Bool
}

// NewBucket does not yet talk to the broker.
func NewBucket(js jetstream.JetStream, replicas int) *Bucket {
	return &Bucket{js: js, replicas: replicas}
}

// BrokerTime reads the clock that stamps stored messages.
func (b *Bucket) BrokerTime(ctx context.Context, timeout time.Duration) (stamp time.Time, err error) {
	const key = "clock"
	err = b.use(ctx, timeout, func(ctx context.Context, kv jetstream.KeyValue) error {
		revision, err := kv.Put(ctx, key, nil)
		if err != nil {
			return err
		}
		entry, err := kv.GetRevision(ctx, key, revision)
		if err == nil {
			stamp = entry.Created()
		}
		return err
	})
	return stamp, err
}

func (b *Bucket) use(ctx context.Context, timeout time.Duration, call func(context.Context, jetstream.KeyValue) error) error {
	ctx, cancel := context.WithTimeout(ctx, min(timeout, broker.Timeout))
	defer cancel()
	kv, err := b.open(ctx)
	if err != nil {
		return err
	}
	if err = call(ctx, kv); err != nil && !isConflict(err) && !errors.Is(err, jetstream.ErrKeyNotFound) {
		if b.mending.CompareAndSwap(false, true) {
			go failsafe.Guard(b.mend)()
		}
	}
	return err
}

func (b *Bucket) open(ctx context.Context) (jetstream.KeyValue, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.kv == nil && time.Since(b.openedAt) > retryPause {
		if kv, err := b.ensure(ctx); err != nil {
			b.openErr, b.openedAt = err, time.Now()
		} else {
			b.kv = kv
		}
	}
	if b.kv == nil {
		return nil, b.openErr
	}
	return b.kv, nil
}

// mend makes the bucket again if a restarted broker has lost it. It runs apart
// from the renewals, which may still work while JetStream's API does not.
func (b *Bucket) mend() {
	defer b.mending.Store(false)
	ctx, cancel := context.WithTimeout(context.Background(), 2*time.Second)
	defer cancel()
	_, _ = b.ensure(ctx) // the next call to fail tries again
	time.Sleep(retryPause)
}

func (b *Bucket) ensure(ctx context.Context) (jetstream.KeyValue, error) {
	want := jetstream.KeyValueConfig{Bucket: bucketName, Description: "takt: who leads each line", Storage: jetstream.MemoryStorage, Replicas: b.replicas}
	kv, err := b.js.KeyValue(ctx, bucketName)
	if errors.Is(err, jetstream.ErrBucketNotFound) {
		return b.js.CreateKeyValue(ctx, want)
	}
	if err != nil {
		return nil, err
	}
	status, err := kv.Status(ctx)
	if err == nil && status.Config().Replicas < b.replicas {
		return b.js.UpdateKeyValue(ctx, want)
	}
	return kv, err
}
