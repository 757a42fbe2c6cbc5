package sim

import (
	"math"
	"time"
)

// Result is one policy's totals.
type Result struct {
	Policy Policy `json:"name"`
	// Cost is the energy above idle. Energy adds idle power over Seconds.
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

	Solves       int       `json:"solves"`
	SolveSeconds Quantiles `json:"solve_seconds"` // of the steps that solved

	// LowerBound is the certificate of Optimal: no plan costs less.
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

// books are the accounts of one run.
type books struct {
	Observer
	totals Result

	// Timings fall in buckets of equal ratio, so that memory is fixed.
	timings [64 * bucketsPerOctave]int
	timed   int
}

const bucketsPerOctave = 32

func (b *books) stretch(s Stretch, cost float64) {
	b.totals.Cost += cost
	if b.Stretch != nil {
		b.Stretch(s)
	}
}

func (b *books) finish(task Task, now float64) {
	outcome := Outcome{Task: task, Finish: now}
	if over := now - task.Deadline; over > lateShare*(task.Deadline-task.Arrival) {
		outcome.Lateness = over
		b.totals.Late++
		b.totals.MaxLateness = max(b.totals.MaxLateness, over)
	}
	b.totals.Done++
	b.conclude(outcome)
}

func (b *books) reject(task Task) {
	b.totals.Rejected++
	b.conclude(Outcome{Task: task, Rejected: true})
}

func (b *books) conclude(outcome Outcome) {
	b.totals.Seconds = max(b.totals.Seconds, outcome.Deadline, outcome.Finish)
	if b.Outcome != nil {
		b.Outcome(outcome)
	}
}

func (b *books) solved(solves int, took time.Duration) {
	if solves == 0 {
		return
	}
	b.totals.Solves += solves
	b.totals.SolveSeconds.Max = max(b.totals.SolveSeconds.Max, took.Seconds())
	b.timings[int(math.Log2(float64(max(1, took)))*bucketsPerOctave)]++
	b.timed++
}

func (b *books) quantile(share float64) float64 {
	below := 0
	for bucket, count := range b.timings {
		if below += count; count > 0 && float64(below) >= share*float64(b.timed) {
			return min(b.totals.SolveSeconds.Max, math.Exp2((float64(bucket)+0.5)/bucketsPerOctave)/1e9)
		}
	}
	return 0
}

func (b *books) result(line *Line) Result {
	r := b.totals
	r.Energy = r.Cost
	for j := range line.Stages {
		r.Energy += line.Stages[j].IdlePower * r.Seconds
	}
	r.SolveSeconds.P50, r.SolveSeconds.P99 = b.quantile(0.5), b.quantile(0.99)
	return r
}
