// Package modbus reads and writes tags over Modbus TCP and Modbus RTU.
package modbus

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"log"
	"runtime"
	"strings"
	"time"

	"github.com/gofrs/flock"
	"github.com/simonvetter/modbus"

	"github.com/takt-control/takt/config"
	"github.com/takt-control/takt/controller/internal/failsafe"
	"github.com/takt-control/takt/controller/internal/plc/tag"
)

const (
	// A unit that has been silent silentAfter times in a row is asked again only
	// after restTimeouts of its time-outs, which leaves the bus to the others.
	silentAfter  = 2
	restTimeouts = 4
	// quietTime lets a backlog of late replies drain from a bus.
	quietTime = 50 * time.Millisecond
	// The bytes of a request and its answer on a bus, with their silences: of a
	// write, or a read that returns up to shortData bytes, and of the longest read.
	shortData, shortExchange, longExchange = 32, 52, 270
	// bitsPerByte includes the start, parity and stop bits.
	bitsPerByte = 11
)

// Client is a tag.Client; the zero Client is ready. The library's own client
// never redials, panics if used before it opens, and dials for a fixed five seconds.
type Client struct {
	client   *modbus.ModbusClient // nil unless open
	dialling chan dialled         // a dial that has outlasted the timeout
	port     *flock.Flock         // held from a serial port's opening until Close
	pace     tag.Pace
	hurried  bool
	long     bool // the time-out on a bus allows for the longest read

	silences map[int]silence // by unit
	blocks   map[block]history
}

type dialled struct {
	client *modbus.ModbusClient
	err    error
}

type silence struct {
	times int
	until time.Time
	err   error
}

// Open implements tag.Client.
func (c *Client) Open(t *config.Tag) error { return c.open(t, c.pace.Retry) }

// Hurry implements tag.Client.
func (c *Client) Hurry(on bool) { c.hurried = on }

// open calls wait before it dials a server.
func (c *Client) open(t *config.Tag, wait func()) error {
	if c.client != nil {
		return nil
	}
	if c.dialling == nil {
		if port := t.SerialDevice(); port == "" {
			wait()
		} else if err := cmp.Or(c.lockPort(port), checkDescriptor(port)); err != nil {
			return tag.Unreachable{Err: err}
		}
		result, timeout := make(chan dialled, 1), c.timeout(t)
		c.dialling = result
		go failsafe.Guard(func() { result <- dial(t, timeout) })()
	}
	select {
	case result := <-c.dialling:
		if c.client, c.dialling = result.client, nil; result.err != nil {
			c.unlockPort() // an adapter that is plugged in again is another file
			return tag.Unreachable{Err: result.err}
		}
		return nil
	case <-time.After(t.Timeout):
		return tag.Unreachable{Err: fmt.Errorf("dial %s: no answer in %v", t.Address, t.Timeout)}
	}
}

// reopen discards what has been received, and applies a new time-out, which the library can do in no other way.
func (c *Client) reopen(t *config.Tag) error {
	c.hangUp()
	return c.open(t, c.pace.Next)
}

// timeout is the device's own, and on a bus also the time of the bytes on the wire.
func (c *Client) timeout(t *config.Tag) time.Duration {
	bytes := shortExchange
	switch {
	case !t.OnBus() || t.Baud <= 0:
		return t.Timeout
	case c.long:
		bytes = longExchange
	}
	return t.Timeout + time.Duration(bytes*bitsPerByte)*time.Second/time.Duration(t.Baud)
}

func dial(t *config.Tag, timeout time.Duration) dialled {
	settings := &modbus.ClientConfiguration{
		URL: "tcp://" + t.Address, Timeout: timeout,
		Speed: uint(t.Baud), StopBits: uint(t.StopBits),
		Parity: map[string]uint{"none": modbus.PARITY_NONE, "even": modbus.PARITY_EVEN, "odd": modbus.PARITY_ODD}[t.Parity],
		Logger: log.New(io.Discard, "", 0), // its default is standard output
	}
	if port := t.SerialDevice(); port != "" {
		settings.URL = "rtu://" + portName(runtime.GOOS, port)
	} else if t.OnBus() {
		settings.URL = t.Address
	}
	client, err := modbus.NewClient(settings)
	if err == nil {
		err = client.Open()
	}
	if err != nil {
		return dialled{err: err}
	}
	return dialled{client: client}
}

