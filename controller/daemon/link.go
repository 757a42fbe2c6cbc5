package daemon

import (
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"github.com/rs/zerolog"

	"github.com/takt-control/takt/controller/daemon/internal/broker"
	"github.com/takt-control/takt/controller/daemon/internal/lease"
	"github.com/takt-control/takt/controller/internal/failsafe"
)

var errDisconnected = errors.New("the connection to NATS was lost")

// link is the connection to the broker, and what hangs on it.
type link struct {
	conn   *nats.Conn
	js     jetstream.JetStream
	leases *lease.Bucket
	clock  *brokerClock
	closed chan struct{}
}

func (d *Daemon) connect() error {
	l := &link{closed: make(chan struct{})}
	seldom := d.log.Sample(&zerolog.BurstSampler{Burst: 3, Period: 30 * time.Second})
	connected := func(conn *nats.Conn) {
		d.log.Info().Str("server", conn.ConnectedAddr()).Str("version", conn.ConnectedServerVersion()).Msg("connected to NATS")
	}
	options := []nats.Option{
		nats.Name("takt " + d.self.Name),
		nats.RetryOnFailedConnect(d.embedded == nil),
		nats.ReconnectBufSize(-1),             // a command that cannot go now must not go later
		nats.CustomInboxPrefix("_TAKT_INBOX"), // others may read _INBOX.>, and the journal passes through ours
		nats.NoCallbacksAfterClientClose(),
		nats.ConnectHandler(connected),
		nats.ReconnectHandler(connected),
		nats.ReconnectErrHandler(func(_ *nats.Conn, err error) { seldom.Warn().Err(err).Msg("cannot reach NATS; trying again") }),
		nats.ErrorHandler(func(_ *nats.Conn, _ *nats.Subscription, err error) {
			seldom.Warn().Err(err).Msg("NATS reports an error")
		}),
		nats.DisconnectErrHandler(func(_ *nats.Conn, err error) {
			d.log.Warn().Err(err).Msg("lost NATS; reconnecting")
			// The broker may come back with another store, so each line reads it anew.
			for _, line := range d.allLines() {
				line.endTerm(errDisconnected)
			}
		}),
		nats.ClosedHandler(func(*nats.Conn) { close(l.closed) }),
	}
	var err error
	if d.embedded != nil {
		l.conn, err = d.embedded.Dial(options...)
	} else {
		l.conn, err = broker.Dial(d.settings.NATS, options...)
	}
	if err != nil {
		return err
	}
	if l.js, err = jetstream.New(l.conn); err == nil {
		_, err = l.conn.Subscribe(peersSubject, func(msg *nats.Msg) {
			defer failsafe.Catch()
			d.peers.hear(d.self.ID, msg.Data)
		})
	}
	if err != nil {
		l.conn.Close()
		return err
	}
	l.leases = lease.NewBucket(l.js, d.settings.Store.Replicas)
	l.clock = &brokerClock{read: l.leases.BrokerTime, log: d.log}
	d.link.Store(l)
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
		if !sleep(d.ctx, time.Second) {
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
	for stream := range d.link.Load().js.StreamNames(d.ctx).Name() {
		if name, ok := strings.CutPrefix(stream, eventsStreamPrefix); ok && d.line(name) == nil {
			unknown = append(unknown, name)
		}
	}
	if len(unknown) > 0 {
		slices.Sort(unknown)
		d.log.Warn().Strs("lines", unknown).Msg("the store has lines that the settings do not; their tasks are kept, and nobody runs them")
	}
}
