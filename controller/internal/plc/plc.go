// Package plc reads and writes tags, whatever their protocol. All of a process's
// tags on one device, or on one serial bus, share a connection.
package plc

import (
	"errors"
	"path/filepath"
	"sync"
	"time"

	"github.com/takt-control/takt/config"
	"github.com/takt-control/takt/controller/internal/plc/modbus"
	"github.com/takt-control/takt/controller/internal/plc/opcua"
	"github.com/takt-control/takt/controller/internal/plc/tag"
)

// protocols has a client for each type of tag.
var protocols = map[string]func() tag.Client{
	config.Modbus: func() tag.Client { return new(modbus.Client) },
	config.OPCUA:  func() tag.Client { return new(opcua.Client) },
}

// Device is equal for the tags that one request can read.
type Device struct {
	connection connection
	unit       int
}

// connection is equal for the tags that share one.
type connection struct {
	protocol, address string
	unit              int
	timeout           time.Duration
	port              config.SerialPort
	server            config.OPCUAServer
}

// DeviceOf gives each unit behind a TCP gateway a connection of its own, so
// that a silent one delays no other. The units on a bus have to share.
func DeviceOf(t *config.Tag) Device {
	c := connection{protocol: t.Type, timeout: t.Timeout}
	switch port := t.SerialDevice(); {
	case t.Type == config.OPCUA:
		c.server = t.OPCUAServer
		return Device{connection: c}
	case port != "":
		if target, err := filepath.EvalSymlinks(port); err == nil {
			port = target
		}
		c.address, c.port = port, t.SerialPort
	case t.OnBus():
		c.address = t.Address
	default:
		c.address, c.unit = t.Address, t.Unit
	}
	return Device{c, t.Unit}
}

// shared is a client and the turns that its users take.
type shared struct {
	// Guarded by pool.
	users   int
	hurried map[*Conn]bool

	mu       sync.Mutex
	client   tag.Client
	failures map[int]failure // by unit
}

type failure struct {
	err error
	at  time.Time
}

var pool = struct {
	sync.Mutex
	open map[connection]*shared
}{open: map[connection]*shared{}}

// Conn is one user's share of a connection.
type Conn struct {
	device Device
	shared *shared
}

// Share touches nothing yet. The Conn serves every tag of t's Device.
func Share(t *config.Tag) *Conn {
	device := DeviceOf(t)
	pool.Lock()
	defer pool.Unlock()
	s := pool.open[device.connection]
	if s == nil {
		s = &shared{client: protocols[t.Type](), failures: map[int]failure{}, hurried: map[*Conn]bool{}}
		pool.open[device.connection] = s
	}
	s.users++
	return &Conn{device, s}
}

// Close hangs up if this was the last user.
func (c *Conn) Close() {
	pool.Lock()
	c.shared.users--
	delete(c.shared.hurried, c)
	last := c.shared.users == 0
	if last {
		delete(pool.open, c.device.connection)
	}
	pool.Unlock()
	if last {
		c.shared.client.Close()
	}
}

// Hurry has the client hurry for all the users of c's device, until c is closed.
// It does not wait for its turn.
func (c *Conn) Hurry() {
	pool.Lock()
	defer pool.Unlock()
	c.shared.hurried[c] = true
}

func (c *Conn) isHurried() bool {
	pool.Lock()
	defer pool.Unlock()
	for user := range c.shared.hurried {
		if user.device == c.device {
			return true
		}
	}
	return false
}

// Use waits for its turn, and has the client to itself while f runs. Those who
// waited behind a failure of their own device get its error, so that a frozen
// device costs one time-out and not one for each of its users.
func (c *Conn) Use(f func(tag.Client) error) error {
	asked, s := time.Now(), c.shared
	s.mu.Lock()
	defer s.mu.Unlock()
	if last := s.failures[c.device.unit]; last.at.After(asked) {
		return last.err
	}
	s.client.Hurry(c.isHurried())
	err := f(s.client)
	if _, unreachable := errors.AsType[tag.Unreachable](err); unreachable {
		s.failures[c.device.unit] = failure{err, time.Now()}
	}
	return err
}

// Read returns a Reading for each tag, with the device's error in all if it has one.
func (c *Conn) Read(tags []*config.Tag) (readings []tag.Reading) {
	err := c.Use(func(client tag.Client) (err error) {
		readings, err = client.Read(tags)
		return err
	})
	if err != nil {
		readings = make([]tag.Reading, len(tags))
		for i := range readings {
			readings[i].Err = err
		}
	}
	return readings
}
