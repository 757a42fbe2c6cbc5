package report

import (
	"crypto/rand"
	"encoding/json"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/takt-control/takt/controller"
	"github.com/takt-control/takt/controller/calendar"
	"github.com/takt-control/takt/sim"
)

func pooledLine(stages, machines int) (line sim.Line) {
	for _, stage := range cubicStages(stages) {
		pool := controller.Stage{Stage: stage}
		for k := range machines {
			pool.Machines = append(pool.Machines, strconv.Itoa(k+1))
		}
		line.Stages = append(line.Stages, pool)
	}
	return line
}

func TestLanesShowWorkSetupsAndClosedHours(t *testing.T) {
	scenario := sim.Scenario{Line: pooledLine(1, 2)}
	scenario.Line.Stages[0].Setup = 1
	scenario.Line.Calendar = &calendar.Calendar{Shifts: []calendar.Shift{{From: "00:00", To: "00:01"}}}
	scenario.Stream = sim.Recorded([]sim.Task{{ID: "a", Deadline: 9, Work: []float64{4}}, {ID: "b", Arrival: 50, Deadline: 99, Work: []float64{20}}}).From(time.Unix(0, 0))
	recorder := NewRecorder(&scenario)
	comparison := must(scenario.Compare(t.Context(), []sim.Policy{sim.Max}, func(p sim.Policy) sim.Observer { return recorder.Observe(p, sim.Observer{}) }))
	must(recorder.HTML("two tasks", comparison))

	l := recorder.runs[sim.Max].Lanes
	want := `[[0,0,1,1,1],[0,0,1,1,1],[0,1,50,51,86400],[1,2,1,9,1],[-1,2,-1,2,2]]`
	if got := must(json.Marshal([]any{l.Task, l.Machine, l.Start, l.Length, l.Rate})); string(got) != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
	if want := [][2]float64{{60, 86400}}; !slices.Equal(recorder.plant.Closed, want) {
		t.Errorf("closed in %v, want %v", recorder.plant.Closed, want)
	}
}

func TestABlockHasItsTasksMeanRate(t *testing.T) {
	l := newLanes(newPlantData(&sim.Scenario{Line: pooledLine(1, 2)}), 9, 1, 1)
	l.addStretch(sim.Stretch{Task: "a", Start: 1, End: 4, Rate: 1})
	l.addStretch(sim.Stretch{Task: "a", Start: 4, End: 5, Rate: 2})
	if got := slices.Concat(l.Length.values, l.Rate.values); !slices.Equal(got, []float64{4, 1.25}) {
		t.Errorf("lengths and rates are %v", got)
	}
}

func TestTheLanesOfALongComparisonFit(t *testing.T) {
	scenario := generatedWithLongIDs(pooledLine(3, 4), 6000)
	recorder := NewRecorder(&scenario)
	for _, policy := range sim.Policies() {
		scenario.Conditions = sim.Conditions{Seed: uint64(len(recorder.runs)), WorkError: 0.5, RandomMachines: true}
		must(scenario.Run(t.Context(), sim.Max, recorder.Observe(policy, sim.Observer{})))
	}
	read(t, must(recorder.HTML("noise", sim.Comparison{})))
	if until := recorder.runs[sim.Max].Lanes.Until; until == nil || *until < 500 {
		t.Errorf("blocks are stored until %v", until)
	}
}

func generatedWithLongIDs(line sim.Line, count int) sim.Scenario {
	tasks := slices.Collect(must(sim.Generator{Kind: sim.Poisson, Tasks: count}.Stream(line.Config)).All())
	for i := range tasks {
		tasks[i].ID = rand.Text() + rand.Text()
	}
	return sim.Scenario{Line: line, Stream: sim.Recorded(tasks)}
}
