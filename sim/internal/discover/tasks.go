package discover

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/takt-control/takt/sim/internal/eventlog"
)

// inferStarts gives starts to a log of completions: an operation starts when
// both its task and its machine are free. A task's first has only the machine
// to go by, which may have been idle, so it takes at most the stage's median.
func (l *Line) inferStarts() {
	operations := l.log.Operations
	if l.Inferred = slices.ContainsFunc(operations, func(o eventlog.Operation) bool { return math.IsNaN(o.Start) }); !l.Inferred {
		return
	}
	type machine struct{ stage, name int32 }
	lastEnd, gaps := map[machine]float64{}, make([][]float64, len(l.log.Stages))
	var firsts []int32
	for _, i := range sortedIndices(operations, func(a, b *eventlog.Operation) int { return cmp.Compare(a.End, b.End) }) {
		o := &operations[i]
		free, used := lastEnd[machine{o.Stage, o.Machine}]
		lastEnd[machine{o.Stage, o.Machine}] = o.End
		if !used {
			free = math.Inf(-1)
		}
		switch {
		case !math.IsNaN(o.Start):
			continue
		case i > 0 && operations[i-1].Task == o.Task:
			o.Start = min(o.End, max(free, operations[i-1].End))
		default:
			o.Start, firsts = free, append(firsts, i)
		}
		if o.Start < o.End && !math.IsInf(o.Start, -1) {
			gaps[o.Stage] = append(gaps[o.Stage], l.hours.between(o.Start, o.End))
		}
	}
	medians := make([]float64, len(gaps))
	for stage := range gaps {
		medians[stage] = Quantile(gaps[stage], 0.5)
	}
	for _, i := range firsts {
		o := &operations[i]
		o.Start = min(o.End, max(o.Start, l.hours.after(o.End, -medians[o.Stage])))
	}
}

func sortedIndices(operations []eventlog.Operation, compare func(a, b *eventlog.Operation) int) []int32 {
	order := make([]int32, len(operations))
	for i := range order {
		order[i] = int32(i)
	}
	slices.SortFunc(order, func(a, b int32) int { return cmp.Or(compare(&operations[a], &operations[b]), cmp.Compare(a, b)) })
	return order
}

// followTasks makes the Tasks and each stage's figures.
func (l *Line) followTasks(due float64) {
	// Fewer gaps than this may all have held some waiting.
	const leastGaps = 8
	works, gaps := make([][]float64, len(l.Stages)), make([][]float64, len(l.Stages))
	l.Tasks = make([]Task, 0, len(l.log.Tasks))
	for operations := range eventlog.ByTask(l.log.Operations) {
		task := l.followTask(operations, gaps)
		l.Tasks = append(l.Tasks, task)
		for j, work := range l.Work(&task) {
			if work > 0 {
				works[j] = append(works[j], work)
				l.Stages[j].Total += work
			}
		}
	}
	for j := range l.Stages {
		stage := &l.Stages[j]
		stage.Tasks, stage.Work = len(works[j]), Quantile(works[j], 0.5)
		if least := Quantile(gaps[j], 0.005); len(gaps[j]) >= leastGaps && least > stage.Work/100 {
			stage.Transfer = roundTime(least)
		}
	}
	l.inferArrivals()
	echoes := 0
	for i := range l.Tasks {
		if l.setDeadline(&l.Tasks[i], due); l.Tasks[i].Deadline == l.Tasks[i].Finish {
			echoes++
		}
	}
	if l.Echoed = l.Dated > 0 && due == 0 && echoes == len(l.Tasks); l.Echoed {
		l.Dated = 0
	}
	l.log.Tasks = nil
	slices.SortStableFunc(l.Tasks, func(a, b Task) int { return cmp.Compare(a.Arrival, b.Arrival) })
	first := l.Tasks[0].Arrival
	for i := range l.Tasks {
		task := &l.Tasks[i]
		task.Arrival, task.Finish, task.Deadline = task.Arrival-first, task.Finish-first, task.Deadline-first
		l.Seconds = max(l.Seconds, task.Finish)
	}
	if l.hours.first = first; !l.log.Origin.IsZero() {
		l.Origin = l.log.Origin.Add(time.Duration(math.Round(first * 1e9)))
	}
}

