package estimate

import (
	"fmt"
	"regexp"
	"slices"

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
	mostFaulty = 0.2  // of rows that are stray or unpaired
)

// cautions returns the reasons to distrust the figures, the gravest first.
func (e *Estimate) cautions() []eventlog.Doubt {
	cautions := slices.Clone(e.log.Doubts)
	tryf := func(flags []Flag, format string, args ...any) {
		cautions = append(cautions, eventlog.Doubt{Text: fmt.Sprintf(format, args...), Flags: flags})
	}
	addf := func(format string, args ...any) { tryf(nil, format, args...) }
	f, found := &e.result.Estimate, e.found
	if lost := slices.DeleteFunc(slices.Clone(found.Lost), milestone.MatchString); len(lost) > 0 {
		addf("the model has no work at %s, as the rows there take no time, are booked together with another stage's, or lack a start or an end. "+
			"If work is done there, give its own times with --start and --end, or --duration; if not, choose the others with --stages", text.List(lost))
	}
	if f.RouteFit < leastFit {
		var part []Flag
		if e.opts.Measured == nil {
			part = []Flag{stagesFlag(found.Suggested)}
		}
		tryf(part, "only %s of the tasks fit a line, visiting their stages in one order. This looks like a job shop, which takt cannot run as a whole. "+
			"Try a part of it that is a line, with --stages", text.Percent(f.RouteFit))
	}
	if !e.hasDeadlines() && e.neverWaits() && !found.Inferred {
		tryf([]Flag{e.roomyDue()}, "the file seems to record only when the machines ran. Each task arrives as it starts and is due at its own end, so any model would match, "+
			"and no time is left to use. Say when tasks were released and due with --arrival and --deadline, or allow each a time with --due")
	}
	cautions = append(cautions, e.overloads()...)
	switch m := f.Match; {
	case m.Close >= leastClose:
	case m.Earlier >= m.Later && m.Waiting >= muchWaiting:
		addf("the real line was slower than the model for %s of the tasks. The log does not say why they waited (curing, transport, setups, staff), "+
			"so the top of the range is probably too high", text.Percent(m.Earlier))
	case m.Earlier >= m.Later:
		addf("the real line was slower than the model for %s of the tasks. The log does not say why they waited (setups, transport, breakdowns, staff), "+
			"and the model spends that time on slowing down, so the saving is probably too high", text.Percent(m.Earlier))
	default:
		addf("the real line was faster than the model for %s of the tasks, so it has capacity or freedom that the model lacks, and the saving is unreliable", text.Percent(m.Later))
	}
	if e.log.Faulty > mostFaulty {
		addf("%s of the rows are stray or unpaired, so the line was busier than the model, and the saving is probably too high", text.Percent(e.log.Faulty))
	}
	if recorded, _ := e.result.Of(sim.Max); recorded.Late > e.result.Tasks/4 && e.hasDeadlines() {
		addf("%d of %d tasks are late even at the recorded speed, so the saving says little; check the deadlines, and --time-unit if times are numbers", recorded.Late, e.result.Tasks)
	}
	if late := float64(f.main().ExtraLate) / float64(e.result.Tasks); late > mostLate && f.main().ExtraLate > 1 {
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

// milestone matches the marks that tools put at both ends of each task.
var milestone = regexp.MustCompile(`(?i)^\W*(artificial[ _]|process[ _]|case[ _])?(start|begin|end)(ed|[ _]?event)?\W*$`)

// overloads tells of the first few stages that cannot keep up.
func (e *Estimate) overloads() (cautions []eventlog.Doubt) {
	const most = 3
	addf := func(format string, args ...any) {
		cautions = append(cautions, eventlog.Doubt{Text: fmt.Sprintf(format, args...)})
	}
	for j, stage := range e.result.Stages {
		if e.busy(j) > 1.02 {
			addf("in the model, %s is overloaded (%s busy), so the saving means nothing. The log probably counts waiting as work, or has more machines", stage.Name, text.Percent(e.busy(j)))
		} else if stage.Load > 1.1 && len(e.played) >= 10 {
			addf("%s is overloaded while tasks arrive (%s load), so its queue keeps growing, and the saving says nothing of a longer run", stage.Name, text.Percent(stage.Load))
		} else if e.found.Stages[j].Peak > controller.MaxMachines {
			addf("%s works on more tasks at once than the %d machines that a stage can have", stage.Name, controller.MaxMachines)
		}
	}
	if more := len(cautions) - most; more > 1 {
		cautions = cautions[:most]
		addf("%d more stages are overloaded too", more)
	}
	return cautions
}
