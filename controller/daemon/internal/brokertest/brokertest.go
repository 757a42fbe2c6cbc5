// Package brokertest gives tests a real NATS server of their own.
package brokertest

import (
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"github.com/rs/zerolog"

	"github.com/takt-control/takt/config"
	"github.com/takt-control/takt/controller/daemon/internal/broker"
)

// Patience is how long a test waits for what should happen at once.
const Patience = 60 * time.Second

// Broker is a server on a free loopback port, which it keeps across restarts.
type Broker struct {
	URL      string
	Settings config.Settings
	t        testing.TB
	running  *broker.Embedded
}

// Start runs a broker until the test ends. serverConfig is a file's path, or "".
func Start(t testing.TB, serverConfig string) *Broker {
	t.Helper()
	b := &Broker{t: t, Settings: config.Settings{
		NATS:  config.NATS{Listen: "127.0.0.1:0", ServerConfig: serverConfig},
		Store: config.Store{Dir: t.TempDir(), Sync: "interval"},
	}}
	b.Restart()
	b.URL = b.running.URL()
	b.Settings.NATS.Listen = b.URL[len("nats://"):]
	t.Cleanup(b.Stop)
	return b
}

// Stop does nothing to a broker that is not running.
func (b *Broker) Stop() {
	if b.running != nil {
		Check(b.t, b.running.Stop())
	}
	b.running = nil
}

// Restart stops the broker if need be, and starts it.
func (b *Broker) Restart() {
	b.Stop()
	var err error
	b.running, err = broker.Embed(&b.Settings, zerolog.Nop())
	Check(b.t, err)
}

// Connect returns a connection that lasts until the test ends.
func Connect(t testing.TB, url string, options ...nats.Option) (*nats.Conn, jetstream.JetStream) {
	t.Helper()
	conn, err := nats.Connect(url, append(options, nats.Timeout(Patience), nats.ReconnectWait(10*time.Millisecond), nats.MaxReconnects(-1))...)
	Check(t, err)
	t.Cleanup(conn.Close)
	js, err := jetstream.New(conn, jetstream.WithDefaultTimeout(Patience))
	Check(t, err)
	return conn, js
}

// Check ends the test if there is an error.
func Check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// Await polls until done, and ends the test if that takes too long.
func Await(t testing.TB, what string, done func() bool) {
	t.Helper()
	for began := time.Now(); !done(); time.Sleep(2 * time.Millisecond) {
		if time.Since(began) > Patience {
			t.Fatalf("gave up waiting for %s", what)
		}
	}
}
