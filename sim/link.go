package sim

import "math/rand/v2"

// link carries messages one way, late and in order.
type link[T any] struct {
	delay, jitter, loss float64
	random              *rand.Rand
	queue               fifo[parcel[T]]
	lastDue             float64
}

type parcel[T any] struct {
	due     float64
	message T
}

func newLink[T any](c *Conditions, delay float64, use purpose) link[T] {
	return link[T]{delay: delay, jitter: c.DelayJitter, loss: c.Loss, random: newRandom(c.Seed, use)}
}

// loses draws whether a message that may be lost is.
func (l *link[T]) loses() bool { return l.loss > 0 && l.random.Float64() < l.loss }

func (l *link[T]) send(now float64, message T) {
	l.lastDue = max(l.lastDue, now+l.delay*around(l.random, l.jitter))
	l.queue.push(parcel[T]{l.lastDue, message})
}

func (l *link[T]) next() float64 {
	if l.queue.len() == 0 {
		return never
	}
	return l.queue.first().due
}

func (l *link[T]) receive() T { return l.queue.pop().message }
