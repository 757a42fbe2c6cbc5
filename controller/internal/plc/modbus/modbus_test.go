package modbus

import (
	"encoding/binary"
	"io"
	"net"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/takt-control/takt/config"
)

func TestValuesAreClampedBeforeTheyAreConverted(t *testing.T) {
	for _, c := range []struct {
		config.Tag
		value float64
		words []uint16
		fits  bool
	}{
		{config.Tag{Words: 1}, 4999.6, []uint16{5000}, true},
		{config.Tag{Words: 1}, 70000, []uint16{65535}, false},
		{config.Tag{Words: 1, Signed: true}, 40000, []uint16{32767}, false},
		{config.Tag{Words: 1, Signed: true}, -20000, []uint16{0xb1e0}, true},
		{config.Tag{Words: 1, Signed: true}, -40000, []uint16{0x8000}, false},
		{config.Tag{Words: 2, WordOrder: config.HighFirst}, 0x10002, []uint16{1, 2}, true},
		{config.Tag{Words: 2, WordOrder: config.LowFirst}, 0x10002, []uint16{2, 1}, true},
		{config.Tag{Words: 2, Signed: true}, -2, []uint16{0xffff, 0xfffe}, true},
		{config.Tag{Words: 2}, 1e300, []uint16{0xffff, 0xffff}, false},
		{config.Tag{Words: 2, Signed: true}, 1e36, []uint16{0x7fff, 0xffff}, false},
		{config.Tag{Words: 2, Float: true}, -1.5, []uint16{0xbfc0, 0}, true},
		{config.Tag{Words: 2, Float: true}, 1e300, []uint16{0x7f7f, 0xffff}, false},
	} {
		value, fits := rangeOf(&c.Tag).Fit(c.value)
		words := toWords(&c.Tag, value)
		if !slices.Equal(words, c.words) || fits != c.fits {
			t.Errorf("%g is sent as %x, and fits: %v", c.value, words, fits)
		}
		if back := fromWords(&c.Tag, words).Value; back != value {
			t.Errorf("%g reads back as %g", value, back)
		}
	}
}

func TestWindowsOpensAnyPortByItsDeviceName(t *testing.T) {
	for _, c := range [][3]string{{"windows", "COM10", `\\.\COM10`}, {"windows", `\\.\COM10`, `\\.\COM10`}, {"linux", "/dev/ttyS0", "/dev/ttyS0"}} {
		if got := portName(c[0], c[1]); got != c[2] {
			t.Errorf("%s on %s is opened as %s", c[1], c[0], got)
		}
	}
}

// rtuServer is a serial server with unit 1 behind it, each of whose registers holds its own address.
type rtuServer struct {
	address string

	mu       sync.Mutex
	requests [][2]int // the first register of each, and the count
	missing  int      // a register that it lacks
	frozen   bool
	held     []byte // the replies that it owes
}

func startRTUServer(t *testing.T) *rtuServer {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = listener.Close() })
	s := &rtuServer{address: "rtuovertcp://" + listener.Addr().String(), missing: -1}
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			for request := make([]byte, 8); ; {
				if _, err := io.ReadFull(conn, request); err != nil {
					break
				}
				_, _ = conn.Write(s.answer(request))
			}
			_ = conn.Close()
		}
	}()
	return s
}

func (s *rtuServer) answer(request []byte) (reply []byte) {
	s.mu.Lock()
	defer s.mu.Unlock()
	first, count := int(binary.BigEndian.Uint16(request[2:])), int(binary.BigEndian.Uint16(request[4:]))
	if s.requests = append(s.requests, [2]int{first, count}); request[0] != 1 {
		return nil
	}
	reply = []byte{1, request[1], byte(2 * count)}
	for register := range count {
		reply = binary.BigEndian.AppendUint16(reply, uint16(first+register))
	}
	if s.missing >= first && s.missing < first+count {
		reply = []byte{1, request[1] | 0x80, 2}
	}
	crc := uint16(0xffff)
	for _, b := range reply {
		crc ^= uint16(b)
		for range 8 {
			crc = crc>>1 ^ 0xa001*(crc&1)
		}
	}
	if s.held = append(s.held, binary.LittleEndian.AppendUint16(reply, crc)...); s.frozen {
		return nil
	}
	reply, s.held = s.held, nil
	return reply
}

// change returns the requests since the last call.
func (s *rtuServer) change(missing int, frozen bool) (requests [][2]int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	requests, s.requests, s.missing, s.frozen = s.requests, nil, missing, frozen
	return requests
}

func (s *rtuServer) tags(unit int, timeout time.Duration, registers ...int) (tags []*config.Tag) {
	for _, register := range registers {
		tags = append(tags, &config.Tag{Address: s.address, Unit: unit, Table: config.HoldingRegisters, Register: &register, Words: 1, Timeout: timeout})
	}
	return tags
}

// wantOwnAddresses reads the tags, and returns how many of them failed alone.
func wantOwnAddresses(t *testing.T, c *Client, tags []*config.Tag) (failed int) {
	t.Helper()
	readings, err := c.Read(tags)
	if err != nil {
		t.Fatal(err)
	}
	for i, reading := range readings {
		if reading.Err != nil {
			failed++
		} else if reading.Value != float64(*tags[i].Register) {
			t.Errorf("register %d reads %g", *tags[i].Register, reading.Value)
		}
	}
	return failed
}

func TestTagsShareRequests(t *testing.T) {
	s, c := startRTUServer(t), new(Client)
	defer c.Close()
	tags := s.tags(1, time.Minute, 20, 10, 11, 300)
	for _, step := range []struct {
		missing, failed int
		want            [][2]int
	}{
		{-1, 0, [][2]int{{10, 11}, {300, 1}}},
		{15, 0, [][2]int{{10, 11}, {10, 2}, {20, 1}, {300, 1}}},
		{15, 0, [][2]int{{10, 2}, {20, 1}, {300, 1}}},
		{11, 1, [][2]int{{10, 2}, {10, 1}, {11, 1}, {20, 1}, {300, 1}}},
	} {
		s.change(step.missing, false)
		if failed := wantOwnAddresses(t, c, tags); failed != step.failed {
			t.Errorf("without register %d, %d tags failed", step.missing, failed)
		}
		if got := s.change(-1, false); !slices.Equal(got, step.want) {
			t.Errorf("without register %d, the requests were %v, not %v", step.missing, got, step.want)
		}
	}
}

func TestLateReplyIsNotTakenForTheNextAnswer(t *testing.T) {
	s, c := startRTUServer(t), new(Client)
	defer c.Close()
	s.change(-1, true)
	if _, err := c.Read(s.tags(1, 500*time.Millisecond, 300)); !isUnreachable(err) {
		t.Fatalf("a frozen unit gave %v", err)
	}
	s.change(-1, false)
	wantOwnAddresses(t, c, s.tags(1, time.Minute, 10, 300))
}

func TestSilentUnitLeavesTheBusToTheOthers(t *testing.T) {
	s, c := startRTUServer(t), new(Client)
	defer c.Close()
	for range 10 {
		if _, err := c.Read(s.tags(2, 500*time.Millisecond, 7)); !isUnreachable(err) {
			t.Fatalf("an absent unit gave %v", err)
		}
	}
	wantOwnAddresses(t, c, s.tags(1, time.Minute, 10))
	if got := s.change(-1, false); !slices.Equal(got, [][2]int{{7, 1}, {7, 1}, {10, 1}}) {
		t.Errorf("the requests were %v", got)
	}
}
