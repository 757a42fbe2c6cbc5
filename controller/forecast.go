package controller

import "math"

// The forecast works on a grid of bins that are a quarter of the usual window
// long, so it has no time scale of its own. It keeps moving averages of the
// flow of work at several scales, and learns which mix of them foretells each
// of the next bins.
const (
	binsPerWindow = 4
	leadBins      = 8 // how far it looks ahead
	scales        = 6

	dispersionBins = 128 // the memory of each stage's forecast errors
	windowTasks    = 64  // the memory of the usual window
)

// scaleBins is each average's time constant.
var scaleBins = vector{0.5, 2, 8, 32, 128, 512}

// Indexes of scaleBins.
const (
	overHalfWindow = 1
	overTwoWindows = 2
	overLongSpell  = 3
	overAllTime    = scales - 1
)

// forecast learns from the arrivals that were not announced.
type forecast struct {
	began   float64 // the first arrival
	window  float64 // the time that a task usually has, given the deadlines behind it; 0 at first
	windows float64 // samples of that so far
	at      float64 // when the averages were last faded
	covered vector  // how much of each average's memory lies after began
	stages  []stageFlow

	binEnd float64
	bins   [leadBins + 1]bin // newest first; bins[0] is open
	mix    regression
}

type stageFlow struct {
	averages vector  // work per second
	inBin    float64 // work in the open bin
	foretold float64 // work per second, for the open bin
	// Fading sums over bins. Their ratio is the flow's variance over its mean.
	squaredMiss, work float64
	ledger            ledger
}

// bin has flows as multiples of the long-run flow, averaged over the stages.
type bin struct {
	start    float64
	features vector // the averages at its start
	flow     float64
}

func newForecast(stages []Stage) forecast {
	f := forecast{stages: make([]stageFlow, len(stages)), mix: newRegression()}
	for j := range stages {
		f.stages[j].ledger = newLedger(&stages[j].Stage)
	}
	return f
}

func (f *forecast) binLength() float64 { return f.window / binsPerWindow }

func (f *forecast) observe(t *task) {
	if f.window == 0 {
		if t.deadline <= t.arrival {
			return
		}
		f.began, f.at, f.window = t.arrival, t.arrival, t.deadline-t.arrival
		f.openBin(vector{})
	}
	f.advance(t.arrival)
	if t.deadline <= f.at {
		return
	}
	for j, work := range t.work {
		s := &f.stages[j]
		s.inBin += work
		for k := range s.averages {
			s.averages[k] += work / (scaleBins[k] * f.binLength())
		}
		s.ledger.add(t.deadline, work)
	}
}

func (f *forecast) advance(now float64) {
	if now <= f.at {
		return
	}
	kept := math.Exp((f.at - now) / (ledgerWindows * f.window))
	for j := range f.stages {
		f.stages[j].ledger.advance(f.at, now, kept)
	}
	closed := 0
	for ; f.binEnd <= now; closed++ {
		if closed < 3*leadBins {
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

func (f *forecast) fade(to float64) {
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
func (f *forecast) flows(j int) (flows vector) {
	for k, average := range f.stages[j].averages {
		flows[k] = average / max(f.covered[k], min(binsPerWindow/scaleBins[k], 1)/2)
	}
	return flows
}

func (f *forecast) closeBin() {
	const keep = 1 - 1.0/dispersionBins
	closing, length := &f.bins[0], f.at-f.bins[0].start
	var features vector
	for j := range f.stages {
		s, flows := &f.stages[j], f.flows(j)
		miss := s.inBin - s.foretold*length
		s.squaredMiss, s.work = keep*s.squaredMiss+miss*miss, keep*s.work+s.inBin
		if unit := flows[overAllTime] * float64(len(f.stages)); unit > minWork*minWork {
			closing.flow += s.inBin / length / unit
			for k := range features {
				features[k] += flows[k] / unit
			}
		}
		s.inBin, s.foretold = 0, f.mix.predict(0, flows)
	}
	copy(f.bins[1:], f.bins[:])
	f.openBin(features)

	var outcomes [leadBins]float64
	for lead := range outcomes {
		outcomes[lead] = f.bins[leadBins-lead].flow
	}
	// Errors cost the most when the line is busy.
	x := f.bins[leadBins].features
	f.mix.observe(x, outcomes, (x[overHalfWindow]+x[overTwoWindows])/2)
}

func (f *forecast) openBin(features vector) {
	f.bins[0] = bin{start: f.at, features: features}
	f.binEnd = max(f.at+f.binLength(), math.Nextafter(f.at, never))
}

// learnWindow takes the time that a task turned out to have: tasks keep their
// order, so the earliest deadline behind it counted as well as its own.
func (f *forecast) learnWindow(window float64) {
	if f.window == 0 || window <= 0 {
		return
	}
	f.windows++
	f.window *= math.Pow(window/f.window, 1/min(f.windows, windowTasks))
	if end := f.bins[0].start + f.binLength(); end < f.binEnd {
		f.binEnd = max(end, math.Nextafter(f.at, never))
	}
}
