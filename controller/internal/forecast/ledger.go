package forecast

import (
	"math"

	"github.com/takt-control/takt/solver"
)

// ledger measures whether working ahead pays. It runs two fluid models of one
// stage on the same arrivals: plain does only what the deadlines call for, and
// ahead also keeps to the floor that the forecast sets.
type ledger struct {
	law           *solver.Stage
	economic, top float64

	// due is the upper convex hull of the work due by each deadline. The
	// cheapest way to do that work is a string pulled taut over it.
	due          []demand
	plain, ahead fluid
	floor        float64 // that ahead keeps to, as last advised
}

type demand struct{ by, work float64 } // work is cumulative

type fluid struct{ done, cost float64 }

func newLedger(law *solver.Stage) ledger {
	return ledger{law: law, economic: law.EconomicRate(), top: law.TopRate()}
}

func (l *ledger) total() float64 {
	if len(l.due) == 0 {
		return 0
	}
	return l.due[len(l.due)-1].work
}

func (l *ledger) backlog() float64 { return l.total() - l.ahead.done }

func (l *ledger) add(deadline, work float64) {
	next := demand{deadline, l.total() + work}
	for n := len(l.due); n > 0; n-- {
		last := l.due[n-1]
		if last.by < next.by && (n == 1 || slope(l.due[n-2], last) > slope(last, next)) {
			break
		}
		l.due = l.due[:n-1]
	}
	l.due = append(l.due, next)
}

func slope(from, to demand) float64 { return (to.work - from.work) / (to.by - from.by) }

// run follows the taut string between two times, at no less than floor.
func (l *ledger) run(f fluid, from, to, floor float64) fluid {
	floor = max(floor, l.economic)
	for ahead := l.due; from < to; {
		var rate float64
		touched := -1
		for i, d := range ahead {
			if r := slope(demand{from, f.done}, d); d.by > from && r > rate {
				rate, touched = r, i
			} else if touched >= 0 {
				break // along a hull the slope rises, then falls
			}
		}
		if touched < 0 {
			break
		}
		target := ahead[touched]
		ahead = ahead[touched+1:]
		if rate < floor {
			rate, target = floor, demand{from + (l.total()-f.done)/floor, l.total()}
		}
		if target.by > to {
			target = demand{to, f.done + rate*(to-from)}
		}
		rate = min(rate, l.top)
		// A stage may draw less at work than idle. The size of its cost still says
		// how much a change of rate matters, where its sign would turn gains to losses.
		f.cost += (target.work - f.done) / rate * math.Abs(l.law.BusyPower(rate))
		from, f.done = target.by, target.work
	}
	return f
}

// advance runs both models on, and keeps a share of their costs so far.
func (l *ledger) advance(from, to, kept float64) {
	l.plain, l.ahead = l.run(l.plain, from, to, 0), l.run(l.ahead, from, to, l.floor)
	l.plain.cost, l.ahead.cost = kept*l.plain.cost, kept*l.ahead.cost

	// Count from what is done, so that the sums stay small.
	base, live := min(l.plain.done, l.ahead.done), l.due[:0]
	for _, d := range l.due {
		if d.by > to {
			live = append(live, demand{d.by, d.work - base})
		}
	}
	l.due, l.plain.done, l.ahead.done = live, l.plain.done-base, l.ahead.done-base
	if len(live) == 0 {
		l.plain.done, l.ahead.done = 0, 0
	}
}

// costIfNoMore is a model's cost in all if it keeps to floor for so many
// seconds, and nothing more arrives.
func (l *ledger) costIfNoMore(f fluid, now, seconds, floor float64) float64 {
	return l.run(l.run(f, now, now+seconds, floor), now+seconds, never, 0).cost
}

// affordable is the share, from 0 to 1, of each stage's floor that the savings so
// far and the allowance cover for so many seconds. The loss, should nothing
// arrive, grows as the square of the speed added.
func (f *Forecast) affordable(seconds float64, floors []float64) float64 {
	var balance, loss float64
	for j := range f.stages {
		l := &f.stages[j].ledger
		// The total cost of ahead, if from now it only met deadlines.
		committed := l.costIfNoMore(l.ahead, f.at, 0, 0)
		balance += (1+allowance)*l.costIfNoMore(l.plain, f.at, 0, 0) - committed
		loss += l.costIfNoMore(l.ahead, f.at, seconds, floors[j]) - committed
	}
	switch {
	case loss <= balance:
		return 1
	case balance > 0 && loss < never:
		return math.Sqrt(balance / loss)
	}
	return 0
}
