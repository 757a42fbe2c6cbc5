// Package daemon runs lines over NATS. It gives the pure core a clock, feeds it
// events, publishes what it decides, and stores enough to carry on after a crash.
//
// Each line has a goroutine that waits for the line's lease and then serves a
// term as its leader (line.go, term.go), in which it steps the core (driver.go).
// Nothing that can block runs on it: the intake reads events, the outbox sends
// commands, and the journal's writer stores steps and then sends their answers
// and notices.
package daemon

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"maps"
	"os"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/rs/zerolog"

	"github.com/takt-control/takt/config"
	"github.com/takt-control/takt/controller/daemon/internal/broker"
	"github.com/takt-control/takt/controller/daemon/internal/lease"
	"github.com/takt-control/takt/controller/daemon/internal/web"
	"github.com/takt-control/takt/controller/internal/failsafe"
	"github.com/takt-control/takt/controller/wire"
)

const (
	// sharedLease lets a standby take over well within two seconds.
	sharedLease = time.Second
	// embeddedLease can be long, since the broker dies with the leader.
	embeddedLease = 30 * time.Second
	// parallelRecoveries bounds the memory and the load of a start-up, or a stop.
	parallelRecoveries = 8
)

// Options are what a caller gives besides the settings. All may be left zero.
type Options struct {
	Log zerolog.Logger
	// Ephemeral embeds a broker on a temporary store and free loopback ports,
	// whatever the settings say. Stop removes the store.
	Ephemeral bool
	// AcceptLoss names the lines that start empty if their stored state cannot
	// be used. Any other such line waits, and says why.
	AcceptLoss []string
	// TakeOver names the lines to run even if the broker has a line of that name
	// with other stages. Any other such line waits, and says why.
	TakeOver []string
	// Version is given to NATS service discovery, if it is a semantic version.
	Version string
	// Devices, if set, opens the actuators of a line that this daemon leads.
	Devices func(*config.Line) Devices
}

// Devices are the actuators of one line, driven from inside the daemon. They
// are opened when this daemon first leads the line, stay open while the broker
// is away, and are opened anew when the line's settings change. Every method is
// called on the line's goroutine.
type Devices interface {
	// Apply takes each command, repeats included. It must not block.
	Apply(wire.Command)
	// Health must not block.
	Health() wire.Health
	// Close lets the devices go. If the line goes on, here or under another
	// daemon, heir is the settings with which it does.
	Close(heir *config.Line) error
}

// Daemon runs the lines of one settings file.
type Daemon struct {
	options  Options
	log      zerolog.Logger
	settings config.Settings // as at the start; each line has its own newer ones
	self     lease.Holder

	embedded      *broker.Embedded // nil with nats.url
	link          atomic.Pointer[connection]
	web           *web.Server // nil without http.listen
	peers         peers
	recoveries    chan struct{}
	names         atomic.Pointer[[]string] // of the lines in the newest settings
	brokerErrors  atomic.Uint64
	reloadProblem atomic.Value // a string

	ctx     context.Context
	stop    context.CancelCauseFunc
	workers sync.WaitGroup
	close   func() error

	reloading sync.Mutex // also keeps Stop from overlapping a reload
	mu        sync.Mutex
	lines     map[string]*line
}

var errStopped = errors.New("the daemon is stopping")

// Start returns once the daemon listens. Its lines come up when the broker can
// be reached: see WaitReady.
func Start(settings *config.Settings, options Options) (_ *Daemon, err error) {
	host, _ := os.Hostname()
	d := &Daemon{
		options: options, log: options.Log, settings: *settings,
		self:       lease.Holder{ID: rand.Text(), Name: fmt.Sprintf("%s/%d", cmp.Or(host, "takt"), os.Getpid())},
		recoveries: make(chan struct{}, parallelRecoveries),
		lines:      map[string]*line{},
	}
	d.ctx, d.stop = context.WithCancelCause(context.Background())
	d.close = sync.OnceValue(d.shutDown)
	if options.Ephemeral {
		if err := makeEphemeral(&d.settings); err != nil {
			return nil, err
		}
	}
	defer func() {
		if err != nil {
			err = errors.Join(err, d.Stop())
		}
	}()
	if err := d.settings.CheckRun(); err != nil {
		return nil, err
	}
	names := lineNames(settings)
	d.names.Store(&names)
	if d.settings.NATS.URL == "" {
		events := make([]broker.Stream, len(names))
		for i, name := range names {
			events[i] = eventsStream(name, names, d.settings.Store)
		}
		if d.embedded, err = broker.Embed(&d.settings, d.log, events...); err != nil {
			return nil, err
		}
		d.workers.Go(failsafe.Guard(d.watchEmbedded))
	}
	if err := d.connect(); err != nil {
		return nil, err
	}
	for i := range settings.Lines {
		d.startLine(specOf(settings, &settings.Lines[i]))
	}
	if d.settings.HTTP.Listen != "" {
		if d.web, err = web.Serve(d.ctx, d.settings.HTTP, webView{d}, d.log); err != nil {
			return nil, err
		}
	}
	d.workers.Go(failsafe.Guard(d.keepConnected))
	d.workers.Go(failsafe.Guard(d.shareLines))
	d.workers.Go(failsafe.Guard(d.warnOfUnknownLines))
	d.log.Info().Str("nats", d.NATSURL()).Str("http", d.HTTPURL()).Func(d.logMQTT).Str("daemon", d.self.Name).Int("lines", len(settings.Lines)).Msg("started")
	return d, nil
}

