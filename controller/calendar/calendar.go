// Package calendar says when a line works, and converts between elapsed time
// and working time.
package calendar

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
	_ "time/tzdata" // for hosts that have no zone files
)

// Limits on the size of a calendar.
const (
	MaxShifts = 64
	MaxClosed = 4000
)

// Calendar is a line's working hours. Checkpoints store it as JSON.
type Calendar struct {
	Zone   string  `json:"zone"`             // an IANA name, such as Europe/Berlin; "" is UTC
	Shifts []Shift `json:"shifts,omitempty"` // nil means all day, every day
	// Closed has dates such as 2026-12-25, on which no shift begins.
	Closed []string `json:"closed,omitempty"`
}

// Shift is a stretch of work on some days of the week. Shifts may overlap.
// When daylight saving skips or repeats a time, the shift begins or ends as
// soon as the wall clock has reached it.
type Shift struct {
	Days string `json:"days"` // on which it begins, such as mon-fri, or sat,sun; "" is every day
	From string `json:"from"` // such as 06:00
	To   string `json:"to"`   // on the next day, unless it is after From
}

// Validate reports the first mistake in c. The error starts with the settings
// key, as in "shifts[0].days: ...".
func (c *Calendar) Validate() error {
	_, err := c.parse()
	return err
}

// Lengths in seconds.
const (
	day  = 24 * 60 * 60
	week = 7 * day
)

// firstMonday is 5 January 1970. Days and weeks are numbered from it.
const firstMonday = 4 * day

// rota is a Calendar once parsed.
type rota struct {
	zone   *time.Location
	shifts [7][]interval // by weekday from Monday, in seconds from that midnight
	closed map[int64]bool
}

func (c *Calendar) parse() (*rota, error) {
	switch {
	case len(c.Shifts) > MaxShifts:
		return nil, fmt.Errorf("shifts: has %d entries; the limit is %d", len(c.Shifts), MaxShifts)
	case len(c.Closed) > MaxClosed:
		return nil, fmt.Errorf("closed: has %d dates; the limit is %d", len(c.Closed), MaxClosed)
	case c.Shifts != nil && len(c.Shifts) == 0:
		return nil, errors.New("shifts: is empty, so the line would never work; leave it out to work all day")
	}
	zone, err := time.LoadLocation(c.Zone)
	if err != nil || c.Zone == "Local" { // Local differs between the hosts that share a line
		return nil, fmt.Errorf("zone: %.60q is not an IANA time zone, such as Europe/Berlin", c.Zone)
	}
	r := &rota{zone: zone, closed: make(map[int64]bool, len(c.Closed))}
	shifts := c.Shifts
	if shifts == nil {
		shifts = []Shift{{From: "00:00", To: "24:00"}}
	}
	for i, shift := range shifts {
		if err := r.add(shift); err != nil {
			return nil, fmt.Errorf("shifts[%d].%w", i, err)
		}
	}
	for i, written := range c.Closed {
		date, err := time.Parse(time.DateOnly, written)
		if err != nil {
			return nil, fmt.Errorf("closed[%d]: %.60q is not a date such as 2026-12-25", i, written)
		}
		r.closed[(date.Unix()-firstMonday)/day] = true
	}
	return r, nil
}

func (r *rota) add(shift Shift) error {
	days, ok := parseDays(shift.Days)
	if !ok {
		return fmt.Errorf("days: %.60q is not days of the week, such as mon-fri or \"sat,sun\"", shift.Days)
	}
	from, ok := parseTimeOfDay(shift.From)
	if !ok || from == day {
		return fmt.Errorf("from: %.60q is not a time from 00:00 to 23:59", shift.From)
	}
	to, ok := parseTimeOfDay(shift.To)
	if !ok {
		return fmt.Errorf("to: %.60q is not a time from 00:00 to 24:00", shift.To)
	}
	if to <= from {
		to += day
	}
	for weekday, works := range days {
		if works {
			r.shifts[weekday] = append(r.shifts[weekday], interval{from: from, to: to})
		}
	}
	return nil
}

var weekdays = []string{"monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"}

// parseDays reads names and ranges with commas between. A range may wrap, as sun-thu does.
func parseDays(written string) (days [7]bool, ok bool) {
	if written == "" {
		written = "mon-sun"
	}
	for part := range strings.SplitSeq(strings.ReplaceAll(strings.ToLower(written), "–", "-"), ",") {
		first, last, isRange := strings.Cut(part, "-")
		if !isRange {
			last = first
		}
		from, to := weekdayNumber(first), weekdayNumber(last)
		if from < 0 || to < 0 {
			return days, false
		}
		for n := range (to-from+7)%7 + 1 {
			days[(from+n)%7] = true
		}
	}
	return days, true
}

// weekdayNumber counts from Monday, and is -1 for a name that is no day's.
func weekdayNumber(name string) int {
	name = strings.TrimSpace(name)
	return slices.IndexFunc(weekdays, func(full string) bool { return len(name) >= 2 && strings.HasPrefix(full, name) })
}

var timeOfDay = regexp.MustCompile(`^(\d\d?):([0-5]\d)(?::([0-5]\d))?$`)

func parseTimeOfDay(written string) (seconds int64, ok bool) {
	match := timeOfDay.FindStringSubmatch(written)
	if match == nil {
		return 0, false
	}
	for _, digits := range match[1:] {
		n, _ := strconv.ParseInt(digits, 10, 64) // 0 for absent seconds
		seconds = 60*seconds + n
	}
	return seconds, seconds <= day
}
