package daemon

import (
	"reflect"

	"github.com/takt-control/takt/controller/wire"
)

// Devices are the actuators of one line, driven from inside the daemon. They
// are opened when this daemon first leads the line, stay open while the broker
// is away, and are opened anew when the line's settings change. Every method is
// called on the line's goroutine.
type Devices interface {
	// Apply takes each command, repeats included. It must not block.
	Apply(wire.Command)
	// Describe adds the devices' health to a status. It must not block.
	Describe(*wire.Status)
	// Close lets the devices go. With succeeded, another daemon now leads the
	// line and may be driving the same ones.
	Close(succeeded bool) error
}

// lineDevices keeps a line's Devices from term to term.
type lineDevices struct {
	driven Devices // nil if there are none
	spec   *spec
}

// open failing does not stop the line: its other stages may have their own actuators.
func (d *lineDevices) open(l *line, s *spec) {
	if d.driven != nil && reflect.DeepEqual(d.spec.Line, s.Line) {
		return
	}
	d.close(l, false)
	if open := l.daemon.options.Devices; open != nil && !s.Shadow {
		driven, err := open(s.Line)
		if err != nil {
			l.log.Error().Err(err).Msg("could not open the line's actuators")
			return
		}
		d.driven, d.spec = driven, s
	}
}

func (d *lineDevices) close(l *line, succeeded bool) {
	if d.driven == nil {
		return
	}
	if err := d.driven.Close(succeeded); err != nil {
		l.log.Error().Err(err).Msg("could not release the line's actuators")
	}
	d.driven = nil
}
