package sim

import (
	"cmp"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"

	"github.com/takt-control/takt/solver"
)

// Conditions say how the plant departs from the ideal, which is the zero
// value. Spans are seconds. Every policy meets the same work and breakdowns.
type Conditions struct {
	Seed uint64

	// Announce is how long before its arrival each task is submitted.
	Announce float64

	// Actual work is the declared times 1 + WorkBias, times a factor drawn
	// evenly from 1 ± WorkError for each task and stage.
	WorkError, WorkBias float64
	// Slow, if not empty, is the share of its progress that each stage loses.
	// A slow stage still draws the power of the rate that it was set to.
	Slow []float64

	// RandomMachines gives each task to any of the free machines at random, in
	// place of the one that has been free longest.
	RandomMachines bool

	CommandDelay float64
	ReportDelay  float64 // of all that the plant sends, arrivals included
	DelayJitter  float64 // each delay varies evenly within this share; order is kept
	Loss         float64 // the chance of losing each command and each report

	Breakdowns []Breakdown
	// MeanUptime and MeanRepair, if set, also stop every machine at random.
	MeanUptime, MeanRepair float64
	// KnownRepair tells the controller when each breakdown will end.
	KnownRepair bool
}

// Breakdown stops a stage or one of its machines for a time, or derates it.
type Breakdown struct {
	Stage   int
	At, For float64
	MaxRate float64 // the top rate meanwhile; 0 stops the stage
	Machine string  // by name; "" means all of the stage's
}

// maxSpan, about 30 years, bounds every span that a user gives.
const maxSpan = 1e9

func (c *Conditions) validate(stages int) error {
	problems := []error{
		within("the span of announcements", c.Announce, 0, maxSpan),
		within("the error in work", c.WorkError, 0, 1),
		within("the bias in work", c.WorkBias, -0.99, 100),
		within("the delay of commands", c.CommandDelay, 0, maxSpan),
		within("the delay of reports", c.ReportDelay, 0, maxSpan),
		within("the jitter of delays", c.DelayJitter, 0, 1),
		within("the chance of losing a message", c.Loss, 0, 1),
		within("the mean uptime", c.MeanUptime, 0, maxSpan),
		within("the mean repair time", c.MeanRepair, 0, maxSpan),
	}
	if (c.MeanUptime == 0) != (c.MeanRepair == 0) {
		problems = append(problems, errors.New("random breakdowns need both a mean uptime and a mean repair time"))
	}
	if len(c.Slow) != 0 && len(c.Slow) != stages {
		problems = append(problems, fmt.Errorf("slowness is given for %d stages, but the line has %d", len(c.Slow), stages))
	}
	for _, share := range c.Slow {
		problems = append(problems, within("a stage's slowness", share, 0, 0.99))
	}
	for _, b := range c.Breakdowns {
		problems = append(problems,
			within("a breakdown's stage", float64(b.Stage), 0, float64(stages-1)),
			within("a breakdown's start", b.At, 0, maxSpan),
			within("a breakdown's length", b.For, 1e-9, maxSpan),
			within("a derated stage's top rate", b.MaxRate, 0, 1e30))
	}
	return errors.Join(problems...)
}

// direct removes the channels, for a policy that acts at the stages themselves.
func (c Conditions) direct() Conditions {
	c.CommandDelay, c.ReportDelay, c.Loss = 0, 0, 0
	return c
}

func (c *Conditions) breaksDown() bool { return len(c.Breakdowns) > 0 || c.MeanUptime > 0 }

// actualWork returns a function that gives each task in turn the work that it
// really takes, in the units of the commanded rates.
func (c *Conditions) actualWork() func(declared []float64) []float64 {
	if c.WorkError == 0 && c.WorkBias == 0 && len(c.Slow) == 0 {
		return func(declared []float64) []float64 { return declared }
	}
	random := newRandom(c.Seed, forActualWork)
	return func(declared []float64) []float64 {
		actual := slices.Clone(declared)
		for j := range actual {
			actual[j] *= (1 + c.WorkBias) * around(random, c.WorkError)
			if len(c.Slow) > 0 {
				actual[j] /= 1 - c.Slow[j]
			}
		}
		return actual
	}
}

// outages gives one machine's breakdowns in order. One that falls due during
// another begins when that one ends.
type outages struct {
	planned        []Breakdown
	chance         Breakdown // the next random one
	random         *rand.Rand
	uptime, repair float64
}

func (c *Conditions) outages(stage, machine int, name string) *outages {
	o := &outages{random: newRandom(c.Seed, forBreakdowns+purpose(stage+solver.MaxStages*machine)), uptime: c.MeanUptime, repair: c.MeanRepair}
	for _, b := range c.Breakdowns {
		if b.Stage == stage && (b.Machine == "" || b.Machine == name) {
			o.planned = append(o.planned, b)
		}
	}
	slices.SortStableFunc(o.planned, func(a, b Breakdown) int { return cmp.Compare(a.At, b.At) })
	o.drawAfter(0)
	return o
}

func (o *outages) drawAfter(t float64) {
	o.chance.At = never
	if o.uptime > 0 {
		o.chance = Breakdown{At: t + o.uptime*o.random.ExpFloat64(), For: o.repair * o.random.ExpFloat64()}
	}
}

// next takes the next breakdown, which starts no earlier than now.
func (o *outages) next(now float64) Breakdown {
	b := o.chance
	if len(o.planned) > 0 && o.planned[0].At <= b.At {
		b, o.planned = o.planned[0], o.planned[1:]
	} else {
		o.drawAfter(max(b.At, now) + b.For)
	}
	b.At = max(b.At, now)
	return b
}

func within(name string, value, low, high float64) error {
	if value >= low && value <= high {
		return nil
	}
	return fmt.Errorf("%s must be from %g to %g, not %g", name, low, high, value)
}

func commaList[S ~string](names []S) string {
	words := make([]string, len(names))
	for i, name := range names {
		words[i] = string(name)
	}
	return strings.Join(words, ", ")
}