// Close implements tag.Client.
func (c *Client) Close() {
	c.hangUp()
	c.unlockPort()
}

// hangUp also disposes of a dial that may yet succeed.
func (c *Client) hangUp() {
	if c.client != nil {
		_ = c.client.Close() // nothing is buffered
	}
	if late := c.dialling; late != nil {
		go func() {
			defer failsafe.Catch()
			if result := <-late; result.err == nil {
				_ = result.client.Close()
			}
		}()
	}
	c.client, c.dialling = nil, nil
}

// request makes one request of t's unit.
//
// RTU frames are not numbered, so the late reply of a unit that had been silent
// would pass for the answer to this request. Its first answer is therefore
// thrown away, with any that follow it, and the request is made again.
func (c *Client) request(t *config.Tag, send func(*modbus.ModbusClient) error) error {
	before := c.silences[t.Unit]
	if time.Now().Before(before.until) && !c.hurried {
		return before.err
	}
	if err := c.Open(t); err != nil {
		return err
	}
	err := c.exchange(t, send)
	if before.times > 0 && t.OnBus() && !isUnreachable(err) {
		time.Sleep(quietTime)
		if err = c.reopen(t); err == nil {
			err = c.exchange(t, send)
		}
	}
	if !isUnreachable(err) {
		delete(c.silences, t.Unit)
		return err
	}
	now := silence{times: before.times + 1, err: err}
	if now.times >= silentAfter && t.OnBus() && errors.Is(err, modbus.ErrRequestTimedOut) {
		now.until = time.Now().Add(restTimeouts * t.Timeout)
	}
	if c.silences == nil {
		c.silences = map[int]silence{}
	}
	c.silences[t.Unit] = now
	return err
}

// exchange hangs up after any fault but an exception, since a reply that was cut
// short leaves the stream out of step.
func (c *Client) exchange(t *config.Tag, send func(*modbus.ModbusClient) error) error {
	err := errors.Join(c.client.SetUnitId(uint8(t.Unit)), send(c.client))
	if err == nil || isRefusal(err) {
		return err
	}
	if !isFromGateway(err) {
		c.hangUp()
	}
	return tag.Unreachable{Err: explain(t, err)}
}

func isUnreachable(err error) bool {
	_, unreachable := errors.AsType[tag.Unreachable](err)
	return unreachable
}

// isRefusal reports whether the device itself answered, with an exception.
func isRefusal(err error) bool {
	switch known, _ := errors.AsType[modbus.Error](err); known {
	case modbus.ErrIllegalFunction, modbus.ErrIllegalDataAddress, modbus.ErrIllegalDataValue, modbus.ErrServerDeviceFailure,
		modbus.ErrAcknowledge, modbus.ErrServerDeviceBusy, modbus.ErrMemoryParityError:
		return true
	}
	return strings.HasPrefix(err.Error(), "unknown exception code") // the library has no value for the others
}

// isFromGateway reports whether a gateway answered for a unit that it cannot reach.
func isFromGateway(err error) bool {
	return errors.Is(err, modbus.ErrGWPathUnavailable) || errors.Is(err, modbus.ErrGWTargetFailedToRespond)
}

// explain adds the setting that most often causes a fault.
func explain(t *config.Tag, err error) error {
	advice := fmt.Sprintf("check that the unit is %d", t.Unit)
	if t.SerialDevice() != "" {
		advice += fmt.Sprintf(", at %d baud with parity %s, and the wiring", t.Baud, t.Parity)
	}
	switch {
	case errors.Is(err, modbus.ErrIllegalDataAddress):
		advice = "register is the wire address: a manual's 40002 is usually 1"
	case errors.Is(err, modbus.ErrIllegalDataValue):
		advice = "check scale, signed and words"
	case errors.Is(err, modbus.ErrRequestTimedOut):
		advice = fmt.Sprintf("no answer in %v; %s", t.Timeout, advice)
	case isFromGateway(err), errors.Is(err, modbus.ErrBadUnitId), errors.Is(err, modbus.ErrBadCRC):
	default:
		return err
	}
	return fmt.Errorf("%w (%s)", err, advice)
}
