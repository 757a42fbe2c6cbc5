// Package modbus reads and writes tags over Modbus TCP and Modbus RTU.
package modbus

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log"
	"os"
	"runtime"
	"strings"
	"syscall"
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
)

// ErrPortTaken is in the error for a serial port that another process is using.
var ErrPortTaken = errors.New("another takt is using the serial port, and a bus can have only one master")

// Client is a tag.Client; the zero Client is ready. The library's own client
// never redials, panics if used before it opens, and dials for a fixed five seconds.
type Client struct {
	client   *modbus.ModbusClient // nil unless open
	dialling chan dialled         // a dial that has outlasted the timeout
	port     *flock.Flock         // held from a serial port's opening until Close

	silences map[int]silence // by unit, on a bus
	refused  map[block]bool  // spans of registers that must be read in parts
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

// IsBus reports whether t is reached by RTU frames, which several units share.
func IsBus(t *config.Tag) bool {
	return t.SerialDevice() != "" || strings.HasPrefix(t.Address, "rtuovertcp://")
}

// Open implements tag.Client.
func (c *Client) Open(t *config.Tag) error {
	if c.client != nil {
		return nil
	}
	if err := c.lockPort(t.SerialDevice()); err != nil {
		return tag.Unreachable{Err: err}
	}
	if c.dialling == nil {
		result := make(chan dialled, 1)
		c.dialling = result
		go failsafe.Guard(func() { result <- dial(t) })()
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

// lockPort keeps out a second takt, since Unix opens a port twice without complaint.
func (c *Client) lockPort(path string) error {
	if path == "" || c.port != nil || runtime.GOOS == "windows" {
		return nil
	}
	if info, err := os.Stat(path); err == nil && info.Mode()&fs.ModeCharDevice == 0 {
		return fmt.Errorf("%s is not a serial port", path)
	}
	lock := flock.New(path, flock.SetFlag(os.O_RDONLY|syscall.O_NOCTTY|syscall.O_NONBLOCK))
	switch locked, err := lock.TryLock(); {
	case errors.Is(err, fs.ErrPermission):
		return fmt.Errorf("%w; add this user to the port's group, usually dialout", err)
	case err != nil:
		return err
	case !locked:
		return fmt.Errorf("%s: %w", path, ErrPortTaken)
	}
	c.port = lock
	return nil
}

func (c *Client) unlockPort() {
	if c.port != nil {
		_ = c.port.Unlock() // the kernel drops it in any case
		c.port = nil
	}
}

func dial(t *config.Tag) dialled {
	settings := &modbus.ClientConfiguration{
		URL: "tcp://" + t.Address, Timeout: t.Timeout,
		Speed: uint(t.Baud), StopBits: uint(t.StopBits),
		Parity: map[string]uint{"none": modbus.PARITY_NONE, "even": modbus.PARITY_EVEN, "odd": modbus.PARITY_ODD}[t.Parity],
		Logger: log.New(io.Discard, "", 0), // its default is standard output
	}
	if port := t.SerialDevice(); port != "" {
		settings.URL = "rtu://" + port
	} else if IsBus(t) {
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
	if time.Now().Before(before.until) {
		return before.err
	}
	err := c.exchange(t, send)
	if before.times > 0 && !isUnreachable(err) {
		time.Sleep(quietTime)
		c.hangUp() // opening discards what has come meanwhile
		err = c.exchange(t, send)
	}
	switch {
	case !isUnreachable(err):
		delete(c.silences, t.Unit)
	case IsBus(t):
		now := silence{times: before.times + 1, err: err}
		if now.times >= silentAfter && errors.Is(err, modbus.ErrRequestTimedOut) {
			now.until = time.Now().Add(restTimeouts * t.Timeout)
		}
		if c.silences == nil {
			c.silences = map[int]silence{}
		}
		c.silences[t.Unit] = now
	}
	return err
}

// exchange hangs up after any fault but a refusal, since a reply that was cut
// short leaves the stream out of step.
func (c *Client) exchange(t *config.Tag, send func(*modbus.ModbusClient) error) error {
	if err := c.Open(t); err != nil {
		return err
	}
	err := errors.Join(c.client.SetUnitId(uint8(t.Unit)), send(c.client))
	if err == nil || isRefusal(err) {
		return err
	}
	c.hangUp()
	return tag.Unreachable{Err: explain(t, err)}
}

func isUnreachable(err error) bool {
	_, unreachable := errors.AsType[tag.Unreachable](err)
	return unreachable
}

// isRefusal reports whether the device itself answered, with an exception.
func isRefusal(err error) bool {
	return errors.Is(err, modbus.ErrIllegalFunction) || errors.Is(err, modbus.ErrIllegalDataAddress) ||
		errors.Is(err, modbus.ErrIllegalDataValue) || errors.Is(err, modbus.ErrServerDeviceFailure) || errors.Is(err, modbus.ErrServerDeviceBusy)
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
	case errors.Is(err, modbus.ErrGWPathUnavailable), errors.Is(err, modbus.ErrGWTargetFailedToRespond), errors.Is(err, modbus.ErrBadUnitId), errors.Is(err, modbus.ErrBadCRC):
	default:
		return err
	}
	return fmt.Errorf("%w (%s)", err, advice)
}