// followTask counts what is odd about a task's route, and adds to gaps its
// times between stages.
func (l *Line) followTask(operations []eventlog.Operation, gaps [][]float64) Task {
	recorded, tally := l.log.Tasks[operations[0].Task], &l.log.Tally
	task := Task{ID: recorded.ID, Arrival: operations[0].Start, Finish: operations[0].End, Deadline: recorded.Deadline, operations: operations}
	if recorded.Arrival < task.Arrival {
		task.Arrival = recorded.Arrival
	}
	var met uint64
	fits := true
	for k, o := range operations {
		if k > 0 && o.Start < freeAt(&operations[k-1]) {
			tally.Add(eventlog.OverlapInTask, o.Row)
		}
		if !l.hours.covers(o) {
			tally.Add(eventlog.OffShift, o.Row)
		}
		switch {
		case k == 0:
		case operations[k-1].Stage == o.Stage:
			tally.Add(eventlog.Split, o.Row)
		case met&(1<<o.Stage) != 0:
			tally.Add(eventlog.Revisit, o.Row)
		default:
			fits = fits && met>>o.Stage == 0
			gaps[o.Stage] = append(gaps[o.Stage], l.hours.between(task.Finish, o.Start))
		}
		met, task.Finish = met|1<<o.Stage, max(task.Finish, o.End)
	}
	if fits {
		l.Fitting++
	}
	return task
}

// inferArrivals places in the queue the tasks that join the line at a later
// stage, with no arrival in the log. Served in turn, such a task came just before
// the one that started after it, if that one was already waiting.
func (l *Line) inferArrivals() {
	type entry struct {
		start, ready float64
		joins        *Task // nil if it is known when the task was ready
	}
	joining := func(task *Task) bool { return math.IsNaN(l.log.Tasks[task.operations[0].Task].Arrival) }
	if l.Inferred || !slices.ContainsFunc(l.Tasks, func(task Task) bool { return task.operations[0].Stage > 0 && joining(&task) }) {
		return
	}
	queues := make([][]entry, len(l.Stages))
	for i := range l.Tasks {
		task := &l.Tasks[i]
		for k, o := range task.operations {
			e := entry{start: o.Start, ready: task.Arrival}
			switch {
			case o.Stage == 0, k > 0 && task.operations[k-1].Stage >= o.Stage:
				continue
			case k > 0:
				e.ready = l.hours.after(task.operations[k-1].End, l.Stages[o.Stage].Transfer)
			case joining(task):
				e.joins = task
			}
			queues[o.Stage] = append(queues[o.Stage], e)
		}
	}
	for j, queue := range queues {
		slices.SortStableFunc(queue, func(a, b entry) int { return cmp.Compare(a.start, b.start) })
		ahead, known := make([]float64, len(queue)), math.Inf(-1) // when the last task ahead was ready
		for i, e := range queue {
			if ahead[i] = known; e.joins == nil {
				known = e.ready
			}
		}
		moment := min(1e-3, l.Stages[j].Work/1e4)
		for i := len(queue) - 2; i >= 0; i-- {
			if e, before := &queue[i], queue[i+1].ready-moment; e.joins != nil && before < e.ready && before >= ahead[i] {
				e.ready, e.joins.Arrival = before, before
			}
		}
	}
}

func (l *Line) setDeadline(task *Task, due float64) {
	if l.log.RelativeDeadlines {
		task.Deadline += task.Arrival
	}
	switch {
	case due > 0:
		task.Deadline = task.Arrival + due
	case task.Deadline > task.Arrival:
		l.Dated++
	case math.IsNaN(task.Deadline):
		task.Deadline = task.Finish
	default:
		task.Deadline = task.Finish
		l.log.Tally.Add(eventlog.EarlyDeadline, task.operations[0].Row)
	}
}
