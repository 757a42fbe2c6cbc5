package sim

import "slices"

// fifo is a queue whose memory follows its length.
type fifo[T any] struct {
	items []T
	head  int
}

func (q *fifo[T]) len() int    { return len(q.items) - q.head }
func (q *fifo[T]) first() T    { return q.items[q.head] }
func (q *fifo[T]) push(item T) { q.items = append(q.items, item) }

func (q *fifo[T]) pop() T {
	item := q.first()
	q.head++
	if q.head > q.len() {
		q.items = slices.Delete(q.items, 0, q.head)
		q.head = 0
	}
	return item
}

// removeLast takes an item out, if it is there. It searches from the newest.
func removeLast[T comparable](q *fifo[T], item T) bool {
	for i := len(q.items) - 1; i >= q.head; i-- {
		if q.items[i] == item {
			q.items = slices.Delete(q.items, i, i+1)
			return true
		}
	}
	return false
}
