package report

import (
	"github.com/takt-control/takt/controller"
	"github.com/takt-control/takt/sim"
	"github.com/takt-control/takt/solver"
)

// mostScheduledTasks and mostScheduledCells bound the tasks that are listed one by one, to about 0.6 MB.
const mostScheduledTasks, mostScheduledCells = 2000, 12_000

// ScheduleSolution is the plan for a line with machines, buffers, setups or shifts.
type ScheduleSolution struct {
	Source   string // what was solved, for the heading
	Scenario *sim.Scenario
	Schedule *controller.Schedule // the Scenario's
}

type scheduleData struct {
	planData
	Sequenced bool            `json:"sequenced"` // another choice of machines or order might cost less
	Plant     *plantData      `json:"plant"`
	Lanes     *lanes          `json:"lanes"`
	Listed    []scheduledTask `json:"listed"`
}

// scheduledTask is the scripts' Task.
type scheduledTask struct {
	listedTask
	Arrival  float64 `json:"arrival"`
	Deadline float64 `json:"deadline"`
	Start    figures `json:"start"`
	Finish   figures `json:"finish"`
	Rate     figures `json:"rate"`
}

// HTML returns the report, which has a lane for each machine. The line must not be plain.
func (s *ScheduleSolution) HTML() ([]byte, error) {
	line := &s.Scenario.Line
	d := &scheduleData{Sequenced: line.Dispatch() != controller.Strict, Plant: newPlantData(s.Scenario), Listed: []scheduledTask{}}
	d.planData = planData{
		Status: s.Schedule.Status, Cost: s.Schedule.Cost, LowerBound: s.Schedule.LowerBound, Tasks: len(s.Schedule.Tasks),
		Stages: make([]stageData, len(line.Stages)), Latest: []listedTask{}, Priciest: []listedTask{},
	}
	lastArrival, _ := s.Scenario.Loads()
	d.Lanes = newLanes(d.Plant, lastArrival, 1, 2*len(d.Plant.Machines))
	work, next := make([]float64, len(line.Stages)), 0
	s.Scenario.Follow(s.Schedule, sim.Observer{
		Pause: d.Lanes.addPause,
		Stretch: func(stretch sim.Stretch) {
			d.Lanes.addStretch(stretch)
			seconds := stretch.End - stretch.Start
			d.Stages[stretch.Stage].Cost += seconds * line.Stages[stretch.Stage].BusyPower(stretch.Rate)
			work[stretch.Stage] += seconds * stretch.Rate
		},
		Outcome: func(outcome sim.Outcome) {
			d.addTask(&s.Schedule.Tasks[next], outcome)
			next++
		},
	})
	c := content{Source: s.Source, Schedule: d}
	stages := make([]solver.Stage, len(line.Stages))
	for j := range stages {
		stages[j] = line.Stages[j].Stage
		c.Stages = append(c.Stages, limitsOf(&stages[j]))
	}
	d.FullSpeedCost = fullSpeedCost(stages, work)
	if err := d.Plant.addClosures(s.Scenario, d.Seconds); err != nil {
		return nil, err
	}
	return c.render("takt solve")
}

func (d *scheduleData) addTask(planned *controller.PlannedTask, outcome sim.Outcome) {
	listed := listedTask{outcome.ID, outcome.Lateness, planned.Price}
	d.rank(listed)
	d.Seconds = max(d.Seconds, outcome.Finish)
	if len(d.Listed) >= min(mostScheduledTasks, mostScheduledCells/len(d.Stages)) {
		return
	}
	task := scheduledTask{listed, outcome.Arrival, outcome.Deadline, figures{digits: 9}, figures{digits: 9}, figures{4, planned.Rate}}
	left := outcome.Arrival
	for j, rate := range planned.Rate {
		start := left // of a stage that it passes by
		if rate > 0 || !d.Sequenced {
			start, left = planned.Start[j], planned.Finish[j]
		}
		task.Start.add(start)
		task.Finish.add(left)
	}
	d.Listed = append(d.Listed, task)
}
