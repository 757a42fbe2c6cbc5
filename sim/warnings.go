package sim

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/takt-control/takt/config/text"
	"github.com/takt-control/takt/controller"
)

// streamFacts is what the warnings need to know of the tasks.
type streamFacts struct {
	window   float64 // the mean
	service  float64 // the mean time of a task's work at full speed
	deserted float64 // seconds, in long stretches, in which no task is due or has yet arrived
	passing  int     // tasks with no work at some stage
}

func (s *Scenario) facts() (facts streamFacts) {
	const night = 6 * 3600
	tasks, lastDeadline := float64(s.Stream.Len()), 0.0
	for task := range s.Stream.All() {
		facts.window += (task.Deadline - task.Arrival) / tasks
		for j, work := range task.Work {
			facts.service += work / s.Line.Stages[j].TopRate() / tasks
		}
		if gap := task.Arrival - lastDeadline; gap > night {
			facts.deserted += gap
		}
		if lastDeadline = max(lastDeadline, task.Deadline); slices.Contains(task.Work, 0) {
			facts.passing++
		}
	}
	return facts
}

// Warnings says what may make a comparison's figures mislead. traced is false for generated tasks.
func (s Scenario) Warnings(c Comparison, traced bool) (notes []string) {
	notef := func(format string, args ...any) { notes = append(notes, fmt.Sprintf(format, args...)) }
	facts := s.facts()
	busiest := slices.MaxFunc(c.Stages, func(a, b StageLoad) int { return cmp.Compare(a.Load, b.Load) })
	lateAnyway := 0 // at full speed too
	for _, r := range c.Policies {
		lateAnyway = max(lateAnyway, r.Late-r.ExtraLate)
	}
	switch {
	case busiest.Load > 1:
		outcome := "the saving means nothing"
		if lateAnyway == 0 {
			outcome = "only the end of these tasks keeps them on time, so the saving means nothing for a longer run"
		}
		notef("stage %s is overloaded, at %s load even at full speed: its queue keeps growing, and %s. "+
			"If it has more than %d, set machines; otherwise check the units of work and time", busiest.Name, text.Percent(busiest.Load), outcome, busiest.Machines)
	case lateAnyway > c.Tasks/4:
		notef("%d of %d tasks are late even at full speed, so the saving says little; check the deadlines", lateAnyway, c.Tasks)
	}
	// Milliseconds read as seconds leave at most 0.1%. Minutes of work read as
	// seconds leave up to 1.7%, and are as small a part of the window.
	if traced && c.Tasks > 1 && busiest.Load > 0 && (busiest.Load < 0.005 || busiest.Load < 0.02 && facts.service < 0.02*facts.window) {
		notef("the busiest stage has only %s load over %s, so a unit is probably wrong: if the times are not seconds, set --time-unit; "+
			"if the work is in minutes or hours, set --work-unit", text.Percent(busiest.Load), text.Span(c.Seconds))
	}
	if facts.passing > 0 && len(c.Stages) > 1 && s.Line.Dispatch() == controller.Strict {
		notef("%d tasks queue at stages where they have no work, as order: strict keeps every task in its place; with order: fifo they pass those stages by", facts.passing)
	}
	idles := slices.ContainsFunc(s.Line.Stages, func(stage controller.Stage) bool { return stage.IdlePower > 0 })
	if s.Line.Calendar == nil && idles && facts.deserted > c.Seconds/4 {
		notef("idle power is counted through %s in which the line has no tasks; if it is switched off then, as at night, give it a calendar", text.Span(facts.deserted))
	}
	takt, _ := c.Of(Takt)
	remedy, allowed := "a reserve above 0", 0.0
	if c.LateBudget != nil {
		remedy, allowed = "a lower late_budget or a higher reserve", *c.LateBudget*float64(c.Tasks)
	}
	if float64(takt.ExtraLate) > allowed && takt.Saving != nil {
		notef("takt has %d of %d tasks late that full speed has on time, as it slowed down for the tasks that it knew before others came; "+
			"%s makes it more cautious, and on a plain line an envelope guarantees the deadlines of arrivals within it", takt.ExtraLate, c.Tasks, remedy)
	}
	return notes
}
