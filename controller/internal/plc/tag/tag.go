// Package tag has the interface that each PLC protocol implements.
package tag

import (
	"errors"
	"math"

	"github.com/takt-control/takt/config"
	"github.com/takt-control/takt/controller/wire"
)

// Client speaks one protocol over one connection. It is not safe for concurrent
// use. It connects when it must, as often as a Pace allows, and hangs up only
// if the connection itself is in doubt.
type Client interface {
	// Open connects, if need be. Any of the connection's tags will do.
	Open(t *config.Tag) error
	// Hurry says whether the calls that follow are for a device that is getting its
	// last write. They skip any pause that spares a failing device, but keep to the Pace.
	Hurry(on bool)
	// Read reads tags of one unit, in as few requests as it can. The error is of
	// the device as a whole; a tag that alone fails has that in its Reading.
	Read(tags []*config.Tag) ([]Reading, error)
	// Range says what may be written to t, or why nothing may. It writes nothing.
	Range(t *config.Tag) (Range, error)
	// Write sends a value that fits t's Range, and checks the answer.
	Write(t *config.Tag, value float64) error
	// Close hangs up.
	Close()
}

// Reading is a tag's value. False and true are 0 and 1.
type Reading struct {
	Value float64
	Bits  int   // the width of an integer, 1 for a Boolean, and 0 for a float
	Err   error // if not nil, there is no value
}

// Range is the values that a tag holds.
type Range struct {
	Name      string // such as "register" or "Int16 node"
	Low, High float64
	Whole     bool
}

// Integers returns the Range of an integer of the given width. It stops at
// 2^53, beyond which a float64 skips whole numbers.
func Integers(name string, bits int, signed bool) Range {
	values := math.Ldexp(1, min(bits, 53))
	if signed {
		return Range{name, -values / 2, values/2 - 1, true}
	}
	return Range{name, 0, values - 1, true}
}

// Floats returns the Range of a floating-point number, of single precision or better.
func Floats(name string) Range { return Range{name, -math.MaxFloat32, math.MaxFloat32, false} }

// Fit rounds and clamps a value before it is converted: an overflow could reverse a motor.
func (r Range) Fit(value float64) (fitted float64, fits bool) {
	if r.Whole {
		value = math.Round(value)
	}
	fitted = min(max(value, r.Low), r.High) + 0 // adding 0 turns -0 into 0
	return fitted, fitted == value
}

// ErrWriteOnly is in the error of a tag that is sound, but cannot be read back.
var ErrWriteOnly = errors.New("it cannot be read")

// ErrAltered is in the error of a write that the device took, but with another value.
var ErrAltered = errors.New("the device does not hold the value that it was sent")

// Unreachable is an error of the device or the connection, not of one tag.
type Unreachable struct{ Err error }

func (u Unreachable) Error() string { return u.Err.Error() }

func (u Unreachable) Unwrap() error { return u.Err }

// Status describes a reading of t.
func Status(name string, t *config.Tag, r Reading) wire.TagStatus {
	if r.Err != nil {
		return wire.TagStatus{Name: name, Tag: t.String(), Problem: r.Err.Error()}
	}
	return wire.TagStatus{Name: name, Tag: t.String(), Value: &r.Value}
}
