package calendar

import (
	"cmp"
	"math"
	"slices"
	"sort"
	"time"
)

// A zone's changes of offset are followed between these years. Outside them the
// nearest offset holds. They do not depend on the origin, so that all the clocks
// of one calendar agree.
const firstYear, lastYear = 1970, 2120

// never is a Unix time later than any that is asked about.
const never = math.MaxInt64 / 4

// interval is working time, in whole seconds.
type interval struct {
	from, to int64
	before   int64 // working seconds before from
}

func (v interval) after() int64 { return v.before + v.to - v.from }

// period is one week's hours, which repeat until the next period starts.
type period struct {
	start, end int64      // Unix time
	before     int64      // working seconds before start
	length     int64      // of the week, which a change of offset alters
	hours      []interval // counted from the week's start
	working    int64      // seconds in the week
}

func (p *period) alwaysOpen() bool { return p.working == p.length }

// repeat returns the period's i-th interval in its n-th week.
func (p *period) repeat(n int64, i int) interval {
	v, start := p.hours[i], p.start+n*p.length
	return interval{start + v.from, min(start+v.to, p.end), p.before + n*p.working + v.before}
}

// timetable covers all time, as the first period also repeats backwards. A week
// with a closed date or a change of offset is a period of its own, and the
// ordinary weeks between share one.
type timetable []period

func (r *rota) timetable() timetable {
	offsets := zoneOffsets(r.zone)
	starts := []int64{0} // the weeks that may differ from the week before
	mark := func(wall int64) {
		n := floorDiv(wall-firstMonday, week)
		starts = append(starts, n, n+1)
	}
	for _, o := range offsets[:len(offsets)-1] {
		mark(o.until - day) // no offset is as much as a day
		mark(o.until + day)
	}
	for date := range r.closed {
		mark(firstMonday + date*day)
		mark(firstMonday + (date+1)*day) // a night shift would have ended then
	}
	starts = append(starts, slices.Min(starts)-1)
	slices.Sort(starts)

	var table timetable
	for _, n := range slices.Compact(starts) {
		p := r.week(n, offsets)
		if len(table) > 0 {
			last := &table[len(table)-1]
			if last.alwaysOpen() && p.alwaysOpen() {
				continue
			}
			last.end = p.start
			elapsed := p.start - last.start
			p.before = last.before + elapsed/last.length*last.working + elapsed%last.length // a remainder is always open
		}
		table = append(table, p)
	}
	return table
}

// week returns the n-th week as a period with no end.
func (r *rota) week(n int64, offsets offsets) period {
	monday := firstMonday + n*week
	start := offsets.instant(monday)
	p := period{start: start, end: never, length: offsets.instant(monday+week) - start}
	var shifts []interval
	for d := int64(-1); d < 7; d++ { // from the Sunday before, for its night shift
		if r.closed[7*n+d] {
			continue
		}
		for _, shift := range r.shifts[(d+7)%7] {
			from := max(offsets.instant(monday+d*day+shift.from)-start, 0)
			to := min(offsets.instant(monday+d*day+shift.to)-start, p.length)
			if from < to {
				shifts = append(shifts, interval{from: from, to: to})
			}
		}
	}
	slices.SortFunc(shifts, func(a, b interval) int { return cmp.Compare(a.from, b.from) })
	for _, shift := range shifts {
		if last := len(p.hours) - 1; last >= 0 && shift.from <= p.hours[last].to {
			p.hours[last].to = max(p.hours[last].to, shift.to)
		} else {
			p.hours = append(p.hours, interval{shift.from, shift.to, p.working})
		}
		p.working = p.hours[len(p.hours)-1].after()
	}
	return p
}

func (t timetable) periodAt(second int64) *period {
	return &t[sort.Search(len(t)-1, func(i int) bool { return t[i].end > second })]
}

// atOrAfter returns the interval that holds a Unix second, or else the next one.
func (t timetable) atOrAfter(second int64) interval {
	p := t.periodAt(second)
	n := floorDiv(second-p.start, p.length)
	into := second - p.start - n*p.length
	i := sort.Search(len(p.hours), func(i int) bool { return p.hours[i].to > into })
	if i == len(p.hours) {
		return t.holding(p.before + (n+1)*p.working)
	}
	return p.repeat(n, i)
}

// holding returns the interval in which a working second lies.
func (t timetable) holding(worked int64) interval {
	p := &t[sort.Search(len(t)-1, func(i int) bool { return t[i+1].before > worked })]
	n := floorDiv(worked-p.before, p.working)
	into := worked - p.before - n*p.working
	return p.repeat(n, sort.Search(len(p.hours), func(i int) bool { return p.hours[i].after() > into }))
}

// closing returns when the work that goes on in v next stops, which may be never.
func (t timetable) closing(v interval) int64 {
	for {
		if p := t.periodAt(v.from); p.alwaysOpen() {
			v.to = p.end
		}
		if v.to == never {
			return never
		}
		next := t.atOrAfter(v.to)
		if next.from > v.to {
			return v.to
		}
		v = next
	}
}

// offset is how far a zone's wall clock is ahead of UTC, until a Unix time.
type offset struct{ seconds, until int64 }

type offsets []offset

func zoneOffsets(zone *time.Location) offsets {
	at := time.Date(firstYear, 1, 1, 0, 0, 0, 0, zone)
	_, current := at.Zone()
	var all offsets
	for at.Year() < lastYear {
		_, end := at.ZoneBounds()
		if end.IsZero() {
			break
		}
		if !end.After(at) { // as it is on the last day of a leap year that follows a rule
			end = at.Add(day * time.Second)
		}
		at = end
		if _, seconds := at.Zone(); seconds != current {
			all = append(all, offset{int64(current), at.Unix()})
			current = seconds
		}
	}
	return append(all, offset{int64(current), never})
}

// instant returns the first Unix time at which the wall clock has reached wall.
func (all offsets) instant(wall int64) int64 {
	i := sort.Search(len(all)-1, func(i int) bool { return all[i].until+all[i].seconds > wall })
	if i == 0 {
		return wall - all[0].seconds
	}
	return max(wall-all[i].seconds, all[i-1].until)
}

func floorDiv(a, b int64) int64 {
	if a%b < 0 {
		return a/b - 1
	}
	return a / b
}
