package eventlog

import (
	"cmp"
	"slices"
	"strings"
)

// serviceMark is between a span's service and its name, until the stages are named.
const serviceMark = "\x00"

// spanIDs holds digests of a span's id and its parent's.
type spanIDs struct{ id, parent uint64 }

// unnestSpans leaves each span only its own time, which no child covers. A span
// with children and no parent id is the task itself: its start is the arrival, and
// its own time is waiting. So is the only child of such a span, if it has several.
func (r *reader) unnestSpans() {
	l := &r.log
	order := make([]int32, len(l.Operations))
	for i := range order {
		order[i] = int32(i)
	}
	spans := l.Operations
	slices.SortFunc(order, func(a, b int32) int {
		return cmp.Or(cmp.Compare(spans[a].Task, spans[b].Task), cmp.Compare(spans[a].Start, spans[b].Start), cmp.Compare(spans[b].End, spans[a].End), cmp.Compare(a, b))
	})
	l.Operations = make([]Operation, 0, len(spans))
	for trace := range runsOf(order, func(a, b *int32) bool { return spans[*a].Task == spans[*b].Task }) {
		r.unnestTrace(spans, trace)
	}
	r.spanIDs = nil
	r.nameSpanStages()
}

// unnestTrace takes the indices of one trace's spans, by start.
func (r *reader) unnestTrace(spans []Operation, trace []int32) {
	l := &r.log
	byID, children := make(map[uint64]int32, len(trace)), map[int32][]int32{}
	trace = slices.DeleteFunc(slices.Clone(trace), func(i int32) bool {
		first, known := byID[r.spanIDs[i].id]
		if repeat := known && spans[first].Start == spans[i].Start && spans[first].Stage == spans[i].Stage; repeat {
			l.Tally.Add(Repeated, spans[i].Row)
			return true
		} else if !known && r.spanIDs[i].id != 0 {
			byID[r.spanIDs[i].id] = i
		}
		return false
	})
	parents := make(map[int32]int32, len(trace))
	for _, i := range trace {
		// A child that comes after its parent, as over a queue, is simply the next operation.
		if p, known := byID[r.spanIDs[i].parent]; known && p != i && (spans[i].Start+spans[i].End)/2 <= spans[p].End {
			parents[i], children[p] = p, append(children[p], i)
		}
	}
	enclosing := map[int32]bool{}
	for _, i := range trace {
		span := spans[i]
		p, nested := parents[i]
		_, name, _ := strings.Cut(l.Stages[span.Stage], serviceMark)
		enclosing[i] = len(children[i]) > 0 && r.spanIDs[i].parent == 0 || len(children[i]) > 1 && nested && enclosing[p] && len(children[p]) == 1
		if enclosing[i] && !slices.Contains(r.opts.Keep, cmp.Or(name, l.Stages[span.Stage])) {
			l.Tasks[span.Task].arriveBy(span.Start)
			l.Tally.Add(Enclosing, span.Row)
			continue
		}
		for _, child := range children[i] {
			if own := span; spans[child].Start > span.Start {
				own.End, span.Row = spans[child].Start, SameRow
				l.Operations = append(l.Operations, own)
			}
			span.Start = min(span.End, max(span.Start, spans[child].End))
		}
		if span.End > span.Start || len(children[i]) == 0 {
			l.Operations = append(l.Operations, span)
		} else {
			l.Tally.Add(Enclosing, span.Row)
		}
	}
}

// nameSpanStages makes one stage of the spans that have one name. If tasks meet
// that name in several services, each service has a stage of its own.
func (r *reader) nameSpanStages() {
	if !r.service.Found() {
		return
	}
	l := &r.log
	services, spanNames := make([]string, len(l.Stages)), make([]string, len(l.Stages))
	for stage, both := range l.Stages {
		services[stage], spanNames[stage], _ = strings.Cut(both, serviceMark)
	}
	type sighting struct{ task, stage int32 }
	last, tasks, inSeveral := map[string]sighting{}, map[string]int{}, map[string]int{}
	namesIn := map[string]map[string]bool{}
	for _, o := range l.Operations { // which are by task
		name, service := spanNames[o.Stage], services[o.Stage]
		if seen, known := last[name]; !known || seen.task != o.Task {
			tasks[name]++
		} else if seen.stage != o.Stage {
			inSeveral[name]++
		}
		if last[name] = (sighting{o.Task, o.Stage}); namesIn[service] == nil {
			namesIn[service] = map[string]bool{}
		}
		namesIn[service][name] = true
	}
	stages, renumbered := names{}, make([]int32, len(l.Stages))
	for stage, name := range spanNames {
		if service := services[stage]; 4*inSeveral[name] > tasks[name] && service != "" {
			if name = service + " " + name; len(namesIn[service]) == 1 {
				name = service
			}
		}
		renumbered[stage] = stages.number(cmp.Or(name, soleStage))
	}
	l.Stages = stages.list()
	for i := range l.Operations {
		l.Operations[i].Stage = renumbered[l.Operations[i].Stage]
	}
}
