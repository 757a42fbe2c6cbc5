package actuator

import (
	"github.com/takt-control/takt/config"
	"github.com/takt-control/takt/controller/internal/shifts"
	"github.com/takt-control/takt/controller/wire"
)

// rates turns one machine's commands into rates for its device, which cannot
// know what task it really has.
type rates struct {
	idle                   string
	hours                  shifts.Hours
	slowest, top, fallback float64
	held                   float64 // the last working rate
}

func newRates(s *config.Stage, idle string, hours shifts.Hours) *rates {
	slowest := s.MinRate
	if levels := s.UsefulLevels(); len(levels) > 0 {
		slowest = levels[0].Rate
	}
	return &rates{idle: idle, hours: hours, slowest: slowest, top: s.TopRate(), fallback: s.Fallback(), held: slowest}
}

// of keeps to a derating whatever idle says.
func (r *rates) of(command wire.Command) float64 {
	if command.MaxRate > 0 {
		return min(r.wanted(command), command.MaxRate)
	}
	return r.wanted(command)
}

func (r *rates) wanted(command wire.Command) float64 {
	presets := r.idle == config.IdleNext || r.idle == config.IdleHold
	switch {
	case command.Down || command.Task != nil && command.Rate == 0: // an older daemon says only the latter
		return 0
	case command.Rate > 0: // with no task, while a PLC's counts are in doubt
		return r.working(command.Rate)
	case presets && !r.hours.Open(command.Issued): // by the daemon's clock
		return 0
	case presets && len(command.Next) > 0:
		return r.working(command.Next[0].Rate)
	case r.idle == config.IdleHold:
		return r.held
	case r.idle == config.IdleFallback:
		return r.fallback
	case r.idle == config.IdleStop:
		return 0
	}
	return r.slowest
}

// working keeps to this host's limits, even if the daemon's settings differ.
func (r *rates) working(rate float64) float64 {
	r.held = min(max(rate, r.slowest), r.top)
	return r.held
}
