package broker

import (
	"fmt"
	"testing"

	"github.com/nats-io/nats.go"
)

func TestSendingWhileAwayBlamesTheConnection(t *testing.T) {
	err := Explain(fmt.Errorf("releasing the lease: %w", nats.ErrReconnectBufExceeded))
	if CauseOf(err) != Connection || err.Error() != "releasing the lease: not connected to NATS" {
		t.Errorf("cause %s: %v", CauseOf(err), err)
	}
}
