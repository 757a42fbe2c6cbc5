// Package view puts what the core gives out in the terms of package wire. The
// results share no memory that the core will reuse.
package view

import (
	"math"
	"time"

	"github.com/takt-control/takt/controller"
	"github.com/takt-control/takt/controller/daemon/internal/clock"
	"github.com/takt-control/takt/controller/wire"
)

// Command is not yet stamped.
func Command(command controller.Command, line *controller.Config) wire.Command {
	stage := &line.Stages[command.Stage]
	message := wire.Command{
		Stage: stage.Name, Machine: MachineName(stage, command.Machine),
		Task: optionalID(command.Task), Rate: command.Rate, Next: make([]wire.Setpoint, len(command.Next)),
		Down: command.Down, MaxRate: command.MaxRate,
	}
	for i, next := range command.Next {
		message.Next[i] = wire.Setpoint(next)
	}
	return message
}

func optionalID(id string) *string {
	if id == "" {
		return nil
	}
	return &id
}

// MachineName is what messages call a machine: "" if it is its stage's only one.
func MachineName(stage *controller.Stage, machine int) string {
	if stage.MachineCount() == 1 {
		return ""
	}
	return stage.Machines[machine]
}

// Notice has no line and no time yet.
func Notice(n controller.Notice) wire.Notice {
	return wire.Notice{Kind: string(n.Kind), Task: n.Task, Code: string(n.Code), Message: n.Message, Late: n.Late, Inferred: n.Inferred}
}

// Refusal returns a *wire.Error.
func Refusal(refusal *controller.Refusal) error {
	return &wire.Error{Code: string(refusal.Code), Message: refusal.Message}
}

// Answer is to the submit or the quote of a task.
func Answer(id string, answer controller.Answer, now clock.Moment) wire.Answer {
	return wire.Answer{ID: id, Accepted: answer.Accepted, OnTime: answer.OnTime, Repeat: answer.Repeat, State: string(answer.State), ExpectedFinish: now.Instant(answer.ExpectedFinish)}
}

// Status has what the core knows, and nothing of the daemon.
func Status(s controller.Status, line *controller.Config) wire.Status {
	status := wire.Status{
		Mode: string(s.Mode), Order: string(line.Dispatch()), Pending: s.Pending, AtRisk: s.AtRisk, Margin: s.Margin,
		Totals: wire.Totals{
			Accepted: s.Totals.Accepted, Done: s.Totals.Done, Late: s.Totals.Late,
			Rejected: s.Totals.Rejected, Cancelled: s.Totals.Cancelled, Invalid: s.Totals.Invalid,
			Solves: s.Totals.Solves, Fallbacks: s.Totals.Fallbacks, Inexact: s.Totals.Inexact, HeldBack: s.Totals.HeldBack, ExtraLate: s.Totals.ExtraLate,
			Cost: s.Totals.Cost, FullSpeedCost: s.Totals.FullSpeedCost, Saved: s.Totals.FullSpeedCost - s.Totals.Cost,
		},
	}
	status.Budget = &wire.Budget{Share: s.Budget.Share, HoldingBack: s.Budget.HoldingBack}
	if !math.IsInf(s.Budget.AllowedLag, 1) {
		status.Budget.AllowedLag = &s.Budget.AllowedLag
	}
	for j, stage := range s.Stages {
		status.Stages = append(status.Stages, wire.StageStatus{
			Name: line.Stages[j].Name, Task: optionalID(stage.Task), Rate: stage.Rate, MinRate: line.Stages[j].MinRate,
			TopRate: stage.TopRate, Down: stage.Down, Queue: stage.Queue, Cost: stage.Cost, Pace: stage.Pace,
		})
	}
	for _, m := range s.Machines {
		status.Machines = append(status.Machines, wire.MachineStatus{
			Stage: line.Stages[m.Stage].Name, Machine: MachineName(&line.Stages[m.Stage], m.Machine),
			State: string(m.State), Task: optionalID(m.Task), Rate: m.Rate, TopRate: m.TopRate, Cost: m.Cost,
		})
	}
	return status
}

// Plan is a page of total tasks, which starts at offset.
func Plan(tasks []controller.PlannedTask, offset, total int, line *controller.Config, at clock.Moment) wire.Plan {
	plan := wire.Plan{At: at.Wall, Offset: offset, Total: total, Tasks: make([]wire.PlannedTask, len(tasks))}
	instants := func(seconds []float64) []*time.Time {
		list := make([]*time.Time, len(seconds))
		for j, s := range seconds {
			list[j] = at.Instant(s)
		}
		return list
	}
	for i, task := range tasks {
		plan.Tasks[i] = wire.PlannedTask{
			ID: task.ID, Arrival: at.Origin.Add(clock.Duration(task.Arrival)), Deadline: at.Origin.Add(clock.Duration(task.Deadline)),
			Stage:  line.Stages[min(task.Stage, len(line.Stages)-1)].Name,
			Starts: instants(task.Start), VirtualDeadlines: instants(task.Finish), Rates: task.Rate, Price: task.Price, Risk: task.Risk,
			Family: task.Family, Machines: expectedMachines(task.Machine, line),
		}
	}
	if next := offset + len(tasks); len(tasks) > 0 && next < total {
		plan.NextOffset = next
	}
	return plan
}

// expectedMachines names a task's machines as wire.PlannedTask does.
func expectedMachines(machines []int, line *controller.Config) []*string {
	if line.Dispatch() == controller.Strict {
		return nil
	}
	names := make([]*string, len(machines))
	for j, k := range machines {
		if k >= 0 {
			names[j] = new(MachineName(&line.Stages[j], k))
		}
	}
	return names
}
