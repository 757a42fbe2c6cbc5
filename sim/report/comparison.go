package report

import "github.com/takt-control/takt/sim"

// Recorder follows the runs of a scenario, in memory that does not grow with
// the number of tasks.
type Recorder struct {
	scenario *sim.Scenario
	line     *sim.Line
	plant    *plantData // nil for a plain line
	seconds  float64    // the span that the runs are expected to take
	runs     map[sim.Policy]*run
}

type run struct {
	Rates []*series `json:"rates"` // for each stage
	// Overrun is each task's finish less its deadline, at the time of its finish.
	Overrun *series      `json:"overrun"`
	Latest  []listedTask `json:"latest"`
	Lanes   *lanes       `json:"lanes,omitempty"`
}

type comparisonData struct {
	sim.Comparison
	Runs  map[sim.Policy]*run `json:"runs"`
	Plant *plantData          `json:"plant,omitempty"`
}

// NewRecorder returns a Recorder for the runs of one scenario.
func NewRecorder(scenario *sim.Scenario) *Recorder {
	r := &Recorder{scenario: scenario, line: &scenario.Line, plant: newPlantData(scenario), runs: map[sim.Policy]*run{}}
	for task := range scenario.Stream.All() {
		// A far deadline says little of when the work ends.
		r.seconds = max(r.seconds, min(task.Deadline, 1.1*task.Arrival))
	}
	return r
}

// Observe returns an observer that records a policy's run, and does all that next does.
func (r *Recorder) Observe(policy sim.Policy, next sim.Observer) sim.Observer {
	among := len(sim.Policies()) * (len(r.line.Stages) + 1)
	if r.plant != nil {
		among += len(sim.Policies()) * len(r.plant.Machines)
	}
	record := &run{Overrun: newSeries(r.seconds, among), Latest: []listedTask{}}
	for range r.line.Stages {
		record.Rates = append(record.Rates, newSeries(r.seconds, among))
	}
	r.runs[policy] = record

	both := next
	if r.plant != nil {
		record.Lanes = newLanes(r.plant, r.seconds, len(sim.Policies()), among)
		both.Pause = func(p sim.Pause) {
			record.Lanes.addPause(p)
			if next.Pause != nil {
				next.Pause(p)
			}
		}
	}
	both.Stretch = func(s sim.Stretch) {
		if s.Rate > 0 {
			record.Rates[s.Stage].addSpan(s.Start, s.End, s.Rate)
		}
		if record.Lanes != nil {
			record.Lanes.addStretch(s)
		}
		if next.Stretch != nil {
			next.Stretch(s)
		}
	}
	both.Outcome = func(o sim.Outcome) {
		if o.Lateness > 0 {
			record.Overrun.addPoint(o.Finish, o.Lateness)
			record.Latest = keepGreatest(record.Latest, listedTask{ID: o.ID, Lateness: o.Lateness}, latenessOf)
		} else if !o.Rejected {
			record.Overrun.addPoint(o.Finish, min(0, o.Finish-o.Deadline))
		}
		if next.Outcome != nil {
			next.Outcome(o)
		}
	}
	return both
}

// HTML returns the report on a comparison whose runs were all observed. source
// says what was run, for the heading.
func (r *Recorder) HTML(source string, comparison sim.Comparison) ([]byte, error) {
	if r.plant != nil {
		seconds := 0.0
		for _, result := range comparison.Policies {
			seconds = max(seconds, result.Seconds)
		}
		if err := r.plant.addClosures(r.scenario, seconds); err != nil {
			return nil, err
		}
	}
	c := content{Source: source, Comparison: &comparisonData{comparison, r.runs, r.plant}}
	for j := range r.line.Stages {
		c.Stages = append(c.Stages, limitsOf(&r.line.Stages[j].Stage))
	}
	return c.render("takt sim")
}
