package daemon

import (
	"bytes"
	"context"
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"github.com/rs/zerolog"

	"github.com/takt-control/takt/config"
	"github.com/takt-control/takt/controller/client"
	"github.com/takt-control/takt/controller/daemon/internal/brokertest"
	"github.com/takt-control/takt/controller/wire"
)

var (
	check = brokertest.Check
	await = brokertest.Await
)

// lineYAML is a line of two stages that draw rate³, with more keys.
func lineYAML(name, keys string) string {
	const stage = "cost: {model: power, k: 1, alpha: 3}, max_rate: 2"
	return fmt.Sprintf("{name: %s, stages: [{name: cut, %s}, {name: weld, %s}], forecast: false, margin: 0s, %s}", name, stage, stage, keys)
}

// settingsOf gives free ports and a store in dir. nats replaces the embedded
// server's section, and with no lines there is one called press.
func settingsOf(t *testing.T, dir, nats string, lines ...string) *config.Settings {
	t.Helper()
	if len(lines) == 0 {
		lines = []string{lineYAML("press", "")}
	}
	settings, err := config.Parse("test.yaml", fmt.Appendf(nil,
		"nats: {listen: '127.0.0.1:0', %s}\nhttp: {listen: '127.0.0.1:0'}\nstore: {dir: %q, sync: interval}\nlines: [%s]",
		nats, dir, strings.Join(lines, ", ")), nil)
	check(t, err)
	return settings
}

func settingsFor(t *testing.T, broker *brokertest.Broker, lines ...string) *config.Settings {
	settings := settingsOf(t, "unused", fmt.Sprintf("url: %q", broker.URL), lines...)
	settings.Store.Lease = new(5 * time.Second) // the default can lapse on a loaded machine
	return settings
}

// logBuffer keeps a daemon's log.
type logBuffer struct {
	mu   sync.Mutex
	text bytes.Buffer
}

func (b *logBuffer) Write(p []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.Write(p)
}

func (b *logBuffer) String() string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.String()
}

type testDaemon struct {
	*Daemon
	logged *logBuffer
}

// launch starts a daemon that is stopped when the test ends.
func launch(t *testing.T, settings *config.Settings, options Options) testDaemon {
	t.Helper()
	logged := &logBuffer{}
	options.Log = zerolog.New(logged).Level(zerolog.InfoLevel)
	d, err := Start(settings, options)
	check(t, err)
	t.Cleanup(func() {
		if _ = d.Stop(); t.Failed() {
			t.Logf("%.10000s", logged)
		}
	})
	return testDaemon{d, logged}
}

// started is launch, and waits until the daemon is ready.
func started(t *testing.T, settings *config.Settings) testDaemon {
	t.Helper()
	d := launch(t, settings, Options{})
	check(t, d.WaitReady(patient(t)))
	return d
}

func patient(t *testing.T) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), brokertest.Patience)
	t.Cleanup(cancel)
	return ctx
}

// plant is a client that keeps all that a line sends.
type plant struct {
	*client.Client
	t    *testing.T
	conn *nats.Conn
	js   jetstream.JetStream

	mu       sync.Mutex
	commands []wire.Command
	notices  []wire.Notice
}

func connectPlant(t *testing.T, url, line string, options ...nats.Option) *plant {
	t.Helper()
	p := &plant{t: t}
	p.conn, p.js = brokertest.Connect(t, url, options...)
	var err error
	p.Client, err = client.New(p.conn, line)
	check(t, err)
	_, err = p.Commands(wire.Any, func(c wire.Command) { p.mu.Lock(); defer p.mu.Unlock(); p.commands = append(p.commands, c) })
	check(t, err)
	_, err = p.Notices(func(n wire.Notice) { p.mu.Lock(); defer p.mu.Unlock(); p.notices = append(p.notices, n) })
	check(t, err)
	check(t, p.conn.FlushTimeout(brokertest.Patience))
	return p
}

// task has one unit of work at each stage.
func task(id string, dueIn float64) wire.Arrival {
	return wire.Arrival{ID: id, Work: wire.Work{1, 1}, DueIn: &dueIn}
}

func (p *plant) submit(task wire.Arrival) wire.Answer {
	p.t.Helper()
	answer, err := p.Submit(patient(p.t), task)
	check(p.t, err)
	return answer
}

func (p *plant) publish(events ...wire.Event) {
	p.t.Helper()
	for _, event := range events {
		check(p.t, p.Publish(event))
	}
	check(p.t, p.conn.FlushTimeout(brokertest.Patience))
}

func (p *plant) status() wire.Status {
	p.t.Helper()
	status, err := p.Status(patient(p.t))
	check(p.t, err)
	return status
}

func (p *plant) awaitStatus(what string, wanted func(wire.Status) bool) (status wire.Status) {
	p.t.Helper()
	await(p.t, what, func() bool { status = p.status(); return wanted(status) })
	return status
}

func (p *plant) heard() ([]wire.Command, []wire.Notice) {
	p.mu.Lock()
	defer p.mu.Unlock()
	return slices.Clone(p.commands), slices.Clone(p.notices)
}

// awaitCommand returns the first command that is wanted, whenever it came.
func (p *plant) awaitCommand(what string, wanted func(wire.Command) bool) wire.Command {
	p.t.Helper()
	return awaitFirst(p.t, what, func() []wire.Command { commands, _ := p.heard(); return commands }, wanted)
}

func (p *plant) awaitNotice(kind, mention string) wire.Notice {
	p.t.Helper()
	return awaitFirst(p.t, kind+" notice "+mention, func() []wire.Notice { _, notices := p.heard(); return notices },
		func(n wire.Notice) bool { return n.Kind == kind && strings.Contains(n.Message, mention) })
}

func awaitFirst[T any](t *testing.T, what string, all func() []T, wanted func(T) bool) T {
	t.Helper()
	await(t, what, func() bool { return slices.ContainsFunc(all(), wanted) })
	return all()[slices.IndexFunc(all(), wanted)]
}

func serving(stage, task string) func(wire.Command) bool {
	return func(c wire.Command) bool { return c.Stage == stage && c.Task != nil && *c.Task == task }
}
