package estimate

import (
	"fmt"
	"slices"
	"strings"

	"github.com/takt-control/takt/config/text"
	"github.com/takt-control/takt/controller"
	"github.com/takt-control/takt/sim"
	"github.com/takt-control/takt/sim/internal/eventlog"
	"github.com/takt-control/takt/solver"
)

// Beyond these shares, an estimate should not be relied on.
const (
	leastFit   = 0.8  // of tasks that keep to the line's order
	leastClose = 0.5  // of tasks that the model finishes when the plant did
	mostLate   = 0.02 // of tasks that takt makes late
	leastRows  = 0.8  // of rows that are neither stray nor unpaired
)

// cautions returns the reasons to distrust the figures, the gravest first.
func (e *Estimate) cautions() (cautions []string) {
	addf := func(format string, args ...any) { cautions = append(cautions, fmt.Sprintf(format, args...)) }
	f, found := &e.result.Estimate, e.found
	if f.RouteFit < leastFit {
		addf("only %s of the tasks fit a line, visiting their stages in one order. This looks like a job shop, which takt cannot run as a whole. "+
			"Try a part of it that is a line, such as --stages %s", text.Percent(f.RouteFit), stageList(found.Suggested))
	}
	for j, stage := range e.result.Stages {
		if e.busy(j) > 1.02 {
			addf("in the model, %s is overloaded (%s busy), so the saving means nothing. The log probably counts waiting as work, or has more machines", stage.Name, text.Percent(e.busy(j)))
		} else if stage.Load > 1.1 && len(e.played) >= 10 {
			addf("%s is overloaded while tasks arrive (%s load), so its queue keeps growing, and the saving says nothing of a longer run", stage.Name, text.Percent(stage.Load))
		} else if found.Stages[j].Peak > controller.MaxMachines {
			addf("%s works on more tasks at once than the %d machines that a stage can have", stage.Name, controller.MaxMachines)
		}
	}
	switch m := f.Match; {
	case m.Close >= leastClose:
	case m.Earlier >= m.Later:
		addf("the real line was slower than the model for %s of the tasks. The log does not say why they waited (setups, transport, breakdowns, staff), "+
			"and the model spends that time on slowing down, so the saving is probably too high", text.Percent(m.Earlier))
	default:
		addf("the real line was faster than the model for %s of the tasks, so it has capacity or freedom that the model lacks, and the saving is unreliable", text.Percent(m.Later))
	}
	if faulty := e.log.Tally.Rows(eventlog.Stray, eventlog.Backwards, eventlog.UnpairedStart, eventlog.UnpairedEnd); float64(faulty) > (1-leastRows)*float64(f.Rows) {
		addf("%d of the %d rows are stray or unpaired, so the line was busier than the model, and the saving is probably too high", faulty, f.Rows)
	}
	if recorded, _ := e.result.Of(sim.Max); recorded.Late > len(e.played)/4 && (e.opts.Due > 0 || found.Dated > 0) {
		addf("%d of %d tasks are late even at the recorded speed, so the saving says little; check the deadlines, and --time-unit if times are numbers", recorded.Late, len(e.played))
	}
	if late := float64(f.main().ExtraLate) / float64(len(e.played)); late > mostLate && f.main().ExtraLate > 1 {
		addf("the saving comes with %s of the tasks late, as these deadlines leave too little time to absorb work that arrives unannounced. "+
			"With more time allowed, takt saves more and is late less", text.Percent(late))
	}
	var finish, deadline float64
	for _, task := range e.played {
		finish, deadline = max(finish, task.Finish), max(deadline, task.Deadline)
	}
	if found.Working(finish, deadline) > found.Working(0, finish)/2 {
		addf("the last deadline is %s after the recorded work ends. Idle power is counted until then, and no new tasks come, "+
			"so the share that is saved says little of a line that keeps running. Use a longer log, or nearer deadlines", text.Span(deadline-finish))
	}
	if found.Inferred {
		addf("the log has only completions, so the work is inferred: each operation is taken to start once its task and its machine were free. " +
			"That counts any other waiting as work, and makes the model match the record whether it is right or not")
	}
	if unknown := e.log.Tally.Rows(eventlog.OtherEvent); found.Inferred && unknown > f.Rows/4 {
		addf("%d rows are marked neither as a start nor as an end; if some are starts, name the marks with --event-values", unknown)
	}
	if found.Shared {
		addf("the same machines serve several stages, but the model gives each stage its own. To take the machines as the stages, give their column as --stage")
	}
	if len(found.Left) > 0 && e.opts.Stages == nil && e.opts.Measured == nil {
		addf("a line has at most %d stages, so the %d with the least work were left out; choose some with --stages", solver.MaxStages, len(found.Left))
	}
	if e.log.Origin.IsZero() && e.result.Seconds > 0 && slices.MaxFunc(e.result.Stages, byLoad).Load < 0.005 {
		addf("the busiest stage has next to no load, so a unit is probably wrong; check --time-unit")
	}
	return cautions
}

// stageList writes names as --stages takes them, which is as a row of CSV.
func stageList(names []string) string {
	names = slices.Clone(names)
	for i, name := range names {
		if strings.ContainsAny(name, `,"`) {
			names[i] = `"` + strings.ReplaceAll(name, `"`, `""`) + `"`
		}
	}
	return text.ShellWord(strings.Join(names, ","))
}
