package controller

import (
	"fmt"
)

// The guarantee rests on one invariant. Let p[j] be the time of the largest
// task at stage j at full speed, P[j] the largest p from j on, and b the
// tokens in the envelope's bucket. Then full speed must be able to clear
// stage j of the tasks that have arrived within
//
//	room[j] = MinDeadline − margin − (p[j] + … + p[M]) − (b − 1)·P[j].
//
// While that holds, the worst arrivals that the envelope allows are on time.
// An arrival keeps it, since it spends a token. So does the passing of time,
// if the line keeps up with the bucket as it refills: see envelopeFloor.

// bucket is the envelope's token bucket.
type bucket struct {
	spent   float64 // tokens missing from a full bucket
	at      float64
	outside bool
}

func (b *bucket) spentAt(now float64, e *Envelope) float64 {
	if b.spent == 0 {
		return 0
	}
	return max(b.spent-e.Rate*max(now-b.at, 0), 0)
}

// CheckEnvelope says why the line cannot guarantee the deadlines of its
// envelope. It returns nil if it can, or has none. Margins that are learned
// while running come on top.
func (cfg Config) CheckEnvelope() error {
	c, err := New(cfg)
	if err != nil || cfg.Envelope == nil {
		return err
	}
	e := cfg.Envelope
	for j := range c.stages {
		if s := &c.stages[j]; e.Rate*e.MaxWork[j] > s.top*(1+1e-12) {
			return fmt.Errorf("stage %q needs a rate of %.4g to sustain %g of the largest tasks a second, but its top rate is %g",
				s.Name, e.Rate*e.MaxWork[j], e.Rate, s.top)
		}
	}
	if room, _ := c.envelopeRoom(0, float64(e.Burst)); room < -1e-12*e.MinDeadline {
		return fmt.Errorf("a burst of %d of the largest tasks takes %s at full speed, margins included, but min_deadline is %s",
			e.Burst, span(e.MinDeadline-room), span(e.MinDeadline))
	}
	return nil
}

// envelopeRoom returns room[j] and P[j].
func (c *Controller) envelopeRoom(j int, tokens float64) (room, slowest float64) {
	e := c.cfg.Envelope
	room = c.aim(&task{deadline: e.MinDeadline, work: e.MaxWork})
	for ; j < len(c.stages); j++ {
		p := e.MaxWork[j] * c.stages[j].pace.mean() / c.stages[j].top
		room, slowest = room-p, max(slowest, p)
	}
	return room - (tokens-1)*slowest, slowest
}

func (c *Controller) countInEnvelope(t *task) {
	e, b := c.cfg.Envelope, &c.bucket
	spent := b.spentAt(t.arrival, e) + 1
	if b.spent == 0 || t.arrival > b.at {
		b.at = t.arrival
	}
	b.spent = min(spent, float64(e.Burst))
	c.stale = true

	breach := ""
	if spent > float64(e.Burst)+1e-6 {
		breach = fmt.Sprintf("tasks are coming faster than a burst of %d and %g a second", e.Burst, e.Rate)
	}
	if window := t.deadline - t.arrival; window < e.MinDeadline*(1-lateShare) {
		breach = fmt.Sprintf("its deadline of %s is shorter than %s", span(window), span(e.MinDeadline))
	}
	for j, work := range t.work {
		if work > e.MaxWork[j] {
			breach = fmt.Sprintf("its work of %g at stage %q is more than %g", work, c.stages[j].Name, e.MaxWork[j])
		}
	}
	if breach != "" && !b.outside {
		c.notify(NoticeEnvelope, t.id, "arrivals have left the envelope: "+breach)
	}
	b.outside = breach != ""
}

// envelopeFloor is the least share of full speed that keeps the invariant. At
// share σ the time to clear a stage falls by σ a second, while room[j] falls
// by Rate·P[j] a second until the bucket is full.
func (c *Controller) envelopeFloor() (share float64) {
	e := c.cfg.Envelope
	if e == nil {
		return 0
	}
	free := c.freeNow(c.workspace.free)
	for _, t := range c.queue[:c.firstAnnounced()] {
		if c.race(free, t) > c.now+2*e.MinDeadline {
			break // beyond any room
		}
	}
	spent := c.bucket.spentAt(c.now, e)
	refill := spent / e.Rate
	for j, cleared := range free {
		room, slowest := c.envelopeRoom(j, float64(e.Burst)-spent)
		slack := room - (cleared - c.now)
		switch {
		case cleared == c.now:
		case slack < -sameShare*e.MinDeadline:
			share = 1
			c.reviewAt = min(c.reviewAt, c.now+max(-slack, e.MinDeadline/64))
		case refill > 0:
			share = max(share, e.Rate*slowest-max(slack, 0)/refill)
		}
	}
	if share > 0 && refill > 0 {
		c.reviewAt = min(c.reviewAt, c.now+max(refill, e.MinDeadline/1024))
	}
	return min(share, 1)
}
