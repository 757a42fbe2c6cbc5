// Package device has the interface that each type of actuator implements.
package device

import (
	"context"
	"time"

	"github.com/takt-control/takt/config"
	"github.com/takt-control/takt/config/check"
	"github.com/takt-control/takt/controller/wire"
)

// Device is a CPU policy, a GPU or a drive. One goroutine makes all these calls,
// and nothing else waits for them.
type Device interface {
	// Prepare does what may be slow, such as dialling, so that the rate can be
	// chosen afterwards. It is quick when there is nothing to do.
	Prepare() error
	// Set writes the rate, unless the device has it already and this is no repeat.
	Set(rate float64, repeat bool) (wrote bool, err error)
	// Inspect returns a wire.Actuator state, and why, or "" if all is well.
	Inspect(busy bool) (state, message string)
	// Release lets the device go, as it was found if that is possible.
	Release() error
}

// Metered is a Device that measures its own energy. Any goroutine may ask.
type Metered interface {
	Meter() wire.Meter
}

// Parked is a Device that is sent the fallback rate before its release.
type Parked interface {
	// Hurry says that the last write is coming. Any goroutine may call it.
	Hurry()
}

// Spec is what a device is made from.
type Spec struct {
	Stage    *config.Stage
	Actuator *config.Actuator
	// SavedDir is where the device's type notes what it must undo after a kill.
	SavedDir string
	// Show is set for a dry run, which describes each write and makes none.
	Show func(write string)
	// Busy says whether the device has work just now. Any goroutine may ask.
	Busy func() bool
}

// Setting is what the device is sent for a rate.
func (s Spec) Setting(rate float64) float64 { return s.Stage.Setting(s.Actuator, rate) }

// Type is one type of actuator.
type Type struct {
	// New touches nothing yet. ctx ends before Release, to cut a slow call short.
	New func(ctx context.Context, spec Spec) Device
	// Probe says whether the device could be driven. It writes nothing.
	Probe func(Spec) []check.Verdict
	// Recover, if not nil, undoes what a killed process noted, and names the devices.
	Recover func(savedDir string) (restored []string, err error)
	// Identify, if not nil, asks the device for a name that is the same however
	// the settings name it. It returns "" if it cannot tell.
	Identify func(Spec) string
	// Parks says that its devices are Parked.
	Parks bool
	// RetryPause spares a failing device, unless its repeat is shorter still.
	RetryPause time.Duration
}
