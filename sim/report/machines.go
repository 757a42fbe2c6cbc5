package report

import (
	"math"
	"strconv"

	"github.com/takt-control/takt/controller"
	"github.com/takt-control/takt/sim"
)

const (
	// mostBlockBytes is the part of a report for blocks, each of which takes
	// about blockBytes, and its task's id if that is new.
	mostBlockBytes, blockBytes = 1_300_000, 18
	// mostClosures is more than ten years of nights.
	mostClosures = 4000
)

// plantData is what the lanes of all the runs on one line share.
type plantData struct {
	Machines []machineData `json:"machines"`
	// Closed has the start and end of each time outside the shifts.
	Closed [][2]float64 `json:"closed"`

	first []int // the number of each stage's first machine
}

type machineData struct {
	Stage int    `json:"stage"`
	Name  string `json:"name"` // "" for a stage's only one
}

// newPlantData is nil for a plain line, whose stages' rates say all.
func newPlantData(scenario *sim.Scenario) *plantData {
	line := &scenario.Line
	if line.Plain() {
		return nil
	}
	p := &plantData{Closed: [][2]float64{}}
	for j := range line.Stages {
		p.first = append(p.first, len(p.Machines))
		for k := range line.Stages[j].MachineCount() {
			machine := machineData{Stage: j}
			if line.Stages[j].MachineCount() > 1 {
				machine.Name = line.MachineName(j, k)
			}
			p.Machines = append(p.Machines, machine)
		}
	}
	return p
}

// addClosures lists the times outside the shifts in the first so many seconds.
func (p *plantData) addClosures(scenario *sim.Scenario, seconds float64) error {
	if scenario.Line.Calendar == nil {
		return nil
	}
	clock, err := scenario.Line.Calendar.Clock(scenario.Origin())
	if err != nil {
		return err
	}
	p.Closed = p.Closed[:0]
	for at := 0.0; at < seconds && len(p.Closed) < mostClosures; {
		open, until := clock.Open(at)
		if !open {
			p.Closed = append(p.Closed, [2]float64{at, until})
		}
		at = until
	}
	return nil
}

// What a block shows that is not work. These stand in place of its rate.
const setupBlock, blockedBlock = -1, -2

// lanes is what each machine did in one run: all of it as a series, and the
// beginning as blocks. A block is one task's unbroken work at its mean rate, a
// setup, or a time blocked.
type lanes struct {
	Rates []*series `json:"rates"`
	IDs   []string  `json:"ids"`
	// The blocks, in columns, which compress well.
	Task    []int   `json:"task"` // an index of IDs
	Machine []int   `json:"machine"`
	Start   figures `json:"start"`
	Length  figures `json:"length"`
	Rate    figures `json:"rate"`
	// Until is when the first block that is left out starts; nil if none is.
	Until *float64 `json:"until"`

	plant *plantData
	tasks map[string]int
	last  []int // each machine's latest block, or -1
	room  int   // bytes
}

// newLanes returns the lanes of one of so many runs, in a report of so many series.
func newLanes(plant *plantData, seconds float64, runs, amongSeries int) *lanes {
	l := &lanes{IDs: []string{}, Task: []int{}, Machine: []int{}, plant: plant, tasks: map[string]int{}, room: mostBlockBytes / runs}
	l.Start.digits, l.Length.digits, l.Rate.digits = 7, 4, 3
	for range plant.Machines {
		l.Rates, l.last = append(l.Rates, newSeries(seconds, amongSeries)), append(l.last, -1)
	}
	return l
}

func (l *lanes) addStretch(s sim.Stretch) {
	if s.Rate <= 0 || s.End <= s.Start {
		return
	}
	machine := l.plant.first[s.Stage] + s.Machine
	l.Rates[machine].addSpan(s.Start, s.End, s.Rate)
	if i := l.last[machine]; i >= 0 && l.IDs[l.Task[i]] == s.Task && l.Rate.values[i] > 0 {
		length, rate := &l.Length.values[i], &l.Rate.values[i]
		if math.Abs(l.Start.values[i]+*length-s.Start) <= 1e-12*s.End {
			*rate += (s.Rate - *rate) * (s.End - s.Start) / (s.End - l.Start.values[i])
			*length = s.End - l.Start.values[i]
			return
		}
	}
	l.addBlock(s.Task, machine, s.Start, s.End, s.Rate)
}

func (l *lanes) addPause(p sim.Pause) {
	kind := float64(setupBlock)
	if p.State == controller.MachineBlocked {
		kind = blockedBlock
	}
	l.addBlock(p.Task, l.plant.first[p.Stage]+p.Machine, p.Start, p.End, kind)
}

func (l *lanes) addBlock(id string, machine int, start, end, rate float64) {
	if l.room <= 0 {
		if l.Until == nil || start < *l.Until {
			l.Until = &start
		}
		return
	}
	task, known := l.tasks[id]
	if !known {
		task = len(l.IDs)
		l.tasks[id], l.IDs = task, append(l.IDs, id)
		l.room -= len(id) * 4 / 3 // in base 64
	}
	l.room -= blockBytes
	l.last[machine] = len(l.Task)
	l.Task, l.Machine = append(l.Task, task), append(l.Machine, machine)
	l.Start.add(start)
	l.Length.add(end - start)
	l.Rate.add(rate)
}

// figures are numbers that are written with only so many digits.
type figures struct {
	digits int
	values []float64
}

func (f *figures) add(x float64) { f.values = append(f.values, x) }

func (f figures) MarshalJSON() ([]byte, error) {
	text := []byte("[")
	for i, x := range f.values {
		if i > 0 {
			text = append(text, ',')
		}
		text = strconv.AppendFloat(text, x, 'g', f.digits, 64)
	}
	return append(text, ']'), nil
}
