package track

import (
	"cmp"
	"slices"
)

// EarlyReports has the furthest report on each of the last tasks that are not
// yet known, oldest first, since a report can overtake its arrival.
type EarlyReports []Report

func (e EarlyReports) find(id string) int {
	return slices.IndexFunc(e, func(r Report) bool { return r.Task == id })
}

func (e *EarlyReports) keep(r Report) {
	r.Remaining = nil // the caller owns it, and it will be out of date
	if i := e.find(r.Task); i < 0 {
		*e = append((*e)[max(len(*e)+1-maxEarlyReports, 0):], r)
	} else if kept := &(*e)[i]; cmp.Or(r.Stage-kept.Stage, int(r.heard())-int(kept.heard())) >= 0 {
		*kept = r
	}
}

// take returns a task's report, and forgets it.
func (e *EarlyReports) take(id string) (r Report, known bool) {
	i := e.find(id)
	if i >= 0 {
		r = (*e)[i]
		*e = slices.Delete(*e, i, i+1)
	}
	return r, i >= 0
}
