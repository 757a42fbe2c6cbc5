package actuator

import (
	"encoding/binary"
	"fmt"
	"io"
	"net"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/takt-control/takt/config"
	"github.com/takt-control/takt/controller/wire"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func await(t testing.TB, what string, done func() bool) {
	t.Helper()
	for began := time.Now(); !done(); time.Sleep(2 * time.Millisecond) {
		if time.Since(began) > time.Minute {
			t.Fatalf("gave up waiting for %s", what)
		}
	}
}

// settingsWith has a line press, whose stages s0, s1… have these actuators,
// rates from 0.2 to 2, and a fallback of 1.
func settingsWith(actuators ...string) *config.Settings {
	var stages []string
	for j, actuator := range actuators {
		stages = append(stages, fmt.Sprintf(
			"{name: s%d, cost: {model: power, k: 1, alpha: 3}, min_rate: 0.2, max_rate: 2, fallback_rate: 1, actuator: {%s}}", j, actuator))
	}
	return must(config.Parse("test.yaml", fmt.Appendf(nil, "lines: [{name: press, command_ttl: 1h, stages: [%s]}]", strings.Join(stages, ", ")), nil))
}

// opened returns a line that is closed, if it is not already, when the test ends.
func opened(t testing.TB, actuators ...string) (line *Line, closeLine func(heir *config.Line) error) {
	line = Host{Store: t.TempDir()}.Open(&settingsWith(actuators...).Lines[0])
	var once sync.Once
	closeLine = func(heir *config.Line) (err error) {
		once.Do(func() { err = line.Close(heir) })
		return err
	}
	t.Cleanup(func() { _ = closeLine(nil) })
	return line, closeLine
}

func working(stage string, rate float64, ttl time.Duration) wire.Command {
	now := time.Now()
	return wire.Command{Stage: stage, Epoch: 1, Issued: now, ValidUntil: now.Add(ttl), Task: new("a"), Rate: rate}
}

func awaitState(t *testing.T, line *Line, stage, state, mention string) {
	t.Helper()
	await(t, fmt.Sprintf("%s to be %s: %s", stage, state, mention), func() bool {
		status := line.Health().Actuators[stage]
		return status.State == state && strings.Contains(status.Message, mention)
	})
}

// mockDrive is a Modbus TCP server with one register, which can misbehave.
type mockDrive struct {
	t       testing.TB
	address string
	heard   chan time.Time // if not nil, gets the time of each write

	mu       sync.Mutex
	listener net.Listener
	open     map[net.Conn]bool
	dials    int
	writes   []uint16
	only     byte // if not 0, the one function that it takes
	stall    bool // it stops in the middle of each reply
	garble   bool
	busy     sync.Mutex // held to delay a reply
}

func newMockDrive(t testing.TB) *mockDrive {
	m := &mockDrive{t: t, address: "127.0.0.1:0", open: map[net.Conn]bool{}}
	m.start()
	m.address = m.listener.Addr().String()
	t.Cleanup(m.stop)
	return m
}

// keys are an actuator's for this drive: a rate of 1 is 1000 counts.
func (m *mockDrive) keys(more string) string {
	return fmt.Sprintf("type: modbus, address: %q, register: 1, scale: 1000, %s", m.address, more)
}

func (m *mockDrive) with(f func()) {
	m.mu.Lock()
	defer m.mu.Unlock()
	f()
}

func (m *mockDrive) start() {
	await(m.t, "the drive's port", func() bool {
		var err error
		m.listener, err = net.Listen("tcp", m.address)
		return err == nil
	})
	go func(listener net.Listener) {
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			m.with(func() { m.open[conn] = true; m.dials++ })
			go m.serve(conn)
		}
	}(m.listener)
}

func (m *mockDrive) stop() {
	_ = m.listener.Close()
	m.with(func() {
		for conn := range m.open {
			_ = conn.Close()
		}
	})
}

func (m *mockDrive) serve(conn net.Conn) {
	defer m.with(func() { delete(m.open, conn); _ = conn.Close() })
	for {
		header := make([]byte, 7)
		if _, err := io.ReadFull(conn, header); err != nil {
			return
		}
		request := make([]byte, binary.BigEndian.Uint16(header[4:])-1)
		if _, err := io.ReadFull(conn, request); err != nil {
			return
		}
		if m.heard != nil {
			m.heard <- time.Now()
		}
		var reply []byte
		m.with(func() { reply = m.answer(header, request) })
		m.busy.Lock()
		_, _ = conn.Write(reply)
		m.busy.Unlock()
	}
}

func (m *mockDrive) answer(header, request []byte) []byte {
	function, body := request[0], request[:5]
	switch {
	case m.only != 0 && function != m.only:
		body = []byte{function | 0x80, 1}
	case binary.BigEndian.Uint16(request[1:]) != 1:
		body = []byte{function | 0x80, 2}
	case function == 3:
		body = []byte{3, 2, 0x01, 0xf4}
	case m.garble:
		body = body[:1]
	default:
		m.writes = append(m.writes, binary.BigEndian.Uint16(request[len(request)-2:]))
	}
	binary.BigEndian.PutUint16(header[4:], uint16(len(body)+1))
	if reply := append(header, body...); !m.stall {
		return reply
	}
	return header[:5]
}

func (m *mockDrive) written() (writes []uint16) {
	m.with(func() { writes = slices.Clone(m.writes) })
	return writes
}

func (m *mockDrive) awaitValue(counts uint16) {
	m.t.Helper()
	await(m.t, fmt.Sprint("the drive to hold ", counts), func() bool {
		writes := m.written()
		return len(writes) > 0 && writes[len(writes)-1] == counts
	})
}

// awaitSockets fails on a leak: the mock never closes a connection first.
func (m *mockDrive) awaitSockets(most int) {
	m.t.Helper()
	await(m.t, "sockets to be closed", func() (closed bool) {
		m.with(func() { closed = len(m.open) <= most })
		return closed
	})
}
