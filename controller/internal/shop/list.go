package shop

import (
	"cmp"
	"slices"
)

// List has operations in the order in which they are served. What that depends
// on must not change while one is in it.
type List struct {
	ops        []*Op
	gone       int // from the front
	byDeadline bool
}

// Ops returns the list, for reading.
func (l *List) Ops() []*Op { return l.ops[l.gone:] }

// compare takes deadlines on the caller's clock, since those between two shifts
// are all the same in working time.
func (l *List) compare(a, b *Op) int {
	switch {
	case l.byDeadline && a.Task.Elapsed.Deadline != b.Task.Elapsed.Deadline:
		return cmp.Compare(a.Task.Elapsed.Deadline, b.Task.Elapsed.Deadline)
	case a.Entered != b.Entered:
		return cmp.Compare(a.Entered, b.Entered)
	}
	return cmp.Or(ByKey(a.Task, b.Task), a.Index-b.Index)
}

// Search returns the index in Ops at which an operation is, or belongs.
func (l *List) Search(op *Op) int {
	ops := l.Ops()
	if len(ops) == 0 || ops[0] == op {
		return 0
	} else if l.compare(ops[len(ops)-1], op) < 0 {
		return len(ops)
	}
	i, _ := slices.BinarySearchFunc(ops, op, l.compare)
	return i
}

// Add puts an operation in its place.
func (l *List) Add(op *Op) {
	if 2*l.gone > len(l.ops) {
		l.ops, l.gone = slices.Delete(l.ops, 0, l.gone), 0
	}
	l.ops = slices.Insert(l.ops, l.gone+l.Search(op), op)
}

// Remove takes an operation out, if it is there.
func (l *List) Remove(op *Op) {
	if i, ops := l.Search(op), l.Ops(); i < len(ops) && ops[i] == op {
		copy(ops[1:], ops[:i])
		ops[0], l.gone = nil, l.gone+1
	}
}

// DeleteAt removes one task by moving the shorter side, so that a long queue
// loses its first or last in constant time.
func DeleteAt(tasks []*Task, i int) []*Task {
	if i > (len(tasks)-1)/2 {
		return slices.Delete(tasks, i, i+1)
	}
	copy(tasks[1:], tasks[:i])
	tasks[0] = nil
	return tasks[1:]
}

// InsertByKey adds a task to a list that is in order of submission.
func InsertByKey(tasks []*Task, t *Task) []*Task {
	i, _ := slices.BinarySearchFunc(tasks, t, ByKey)
	return slices.Insert(tasks, i, t)
}

// DeleteByKey takes a task out of such a list, if it is there.
func DeleteByKey(tasks []*Task, t *Task) []*Task {
	if i, found := slices.BinarySearchFunc(tasks, t, ByKey); found {
		return DeleteAt(tasks, i)
	}
	return tasks
}
