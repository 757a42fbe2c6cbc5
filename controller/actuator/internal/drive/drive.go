// Package drive writes a machine's speed reference, or a line's heartbeat, to a tag.
package drive

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"time"

	"github.com/takt-control/takt/config"
	"github.com/takt-control/takt/controller/actuator/internal/device"
	"github.com/takt-control/takt/controller/internal/plc"
	"github.com/takt-control/takt/controller/internal/plc/tag"
	"github.com/takt-control/takt/controller/wire"
)

// Type serves every protocol that has tags.
var Type = device.Type{
	New: func(_ context.Context, spec device.Spec) device.Device {
		return &drive{output: newOutput(spec.Actuator.Tag(), spec.Show), spec: spec}
	},
	Probe: probe, Parks: true, RetryPause: 250 * time.Millisecond,
}

// output is a tag that takt writes.
type output struct {
	tag   *config.Tag
	conn  *plc.Conn
	show  func(write string) // set for a dry run
	holds tag.Range

	altered error // the device's word that it did not keep the last value as it was sent
}

func newOutput(t *config.Tag, show func(write string)) output {
	return output{tag: t, conn: plc.Share(t), show: show, holds: tag.Floats("node")}
}

// Prepare connects, and learns what the tag holds. A dry run makes no connection,
// so it cannot learn a node's type.
func (o *output) Prepare() error {
	if o.show != nil && o.tag.Type == config.OPCUA {
		return nil
	}
	return o.conn.Use(func(client tag.Client) (err error) {
		if o.show == nil {
			err = client.Open(o.tag)
		}
		if err == nil {
			o.holds, err = client.Range(o.tag)
		}
		return err
	})
}

func (o *output) write(value float64) error {
	if o.show != nil {
		o.show(format(value) + " to " + o.describe())
		return nil
	}
	err := o.conn.Use(func(client tag.Client) error { return client.Write(o.tag, value) })
	if o.altered = nil; errors.Is(err, tag.ErrAltered) {
		o.altered, err = err, nil
	}
	return err
}

// Inspect reports a value that the device has altered.
func (o *output) Inspect(bool) (state, message string) {
	if o.altered == nil {
		return "", ""
	}
	return wire.ActuatorNotFollowing, o.altered.Error() + "; check scale, and the device's own limits"
}

func (o *output) describe() string {
	if o.tag.Type == config.Modbus && o.tag.Table == config.HoldingRegisters {
		return fmt.Sprintf("%v, with function %d", o.tag, o.tag.Function)
	}
	return o.tag.String()
}

// Release gives up the output's share of the connection.
func (o *output) Release() error {
	o.conn.Close()
	return nil
}

func format(value float64) string { return strconv.FormatFloat(value, 'g', 10, 64) }

type drive struct {
	output
	spec device.Spec

	known bool    // the drive has acknowledged value
	value float64 // as last written
	unfit float64 // what the last rate came to, if the tag could not hold it
}

func (d *drive) Set(rate float64, repeat bool) (wrote bool, err error) {
	value, fits := d.holds.Fit(d.spec.Setting(rate))
	if d.unfit = 0; !fits {
		d.unfit = d.spec.Setting(rate)
	}
	if d.known && value == d.value && (!repeat || d.show != nil) {
		return false, nil
	}
	err = d.write(value)
	d.known, d.value = err == nil, value
	return d.known, err
}

// Hurry implements device.Parked.
func (d *drive) Hurry() { d.conn.Hurry() }

// Inspect also reports a rate that the tag could not hold.
func (d *drive) Inspect(busy bool) (state, message string) {
	if d.unfit == 0 {
		return d.output.Inspect(busy)
	}
	return wire.ActuatorNotFollowing, fmt.Sprintf("the rate comes to %.0f, and was clamped to %s to fit the %s; check scale", d.unfit, format(d.value), d.holds.Name)
}
