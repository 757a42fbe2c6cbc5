package lease

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/takt-control/takt/controller/daemon/internal/broker"
	"github.com/takt-control/takt/controller/internal/failsafe"
)

const (
	bucketName = "TAKT_LEASES"
	// Stream is the stream behind the bucket.
	Stream = "KV_" + bucketName
	// Bytes is its size where the account demands one: room for 4,000 lines or so.
	Bytes      = 2 << 20
	retryPause = 100 * time.Millisecond // hundreds of lines may be asking
)

// Bucket holds every line's lease. It is made again whenever it is missing, in
// files, since many brokers allow nothing in memory. One that is found in memory,
// as earlier versions made it, is used as it is.
type Bucket struct {
	// Embedded, if set before use, says that the broker is in this process. A lease
	// from before its start has no living holder, and so must not outlast it.
	Embedded bool
	// Warn, if set before use, hears of failures that no call returns.
	Warn func(error)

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
		if kv, err := b.ensure(ctx, b.Embedded); err != nil {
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
	if _, err := b.ensure(ctx, false); err != nil && b.Warn != nil && b.js.Conn().IsConnected() {
		b.Warn(fmt.Errorf("the bucket of leases: %w", err)) // the next call to fail tries again
	}
	time.Sleep(retryPause)
}

func (b *Bucket) ensure(ctx context.Context, fresh bool) (jetstream.KeyValue, error) {
	kv, err := b.js.KeyValue(ctx, bucketName)
	if errors.Is(err, jetstream.ErrBucketNotFound) {
		return b.create(ctx)
	}
	if err != nil {
		return nil, err
	}
	status, err := kv.Status(ctx)
	if err != nil {
		return nil, err
	}
	switch config := status.Config(); {
	case fresh && config.Storage == jetstream.FileStorage:
		if err := b.js.DeleteKeyValue(ctx, bucketName); err != nil {
			return nil, err
		}
		return b.create(ctx)
	case config.Replicas < b.replicas:
		config.Replicas = b.replicas
		return b.js.UpdateKeyValue(ctx, config)
	}
	return kv, nil
}

func (b *Bucket) create(ctx context.Context) (jetstream.KeyValue, error) {
	config := jetstream.KeyValueConfig{Bucket: bucketName, Description: "takt: who leads each line", Storage: jetstream.FileStorage, Replicas: b.replicas}
	if b.Embedded {
		config.Storage = jetstream.MemoryStorage
	}
	for {
		switch kv, err := b.js.CreateKeyValue(ctx, config); {
		case broker.WantsMaxBytes(err) && config.MaxBytes == 0:
			config.MaxBytes = Bytes
		case broker.LacksMemory(err) && config.Storage == jetstream.MemoryStorage:
			config.Storage = jetstream.FileStorage
		case errors.Is(err, jetstream.ErrBucketExists):
			return b.js.KeyValue(ctx, bucketName) // another daemon was quicker
		default:
			return kv, err
		}
	}
}
