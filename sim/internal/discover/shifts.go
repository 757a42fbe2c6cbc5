package discover

import (
	"math"
	"slices"
	"time"

	"github.com/takt-control/takt/controller/calendar"
	"github.com/takt-control/takt/sim/internal/eventlog"
)

// Working hours are found in slots of a quarter of an hour, counted on the wall
// clock from Monday 5 January 1970. A slot is marked if any operation started or
// ended in it. The marks are folded onto one day, to find nights and breaks, and
// onto one week, to find days off. A gap counts only if chance cannot explain it.
const (
	slotSeconds = 900
	hourSlots   = 4
	daySlots    = 24 * hourSlots
	weekSlots   = 7 * daySlots
	firstMonday = 4 * daySlots

	// An empty stretch in which this many marks were due is empty by chance once in 20,000.
	telling = 10
	// One with fewer than this is empty by chance often enough to round it away.
	untelling = 5
	// mostOvertime is the share of marks that may lie outside the hours found.
	mostOvertime = 0.02
)

// stretch is some slots on a circle, a day's or a week's. to may be past the circle's end.
type stretch struct{ from, to int }

// stretches returns the longest stretches in which in holds, or nil if it holds all round.
func stretches(circle int, in func(slot int) bool) (found []stretch) {
	for from := range circle {
		if in(from) && !in((from+circle-1)%circle) {
			to := from
			for in(to % circle) {
				to++
			}
			found = append(found, stretch{from, to})
		}
	}
	return found
}

func (s stretch) length() int { return s.to - s.from }

func (s stretch) sum(values []int) (sum int) {
	for slot := s.from; slot < s.to; slot++ {
		sum += values[slot%len(values)]
	}
	return sum
}

func (s stretch) set(values []int, value int) {
	for slot := s.from; slot < s.to; slot++ {
		values[slot%len(values)] = value
	}
}

// rounded shrinks a gap to whole or half hours, as far as the slots that it gives
// up may be empty by chance. Each was passed so many times, at those odds of a mark.
func (s stretch) rounded(passes, odds float64) stretch {
	due := -passes * math.Log1p(-min(odds, 0.95)) // operations, which may share a mark
	for _, step := range []int{hourSlots / 2, hourSlots} {
		if extra := (step - s.from%step) % step; float64(extra)*due < untelling {
			s.from += extra
		}
		if extra := s.to % step; float64(extra)*due < untelling {
			s.to -= extra
		}
	}
	return s
}

// pattern is a log's marks.
type pattern struct {
	marks   []int       // in order
	steps   []float64   // slots from each to the next
	days    int         // that have any
	begins  float64     // the first mark, in the log's seconds
	sparse  bool        // they are under a third of the days that the log spans
	spanned map[int]int // for a day, the last that an operation which began on it reaches
	open    []int       // 1 for each slot of the week in which the line works
	odds    float64     // that a working slot is marked
}

// findCalendar sets the hours that the operations at the chosen stages keep to, if they show a clear pattern.
func (l *Line) findCalendar(chosen []int32) {
	const leastMarks = 16
	p := newPattern(l.log, chosen)
	if len(p.marks) < leastMarks && !p.sparse || p.marks[len(p.marks)-1]-p.marks[0] < daySlots {
		return
	}
	daily := p.dailyHours()
	worked := stretch{0, daySlots}.sum(daily)
	if worked < 4*hourSlots && !p.sparse || worked == 0 { // more likely a timetable of single jobs
		return
	}
	p.open, p.odds = slices.Repeat(daily, 7), min(1, float64(len(p.marks))/float64(p.days*worked))
	p.closeDaysOff(daily)
	open := stretches(weekSlots, func(slot int) bool { return p.open[slot] == 1 })
	allHours := !slices.Contains(p.open, 0)
	if allHours {
		open = []stretch{{0, weekSlots}}
	}
	shifts := cutIntoDays(open)
	c := &calendar.Calendar{Zone: l.log.Origin.Location().String(), Shifts: spell(shifts), Closed: p.closedDates(shifts)}
	if len(shifts) == 0 || allHours && c.Closed == nil || c.Validate() != nil {
		return
	}
	if l.Calendar, l.Hours = c, describe(open); p.sparse {
		l.unworked = p.unworked(shifts)
	}
}

