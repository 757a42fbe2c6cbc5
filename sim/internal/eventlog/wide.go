package eventlog

import (
	"cmp"
	"slices"
	"strconv"
	"strings"

	"github.com/takt-control/takt/config/text"
	"github.com/takt-control/takt/sim/internal/table"
)

// A wide log has a row for each task, and for each stage columns such as "Cut
// start" and "Cut end". Each header is the stage's name, with the word for one
// part of its operation before or after it.

type part int

const (
	noPart part = iota
	startPart
	endPart
	durationPart
	machinePart
	parts
)

var (
	partOfWord = map[string]part{"from": startPart, "to": endPart, "duration": durationPart, "dauer": durationPart,
		"machine": machinePart, "maschine": machinePart, "equipment": machinePart}
	// fillers may stand around that word.
	fillers = strings.Fields("time timestamp datetime date ts at of actual utc local unix nano track clock id")
)

func partOf(word string) part {
	return cmp.Or(partOfWord[word], [kinds]part{began: startPart, ended: endPart}[kindOfWord[word]])
}

// splitHeader returns the stage that a header names, and the part.
func splitHeader(header string) (stage string, p part) {
	words, bounds := table.Words(header)
	from, to := 0, len(words)
	trim := func() {
		for from < to && slices.Contains(fillers, words[to-1]) {
			to--
		}
		for from < to && slices.Contains(fillers, words[from]) {
			from++
		}
	}
	if trim(); from == to {
		return "", noPart
	} else if p = partOf(words[to-1]); p != noPart {
		to--
	} else if p = partOf(words[from]); p != noPart {
		from++
	}
	if trim(); from == to {
		return "", p
	}
	stage = header[bounds[from][0]:bounds[to-1][1]]
	if strings.Count(stage, "(") > strings.Count(stage, ")") {
		stage += ")"
	}
	return stage, p
}

func (r *reader) isWide() bool { return r.log.Tally.wide }

// findWideSteps returns the stages of a wide log, or nil for any other.
func (r *reader) findWideSteps() []step {
	o := r.opts
	if o.Stage+o.Start+o.End+o.Duration+o.Event+o.Time != "" || r.file.Kind != table.Plain || r.stage.Found() && r.tasksRecur() {
		return nil
	}
	steps, timed, ends := r.stepsInHeader(), 0, 0
	// Beside those of its stages, a start and an end with no name are the whole task's.
	numbered := slices.ContainsFunc(steps, func(s step) bool { return s.name == "1" || s.name == "2" })
	steps = slices.DeleteFunc(steps, func(s step) bool {
		whole := s.name == "" && !numbered || slices.Contains([]string{"total", "overall", "order", "job", "case"}, text.Fold(s.name))
		return whole || !s.start.Found() && !s.end.Found()
	})
	for _, s := range steps {
		if s.start.Found() && s.end.Found() || s.duration.Found() {
			timed++
		} else if s.end.Found() {
			ends++
		}
	}
	if timed < 2 && (len(steps) < 2 || timed+ends == 0 || r.start.Found() || r.end.Found() || r.stage.Found()) {
		return nil
	}
	return steps
}

// stepsInHeader groups the columns by the stage that their headers name.
func (r *reader) stepsInHeader() (steps []step) {
	columns := r.searched()
	count, seen := map[string]int{}, map[string]int{}
	for _, c := range columns {
		count[c.Header]++
	}
	amounts := r.start.Found() || r.end.Found() || r.duration.Found() || r.hasDates() // as "Weight in" and "Weight out" hold
	var names []string
	found := map[string]*[parts][]table.Column{}
	for _, c := range columns {
		name, p := splitHeader(c.Bare())
		if p == noPart {
			name, p = splitHeader(c.Header) // the part may be in brackets
		}
		// Headers that repeat have their stages' names above them, or else are counted.
		if seen[c.Header]++; name == "" && count[c.Header] > 1 {
			if name = r.file.Above(c); r.file.Above(columns[0]) == r.file.Above(columns[len(columns)-1]) {
				name = strconv.Itoa(seen[c.Header])
			}
		}
		if p == noPart || notActual(c) || p != machinePart && r.holdsWords(c) {
			continue
		} else if p <= endPart && r.file.Content(c) == table.Numbers && amounts && count[c.Header] == 1 {
			continue
		}
		if found[text.Fold(name)] == nil {
			names, found[text.Fold(name)] = append(names, name), new([parts][]table.Column)
		}
		found[text.Fold(name)][p] = append(found[text.Fold(name)][p], c)
	}
	date := r.file.ByWords([]string{"date", "day", "datum"}, func(c table.Column, _ []string) bool {
		_, p := splitHeader(c.Header)
		return p == noPart && !c.Is(r.deadline.Column) && r.file.Content(c) == table.Dates
	})
	for _, name := range names {
		of := found[text.Fold(name)]
		s := step{name: name, machine: append(of[machinePart], absent)[0]}
		s.start.Column, s.end.Column, s.duration.Column = r.timeIn(of[startPart], date), r.timeIn(of[endPart], date), absent
		if s.start.Found() != s.end.Found() {
			s.duration.Column = append(of[durationPart], absent)[0].Values()
		}
		if r.opts.Machine == "none" {
			s.machine = absent
		}
		steps = append(steps, s)
	}
	return steps
}

// timeIn makes one time of the columns that are headed for it. A time of day
// takes its date from another of them, or else from the row's.
func (r *reader) timeIn(columns []table.Column, date table.Column) table.Column {
	holding := func(content table.Content) int {
		return slices.IndexFunc(columns, func(c table.Column) bool { return r.file.Content(c) == content })
	}
	if own := holding(table.Dates); own >= 0 {
		date = columns[own]
	}
	if clock := holding(table.Clocks); clock >= 0 && date.Found() {
		return date.At(columns[clock])
	}
	return append(columns, absent)[0].Values()
}
