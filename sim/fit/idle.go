package fit

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/takt-control/takt/config/text"
	"github.com/takt-control/takt/solver"
)

// negative is a reading below 0, and the error that it is unless it is noise.
type negative struct {
	value float64
	err   error
}

// zeroNoise takes as 0 what a meter shows of a stage at rest, if it wanders
// below 0 by a small share of its highest reading.
func (r *reader) zeroNoise() error {
	const noise = 0.01
	var top solver.Level
	for _, s := range r.Samples {
		top = solver.Level{Rate: max(top.Rate, s.Rate), Power: max(top.Power, s.Power)}
	}
	for i := range r.Samples {
		s := &r.Samples[i]
		if r.lowest[0].err != nil && math.Abs(s.Rate) <= noise*top.Rate {
			s.Rate = 0
		}
		if r.lowest[1].err != nil && s.Rate == 0 && math.Abs(s.Power) <= noise*top.Power {
			s.Power = 0
		}
		if s.Rate < 0 {
			return r.lowest[0].err
		} else if s.Power < 0 {
			return r.lowest[1].err
		}
	}
	if cmp.Or(r.lowest[0].err, r.lowest[1].err) != nil {
		r.file.Notef("its readings at rest wander about 0, so they were taken as 0")
	}
	return nil
}

// Shares of the highest utilisation. One busy core of many shows as a low one.
const idleBelow, steadyAbove = 0.1, 0.8

// separateIdle gives rate 0 to the readings of a device that had no work, whatever its clock.
func (r *reader) separateIdle() {
	const leastBusy = 1 // per cent
	highest := slices.Max(append(r.busyness, -1))
	var idle, partial []int
	var rates, powers []float64 // of steady work
	for i, busy := range r.busyness {
		switch s := r.Samples[i]; {
		case highest >= leastBusy && busy < idleBelow*highest:
			idle = append(idle, i)
		case highest >= leastBusy && busy < steadyAbove*highest:
			partial = append(partial, i)
		case s.Rate > 0:
			rates, powers = append(rates, s.Rate), append(powers, s.Power)
		}
	}
	if rates == nil {
		return
	}
	slices.Sort(rates)
	slices.Sort(powers)
	dropped := r.markIdle(idle, powers[len(powers)/2])
	// A tenth at each end may be of the clock on its way up or down.
	const oneRate = 1.05
	if low, high := rates[len(rates)/10], rates[len(rates)-1-len(rates)/10]; high < oneRate*low {
		r.warning = fmt.Sprintf("the busy readings are all at one clock or rate (%s–%s), so they do not show what a slower one draws; hold it at five or more in turn",
			number(low), strings.TrimSpace(number(high)+" "+r.speed.Unit))
		if dropped = append(dropped, partial...); partial != nil {
			r.file.Notef("left out %d rows in which the device was only partly busy", len(partial))
		}
	} else if partial != nil {
		r.file.Notef("in %d rows the device was only partly busy, so their power is too low; --where %s leaves them out",
			len(partial), text.ShellWord(fmt.Sprintf("%s>%.0f", r.busy.Header, steadyAbove*highest)))
	}
	r.Samples = without(r.Samples, dropped)
	for i := range r.labels {
		r.labels[i].groups = without(r.labels[i].groups, dropped)
	}
}

// markIdle returns those of the rows that draw more like a busy device than an
// idle one. Utilisation and power are not sampled together, so one lags the other.
func (r *reader) markIdle(rows []int, busyPower float64) (lagging []int) {
	const likeBusy = 0.9
	least := busyPower
	for _, i := range rows {
		least = min(least, r.Samples[i].Power)
	}
	for _, i := range rows {
		if r.Samples[i].Rate = 0; r.Samples[i].Power > min((least+busyPower)/2, likeBusy*busyPower) {
			lagging = append(lagging, i)
		}
	}
	if len(rows) > len(lagging) {
		r.file.Notef("took %d rows as idle, by %s", len(rows)-len(lagging), r.busy.Column)
	}
	if lagging != nil {
		r.file.Notef("left out %d rows that show no work, but the power of a busy device", len(lagging))
	}
	return lagging
}

// without removes the items at some indices.
func without[T any](items []T, indices []int) (kept []T) {
	slices.Sort(indices)
	for i, item := range items {
		if _, found := slices.BinarySearch(indices, i); !found {
			kept = append(kept, item)
		}
	}
	return kept
}
