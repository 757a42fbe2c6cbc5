package client

import (
	"errors"
	"time"

	"github.com/takt-control/takt/controller/wire"
)

// Why a Gate turns a command away.
var (
	ErrSuperseded = errors.New("a newer command has been seen")
	ErrExpired    = errors.New("the command expired on its way")
)

// Gate decides which of one line's commands may be applied, and until when. It
// keeps each machine's sequence apart.
// The zero Gate is ready. It is not safe for concurrent use.
//
// The clocks need not agree. A command's age is how much longer it took to
// come, by the two clocks, than the gate takes to be their offset. That offset
// starts at zero. It falls at once when a command seems to come from the
// future. It rises only when commands have kept the same lag for half their
// lifetime: those held up in a frozen broker come in a burst, and do not.
type Gate struct {
	epoch uint64
	seq   map[string]uint64 // by wire.MachineKey, within epoch

	// The sender's clock read sent when ours read local. Measuring from local
	// uses the monotonic clock, so a step of our wall clock changes nothing.
	local, sent time.Time

	steadySince time.Time // when the first command of the run at steadyLag was issued
	steadyLag   time.Duration
}

// Admit judges a command received at now. If it may be applied, Admit returns
// when, by the caller's clock, to go to the fallback rate.
func (g *Gate) Admit(command wire.Command, now time.Time) (expires time.Time, err error) {
	if err := command.Validate(); err != nil {
		return time.Time{}, err
	}
	if command.Epoch > g.epoch {
		g.epoch, g.seq = command.Epoch, map[string]uint64{}
	}
	machine := wire.MachineKey(command.Stage, command.Machine)
	if last, seen := g.seq[machine]; command.Epoch < g.epoch || seen && command.Seq <= last {
		return time.Time{}, ErrSuperseded
	}
	g.seq[machine] = command.Seq

	lifetime := command.ValidUntil.Sub(command.Issued)
	age := g.age(command.Issued.Round(0), now, lifetime)
	if age >= lifetime {
		return time.Time{}, ErrExpired
	}
	return now.Add(lifetime - age), nil
}

// Skew is how far the daemon's clock is taken to be ahead of ours.
func (g *Gate) Skew() time.Duration { return g.sent.Sub(g.local.Round(0)) }

func (g *Gate) age(issued, now time.Time, lifetime time.Duration) time.Duration {
	if g.local.IsZero() {
		g.local, g.sent = now, now.Round(0)
	}
	lag := g.sent.Add(now.Sub(g.local)).Sub(issued)
	jitter := lifetime / 10
	switch {
	case lag < 0:
	case lag <= jitter:
		g.steadySince = time.Time{}
		return lag
	case g.steadySince.IsZero() || (lag-g.steadyLag).Abs() > jitter:
		g.steadySince, g.steadyLag = issued, lag
		return lag
	case issued.Sub(g.steadySince) < lifetime/2:
		return lag
	}
	g.local, g.sent, g.steadySince = now, issued, time.Time{}
	return 0
}
