package budget

import (
	"math"

	"github.com/takt-control/takt/controller/internal/codec"
)

// arrivals is what has been learned of the tasks that were not announced. A
// beat is the time that the busiest stage needs for one of them.
type arrivals struct {
	seen float64 // a fading count
	last float64 // when the last came

	// Fading means.
	gap       float64   // seconds since the one before
	allowance float64   // seconds that it could wait, and be on time
	seconds   []float64 // at each stage, for each of its machines
	passage   []float64 // seconds to reach each stage

	// The busiest stage's work in seconds, and the time that it came in, fading alike.
	recentWork, recentTime float64
	// knownLoad is the highest load of which the line has had some experience.
	knownLoad float64

	// backlog is the busiest stage's work in seconds, but at most forgetBeats, so
	// that one batch does not hide the calm after it. idle is the beats for which
	// it has been 0.
	backlog, idle float64
}

func (a *arrivals) observe(line *Line, t *Task, allowance float64) {
	gap := 0.0
	if a.seen > 0 {
		gap = a.silence(t.Arrival)
		a.idle = a.idleAt(t.Arrival)
		a.knownLoad = max(keep*a.knownLoad, a.knownLoad+(a.loadAt(t.Arrival)-a.knownLoad)/min(a.seen+1, experienceTasks))
		a.recentWork, a.recentTime = a.recentAt(t.Arrival)
	}
	a.seen, a.last = keep*a.seen+1, t.Arrival

	weight := 1 / min(a.seen, meanTasks)
	a.gap += weight * (gap - a.gap)
	a.allowance += weight * (max(allowance, 0) - a.allowance)
	var passage float64
	for j, stage := range line.Stages {
		seconds := t.Seconds[j]
		if t.Visits[j] {
			passage += stage.Transfer
			seconds += stage.Setup + stage.Changeover/2
		}
		a.seconds[j] += weight * (seconds/float64(stage.Count) - a.seconds[j])
		a.passage[j] += weight * (passage - a.passage[j])
		passage += seconds
	}
	beat := a.beat()
	a.recentWork += beat
	a.backlog = min(max(a.backlog-gap, 0)+beat, forgetBeats*beat)
}

// beat is 0 until a task has needed a stage that has a top rate.
func (a *arrivals) beat() (seconds float64) {
	for _, s := range a.seconds {
		seconds = max(seconds, s)
	}
	return seconds
}

func (a *arrivals) silence(now float64) float64 { return max(now-a.last, 0) }

func (a *arrivals) idleAt(now float64) float64 {
	if beat := a.beat(); beat > 0 {
		return a.idle + max(a.silence(now)-a.backlog, 0)/beat
	}
	return a.idle
}

// shortTerm is the time over which the recent load is taken.
func (a *arrivals) shortTerm() float64 { return max(shortTermBeats*a.beat(), a.allowance) }

func (a *arrivals) recentAt(now float64) (work, time float64) {
	memory := a.shortTerm()
	if memory == 0 {
		return 0, 0
	}
	kept := math.Exp(-a.silence(now) / memory)
	return kept * a.recentWork, kept*a.recentTime + (1-kept)*memory
}

// loadAt is the busiest stage's recent load at full speed. A young one is taken
// over no less than half of the short term.
func (a *arrivals) loadAt(now float64) float64 {
	if work, time := a.recentAt(now); work > 0 && a.shortTerm() > 0 {
		return work / max(time, a.shortTerm()/2)
	}
	return 0
}

func (a *arrivals) transferArrivals(x *codec.Codec) {
	x.Floats(&a.seen, &a.last, &a.gap, &a.allowance, &a.recentWork, &a.recentTime, &a.knownLoad, &a.backlog, &a.idle)
	x.Rows(a.seconds, a.passage)
}
