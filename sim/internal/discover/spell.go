package discover

import (
	"fmt"
	"slices"
	"strings"

	"github.com/takt-control/takt/controller/calendar"
)

var (
	dayNames = strings.Fields("mon tue wed thu fri sat sun")
	dayWords = strings.NewReplacer("mon-sun", "every day", "-", " to ", ",", ", ",
		"mon", "Mon", "tue", "Tue", "wed", "Wed", "thu", "Thu", "fri", "Fri", "sat", "Sat", "sun", "Sun")
)

func clock(slot int) string {
	return fmt.Sprintf("%02d:%02d", slot%daySlots/hourSlots, slot%hourSlots*slotSeconds/60)
}

func clockAtEnd(slot int) string { return strings.Replace(clock(slot), "00:00", "24:00", 1) }

// spell writes shifts as settings do, with those of the same hours together.
func spell(shifts []stretch) (spelled []calendar.Shift) {
	var days [][7]bool
	for _, s := range shifts {
		shift := calendar.Shift{From: clock(s.from), To: clockAtEnd(s.to)}
		i := slices.Index(spelled, shift)
		if i < 0 {
			i, spelled, days = len(spelled), append(spelled, shift), append(days, [7]bool{})
		}
		days[i][s.from/daySlots] = true
	}
	for i := range spelled {
		ranges := []string{}
		for _, run := range stretches(7, func(day int) bool { return days[i][day] }) {
			ranges = append(ranges, strings.Join(slices.Compact([]string{dayNames[run.from], dayNames[(run.to-1)%7]}), "-"))
		}
		if spelled[i].Days = strings.Join(ranges, ","); len(ranges) == 0 {
			spelled[i].Days = "mon-sun"
		}
	}
	return spelled
}

// describe writes the open stretches of a week as a person would.
func describe(open []stretch) string {
	day := func(slot int) string { return dayWords.Replace(dayNames[slot/daySlots%7]) }
	var phrases []string
	var short []stretch
	for _, s := range open {
		switch {
		case s.length() == weekSlots:
			phrases = append(phrases, "round the clock")
		case s.length() < daySlots:
			short = append(short, s)
		case s.from%daySlots == 0 && s.to%daySlots == 0:
			phrases = append(phrases, "all day "+strings.Join(slices.Compact([]string{day(s.from), day(s.to - 1)}), " to "))
		default:
			phrases = append(phrases, fmt.Sprintf("from %s %s to %s %s", day(s.from), clock(s.from), day(s.to-1), clockAtEnd(s.to)))
		}
	}
	shifts := spell(short)
	for i, shift := range shifts {
		if hours := shift.From + "–" + shift.To; i > 0 && shift.Days == shifts[i-1].Days {
			phrases[len(phrases)-1] += " and " + hours
		} else {
			phrases = append(phrases, dayWords.Replace(shift.Days)+" "+hours)
		}
	}
	return strings.Join(phrases, "; ")
}
