package controller

import (
	"fmt"
	"math"
	"testing"
)

// An event is stored before it is taken, so one that stopped the core would
// stop it again after every restart.
func TestExtremeEventsNeverStopTheLine(t *testing.T) {
	for seed := range uint64(80) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			w := newWorld(t, seed)
			l, rng, now := newLine(t, w.cfg), w.rng, 0.0
			size := func(powers float64) float64 {
				return []float64{0, 1, rng.Float64(), math.Pow(10, powers*(2*rng.Float64()-1))}[rng.IntN(4)]
			}
			offset := func() float64 { return size(9) * []float64{1, 1, 1, -1}[rng.IntN(4)] }
			for i := range 60 {
				id, stage := fmt.Sprint(i-rng.IntN(8)), rng.IntN(len(l.shop.Stages))
				arrival := job(fmt.Sprint(i), now+offset()*float64(rng.IntN(2)), now+offset())
				for range l.shop.Stages {
					arrival.Work = append(arrival.Work, size(18))
				}
				event := []Event{
					arrival, arrival, arrival, Cancel{id}, finished(id, stage, now-size(9)), started(id, stage, now+offset()),
					Report{Task: id, Stage: stage, State: Underway, At: now, Remaining: new(size(18))},
					StageChange{Stage: stage, Down: rng.IntN(3) == 0, MaxRate: size(18), Until: []*float64{nil, new(now + offset())}[rng.IntN(2)]},
					Update{Task: id, Deadline: new(now + offset())}, Update{Task: id, Work: arrival.Work}, Update{Task: id, Stage: &stage},
				}[rng.IntN(11)]
				if quote := l.Quote(now, arrival); math.IsNaN(quote.ExtraCost + quote.EarliestFinish) {
					t.Fatalf("quote %+v", quote)
				}
				out := l.Step(now, []Event{event})
				for _, c := range l.Commands() {
					for _, p := range append(c.Next, Setpoint{c.Task, c.Rate}) {
						if !(p.Rate >= 0 && p.Rate <= l.shop.Stages[c.Stage].Top()) {
							t.Fatalf("after %+v: %+v", event, c)
						}
					}
				}
				if s := l.Status(); !(out.Wake > now) || !isAmount(s.Totals.Cost+s.Totals.FullSpeedCost+s.Margin) {
					t.Fatalf("after %+v: wake-up %g, status %+v", event, out.Wake, s)
				}
				now += size(2)
				for wakes := 0; l.wake < now; wakes++ {
					if l.Step(l.wake, nil); wakes > 5000 {
						t.Fatalf("after %+v the line does not rest: at %g of %g", event, l.shop.Clock.Now, now)
					}
				}
			}
		})
	}
}
