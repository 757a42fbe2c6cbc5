//go:build linux

package rig

import (
	"cmp"
	"context"
	"fmt"
	"io/fs"
	"net"
	"path/filepath"
	"strings"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/takt-control/takt/controller/client"
	"github.com/takt-control/takt/controller/wire"
)

// Stages are those of every line that the rig runs. Each draws rate³, up to rate 2.
var Stages = []string{"s0", "s1", "s2", "s3"}

// Setup describes a daemon. The zero Setup is one line on an embedded broker.
type Setup struct {
	URL   string // of separate brokers
	Store string // keys to add under store, in YAML's flow style
	Line  string // keys to add to each line
	Lines int
	MQTT  bool // listen for it, with an embedded broker
	// Binary runs in place of the rig's takt.
	Binary string
}

// LineName names a daemon's lines from 0.
func LineName(i int) string { return fmt.Sprintf("line%d", i) }

// Daemon starts `takt run`, and does not wait for it.
func (r *Rig) Daemon(name string, setup Setup) *Process {
	p := &Process{name: name}
	var b strings.Builder
	if setup.URL == "" {
		p.Address = FreeAddress()
		fmt.Fprintf(&b, "nats: {listen: %q}\n", p.Address)
	} else {
		fmt.Fprintf(&b, "nats: {url: %q}\n", setup.URL)
	}
	if setup.MQTT {
		p.MQTT = FreeAddress()
		fmt.Fprintf(&b, "mqtt: {listen: %q}\n", p.MQTT)
	}
	fmt.Fprintf(&b, "store: {dir: %q, %s}\nhttp: {listen: \"127.0.0.1:0\"}\nlines:\n", filepath.Join(r.Dir, name), setup.Store)
	for i := range cmp.Or(setup.Lines, 1) {
		fmt.Fprintf(&b, "  - {name: %s, stages: [", LineName(i))
		for _, stage := range Stages {
			fmt.Fprintf(&b, "{name: %s, cost: {model: power, k: 1, alpha: 3}, max_rate: 2}, ", stage)
		}
		fmt.Fprintf(&b, "], %s}\n", setup.Line)
	}
	p.Settings = r.Write(name+".yaml", b.String())
	p.argv = []string{cmp.Or(setup.Binary, r.takt), "run", "--config", p.Settings}
	return r.start(p)
}

// Broker starts a NATS server with JetStream, and waits until it listens.
// jetstream holds keys to add to that block of its settings, and extra others.
func (r *Rig) Broker(name, jetstream, extra string) *Process {
	if r.natsServer == "" {
		r.natsServer = r.build("nats-server", "github.com/nats-io/nats-server/v2")
	}
	p := &Process{name: name, Address: FreeAddress()}
	p.Settings = r.Write(name+".conf", fmt.Sprintf("server_name: %s\nlisten: %q\njetstream {store_dir: %q\n%s}\n%s\n",
		name, p.Address, filepath.Join(r.Dir, name), jetstream, extra))
	p.argv = []string{r.natsServer, "-c", p.Settings}
	r.start(p)
	r.Await(name, func() bool {
		conn, err := net.Dial("tcp", p.Address)
		return err == nil && conn.Close() == nil
	})
	return p
}

// Cluster starts three brokers. They do not tell clients of each other, so a
// client uses only the addresses that it is given.
func (r *Rig) Cluster() (brokers []*Process) {
	routes := []string{FreeAddress(), FreeAddress(), FreeAddress()}
	for i, route := range routes {
		brokers = append(brokers, r.Broker(fmt.Sprintf("broker%d", i), "", fmt.Sprintf(
			`cluster {name: rig, listen: %q, no_advertise: true, routes: ["nats://%s"]}`, route, strings.Join(routes, `", "nats://`))))
	}
	return brokers
}

// Dial connects, and reconnects quickly until the scenario ends.
func (r *Rig) Dial(url string) *nats.Conn {
	conn := Must(nats.Connect(url, nats.RetryOnFailedConnect(true), nats.MaxReconnects(-1),
		nats.ReconnectWait(10*time.Millisecond), nats.ReconnectJitter(0, 0),
		nats.ErrorHandler(func(*nats.Conn, *nats.Subscription, error) {}))) // broken links are the point
	context.AfterFunc(r, conn.Close)
	r.Await("the broker", conn.IsConnected)
	return conn
}

// Line returns a client for a line, once that answers.
func (r *Rig) Line(conn *nats.Conn, i int) *client.Client {
	line := Must(client.New(conn, LineName(i)))
	r.Status(line)
	return line
}

// Status waits up to two minutes for a line's status.
func (r *Rig) Status(line *client.Client) wire.Status {
	ctx, cancel := context.WithTimeout(r, 2*time.Minute)
	defer cancel()
	return Must(line.Status(ctx))
}

// DiskMB returns the size of a process's store.
func (p *Process) DiskMB() (size float64) {
	// Files come and go meanwhile, and those that cannot be read are gone.
	Check(filepath.WalkDir(filepath.Join(p.rig.Dir, p.name), func(_ string, entry fs.DirEntry, _ error) error {
		if info, err := entry.Info(); err == nil && !entry.IsDir() {
			size += float64(info.Size()) / 1e6
		}
		return nil
	}))
	return size
}
