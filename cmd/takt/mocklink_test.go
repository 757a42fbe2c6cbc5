//go:build linux

package main

import (
	byteorder "encoding/binary"
	"fmt"
	"io"
	"net"
	"os"
	"slices"
	"sync"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"
	"golang.org/x/term"
)

// The links to a mockPLC.
const (
	overTCP          = "tcp"
	overSerial       = "serial"
	overSerialServer = "rtuovertcp"
	overOPCUA        = "opcua"
)

// fate is what a link does to one request and its reply.
type fate struct {
	loseRequest, loseReply, reset bool
	delayRequest, delayReply      time.Duration
	flip                          int // if above 0, the bit of the reply to flip, modulo its length
}

// mockPLC has a test line's registers, behind a link that can be made bad.
// Change its fields only within with.
type mockPLC struct {
	t   *testing.T
	tag tagger

	mu        sync.Mutex
	registers [32]uint16
	dials     []time.Time
	requests  int
	delayed   int // requests that are still on their way
	fate      func() fate
	shows     func(register int) (value uint16, wild bool)

	exception   byte // that Modbus answers with
	longestRead int  // if above 0, a longer read gets no answer
	baud        int  // if above 0, frames take their time
	opcuaQuirks
}

// session reads one connection's requests, and answers each. A nil answer is silence.
type session struct {
	next   func(io.Reader) ([]byte, error)
	answer func(request []byte) (reply []byte, hangUp bool)
	spared []byte // bytes of these values are not corrupted
}

func startMockPLC(t *testing.T, link string) *mockPLC {
	if testing.Short() {
		t.Skip("runs a line in real time")
	}
	p := &mockPLC{t: t, opcuaQuirks: opcuaQuirks{namespaces: []string{"urn:ua", "urn:plc"}}}
	p.registers[regRunning] = 1
	keys := `type: modbus, address: "%s", register: %d`
	var address string
	switch link {
	case overTCP:
		address = p.listen(p.modbusTCP)
	case overSerial:
		address = p.openPort()
	case overSerialServer:
		address = "rtuovertcp://" + p.listen(p.modbusRTU)
	case overOPCUA:
		keys, address = `type: opcua, endpoint: "opc.tcp://%s", node: "nsu=urn:plc;i=%d"`, p.listen(p.opcua)
	}
	p.tag = func(register int) string { return fmt.Sprintf(keys, address, register) }
	return p
}

func (p *mockPLC) listen(open func() session) (address string) {
	listener := need(net.Listen("tcp", "127.0.0.1:0"))
	p.t.Cleanup(func() { _ = listener.Close() })
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			p.with(func() { p.dials = append(p.dials, time.Now()) })
			go func() {
				if p.serve(conn, open()) {
					_ = conn.(*net.TCPConn).SetLinger(0)
				}
				_ = conn.Close()
			}()
		}
	}()
	return listener.Addr().String()
}

// openPort serves a pseudo-terminal, on which a reset is a burst of noise.
func (p *mockPLC) openPort() (path string) {
	master := need(unix.Open("/dev/ptmx", unix.O_RDWR|unix.O_NOCTTY|unix.O_NONBLOCK|unix.O_CLOEXEC, 0))
	need(0, unix.IoctlSetPointerInt(master, unix.TIOCSPTLCK, 0))
	path = fmt.Sprint("/dev/pts/", need(unix.IoctlGetInt(master, unix.TIOCGPTN)))
	line, port := os.NewFile(uintptr(master), "line"), need(os.OpenFile(path, os.O_RDWR|syscall.O_NOCTTY, 0))
	need(term.MakeRaw(int(port.Fd())))
	p.t.Cleanup(func() { _, _ = line.Close(), port.Close() })
	go func() {
		for p.serve(line, p.modbusRTU()) {
			_, _ = line.WriteString("\x01\x03\xff noise")
		}
	}()
	return path
}

// serve reports whether it was ended by a reset.
func (p *mockPLC) serve(conn io.ReadWriter, s session) (reset bool) {
	for hangUp := false; !hangUp; {
		request, err := s.next(conn)
		if err != nil {
			return false
		}
		var f fate
		var reply []byte
		p.with(func() {
			if p.requests++; p.fate != nil {
				f = p.fate()
			}
			p.delayed++
		})
		time.Sleep(f.delayRequest)
		p.with(func() {
			if p.delayed--; !f.loseRequest {
				reply, hangUp = s.answer(request)
			}
			if p.baud > 0 {
				f.delayReply += time.Duration(11*(len(request)+len(reply))) * time.Second / time.Duration(p.baud)
			}
		})
		if f.reset {
			return true
		}
		if time.Sleep(f.delayReply); reply != nil && !f.loseReply {
			for i := f.flip / 8; f.flip > 0; i++ {
				if b := &reply[i%len(reply)]; !slices.Contains(s.spared, *b) {
					*b, f.flip = *b^1<<(f.flip%8), 0
				}
			}
			_, _ = conn.Write(reply)
		}
	}
	return false
}

