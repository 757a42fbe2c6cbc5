package sim

import (
	"cmp"
	"iter"
	"slices"
	"time"

	"github.com/takt-control/takt/sim/trace"
)

// Task is one job as its producer declares it.
type Task = trace.Task

// Stream is a sequence of tasks that can be played any number of times. Its
// first task arrives at time 0.
type Stream struct {
	count  int
	stages int // how many each task has work for; -1 if they differ
	tasks  iter.Seq[Task]
	origin time.Time
}

// Recorded makes a stream of the given tasks, whose ids must differ, in order
// of arrival. Ties keep their order, and the first arrival is moved to time 0.
func Recorded(tasks []Task) Stream {
	tasks = slices.Clone(tasks)
	slices.SortStableFunc(tasks, func(a, b Task) int { return cmp.Compare(a.Arrival, b.Arrival) })
	stream := Stream{count: len(tasks), tasks: slices.Values(tasks)}
	if len(tasks) > 0 {
		stream.stages = len(tasks[0].Work)
	}
	for i := range slices.Backward(tasks) {
		if len(tasks[i].Work) != stream.stages {
			stream.stages = -1
		}
		tasks[i].Deadline -= tasks[0].Arrival
		tasks[i].Arrival -= tasks[0].Arrival
	}
	return stream
}

// From returns the stream with its first arrival at a time on the wall clock,
// which a line's calendar needs. See Scenario.Origin.
func (s Stream) From(origin time.Time) Stream {
	s.origin = origin
	return s
}

// Len is the number of tasks.
func (s Stream) Len() int { return s.count }

// All yields the tasks in order. Their Work must not be changed.
func (s Stream) All() iter.Seq[Task] {
	return func(yield func(Task) bool) {
		if s.count == 0 {
			return
		}
		left := s.count
		for task := range s.tasks {
			if left--; !yield(task) || left == 0 {
				return
			}
		}
	}
}

// First keeps at most count tasks.
func (s Stream) First(count int) Stream {
	s.count = max(0, min(s.count, count))
	return s
}

// Before keeps the tasks that arrive in the first given seconds.
func (s Stream) Before(seconds float64) Stream {
	count := 0
	for task := range s.All() {
		if task.Arrival >= seconds {
			break
		}
		count++
	}
	return s.First(count)
}

func (s Stream) prefixed(prefix string) Stream {
	return Stream{s.count, s.stages, func(yield func(Task) bool) {
		for task := range s.All() {
			if task.ID = prefix + task.ID; !yield(task) {
				return
			}
		}
	}, s.origin}
}

// meanTask returns the mean window, from arrival to deadline, and mean work.
func (s Stream) meanTask(stages int) (window float64, work []float64) {
	work = make([]float64, stages)
	for task := range s.All() {
		window += (task.Deadline - task.Arrival) / float64(s.count)
		for j := range work {
			work[j] += task.Work[j] / float64(s.count)
		}
	}
	return window, work
}
