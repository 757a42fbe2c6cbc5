// Package drive writes a speed reference to a Modbus TCP device.
package drive

import (
	"errors"
	"fmt"
	"math"

	"github.com/simonvetter/modbus"

	"github.com/takt-control/takt/config"
	"github.com/takt-control/takt/controller/wire"
)

// Drive is one register, or pair, on a connection of its own. It is not safe
// for concurrent use.
type Drive struct {
	settings *config.Actuator
	link     link
	show     func(write string) // set for a dry run

	known  bool    // the drive has acknowledged counts
	counts int64   // as last written
	unfit  float64 // what the last rate came to, if the register could not hold it
}

// New touches nothing yet. With show, writes are described and not made.
func New(settings *config.Actuator, show func(write string)) *Drive {
	return &Drive{settings: settings, link: link{settings: settings}, show: show}
}

// Prepare connects, if need be.
func (d *Drive) Prepare() error {
	if d.show != nil {
		return nil
	}
	return d.link.open()
}

// Set writes rate × scale. After any fault it hangs up, since a reply that was
// cut short leaves the stream out of step.
func (d *Drive) Set(rate float64, repeat bool) (wrote bool, err error) {
	a := d.settings
	counts, fits := toCounts(a, rate)
	if d.unfit = 0; !fits {
		d.unfit = rate * a.Scale
	}
	if d.known && counts == d.counts && (!repeat || d.show != nil) {
		return false, nil
	}
	switch words := toWords(a, counts); {
	case d.show != nil:
		d.show(fmt.Sprintf("%d to %s, with function %d", counts, a.Device(), a.Function))
	case a.Function == 6:
		err = d.link.client.WriteRegister(uint16(*a.Register), words[0])
	default:
		err = d.link.client.WriteRegisters(uint16(*a.Register), words)
	}
	if d.known, d.counts = err == nil, counts; err != nil {
		d.link.close()
		return false, fmt.Errorf("writing %d with function %d: %w", counts, a.Function, explain(a, err))
	}
	return true, nil
}

// Inspect reports a rate that the register could not hold.
func (d *Drive) Inspect(bool) (state, message string) {
	if d.unfit == 0 {
		return "", ""
	}
	return wire.ActuatorNotFollowing, fmt.Sprintf("rate × scale is %.0f, and was clamped to %d to fit the register; check scale", d.unfit, d.counts)
}

// Release hangs up.
func (d *Drive) Release() error {
	d.link.close()
	return nil
}

// limits are the least and the most that the register holds.
func limits(a *config.Actuator) (low, high float64) {
	values := math.Ldexp(1, 16*a.Words)
	if a.Signed {
		return -values / 2, values/2 - 1
	}
	return 0, values - 1
}

// toCounts clamps before it converts: an overflow could reverse the motor.
func toCounts(a *config.Actuator, rate float64) (counts int64, fits bool) {
	low, high := limits(a)
	exact := math.Round(rate * a.Scale)
	clamped := min(max(exact, low), high)
	return int64(clamped), clamped == exact
}

// toWords gives counts in two's complement, in the order of their registers.
func toWords(a *config.Actuator, counts int64) []uint16 {
	high, low := uint16(counts>>16), uint16(counts)
	switch {
	case a.Words == 1:
		return []uint16{low}
	case a.WordOrder == config.LowFirst:
		return []uint16{low, high}
	}
	return []uint16{high, low}
}

func fromWords(a *config.Actuator, words []uint16) int64 {
	var counts int64
	for i := range words {
		if a.WordOrder == config.LowFirst {
			i = len(words) - 1 - i
		}
		counts = counts<<16 | int64(words[i])
	}
	if low, high := limits(a); counts > int64(high) {
		counts += 2 * int64(low)
	}
	return counts
}

// explain adds the setting that most often causes a fault.
func explain(a *config.Actuator, err error) error {
	var advice string
	switch {
	case errors.Is(err, modbus.ErrIllegalFunction):
		advice = fmt.Sprintf("the drive may take only function %d", 6+16-a.Function)
	case errors.Is(err, modbus.ErrIllegalDataAddress):
		advice = "register is the wire address: a manual's 40002 is usually 1"
	case errors.Is(err, modbus.ErrIllegalDataValue):
		advice = "check scale, signed and words"
	case errors.Is(err, modbus.ErrRequestTimedOut):
		advice = fmt.Sprintf("no answer in %v; check that the unit is %d", a.Timeout, a.Unit)
	case errors.Is(err, modbus.ErrGWPathUnavailable), errors.Is(err, modbus.ErrGWTargetFailedToRespond), errors.Is(err, modbus.ErrBadUnitId):
		advice = fmt.Sprintf("check that the unit is %d", a.Unit)
	default:
		return err
	}
	return fmt.Errorf("%w (%s)", err, advice)
}