func newPattern(log *eventlog.Log, chosen []int32) *pattern {
	const shiftSeconds = 8 * 3600
	marked := map[int]bool{}
	origin, zone := float64(log.Origin.UnixMicro())/1e6, log.Origin.Location()
	slotAt := func(seconds float64) int { return int(math.Floor((origin + seconds) / slotSeconds)) }
	onEdge := func(t float64) bool { return slotAt(t-1e-3) != slotAt(t+1e-3) }
	local := func(utc int) int {
		_, offset := time.Unix(int64(utc)*slotSeconds, 0).In(zone).Zone()
		return utc + offset/slotSeconds - firstMonday
	}
	p := &pattern{spanned: map[int]int{}, begins: math.Inf(1)}
	for _, o := range log.Operations {
		if o.Start == o.End || chosen != nil && !slices.Contains(chosen, o.Stage) {
			continue
		}
		// An end on the hour belongs to the hour before. But on a coarse clock it may
		// be the last seconds of work that a night interrupted, which marks nothing.
		end := slotAt(o.End - 1e-3)
		paused := o.End-o.Start > shiftSeconds || o.End-o.Start > slotSeconds && !onEdge(o.Start)
		if !paused || !onEdge(o.End) {
			marked[end] = true
		}
		if !math.IsNaN(o.Start) {
			marked[slotAt(o.Start+1e-3)] = true
		}
		if o.End-o.Start > daySlots*slotSeconds {
			day := local(slotAt(o.Start)) / daySlots
			p.spanned[day] = max(p.spanned[day], local(end)/daySlots)
		}
	}
	for utc := range marked {
		if slot := local(utc); slot >= 0 {
			p.marks, p.begins = append(p.marks, slot), min(p.begins, float64(utc*slotSeconds)-origin)
		}
	}
	slices.Sort(p.marks)
	p.marks = slices.Compact(p.marks)
	for i, slot := range p.marks {
		if i == 0 || slot/daySlots != p.marks[i-1]/daySlots {
			p.days++
		}
		if i > 0 {
			p.steps = append(p.steps, float64(slot-p.marks[i-1]))
		}
		p.sparse = 3*p.days*daySlots < slot-p.marks[0]
	}
	return p
}

// gaps folds the marks onto a circle, and returns the counts and the stretches
// that have none, or only a little overtime.
func (p *pattern) gaps(circle int) (counts []int, gaps []stretch) {
	counts = make([]int, circle)
	for _, slot := range p.marks {
		counts[slot%circle]++
	}
	var used []float64
	for _, count := range counts {
		if count > 0 {
			used = append(used, float64(count))
		}
	}
	for rare := int(Quantile(used, 0.75) / 8); ; rare /= 2 {
		gaps = stretches(circle, func(slot int) bool { return counts[slot] <= rare })
		overtime := 0
		for _, gap := range gaps {
			overtime += gap.sum(counts)
		}
		if float64(overtime) <= mostOvertime*float64(len(p.marks)) {
			return counts, gaps
		}
	}
}

// dailyHours returns 1 for each slot of the day in which the line works.
func (p *pattern) dailyHours() []int {
	const night = 6 * hourSlots
	open := slices.Repeat([]int{1}, daySlots)
	counts, gaps := p.gaps(daySlots)
	slices.SortFunc(gaps, func(a, b stretch) int { return b.length() - a.length() })
	marks, left := float64(len(p.marks)), daySlots
	for i, gap := range gaps {
		// Work on a steady beat leaves the same gaps each day, but none longer than its usual step.
		usual := Quantile(p.steps, 0.9)
		if gap.length() >= night {
			usual = Quantile(p.steps, 0.5)
		}
		share := float64(gap.length()) / float64(left)
		if -marks*math.Log1p(-share) < telling || float64(gap.length()) < 2*usual {
			gaps = gaps[:i]
			break
		}
		left -= gap.length()
	}
	for _, gap := range gaps {
		gap.set(open, 0)
	}
	for _, shift := range stretches(daySlots, func(slot int) bool { return open[slot] == 1 }) {
		if float64(shift.sum(counts)) <= mostOvertime*marks { // a night's stray call-out
			shift.set(open, 0)
		}
	}
	for _, gap := range stretches(daySlots, func(slot int) bool { return open[slot] == 0 }) {
		gap.set(open, 1)
		gap.rounded(float64(p.days), marks/float64(left*p.days)).set(open, 0)
	}
	return open
}

