package discover

import (
	"cmp"
	"slices"

	"github.com/takt-control/takt/controller"
	"github.com/takt-control/takt/sim/internal/eventlog"
)

const (
	// strayShare of a stage's operations may be wrong without adding a machine.
	strayShare = 0.002
	// Beyond mostOverlapping of its operations, a named machine really takes several tasks at once.
	mostOverlapping = 0.05
)

// usage follows one stage through its operations, in order of start.
type usage struct {
	operations int
	ends       []float64                           // of those under way, in order
	startedAt  [controller.MaxMachines + 2][]int32 // the rows of those that started as the nth at once
	named      map[int32]int                       // operations of each machine
	overlaps   []int32                             // rows that overlap on a named machine
}

// freeAt is a little before an operation's end, as rounded times overlap by that much.
func freeAt(o *eventlog.Operation) float64 {
	const share, most = 0.02, 60
	return o.End - min(share*(o.End-o.Start), most)
}

func (u *usage) add(o *eventlog.Operation) {
	done, _ := slices.BinarySearchFunc(u.ends, o.Start, func(end, start float64) int {
		if end <= start {
			return -1
		}
		return 1
	})
	u.ends = u.ends[done:]
	at, _ := slices.BinarySearch(u.ends, freeAt(o))
	if u.ends = slices.Insert(u.ends, at, freeAt(o)); len(u.ends) >= len(u.startedAt) {
		u.ends = u.ends[1:] // more than any line can have
	}
	u.operations++
	u.startedAt[len(u.ends)] = append(u.startedAt[len(u.ends)], o.Row)
}

// peak is the most operations at once, bar the strays.
func (u *usage) peak() int {
	peak, strays := len(u.startedAt)-1, 0
	for ; peak > 1; peak-- {
		if strays += len(u.startedAt[peak]); float64(strays) > strayShare*float64(u.operations) {
			break
		}
	}
	return peak
}

// countMachines goes by the machines' names where it can, and else by how many
// operations ran at once.
func (l *Line) countMachines() {
	type machine struct{ stage, name int32 }
	type lastUse struct {
		end         float64
		task, stage int32
	}
	operations := l.log.Operations
	usages, atStage, anywhere := make([]usage, len(l.Stages)), map[machine]lastUse{}, map[int32]lastUse{}
	moves, clashes := 0, 0 // of a name from one stage to another
	for _, i := range sortedIndices(operations, func(a, b *eventlog.Operation) int { return cmp.Compare(a.Start, b.Start) }) {
		o := &operations[i]
		u := &usages[o.Stage]
		if u.add(o); o.Machine == eventlog.NoMachine {
			continue
		}
		if u.named == nil {
			u.named = map[int32]int{}
		}
		u.named[o.Machine]++
		last, used := atStage[machine{o.Stage, o.Machine}]
		if used && o.Start < last.end && o.Task != last.task {
			u.overlaps = append(u.overlaps, o.Row)
		}
		if !used || freeAt(o) > last.end {
			atStage[machine{o.Stage, o.Machine}] = lastUse{freeAt(o), o.Task, o.Stage}
		}
		if last, used := anywhere[o.Machine]; used && last.stage != o.Stage {
			if moves++; o.Start < last.end {
				clashes++
			}
		}
		anywhere[o.Machine] = lastUse{freeAt(o), o.Task, o.Stage}
	}
	// A name that is at two stages at once, as "1" would be, is two machines.
	l.Shared = l.log.RealMachines && moves > len(operations)/10 && clashes <= moves/100
	for j := range usages {
		l.settleMachines(&l.Stages[j], &usages[j])
	}
	for l.machineCount() > controller.MaxLineMachines {
		most := slices.MaxFunc(l.Stages, func(a, b Stage) int { return a.Machines - b.Machines })
		l.Stages[slices.Index(l.Stages, most)].Machines--
	}
}

func (l *Line) settleMachines(stage *Stage, u *usage) {
	stage.Peak = u.peak()
	withName := 0
	for _, operations := range u.named {
		if withName += operations; float64(operations) > strayShare*float64(u.operations)/float64(len(u.named)) {
			stage.Named++
		}
	}
	odd := u.overlaps
	switch {
	case 2*withName <= u.operations, !l.log.RealMachines && stage.Named > 2*stage.Peak+2: // people who take turns
		stage.Machines, odd = stage.Peak, slices.Concat(u.startedAt[stage.Peak+1:]...)
	case float64(len(u.overlaps)) > mostOverlapping*float64(u.operations):
		stage.Machines = max(stage.Named, stage.Peak)
	default:
		stage.Machines = stage.Named
	}
	stage.Machines = max(1, min(stage.Machines, controller.MaxMachines))
	for _, row := range odd {
		l.log.Tally.Add(eventlog.OverlapAtMachine, row)
	}
}

func (l *Line) machineCount() (count int) {
	for _, stage := range l.Stages {
		count += stage.Machines
	}
	return count
}
