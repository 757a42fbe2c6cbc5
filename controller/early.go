package controller

import "slices"

// earlyReports holds the furthest report on each of the last tasks that are
// not yet known, since a report can overtake its arrival.
type earlyReports struct {
	byTask map[string]Report
	order  []string // oldest first
}

func (e *earlyReports) keep(r Report) {
	kept, known := e.byTask[r.Task]
	if known && progressOf(r.Stage, r.State) < progressOf(kept.Stage, kept.State) {
		return
	}
	if e.byTask == nil {
		e.byTask = map[string]Report{}
	}
	r.Remaining = nil // the caller owns it, and it will be out of date
	e.byTask[r.Task] = r
	if !known {
		e.order = append(e.order, r.Task)
	}
	if len(e.order) > maxEarlyReports {
		delete(e.byTask, e.order[0])
		e.order = e.order[1:]
	}
}

// take returns a task's report, and forgets it.
func (e *earlyReports) take(id string) (Report, bool) {
	r, known := e.byTask[id]
	if known {
		delete(e.byTask, id)
		e.order = slices.DeleteFunc(e.order, func(other string) bool { return other == id })
	}
	return r, known
}
