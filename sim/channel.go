package sim

import "math/rand/v2"

// channel carries messages one way, late and in order.
type channel[T any] struct {
	delay, jitter, loss float64
	random              *rand.Rand
	queue               fifo[inFlight[T]]
	lastDue             float64
}

type inFlight[T any] struct {
	due     float64
	message T
}

func newChannel[T any](c *Conditions, delay float64, use purpose) channel[T] {
	return channel[T]{delay: delay, jitter: c.DelayJitter, loss: c.Loss, random: newRandom(c.Seed, use)}
}

// loses draws whether a message that may be lost is.
func (c *channel[T]) loses() bool { return c.loss > 0 && c.random.Float64() < c.loss }

func (c *channel[T]) send(now float64, message T) {
	c.lastDue = max(c.lastDue, now+c.delay*around(c.random, c.jitter))
	c.queue.push(inFlight[T]{c.lastDue, message})
}

func (c *channel[T]) next() float64 {
	if c.queue.len() == 0 {
		return never
	}
	return c.queue.first().due
}

func (c *channel[T]) receive() T { return c.queue.pop().message }