// closeDaysOff closes the shifts, or parts of shifts, that are empty week after week.
func (p *pattern) closeDaysOff(daily []int) {
	const saturday = 5 * daySlots
	seen := make([]int, weekSlots) // how often the log passes through each slot of the daily hours
	for slot := p.marks[0]; slot <= p.marks[len(p.marks)-1]; slot++ {
		seen[slot%weekSlots] += daily[slot%daySlots]
	}
	due := func(s stretch) float64 { return p.odds * float64(s.sum(seen)) }
	_, gaps := p.gaps(weekSlots)
	for _, gap := range gaps {
		working := gap.sum(daily)
		// One empty weekday is a holiday, but one empty weekend is a habit.
		habit := p.sparse || gap.sum(seen) >= 2*working || gap.from < weekSlots-daySlots/2 && gap.to > saturday+daySlots/2
		if due(gap) < telling || working < 3*hourSlots || !habit || float64(gap.length()) < 4*Quantile(p.steps, 0.5) {
			continue
		}
		inGap := func(slot int) bool { return (slot-gap.from+weekSlots)%weekSlots < gap.length() }
		for _, part := range stretches(weekSlots, func(slot int) bool { return inGap(slot) && daily[slot%daySlots] == 1 }) {
			fromStart, toEnd := daily[(part.from+daySlots-1)%daySlots] == 0, daily[part.to%daySlots] == 0
			rounded := part.rounded(float64(part.sum(seen))/float64(part.length()), p.odds)
			if !fromStart {
				part.from = rounded.from
			}
			if !toEnd {
				part.to = rounded.to
			}
			if fromStart && toEnd && due(part) > 0 || due(part) >= telling && part.length() >= 2*hourSlots {
				part.set(p.open, 0)
			}
		}
	}
}

// cutIntoDays cuts the open stretches of the week into shifts of at most a day.
func cutIntoDays(week []stretch) (shifts []stretch) {
	for _, open := range week {
		for from := open.from; from < open.to; from += daySlots {
			shifts = append(shifts, stretch{from % weekSlots, from%weekSlots + min(daySlots, open.to-from)})
		}
	}
	slices.SortFunc(shifts, func(a, b stretch) int { return a.from - b.from })
	return shifts
}

// closedDates returns the runs of days whose shifts have no mark, though many were
// due or most days have none. Where marks are few, a day that an operation spans was worked.
func (p *pattern) closedDates(shifts []stretch) (dates []string) {
	var run []int
	slotsInRun, busyUntil := 0, 0
	shut := func(days ...int) {
		for _, day := range days[:min(len(days), calendar.MaxClosed-len(dates))] {
			dates = append(dates, time.Unix(int64(day*daySlots+firstMonday)*slotSeconds, 0).UTC().Format(time.DateOnly))
		}
	}
	first, last := p.marks[0]/daySlots, p.marks[len(p.marks)-1]/daySlots
	for day := first; day <= last; day++ {
		slots, marks := 0, 0
		for _, shift := range shifts {
			if shift.from/daySlots == day%7 {
				slots, marks = slots+shift.length(), marks+len(p.marksIn(shift.on(day)))
			}
		}
		switch empty := marks == 0 && day > first && day < last; {
		case empty && slots == 0:
		case empty && (day > busyUntil || len(p.marks) >= telling*p.days):
			run, slotsInRun = append(run, day), slotsInRun+slots
		default:
			if p.sparse || p.odds*float64(slotsInRun) >= telling {
				shut(run...)
			}
			run, slotsInRun = nil, 0
		}
		busyUntil = max(busyUntil, p.spanned[day])
	}
	return dates
}

// on returns the slots that a shift takes up on a day of its own.
func (s stretch) on(day int) stretch {
	return stretch{day/7*weekSlots + s.from, day/7*weekSlots + s.to}
}

func (p *pattern) marksIn(s stretch) []int {
	from, _ := slices.BinarySearch(p.marks, s.from)
	to, _ := slices.BinarySearch(p.marks, s.to)
	return p.marks[from:to]
}

// unworked returns the open hours before and after each day's work, in the log's
// seconds. Runs that share a weekday may keep other hours, which no calendar can say.
func (p *pattern) unworked(shifts []stretch) (gaps [][2]float64) {
	const leastMarks = 4
	seconds := func(slot int) float64 { return p.begins + float64((slot-p.marks[0])*slotSeconds) }
	for i := 1; i < len(p.marks); i++ {
		gap := stretch{p.marks[i-1] + 1, p.marks[i]}
		days := []int{(gap.from - 1) / daySlots, gap.to / daySlots}
		for _, day := range days {
			marks := p.marksIn(stretch{day * daySlots, (day + 1) * daySlots})
			if gap.length() < daySlots/2 || days[0] == days[1] || len(marks) < leastMarks || p.spanned[days[0]] > days[0] {
				continue
			}
			odds := float64(len(marks)) / float64(marks[len(marks)-1]-marks[0]+1)
			for _, shift := range shifts {
				open := shift.on(day)
				open = stretch{max(open.from, gap.from), min(open.to, gap.to)}
				if shift.from/daySlots == day%7 && odds*float64(open.length()) >= untelling {
					gaps = append(gaps, [2]float64{seconds(open.from), seconds(open.to)})
				}
			}
		}
	}
	return gaps
}
