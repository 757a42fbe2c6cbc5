package controller

import (
	"fmt"
	"reflect"
	"slices"
	"testing"

	"github.com/takt-control/takt/solver"
)

func (w *world) checkRates(command Command) {
	s, setpoints := w.cfg.Stages[command.Stage], slices.Clone(command.Next)
	switch down := w.steady.shop.Stages[command.Stage].Machines[command.Machine].Down(); {
	case command.Task == "" || down:
		if command.Rate != 0 {
			w.t.Fatalf("an idle or stopped machine is sent %v", command)
		}
	case w.steady.monitor.mode != ModeOffShift:
		setpoints = append(setpoints, Setpoint{command.Task, command.Rate})
	}
	for _, p := range setpoints {
		level := p.Rate == 1 || p.Rate == 2 || p.Rate == 4
		if !(p.Rate > 0 && p.Rate >= s.MinRate && p.Rate <= 4) || s.Cost.Model == solver.Levels && !level {
			w.t.Fatalf("at %g a rate is out of range: %v", w.now, command)
		}
	}
}

// checkWorkingMachines requires a rate for every machine that has reported the task in it.
func (w *world) checkWorkingMachines(now float64) {
	if w.cfg.Feedback == NoFeedback || !w.steady.shop.Clock.IsOpen(now) {
		return
	}
	for j := range w.benches {
		for k, b := range w.benches[j] {
			down := b.down || w.steady.shop.Stages[j].Machines[k].Down()
			if p := b.piece; p != nil && p.reported && !b.done && !down && b.command.Rate == 0 {
				w.t.Fatalf("at %g machine %d of stage %d has reported %s in it, but is sent %v", now, k, j, p.ID, b.command)
			}
		}
	}
}

func TestLineSurvivesFaultsAndSettles(t *testing.T) {
	seeds := uint64(400)
	if testing.Short() {
		seeds = 40
	}
	for seed := range seeds {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			w := newWorld(t, seed)
			w.play(20, []float64{0.3, 1, 3}[seed%3])
			w.faulty = false
			w.play(200, 0)

			before := w.steady.Status()
			totals := before.Totals
			switch {
			case len(w.pieces) > 0:
				t.Fatalf("%d tasks are stuck in the plant", len(w.pieces))
			case before.Pending != 0 || before.Mode != ModeOptimal:
				t.Fatalf("the line has not settled: %+v", before)
			case w.wake != never && w.cfg.Calendar == nil:
				t.Fatalf("the idle line wakes at %g", w.wake)
			case totals.Fallbacks > 0:
				t.Errorf("%d solves failed", totals.Fallbacks)
			case int(totals.Accepted) != len(w.accepted) || int(totals.Accepted+totals.Rejected) != w.made:
				t.Errorf("%d made and %d accepted, but the totals are %+v", w.made, len(w.accepted), totals)
			case totals.Done+totals.Cancelled != totals.Accepted || int(totals.Done) > len(w.ended):
				t.Errorf("%d were said to be done, but the totals are %+v", len(w.ended), totals)
			}
			for id, n := range w.accepted {
				if n != 1 {
					t.Errorf("%s was accepted %d times", id, n)
				}
			}

			w.produce()
			w.play(20, 0)
			after := w.steady.Status()
			if after.Totals.Done+after.Totals.Rejected != totals.Done+totals.Rejected+1 || after.Totals.Late != totals.Late {
				t.Errorf("one more task, with no faults, took the totals from\n%+v to\n%+v", totals, after.Totals)
			}
			if twin := w.twin.Status(); !reflect.DeepEqual(after, twin) {
				t.Errorf("the restored controller's status is\n%+v, not\n%+v", twin, after)
			}
		})
	}
}
