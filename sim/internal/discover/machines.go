package discover

import (
	"cmp"
	"maps"
	"slices"

	"github.com/takt-control/takt/controller"
	"github.com/takt-control/takt/sim/internal/eventlog"
)

const (
	// A further machine must do leastShare of what each of the others does. Less
	// than that is a slip of the clock or the pen.
	leastShare = 0.05
	// Beyond mostOverlapping of its operations, a named machine really takes several tasks at once.
	mostOverlapping = 0.05
)

// usage follows one stage through its operations, in order of start.
type usage struct {
	operations int
	ends       []float64                           // of those under way, in order
	startedAt  [controller.MaxMachines + 2][]int32 // the rows of those that started as the nth at once
	atOnce     [controller.MaxMachines + 2]float64 // seconds with n or more under way
	named      map[int32]float64                   // operations of each machine
	overlaps   []int32                             // rows that overlap on a named machine
}

// freeAt is a little before an operation's end, as rounded times overlap by that much.
func freeAt(o *eventlog.Operation) float64 {
	const share, most = 0.02, 60
	return o.End - min(share*(o.End-o.Start), most)
}

func (u *usage) add(o *eventlog.Operation, h hours) {
	for len(u.ends) > 0 && u.ends[0] <= o.Start {
		u.ends = u.ends[1:]
	}
	at, from := 0, o.Start
	for ; at < len(u.ends) && u.ends[at] < freeAt(o); at++ {
		u.atOnce[len(u.ends)-at+1] += h.between(from, u.ends[at])
		from = u.ends[at]
	}
	u.atOnce[len(u.ends)-at+1] += h.between(from, freeAt(o))
	u.ends = slices.Insert(u.ends, at, freeAt(o))
	u.startedAt[len(u.ends)] = append(u.startedAt[len(u.ends)], o.Row)
	if len(u.ends) > controller.MaxMachines {
		u.ends = u.ends[1:] // more than any line can have
	}
	u.operations++
}

// realMachines returns how many machines do a real share of the work, given what each does, from the busiest down.
func realMachines(done []float64) int {
	others := 0.0
	for n, own := range done {
		if n > 0 && own <= leastShare*others/float64(n) {
			return n
		}
		others += own
	}
	return len(done)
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
		if u.add(o, l.hours); o.Machine == eventlog.NoMachine {
			continue
		}
		if u.named == nil {
			u.named = map[int32]float64{}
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
	named, withName := slices.Sorted(maps.Values(u.named)), 0.0
	slices.Reverse(named)
	for _, operations := range named {
		withName += operations
	}
	stage.Peak, stage.Named = realMachines(u.atOnce[1:]), realMachines(named)
	odd := u.overlaps
	switch {
	case 2*withName <= float64(u.operations), !l.log.RealMachines && stage.Named > 2*stage.Peak+2: // people who take turns
		stage.Machines, odd = stage.Peak, slices.Concat(u.startedAt[stage.Peak+1:]...)
	case float64(len(u.overlaps)) > mostOverlapping*float64(u.operations):
		stage.Machines = max(stage.Named, stage.Peak)
	default: // a name with few operations still counts if they are long
		stage.Machines = max(stage.Named, min(len(named), stage.Peak))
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
