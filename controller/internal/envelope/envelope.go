// Package envelope keeps a serial line fast enough for the worst arrivals that
// a declared token bucket allows.
//
// The guarantee rests on one invariant. Let p[j] be the time of the largest
// task at stage j at full speed, P[j] the largest p from j on, and b the
// tokens in the bucket. Then full speed must be able to clear stage j of the
// tasks that have arrived within
//
//	room[j] = MinDeadline − margin − (p[j] + … + p[M]) − (b − 1)·P[j].
//
// While that holds, the worst arrivals that the envelope allows are on time.
// An arrival keeps it, since it spends a token. So does the passing of time,
// if the line keeps up with the bucket as it refills: see Floor.
package envelope

import (
	"fmt"
	"math"
)

const (
	// While the invariant is broken, or the bucket refills, the floor is looked
	// at again no sooner than these shares of MinDeadline, so that the line rests.
	brokenReview = 1.0 / 64
	refillReview = 1.0 / 1024
	// The guarantee is void once arrivals break the limits, and keeping to its
	// floor would only cost energy. The floor returns once they have kept the
	// limits for this many times MinDeadline plus the time to refill the bucket.
	resumeAfter = 8
)

// Limits bound the arrivals. controller.Envelope explains them.
type Limits struct {
	Burst       int
	Rate        float64
	MaxWork     []float64
	MinDeadline float64
}

// Line is what the invariant needs to know of the stages.
type Line struct {
	Allowed float64   // MinDeadline − margin
	Longest []float64 // p
}

// Room returns room[j] and P[j], with so many tokens in the bucket.
func (l Line) Room(j int, tokens float64) (room, slowest float64) {
	room = l.Allowed
	for _, p := range l.Longest[j:] {
		room -= p
		slowest = max(slowest, p)
	}
	return room - (tokens-1)*slowest, slowest
}

// Bucket is the token bucket's state.
type Bucket struct {
	Spent   float64 // tokens missing from a full bucket
	At      float64 // when that was so
	Outside bool    // the last arrival broke the limits
	// ResumesAt is when the guarantee is taken up again, after the limits were broken.
	ResumesAt float64
}

// NewBucket returns a full bucket.
func NewBucket() Bucket { return Bucket{ResumesAt: math.Inf(-1)} }

// Suspended reports whether arrivals have broken the limits too lately for the guarantee to hold.
func (b *Bucket) Suspended(now float64) bool { return now < b.ResumesAt }

func (b *Bucket) spentAt(e *Limits, now float64) float64 {
	if b.Spent == 0 {
		return 0
	}
	return max(b.Spent-e.Rate*max(now-b.At, 0), 0)
}

// Count spends a token on an arrival. If it is the first of a run that breaks
// the limits, Count says how.
func (b *Bucket) Count(e *Limits, arrival, deadline float64, work []float64, stageName func(int) string) (breach string) {
	spent := b.spentAt(e, arrival) + 1
	if b.Spent == 0 || arrival > b.At {
		b.At = arrival
	}
	b.Spent = min(spent, float64(e.Burst))

	if spent > float64(e.Burst)+1e-6 {
		breach = fmt.Sprintf("tasks are coming faster than a burst of %d and %g a second", e.Burst, e.Rate)
	}
	if window := deadline - arrival; window < e.MinDeadline*(1-1e-6) {
		breach = fmt.Sprintf("its deadline of %.4gs is shorter than %.4gs", window, e.MinDeadline)
	}
	for j, w := range work {
		if w > e.MaxWork[j] {
			breach = fmt.Sprintf("its work of %g at stage %q is more than %g", w, stageName(j), e.MaxWork[j])
		}
	}
	wasOutside := b.Outside
	b.Outside = breach != ""
	if b.Outside {
		b.ResumesAt = arrival + resumeAfter*(e.MinDeadline+float64(e.Burst)/e.Rate)
	}
	if wasOutside {
		return ""
	}
	return breach
}

// Floor is the least share of full speed that keeps the invariant, and when to
// ask again. cleared[j] is when full speed would clear stage j. At share σ that
// time to clear falls by σ a second, while room[j] falls by Rate·P[j] a second
// until the bucket is full.
func (b *Bucket) Floor(e *Limits, line Line, now float64, cleared []float64) (share, reviewAt float64) {
	if b.Suspended(now) {
		return 0, b.ResumesAt
	}
	reviewAt = math.Inf(1)
	spent := b.spentAt(e, now)
	refill := spent / e.Rate
	for j, at := range cleared {
		room, slowest := line.Room(j, float64(e.Burst)-spent)
		slack := room - (at - now)
		switch {
		case at == now:
		case slack < -1e-7*e.MinDeadline:
			share = 1
			reviewAt = min(reviewAt, now+max(-slack, e.MinDeadline*brokenReview))
		case refill > 0:
			share = max(share, e.Rate*slowest-max(slack, 0)/refill)
		}
	}
	if share > 0 && refill > 0 {
		reviewAt = min(reviewAt, now+max(refill, e.MinDeadline*refillReview))
	}
	return min(share, 1), reviewAt
}
