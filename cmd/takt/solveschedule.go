package main

import (
	"context"
	"slices"

	"github.com/spf13/cobra"

	"github.com/takt-control/takt/controller"
	"github.com/takt-control/takt/sim"
	"github.com/takt-control/takt/sim/report"
	"github.com/takt-control/takt/solver"
)

// scheduled is what a solution has in addition on a line that is not plain.
// Its times count from the first arrival.
type scheduled struct {
	sim.Scenario
	plan           *controller.Schedule
	workingSeconds float64 // up to the last finish
}

// runSchedule solves a line with machines, buffers, setups or shifts.
func (f *solveFlags) runSchedule(cmd *cobra.Command, path string, s *solution, opts solver.Options) error {
	if s.Line.Calendar != nil && s.start.IsZero() {
		printNotes([]string{undatedTrace})
	}
	if err := s.schedule(cmd.Context(), opts, f.repeat); err != nil {
		return err
	}
	drawn := report.ScheduleSolution{Source: sourceName(path), Scenario: &s.scheduled.Scenario, Schedule: s.scheduled.plan}
	if err := f.write(cmd.OutOrStdout(), s, drawn.HTML); err != nil {
		return err
	}
	return lateError(s.Lateness, "tasks")
}

func (s *solution) schedule(ctx context.Context, opts solver.Options, repeat int) (err error) {
	tasks := make([]sim.Task, len(s.Tasks))
	for i, task := range s.Tasks {
		tasks[i] = sim.Task{ID: s.IDs[i], Arrival: task.Arrival, Deadline: task.Deadline, Work: task.Work, Family: s.Families[i]}
	}
	line := &scheduled{Scenario: sim.Scenario{Line: sim.Line{Config: s.Line}, Stream: sim.Recorded(tasks).From(s.start)}}
	line.Line.Solver = opts
	s.seconds, err = timeSolves(ctx, opts, repeat, func(*solver.Solver) (err error) {
		line.plan, err = line.Schedule()
		return err
	})
	if err != nil && ctx.Err() == nil {
		return badInput(err)
	} else if err != nil {
		return err
	}
	s.scheduled, s.Result = line, line.plan.Result
	return s.takePlan()
}

// takePlan fills in the Plan from the schedule. A stage that a task passes by
// has the finish of the one before.
func (s *solution) takePlan() error {
	line := s.scheduled
	worked := func(t float64) float64 { return t }
	if calendar := s.Line.Calendar; calendar != nil {
		clock, err := calendar.Clock(line.Origin())
		if err != nil {
			return err
		}
		worked = clock.Working
	}
	line.Follow(line.plan, sim.Observer{Outcome: func(outcome sim.Outcome) {
		planned := &line.plan.Tasks[len(s.Lateness)]
		left := outcome.Arrival
		for j, rate := range planned.Rate {
			service := 0.0
			if rate > 0 || s.Line.Dispatch() == controller.Strict {
				service, left = worked(planned.Finish[j])-worked(planned.Start[j]), planned.Finish[j]
			}
			s.Service, s.Finish = append(s.Service, service), append(s.Finish, s.Tasks[0].Arrival+left)
		}
		s.Rate, s.Price, s.Lateness = append(s.Rate, planned.Rate...), append(s.Price, planned.Price), append(s.Lateness, outcome.Lateness)
		line.workingSeconds = max(line.workingSeconds, worked(outcome.Finish))
	}})
	return nil
}

// addMachines says where and when a task's work begins at each stage. first is
// the first arrival on the input's clock.
func (line *scheduled) addMachines(task *solvedTask, i int, first float64) {
	planned := &line.plan.Tasks[i]
	task.Family, task.Start, task.Machine = planned.Family, slices.Clone(task.Finish), make([]*string, len(task.Finish))
	for j, rate := range planned.Rate {
		if rate > 0 {
			task.Start[j], task.Machine[j] = first+planned.Start[j], new(line.Line.MachineName(j, planned.Machine[j]))
		}
	}
}
