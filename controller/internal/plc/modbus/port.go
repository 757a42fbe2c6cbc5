package modbus

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"runtime"
	"strings"
	"syscall"

	"github.com/gofrs/flock"
)

// selectLimit is the first descriptor that select(2) cannot watch.
const selectLimit = 1024

// ErrPortTaken is in the error for a serial port that another process is using.
var ErrPortTaken = errors.New("another takt is using the serial port, and a bus can have only one master")

// lockPort keeps out a second takt, since Unix opens a port twice without complaint.
func (c *Client) lockPort(path string) error {
	if c.port != nil || runtime.GOOS == "windows" {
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

// checkDescriptor refuses to open a port on which the serial library, which uses
// select(2), would never hear an answer. A file gets the lowest free descriptor.
func checkDescriptor(path string) error {
	if runtime.GOOS == "windows" {
		return nil
	}
	next, err := os.Open(os.DevNull)
	if err != nil {
		return nil // opening the port will tell if descriptors have run out
	}
	defer func() { _ = next.Close() }()
	if next.Fd() >= selectLimit {
		return fmt.Errorf("%s would get file descriptor %d, and a serial port needs one below %d: this process has too many files and sockets open; "+
			"give the port's tags remote: true, and run takt agent for them", path, next.Fd(), selectLimit)
	}
	return nil
}

// portName is the name by which a system opens a port. Windows knows only COM1 to COM9 by their bare names.
func portName(system, port string) string {
	if system == "windows" && !strings.HasPrefix(port, `\`) {
		return `\\.\` + port
	}
	return port
}
