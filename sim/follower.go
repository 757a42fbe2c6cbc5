package sim

import (
	"cmp"
	"math"

	"github.com/takt-control/takt/controller"
)

// follower is the throttle of a machine that obeys commands.
type follower struct {
	number   int // the machine's
	fallback float64
	patience float64 // how long a task waits to be named

	setpoints []controller.Setpoint
	current   float64 // the command's own rate
	expires   float64

	job      *job
	lastRate float64 // the last that was commanded for job
	giveUpAt float64 // when job stops waiting to be named
}

func newFollower(line *Line, stage, number int) *follower {
	f := &follower{number: number, fallback: line.Stages[stage].TopRate(), patience: line.repeatEvery()}
	if line.Fallback != nil {
		f.fallback = line.Fallback[stage]
	}
	return f
}

func (l *Line) ttl() float64 { return cmp.Or(l.CommandTTL, defaultCommandTTL) }

// repeatEvery is both how often commands are repeated and how long a task waits for one.
func (l *Line) repeatEvery() float64 { return l.ttl() / 3 }

func (f *follower) rate(now float64, task *job) (rate, until float64) {
	if task != f.job {
		f.job, f.lastRate, f.giveUpAt = task, 0, now+f.patience
	}
	if task == nil {
		return 0, never
	}
	if now < f.expires {
		for _, setpoint := range f.setpoints {
			if setpoint.Task == task.ID {
				f.lastRate = setpoint.Rate
				return setpoint.Rate, f.expires
			}
		}
		// The controller has run ahead. Keeping to its rate keeps the lag as it
		// is, where an older, slower rate would multiply it with every task.
		if f.lastRate > 0 {
			f.lastRate = cmp.Or(f.current, f.lastRate)
			return f.lastRate, f.expires
		}
	}
	// Only a task that the controller has yet to speak of can hope for a command.
	// One that it has dropped would wait in vain, and hold up all behind it.
	if now < f.giveUpAt && !task.namedAt.has(f.number) {
		return 0, f.giveUpAt
	}
	if math.IsInf(f.fallback, 1) {
		// With no top rate: the one rate that would get the task through in its window.
		total := 0.0
		for _, work := range task.actual {
			total += work
		}
		return total / (task.Deadline - task.Arrival), never
	}
	return f.fallback, never
}
