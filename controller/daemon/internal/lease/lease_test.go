package lease

import (
	"context"
	"errors"
	"testing"
	"time"

	"github.com/takt-control/takt/controller/daemon/internal/brokertest"
)

func daemon(id, name string) func() Holder {
	return func() Holder { return Holder{ID: id, Name: name} }
}

func pair(t *testing.T, lasts time.Duration) (a, b *Lease) {
	_, js := brokertest.Connect(t, brokertest.Start(t, "").URL)
	a, b = New(NewBucket(js, 1), "press", daemon("a", "A"), lasts), New(NewBucket(js, 1), "press", daemon("b", "B"), lasts)
	acquire(t, a)
	return a, b
}

func acquire(t *testing.T, l *Lease) {
	ctx, cancel := context.WithTimeout(t.Context(), brokertest.Patience)
	defer cancel()
	brokertest.Check(t, l.Acquire(ctx, func(Sighting) bool { return true }))
}

// holderSeenBy tries once to acquire, and returns whom l would have to wait for.
func holderSeenBy(t *testing.T, l *Lease) (holder Holder, waits bool) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	err := l.Acquire(ctx, func(seen Sighting) bool {
		if holder = seen.Holder; seen.Err == nil && !seen.Free {
			cancel()
		}
		return true
	})
	return holder, err != nil
}

func TestSilentHolderStopsBeforeItsRivalStarts(t *testing.T) {
	a, b := pair(t, 500*time.Millisecond)
	acquire(t, b)
	if a.Held() {
		t.Error("both hold the lease")
	}
	if err := a.Keep(t.Context()); !errors.Is(err, ErrLost) {
		t.Errorf("the old holder's renewal gave %v", err)
	}
	brokertest.Check(t, a.Release(t.Context(), ""))
	if holder, waits := holderSeenBy(t, a); !waits || holder.Name != "B" {
		t.Errorf("a late release freed the successor's lease: holder %+v", holder)
	}
}

func TestReleaseGoesToTheHeir(t *testing.T) {
	a, b := pair(t, time.Hour)
	if holder, waits := holderSeenBy(t, b); !waits || holder.Name != "A" {
		t.Fatalf("holder %+v", holder)
	}
	brokertest.Check(t, a.Release(t.Context(), "b"))
	if _, waits := holderSeenBy(t, a); !waits || a.Held() {
		t.Error("the lease went back to the one who gave it")
	}
	if _, waits := holderSeenBy(t, b); waits || !b.Held() {
		t.Error("the heir had to wait")
	}
}

func TestRenewalWhoseAnswerWasLost(t *testing.T) {
	a, _ := pair(t, 500*time.Millisecond)
	stale := a.revision
	acquire(t, a)
	a.revision = stale
	a.until.Store(nil)
	ctx, cancel := context.WithCancel(t.Context())
	kept := make(chan error)
	go func() { kept <- a.Keep(ctx) }()
	brokertest.Await(t, "a renewal", a.Held)
	cancel()
	brokertest.Check(t, <-kept)
}