func readBytes(r io.Reader, n int) ([]byte, error) {
	read := make([]byte, n)
	_, err := io.ReadFull(r, read)
	return read, err
}

// modbusTCP and modbusRTU take functions 3 and 6, whose requests are of one length.
func (p *mockPLC) modbusTCP() session {
	return session{next: func(r io.Reader) ([]byte, error) { return readBytes(r, 12) }, answer: func(request []byte) ([]byte, bool) {
		body := p.modbus(request[6:])
		if body == nil {
			return nil, false
		}
		return slices.Concat(request[:5], []byte{byte(len(body))}, body), false
	}}
}

func (p *mockPLC) modbusRTU() session {
	return session{next: func(r io.Reader) ([]byte, error) { return readBytes(r, 8) }, answer: func(request []byte) ([]byte, bool) {
		body, crc := p.modbus(slices.Clone(request[:6])), uint16(0xffff)
		if body == nil {
			return nil, false
		}
		for bit := range 8 * len(body) {
			crc = crc>>1 ^ 0xa001*((crc^uint16(body[bit/8]>>(bit%8)))&1)
		}
		return byteorder.LittleEndian.AppendUint16(body, crc), false
	}}
}

// modbus takes a request from its unit on.
func (p *mockPLC) modbus(request []byte) []byte {
	register, operand := int(byteorder.BigEndian.Uint16(request[2:])), byteorder.BigEndian.Uint16(request[4:])
	switch {
	case p.exception != 0:
		return []byte{request[0], request[1] | 0x80, p.exception}
	case request[1] == 6:
		p.registers[register] = operand
		return request
	case p.longestRead > 0 && int(operand) > p.longestRead:
		return nil
	}
	reply := []byte{request[0], 3, byte(2 * operand)}
	for i := range int(operand) {
		reply = byteorder.BigEndian.AppendUint16(reply, p.read(register+i))
	}
	return reply
}

func (p *mockPLC) read(register int) uint16 {
	if p.shows != nil {
		if value, wild := p.shows(register); wild {
			return value
		}
	}
	return p.registers[register]
}

func (p *mockPLC) with(f func()) {
	p.mu.Lock()
	defer p.mu.Unlock()
	f()
}

func (p *mockPLC) set(register int, value uint16) { p.with(func() { p.registers[register] = value }) }

func (p *mockPLC) get(register int) (value uint16) {
	p.with(func() { value = p.registers[register] })
	return value
}

// treat gives every frame from now on one fate.
func (p *mockPLC) treat(f fate) { p.with(func() { p.fate = func() fate { return f } }) }

func (p *mockPLC) awaitRate(register int, rate float64) {
	p.t.Helper()
	eventually(p.t, fmt.Sprintf("register %d to hold a rate of %g", register, rate), func() bool { return float64(p.get(register)) == rate*speedScale })
}

func (p *mockPLC) awaitRequests(more int) {
	p.t.Helper()
	p.with(func() { more += p.requests })
	eventually(p.t, "more requests", func() (enough bool) { p.with(func() { enough = p.requests >= more }); return enough })
}

func (p *mockPLC) dialled() (dials []time.Time) {
	p.with(func() { dials = slices.Clone(p.dials) })
	return dials
}

// wantPacedDials requires at most two a second. Each is noted when it is accepted, which may be a little late.
func (p *mockPLC) wantPacedDials() {
	p.t.Helper()
	const noticing = 400 * time.Millisecond
	dials := p.dialled()
	for last := range dials {
		for first := range last {
			if span := dials[last].Sub(dials[first]); span+noticing < time.Duration((last-first)/2)*time.Second {
				p.t.Errorf("%d connections in %v", last-first+1, span)
				return
			}
		}
	}
}

// together runs subtests that mostly wait, all at once, whatever -parallel says.
func together[C any](t *testing.T, cases map[string]C, test func(*testing.T, C)) {
	t.Parallel()
	var running sync.WaitGroup
	for name, c := range cases {
		running.Go(func() { t.Run(name, func(t *testing.T) { test(t, c) }) })
	}
	running.Wait()
}