func (d *Daemon) logMQTT(entry *zerolog.Event) {
	if d.settings.MQTT.Listen != "" {
		entry.Str("mqtt", d.embedded.MQTTAddress())
	}
}

func lineNames(settings *config.Settings) []string {
	names := make([]string, len(settings.Lines))
	for i := range names {
		names[i] = settings.Lines[i].Name
	}
	return names
}

func makeEphemeral(settings *config.Settings) error {
	const anyPort = "127.0.0.1:0"
	dir, err := os.MkdirTemp("", "takt-")
	settings.NATS, settings.HTTP, settings.MQTT = config.NATS{Listen: anyPort}, config.HTTP{Listen: anyPort}, config.MQTT{}
	settings.Store.Dir, settings.Store.Sync, settings.Store.Replicas = dir, "interval", 1
	return err
}

// Dial connects to the broker that the settings name, as a plant or a tool
// would. Once up, the connection is remade for ever.
func Dial(settings config.NATS, options ...nats.Option) (*nats.Conn, error) {
	return broker.Dial(settings, options...)
}

// NATSURL is the broker's address, without credentials.
func (d *Daemon) NATSURL() string {
	if d.embedded != nil {
		return d.embedded.URL()
	}
	return broker.Redact(d.settings.NATS.URL)
}

// HTTPURL is the HTTP server's address, or "" if there is none.
func (d *Daemon) HTTPURL() string {
	if d.web == nil {
		return ""
	}
	return d.web.URL
}

// WaitReady waits until every line is led, by this daemon or another.
func (d *Daemon) WaitReady(ctx context.Context) error {
	for {
		problems := d.problems()
		if len(problems) == 0 {
			return nil
		}
		select {
		case <-ctx.Done():
			return fmt.Errorf("%w: %s", ctx.Err(), strings.Join(problems, "; "))
		case <-d.ctx.Done():
			return context.Cause(d.ctx)
		case <-time.After(5 * time.Millisecond):
		}
	}
}

// Done is closed when the daemon cannot go on, or is stopped. Stop says why.
func (d *Daemon) Done() <-chan struct{} { return d.ctx.Done() }

// Stop stores each line's state, releases its lease and closes everything. It
// returns the failure, if any, that closed Done. It may be called again.
func (d *Daemon) Stop() error { return d.close() }

func (d *Daemon) shutDown() error {
	d.stop(errStopped)
	d.reloading.Lock()
	defer d.reloading.Unlock()
	var errs []error
	if cause := context.Cause(d.ctx); !errors.Is(cause, errStopped) {
		errs = append(errs, cause)
	}
	if d.web != nil {
		errs = append(errs, d.web.Close())
	}
	d.workers.Wait()
	if link := d.link.Load(); link != nil {
		_ = link.conn.FlushTimeout(time.Second) // the last notices, if the broker is there
		link.conn.Close()
	}
	if d.embedded != nil {
		errs = append(errs, d.embedded.Stop())
	}
	if d.options.Ephemeral {
		errs = append(errs, os.RemoveAll(d.settings.Store.Dir))
	}
	return errors.Join(errs...)
}

func (d *Daemon) watchEmbedded() {
	select {
	case err := <-d.embedded.Failed():
		d.storeFailed(err)
	case <-d.ctx.Done():
	}
}

// storeFailed ends the daemon, since only a restart gets an embedded server to
// write again, or to look again at how much room there is.
func (d *Daemon) storeFailed(err error) {
	d.stop(fmt.Errorf("the store in %s is full or failing; what was stored is kept, so make room and start again: %w", d.settings.Store.Dir, err))
}

func (d *Daemon) leaseDuration() time.Duration {
	switch {
	case d.settings.Store.Lease != nil:
		return *d.settings.Store.Lease
	case d.embedded != nil:
		return embeddedLease
	}
	return sharedLease
}

// allLines returns the lines by name.
func (d *Daemon) allLines() []*line {
	d.mu.Lock()
	defer d.mu.Unlock()
	return slices.SortedFunc(maps.Values(d.lines), func(a, b *line) int { return cmp.Compare(a.name, b.name) })
}

// line returns the line of that name, or nil.
func (d *Daemon) line(name string) *line {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.lines[name]
}

// problems says why the daemon is not ready.
func (d *Daemon) problems() (problems []string) {
	if d.ctx.Err() != nil {
		return []string{errStopped.Error()}
	}
	if err := d.link.Load().down(); err != nil {
		return []string{err.Error()}
	}
	for _, l := range d.allLines() {
		if standing := l.Standing(); standing.Problem != "" {
			problems = append(problems, "line "+l.name+": "+standing.Problem)
		}
	}
	return problems
}

// stopIfAllBlocked ends a daemon that has nothing to do but wait for a person. One
// that is blocked by a stream's settings stays, as its broker may be the one to mend.
func (d *Daemon) stopIfAllBlocked(cause error) {
	lines := d.allLines()
	if len(lines) >= len(d.settings.Lines) && !slices.ContainsFunc(lines, func(l *line) bool { return l.Standing().Cause != string(broker.State) }) {
		d.stop(cause)
	}
}
