package broker

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strconv"
	"time"

	"github.com/gofrs/flock"
	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
	"github.com/rs/zerolog"

	"github.com/takt-control/takt/config"
)

const (
	startTimeout = 2 * time.Minute // a large store is checked at start
	// syncInterval bounds what a power cut loses with store.sync: interval.
	syncInterval = 10 * time.Second
	// burstEvents may wait for the disk, for each line; past that they are dropped.
	burstEvents = 1_000_000
)

// ErrLocked means that another process has the store's directory.
var ErrLocked = errors.New("another takt is using this directory")

// Embedded is a NATS server with JetStream inside this process.
type Embedded struct {
	server   *server.Server
	settings config.NATS
	lock     *flock.Flock
	log      *serverLog
	packers  *packers // nil unless events are packed
	stopMQTT func()   // nil without a listener
}

// Embed locks the store and starts a server on it. events are the lines' streams
// of events, which get packers if that is of use.
func Embed(settings *config.Settings, log zerolog.Logger, events ...Stream) (*Embedded, error) {
	options, err := serverOptions(settings)
	if err != nil {
		return nil, err
	}
	if options.MQTT.Port != 0 {
		if err := recoverMQTT(settings, log); err != nil {
			return nil, err
		}
	}
	packing := len(events) > 0 && canPack(options, settings.NATS)
	options.DontListen = true
	e, err := embed(options, settings.NATS, log)
	if err != nil {
		return nil, err
	}
	switch {
	case packing:
		err = e.startPackers(events)
	case options.MQTT.Port != 0:
		err = e.releaseMQTTCopies()
	}
	if err == nil {
		if len(events) > 0 {
			e.unpackStreams()
		}
		err = e.listen()
	}
	if err != nil {
		return nil, errors.Join(err, e.Stop())
	}
	return e, nil
}

// listen lets clients in.
func (e *Embedded) listen() error {
	if e.server.AcceptLoop(make(chan struct{})); e.server.Addr() != nil {
		return nil
	}
	return fmt.Errorf("embedded NATS server (nats.listen): %w", <-e.log.fatal)
}

// OpenStore starts a server that no other process can reach, to read the
// store of a daemon that is not running.
func OpenStore(settings *config.Settings) (*Embedded, error) {
	if _, err := os.Stat(settings.Store.Dir); err != nil {
		return nil, fmt.Errorf("store.dir: %w", err)
	}
	return embedAlone(settings, zerolog.Nop())
}

func embedAlone(settings *config.Settings, log zerolog.Logger) (*Embedded, error) {
	options, err := serverOptions(settings)
	if err != nil {
		return nil, err
	}
	options.DontListen, options.MQTT = true, server.MQTTOpts{}
	return embed(options, settings.NATS, log)
}

func serverOptions(settings *config.Settings) (options *server.Options, err error) {
	options = &server.Options{}
	if path := settings.NATS.ServerConfig; path != "" {
		if options, err = server.ProcessConfigFile(path); err != nil {
			return nil, fmt.Errorf("nats.server_config: %w", err)
		}
	}
	options.Host, options.Port = hostPort(settings.NATS.Listen)
	options.NoSigs = true
	options.NoFastProducerStall = true // a slow subscriber loses messages, and delays nobody
	options.StreamMaxBufferedMsgs = max(options.StreamMaxBufferedMsgs, burstEvents)
	options.JetStream, options.DisableJetStreamBanner = true, true
	options.JetStreamDomain = cmp.Or(options.JetStreamDomain, settings.NATS.Domain)
	options.StoreDir = settings.Store.Dir
	options.SyncAlways, options.SyncInterval = settings.Store.Sync == "always", syncInterval
	if err := secure(options, settings.NATS); err != nil {
		return nil, err
	}
	return options, addMQTT(options, settings)
}

// hostPort splits a validated address. Port 0 picks a free one.
func hostPort(listen string) (string, int) {
	host, digits, _ := net.SplitHostPort(listen)
	port, _ := strconv.Atoi(digits)
	if port == 0 {
		port = server.RANDOM_PORT
	}
	return host, port
}

func embed(options *server.Options, settings config.NATS, log zerolog.Logger) (*Embedded, error) {
	if err := os.MkdirAll(options.StoreDir, 0o700); err != nil {
		return nil, fmt.Errorf("store.dir: %w", err)
	}
	e := &Embedded{settings: settings, lock: flock.New(filepath.Join(options.StoreDir, "lock")), log: newServerLog(log)}
	locked, err := e.lock.TryLock()
	if err == nil && !locked {
		err = ErrLocked
	}
	if err != nil {
		return nil, fmt.Errorf("store.dir: %s: %w", options.StoreDir, err)
	}
	if e.server, err = server.NewServer(options); err != nil {
		return nil, errors.Join(fmt.Errorf("embedded NATS server: %w", err), e.lock.Unlock())
	}
	e.server.SetLogger(e.log, false, false)
	e.server.Start()
	for began := time.Now(); !e.server.ReadyForConnections(50*time.Millisecond) || !e.server.JetStreamEnabled(); {
		select {
		case err = <-e.log.fatal:
		case <-time.After(10 * time.Millisecond):
			if time.Since(began) < startTimeout {
				continue
			}
			err = errors.New("it did not start in time")
		}
		return nil, errors.Join(fmt.Errorf("embedded NATS server (nats.listen, store.dir): %w", err), e.Stop())
	}
	return e, nil
}

// URL is where other processes reach the server.
func (e *Embedded) URL() string { return "nats://" + Reachable(e.server.Addr().String()) }

// Dial connects through memory.
func (e *Embedded) Dial(extra ...nats.Option) (*nats.Conn, error) {
	settings := e.settings
	settings.TLS = config.TLS{}
	// Both ends pause together, so a late ping would mean nothing.
	inProcess := []nats.Option{nats.InProcessServer(e.server), PrivateInbox(), nats.PingInterval(nats.DefaultPingInterval), nats.FlusherTimeout(0)}
	return Dial(settings, append(inProcess, extra...)...)
}

// Failed yields an error when the server can no longer store anything.
func (e *Embedded) Failed() <-chan error { return e.log.fatal }

// Stop flushes the store and unlocks it.
func (e *Embedded) Stop() error {
	if e.stopMQTT != nil {
		e.stopMQTT()
	}
	if e.packers != nil {
		e.packers.stop()
		e.packers = nil
		e.unpackStreams()
	}
	e.server.Shutdown()
	e.server.WaitForShutdown()
	return e.lock.Unlock()
}
