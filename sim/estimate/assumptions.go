package estimate

import (
	"fmt"
	"slices"

	"github.com/takt-control/takt/config"
	"github.com/takt-control/takt/controller"
	"github.com/takt-control/takt/sim"
	"github.com/takt-control/takt/sim/internal/discover"
	"github.com/takt-control/takt/solver"
)

// Assumption is a guess at how a machine's power depends on its speed. Rates
// and powers are shares of those at the recorded speed, so a working machine
// draws Base + (1 − Base)·rate^Alpha.
type Assumption struct {
	Name    string  `json:"name"`
	Like    string  `json:"like"` // machines of which it may be true
	Idle    float64 `json:"idle_power"`
	Base    float64 `json:"base"`
	Alpha   float64 `json:"alpha"`
	MinRate float64 `json:"min_rate"`
}

// assumptions are round figures, not measurements. They run from a machine that
// gains almost nothing from slowing down to one that follows the cube law of fans.
var assumptions = []Assumption{
	{"low", "mostly fixed power (machine tools, conveyors)", 0.5, 0.6, 1.5, 0.7},
	{"middle", "power follows speed (variable-speed drives)", 0.3, 0.4, 2, 0.5},
	{"high", "power rises steeply (fans, pumps, processors)", 0.15, 0.2, 3, 0.4},
}

// middle is the assumption that stands for all in the JSON and the saved settings.
const middle = 1

func (a Assumption) stage(name string) solver.Stage {
	cost := solver.Cost{Model: solver.Power, K: 1 - a.Base, Alpha: a.Alpha, Base: a.Base}
	return solver.Stage{Name: name, Cost: cost, MinRate: a.MinRate, MaxRate: 1, IdlePower: a.Idle}
}

func (a Assumption) powerAt(rate float64) float64 {
	stage := a.stage("")
	return stage.BusyPower(rate) + a.Idle
}

// under returns the line with every stage as the assumption has it.
func (a Assumption) under(line sim.Line) sim.Line {
	line.Stages = slices.Clone(line.Stages)
	for j := range line.Stages {
		line.Stages[j].Stage = a.stage(line.Stages[j].Name)
	}
	return line
}

// assumeLine reads its own settings back, so that the line has the defaults
// that the saved file will have.
func (e *Estimate) assumeLine() error {
	for j, name := range discover.ValidNames(e.stageNames()) {
		found := e.found.Stages[j]
		e.line.Stages = append(e.line.Stages, controller.Stage{Stage: assumptions[middle].stage(name), Machines: machineNames(found.Machines), Transfer: found.Transfer})
	}
	e.line.Calendar = e.found.Calendar
	e.chooseOrder()
	settings, err := config.Parse(SettingsFile, e.Settings(), nil)
	if err != nil {
		return fmt.Errorf("the log gives a line that takt cannot run: %w", err)
	}
	e.line = sim.NewLine(settings, &settings.Lines[0])
	return nil
}
