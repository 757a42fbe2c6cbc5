package daemon

import (
	"errors"
	"regexp"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"github.com/rs/zerolog"

	"github.com/takt-control/takt/controller/daemon/internal/broker"
	"github.com/takt-control/takt/controller/daemon/internal/clock"
	"github.com/takt-control/takt/controller/daemon/internal/lease"
	"github.com/takt-control/takt/controller/internal/failsafe"
)

var errDisconnected = broker.Errorf(broker.Connection, "the connection to NATS was lost")

// connection is the way to the broker, and what hangs on it.
type connection struct {
	conn   *nats.Conn
	js     jetstream.JetStream
	leases *lease.Bucket
	clock  *clock.Broker
	closed chan struct{}

	lastError atomic.Pointer[datedError] // of those that answer no request
	// refusals counts the subscriptions that were over the broker's limit.
	refusals    atomic.Uint64
	subscribing sync.Mutex
}

type datedError struct {
	error
	at time.Time
}

// recentError returns what the broker last complained of, unless that is long ago.
func (c *connection) recentError() error {
	if last := c.lastError.Load(); last != nil && time.Since(last.at) < 2*broker.Timeout {
		return last.error
	}
	return nil
}

// down says why there is no connection, or returns nil.
func (c *connection) down() error {
	if c.conn.IsConnected() {
		return nil
	}
	if cause := c.recentError(); cause != nil {
		return broker.Errorf(broker.Connection, "not connected to NATS: %w", cause)
	}
	return broker.Errorf(broker.Connection, "not connected to NATS")
}

// explain finds the cause of an error. A request that the broker forbids, or
// whose answer has no subscription, only times out; the reason comes separately.
func (c *connection) explain(err error) error {
	err = broker.Explain(err)
	if broker.CauseOf(err) != broker.Unavailable {
		return err
	}
	if reason := broker.Explain(c.recentError()); broker.CauseOf(reason) == broker.Permission || broker.CauseOf(reason) == broker.Limit {
		return reason
	}
	return err
}

// deniedSubject finds the line, and the kind of subject, in a permissions violation.
var deniedSubject = regexp.MustCompile(`(Publish|Subscription) to "takt\.([^."]+)\.(command|notice|request)`)

// hear takes an error that answers no request.
func (d *Daemon) hear(c *connection, err error) {
	d.brokerErrors.Add(1)
	c.lastError.Store(&datedError{err, time.Now()})
	if errors.Is(err, nats.ErrMaxSubscriptionsExceeded) {
		c.refusals.Add(1)
	}
	match := deniedSubject.FindStringSubmatch(err.Error())
	if match == nil || match[1] == "Publish" && match[3] == "request" {
		return
	}
	if l := d.line(match[2]); l != nil {
		if t := l.term.Load(); t != nil {
			t.troubles.deny(err, match[1] == "Subscription")
		}
	}
}

func (d *Daemon) connect() error {
	c := &connection{closed: make(chan struct{})}
	seldom := d.log.Sample(&zerolog.BurstSampler{Burst: 3, Period: 30 * time.Second})
	connected := func(conn *nats.Conn) {
		c.lastError.Store(nil)
		d.log.Info().Str("server", conn.ConnectedAddr()).Str("version", conn.ConnectedServerVersion()).Msg("connected to NATS")
	}
	options := []nats.Option{
		nats.Name("takt " + d.self.Name),
		nats.RetryOnFailedConnect(d.embedded == nil),
		nats.ReconnectBufSize(-1), // a command that cannot go now must not go later
		broker.PrivateInbox(),
		nats.NoCallbacksAfterClientClose(),
		nats.ConnectHandler(connected),
		nats.ReconnectHandler(connected),
		nats.ReconnectErrHandler(func(_ *nats.Conn, err error) {
			c.lastError.Store(&datedError{err, time.Now()})
			seldom.Warn().Err(err).Msg("cannot reach NATS; trying again")
		}),
		nats.ErrorHandler(func(_ *nats.Conn, _ *nats.Subscription, err error) {
			defer failsafe.Catch()
			d.hear(c, err)
			seldom.Warn().Err(err).Msg("NATS reports an error")
		}),
		nats.DisconnectErrHandler(func(_ *nats.Conn, err error) {
			defer failsafe.Catch()
			d.log.Warn().Err(err).Msg("lost NATS; reconnecting")
			// The broker may come back with another store, so each line reads it anew.
			for _, line := range d.allLines() {
				line.endTerm(errDisconnected)
			}
		}),
		nats.ClosedHandler(func(*nats.Conn) { close(c.closed) }),
	}
	var err error
	if d.embedded != nil {
		c.conn, err = d.embedded.Dial(options...)
	} else {
		c.conn, err = broker.Dial(d.settings.NATS, options...)
	}
	if err != nil {
		return err
	}
	if c.js, err = broker.JetStream(c.conn, d.settings.NATS); err == nil {
		_, err = c.conn.Subscribe(peersSubject, func(msg *nats.Msg) {
			defer failsafe.Catch()
			d.peers.hear(d.self.ID, msg.Data)
		})
	}
	if err != nil {
		c.conn.Close()
		return err
	}
	c.leases = lease.NewBucket(c.js, d.settings.Store.Replicas)
	c.leases.Embedded = d.embedded != nil
	c.leases.Warn = func(err error) {
		d.brokerErrors.Add(1)
		seldom.Warn().Err(c.explain(err)).Msg("NATS reports an error")
	}
	c.clock = &clock.Broker{Read: c.leases.BrokerTime, Log: d.log}
	d.link.Store(c)
	return nil
}

// keepConnected dials again if the client gives up, as it does on an error
// that it does not recognise.
func (d *Daemon) keepConnected() {
	for {
		select {
		case <-d.ctx.Done():
			return
		case <-d.link.Load().closed:
		}
		if !clock.Sleep(d.ctx, time.Second) {
			return
		}
		if err := d.connect(); err != nil {
			d.log.Error().Err(err).Msg("cannot reach NATS; trying again")
		}
	}
}

// warnOfUnknownLines catches a line that was renamed or removed while the
// daemon was down. On a shared broker such lines may be other daemons'.
func (d *Daemon) warnOfUnknownLines() {
	if d.embedded == nil {
		return
	}
	var unknown []string
	streams := d.link.Load().js.StreamNames(d.ctx)
	for stream := range streams.Name() {
		if name, ok := strings.CutPrefix(stream, eventsStreamPrefix); ok && d.line(name) == nil {
			unknown = append(unknown, name)
		}
	}
	if err := streams.Err(); err != nil && d.ctx.Err() == nil {
		d.log.Warn().Err(err).Msg("could not list the store's lines")
	}
	if len(unknown) > 0 {
		slices.Sort(unknown)
		d.log.Warn().Strs("lines", unknown).Msg("the store has lines that the settings do not; their tasks are kept, and nobody runs them")
	}
}
