package controller

import (
	"cmp"
	"flag"
	"fmt"
	"reflect"
	"slices"
	"testing"

	"github.com/takt-control/takt/solver"
)

var faultSeeds = flag.Uint64("seeds", 400, "how many worlds the fault simulation plays")

// checkMachines goes by what the world has said, and not by what the controller makes of it.
func (w *world) checkMachines(now float64) {
	status, k := w.steady.Status(), 0
	for j, s := range w.cfg.Stages {
		for _, b := range w.benches[j] {
			command, allowed := b.command, w.allowed(j, b, now)
			if down := status.Machines[k].State == MachineDown; down != (allowed == 0) {
				w.t.Fatalf("at %g machine %q of stage %d may run at %g, but its status is %+v", now, b.name, j, allowed, status.Machines[k])
			}
			if k++; command.Down != (allowed == 0) || allowed > 0 && (cmp.Or(command.MaxRate, 4) > allowed || allowed == 4 && command.MaxRate > 0) {
				w.t.Fatalf("at %g a machine that may run at %g is told %+v", now, allowed, command)
			}
			if command.Task == "" && command.Rate != 0 {
				w.t.Fatalf("at %g an idle machine is sent %v", now, command)
			}
			setpoints := command.Next
			if command.Rate != 0 || command.Task != "" && allowed > 0 && status.Mode != ModeOffShift {
				setpoints = append(slices.Clone(setpoints), Setpoint{command.Task, command.Rate})
			}
			for _, p := range setpoints {
				level := p.Rate == 1 || p.Rate == 2 || p.Rate == 4
				if !(p.Rate > 0 && p.Rate >= s.MinRate && p.Rate <= allowed) || s.Cost.Model == solver.Levels && !level {
					w.t.Fatalf("at %g a machine that may run at %g is sent %v", now, allowed, command)
				}
			}
			reported := b.piece != nil && b.piece.reported && !b.done && w.cfg.Feedback != NoFeedback
			if reported && allowed > 0 && status.Mode != ModeOffShift && command.Rate == 0 {
				w.t.Fatalf("at %g machine %q of stage %d has reported %s in it, but is sent %v", now, b.name, j, b.piece.ID, command)
			}
		}
	}
}

func TestLineSurvivesFaultsAndSettles(t *testing.T) {
	seeds := *faultSeeds
	if testing.Short() {
		seeds /= 10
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
