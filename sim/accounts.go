package sim

import (
	"math"
	"time"
)

// Result is one policy's totals.
type Result struct {
	Policy Policy `json:"name"`
	// Cost is the energy above idle. Energy adds each machine's idle power over
	// the working hours in Seconds.
	Cost   float64 `json:"cost"`
	Energy float64 `json:"energy"`
	// Saving is the share of Max's Energy that is not used. Compare sets it.
	Saving *float64 `json:"saving,omitempty"`
	// Seconds runs to the last deadline, or to the last finish if that is later,
	// so that policies that are on time idle through the same span.
	Seconds     float64 `json:"seconds"`
	Done        int     `json:"done"`
	Late        int     `json:"late"`
	MaxLateness float64 `json:"max_lateness"`
	Rejected    int     `json:"rejected"`
	// ExtraLate counts the late tasks that Max has on time, or all of them on a
	// line with no top rates. Compare sets it.
	ExtraLate int `json:"extra_late"`

	Solves       int       `json:"solves"`
	HeldBack     int       `json:"held_back"`     // solves in which the budget of late tasks held back a saving
	SolveSeconds Quantiles `json:"solve_seconds"` // of the steps that solved

	// LowerBound is the certificate of Optimal: no plan costs less that has the
	// same tasks on each machine, in the same order.
	LowerBound *float64 `json:"lower_bound,omitempty"`
	// Note says what was chosen in hindsight, or left out.
	Note string `json:"note,omitempty"`
}

// Quantiles summarise timings. The first two are within 2%.
type Quantiles struct {
	P50 float64 `json:"p50"`
	P99 float64 `json:"p99"`
	Max float64 `json:"max"`
}

// lateShare is the share of its window by which a task may pass its deadline
// and still count as on time.
const lateShare = 1e-6

// accounts keep the totals of one run.
type accounts struct {
	Observer
	line   *Line
	hours  workingHours
	totals Result

	// Timings fall in buckets of equal ratio, so that memory is fixed.
	timings [64 * bucketsPerOctave]int
	timed   int
}

const bucketsPerOctave = 32

func (a *accounts) stretch(s Stretch, cost float64) {
	a.totals.Cost += cost
	if a.Stretch != nil {
		a.Stretch(s)
	}
}

// pause takes one that may cross several shifts.
func (a *accounts) pause(p Pause) {
	if a.Pause != nil {
		a.hours.eachShift(p.Start, p.End, func(start, end float64) {
			p.Start, p.End = start, end
			a.Pause(p)
		})
	}
}

// finish takes a task with its place in the stream.
func (a *accounts) finish(task Task, number int, now float64) {
	outcome := Outcome{Task: task, Finish: now}
	if over := now - task.Deadline; over > lateShare*(task.Deadline-task.Arrival) {
		outcome.Lateness = over
		a.totals.Late++
		a.totals.MaxLateness = max(a.totals.MaxLateness, over)
		if a.late != nil {
			a.late.add(number)
		}
	}
	a.totals.Done++
	a.conclude(outcome)
}

func (a *accounts) reject(task Task) {
	a.totals.Rejected++
	a.conclude(Outcome{Task: task, Rejected: true})
}

func (a *accounts) conclude(outcome Outcome) {
	a.totals.Seconds = max(a.totals.Seconds, outcome.Deadline, outcome.Finish)
	if a.Outcome != nil {
		a.Outcome(outcome)
	}
}

func (a *accounts) solved(solves int, took time.Duration) {
	if solves == 0 {
		return
	}
	a.totals.Solves += solves
	a.totals.SolveSeconds.Max = max(a.totals.SolveSeconds.Max, took.Seconds())
	a.timings[int(math.Log2(float64(max(1, took)))*bucketsPerOctave)]++
	a.timed++
}

func (a *accounts) quantile(share float64) float64 {
	below := 0
	for bucket, count := range a.timings {
		if below += count; count > 0 && float64(below) >= share*float64(a.timed) {
			return min(a.totals.SolveSeconds.Max, math.Exp2((float64(bucket)+0.5)/bucketsPerOctave)/1e9)
		}
	}
	return 0
}

func (a *accounts) result() Result {
	r := a.totals
	r.Energy = r.Cost
	for j := range a.line.Stages {
		stage := &a.line.Stages[j]
		r.Energy += stage.IdlePower * float64(stage.MachineCount()) * a.hours.worked(r.Seconds)
	}
	r.SolveSeconds.P50, r.SolveSeconds.P99 = a.quantile(0.5), a.quantile(0.99)
	return r
}
