package sim

import (
	"cmp"
	"slices"

	"github.com/takt-control/takt/controller"
	"github.com/takt-control/takt/solver"
)

// Schedule plans the whole stream at once, knowing the actual work, on a line
// of any kind. Its tasks are in the stream's order.
func (s Scenario) Schedule() (*controller.Schedule, error) {
	arrivals, actualWork := make([]controller.Arrival, 0, s.Stream.Len()), s.Conditions.actualWork()
	for task := range s.Stream.All() {
		arrivals = append(arrivals, controller.Arrival{ID: task.ID, At: task.Arrival, Deadline: task.Deadline, Work: actualWork(task.Work), Family: task.Family})
	}
	return controller.Solve(s.Line.Config, s.Origin(), arrivals)
}

// visit is a task at a stage, by their places.
type visit struct{ task, stage int }

// Follow returns the totals of the scenario's Schedule, and shows the observer
// its stretches and setups as the plant would have run them. The outcomes come
// last, in the stream's order.
func (s Scenario) Follow(schedule *controller.Schedule, observer Observer) Result {
	a := &accounts{Observer: observer, line: &s.Line, hours: s.hours()}
	strict, tasks := s.Line.strict(), slices.Collect(s.Stream.All())
	var visits []visit
	for i, planned := range schedule.Tasks {
		for j, rate := range planned.Rate {
			if rate > 0 || strict {
				visits = append(visits, visit{i, j})
			}
		}
	}
	start := func(v visit) float64 { return schedule.Tasks[v.task].Start[v.stage] }
	slices.SortStableFunc(visits, func(a, b visit) int { return cmp.Compare(start(a), start(b)) })

	finishes := make([]float64, len(tasks))
	stages := make([]scheduledStage, len(s.Line.Stages))
	for j := range stages {
		stages[j] = newScheduledStage(a, j)
	}
	for _, v := range visits {
		planned := &schedule.Tasks[v.task]
		stages[v.stage].record(planned, &tasks[v.task])
		finishes[v.task] = max(finishes[v.task], planned.Finish[v.stage])
	}
	for i, task := range tasks {
		a.finish(task, i, max(finishes[i], task.Arrival))
	}
	result := a.result()
	result.Policy, result.LowerBound = Optimal, new(schedule.LowerBound)
	return result
}

// Plan gives the scenario's Schedule in a plain line's terms, with service in
// working seconds. A stage that a task passes by has the finish of the one before.
// worked is the working seconds up to the last finish.
func (s Scenario) Plan(schedule *controller.Schedule) (plan solver.Plan, worked float64) {
	hours := s.hours()
	s.Follow(schedule, Observer{Outcome: func(outcome Outcome) {
		planned, left := &schedule.Tasks[len(plan.Lateness)], outcome.Arrival
		for j, rate := range planned.Rate {
			service := 0.0
			if rate > 0 || s.Line.strict() {
				service, left = hours.worked(planned.Finish[j])-hours.worked(planned.Start[j]), planned.Finish[j]
			}
			plan.Service, plan.Finish = append(plan.Service, service), append(plan.Finish, left)
		}
		plan.Rate, plan.Price, plan.Lateness = append(plan.Rate, planned.Rate...), append(plan.Price, planned.Price), append(plan.Lateness, outcome.Lateness)
		worked = max(worked, hours.worked(outcome.Finish))
	}})
	return plan, worked
}

// scheduledStage takes a stage's visits in order of time.
type scheduledStage struct {
	rateSet
	accounts *accounts
	index    int
	hull     []solver.Level
	last     []*Task // on each machine
}

func newScheduledStage(a *accounts, j int) scheduledStage {
	stage := &a.line.Stages[j]
	return scheduledStage{newRateSet(stage), a, j, stage.UsefulLevels(), make([]*Task, stage.MachineCount())}
}

func (s *scheduledStage) record(planned *controller.PlannedTask, task *Task) {
	a, hours, j := s.accounts, s.accounts.hours, s.index
	at, finish, rate := planned.Start[j], planned.Finish[j], planned.Rate[j]
	if rate == 0 {
		a.stretch(Stretch{task.ID, j, finish, finish, 0, 0}, 0)
		return
	}
	machine, setup := planned.Machine[j], s.Setup
	if last := s.last[machine]; last != nil && last.Family != task.Family {
		setup += s.Changeover
	}
	s.last[machine] = task
	if setup > 0 {
		a.pause(Pause{task.ID, j, machine, hours.start(hours.worked(at) - setup), at, controller.MachineSetup})
	}
	seconds := hours.worked(finish) - hours.worked(at)
	for _, part := range mix(s.hull, rate*seconds, seconds) {
		end := min(hours.after(at, part.seconds), finish)
		hours.eachShift(at, end, func(start, end float64) {
			a.stretch(Stretch{task.ID, j, start, end, part.rate, machine}, (end-start)*s.power(part.rate))
		})
		at = end
	}
}
