// Package forecast predicts the work that is about to arrive, and measures
// whether working ahead of the deadlines for its sake has paid.
//
// It works on a grid of bins that are a quarter of the usual window long, so it
// has no time scale of its own. It keeps moving averages of the flow of work at
// several scales, and learns which mix of them predicts each of the next bins.
// Where a stage has several machines, work is that of one of them.
package forecast

import (
	"math"

	"github.com/takt-control/takt/controller/internal/codec"
	"github.com/takt-control/takt/solver"
)

var never = math.Inf(1)

// Beyond these, squares and cubes of work overflow or vanish.
const (
	minWork = 1e-30
	maxWork = 1e30
)

// Forecast learns from the arrivals that were not announced.
type Forecast struct {
	began   float64 // the first arrival
	window  float64 // the time that a task usually has, given the deadlines behind it; 0 at first
	windows float64 // samples of that so far
	at      float64 // when the averages were last faded
	covered vector  // how much of each average's memory lies after began
	stages  []stageFlow

	binEnd float64
	bins   [Leads + 1]bin // newest first; bins[0] is open
	mix    regression

	expected, floors []float64 // scratch: for each coming bin and stage, and for each stage
}

type stageFlow struct {
	averages vector  // work per second
	inBin    float64 // work in the open bin
	ledger   ledger
}

// bin has flows as multiples of the long-run flow, averaged over the stages.
type bin struct {
	start    float64
	features vector // the averages at its start
	flow     float64
}

// New returns a Forecast that has seen nothing.
func New(stages []solver.Stage) *Forecast {
	m := len(stages)
	f := &Forecast{stages: make([]stageFlow, m), mix: newRegression(), expected: make([]float64, Leads*m), floors: make([]float64, m)}
	for j := range stages {
		f.stages[j].ledger = newLedger(&stages[j])
	}
	return f
}

func (f *Forecast) binLength() float64 { return f.window / binsPerWindow }

// Observe takes a task as it arrives.
func (f *Forecast) Observe(arrival, deadline float64, works []float64) {
	if f.window == 0 {
		if deadline <= arrival {
			return
		}
		f.began, f.at, f.window = arrival, arrival, deadline-arrival
		f.openBin(vector{})
	}
	f.advance(arrival)
	if deadline <= f.at {
		return
	}
	for j, work := range works {
		s := &f.stages[j]
		s.inBin += work
		for k := range s.averages {
			s.averages[k] += work / (scaleBins[k] * f.binLength())
		}
		s.ledger.add(deadline, work)
	}
}

func (f *Forecast) advance(now float64) {
	if now <= f.at {
		return
	}
	kept := math.Exp((f.at - now) / (ledgerWindows * f.window))
	for j := range f.stages {
		f.stages[j].ledger.advance(f.at, now, kept)
	}
	closed := 0
	for ; f.binEnd <= now; closed++ {
		if closed < silenceBins {
			f.fade(f.binEnd)
		} else {
			f.fade(now) // the rest of a long silence is one bin
		}
		f.closeBin()
	}
	f.fade(now)
	if closed > 0 {
		f.mix.refit()
	}
}

func (f *Forecast) fade(to float64) {
	for k := range f.covered {
		kept := math.Exp((f.at - to) / (scaleBins[k] * f.binLength()))
		f.covered[k] = 1 - kept*(1-f.covered[k])
		for j := range f.stages {
			f.stages[j].averages[k] *= kept
		}
	}
	f.at = to
}

// flows returns stage j's averages. A young one is taken over the time since
// the first arrival, but over no less than half a window.
func (f *Forecast) flows(j int) (flows vector) {
	for k, average := range f.stages[j].averages {
		flows[k] = average / max(f.covered[k], min(binsPerWindow/scaleBins[k], 1)/2)
	}
	return flows
}

func (f *Forecast) closeBin() {
	closing, length := &f.bins[0], f.at-f.bins[0].start
	var features vector
	for j := range f.stages {
		s, flows := &f.stages[j], f.flows(j)
		if unit := flows[overAllTime] * float64(len(f.stages)); unit > minWork*minWork {
			closing.flow += s.inBin / length / unit
			for k := range features {
				features[k] += flows[k] / unit
			}
		}
		s.inBin = 0
	}
	copy(f.bins[1:], f.bins[:])
	f.openBin(features)

	var outcomes [Leads]float64
	for lead := range outcomes {
		outcomes[lead] = f.bins[Leads-lead].flow
	}
	// Errors cost the most when the line is busy.
	x := f.bins[Leads].features
	f.mix.observe(x, outcomes, (x[overHalfWindow]+x[overTwoWindows])/2)
}

func (f *Forecast) openBin(features vector) {
	f.bins[0] = bin{start: f.at, features: features}
	f.binEnd = max(f.at+f.binLength(), math.Nextafter(f.at, never))
}

// LearnWindow takes the time that a task turned out to have, given the
// deadlines of the tasks that had to wait for it.
func (f *Forecast) LearnWindow(window float64) {
	if f.window == 0 || window <= 0 {
		return
	}
	f.windows++
	f.window *= math.Pow(window/f.window, 1/min(f.windows, windowTasks))
	if end := f.bins[0].start + f.binLength(); end < f.binEnd {
		f.binEnd = max(end, math.Nextafter(f.at, never))
	}
}

// Rescale takes in that each of a stage's machines now gets so many times as much of its work.
func (f *Forecast) Rescale(j int, factor float64) {
	s := &f.stages[j]
	s.inBin *= factor
	for k := range s.averages {
		s.averages[k] *= factor
	}
}

// Transfer writes or reads the state.
func (f *Forecast) Transfer(x *codec.Codec) {
	x.Floats(&f.began, &f.window, &f.windows, &f.at, &f.binEnd)
	x.Rows(f.covered[:])
	for i := range f.bins {
		b := &f.bins[i]
		x.Floats(&b.start, &b.flow)
		x.Rows(b.features[:])
	}
	for k := range scales {
		x.Rows(f.mix.gram[k][:])
	}
	for lead := range Leads {
		x.Rows(f.mix.moments[lead][:], f.mix.weights[lead][:])
	}
	for j := range f.stages {
		s := &f.stages[j]
		x.Rows(s.averages[:])
		x.Floats(&s.inBin)
		if !x.Since(2) {
			x.Rows(make([]float64, 3)) // the errors that format 1 kept for its reserve
		}
		l := &s.ledger
		x.Floats(&l.plain.done, &l.plain.cost, &l.ahead.done, &l.ahead.cost, &l.floor)
		codec.List(x, &l.due, func(d *demand) { x.Floats(&d.by, &d.work) })
	}
}
