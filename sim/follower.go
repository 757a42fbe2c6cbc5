package sim

import (
	"cmp"
	"math"

	"github.com/takt-control/takt/controller"
)

// follower is the throttle of a stage that obeys commands.
type follower struct {
	fallback float64
	patience float64 // how long a task may go unnamed

	setpoints []controller.Setpoint
	expires   float64

	job      *job
	lastRate float64 // the last that was commanded for job
	giveUpAt float64 // when job goes to the fallback rate; never while it is named
}

func newFollower(line *Line, stage int) *follower {
	f := &follower{fallback: line.Stages[stage].TopRate(), patience: line.repeatEvery()}
	if line.Fallback != nil {
		f.fallback = line.Fallback[stage]
	}
	return f
}

func (l *Line) ttl() float64 { return cmp.Or(l.CommandTTL, defaultCommandTTL) }

// repeatEvery is both how often commands are repeated and how long a task waits for one.
func (l *Line) repeatEvery() float64 { return l.ttl() / 3 }

func (f *follower) rate(now float64, inHand *job) (rate, until float64) {
	if inHand != f.job {
		f.job, f.lastRate, f.giveUpAt = inHand, 0, never
	}
	if inHand == nil {
		return 0, never
	}
	live := now < f.expires
	for _, setpoint := range f.setpoints {
		if live && setpoint.Task == inHand.ID {
			f.lastRate, f.giveUpAt = setpoint.Rate, never
			return setpoint.Rate, f.expires
		}
	}
	f.giveUpAt = min(f.giveUpAt, now+f.patience)
	if !live && f.lastRate > 0 {
		f.giveUpAt = now
	}
	if now < f.giveUpAt {
		// A task in service is never interrupted, and one that is not waits.
		return f.lastRate, f.giveUpAt
	}
	if math.IsInf(f.fallback, 1) {
		// With no top rate: the one rate that would get the task through in its window.
		total := 0.0
		for _, work := range inHand.actual {
			total += work
		}
		return total / (inHand.Deadline - inHand.Arrival), never
	}
	return f.fallback, never
}
