package eventlog

import (
	"cmp"
	"math"
	"regexp"
	"slices"
	"strings"

	"github.com/takt-control/takt/config/text"
	"github.com/takt-control/takt/sim/internal/table"
)

// kind is what an event's mark means.
type kind uint8

const (
	other kind = iota
	began
	ended
	queued
	kinds
)

var kindOfWord = func() map[string]kind {
	words := map[string]kind{}
	for k, list := range map[kind]string{
		began: "start started starts starting begin begins began beginn entry enter entered in resume resumed running inprogress trackin movein",
		ended: "complete completed completion end ends ended ende finish finished exit exited leave left out stop stopped done " +
			"suspend suspended pause paused abort aborted ateabort piabort trackout moveout",
		queued: "schedule scheduled arrive arrived arrival queued enqueue enqueued submit submitted release released",
	} {
		for word := range strings.FieldsSeq(list) {
			words[word] = k
		}
	}
	return words
}()

// meaning is what a mark says.
type meaning struct {
	kind  kind
	stage string // the rest of a mark such as "Saw start"
}

var (
	lastWord  = regexp.MustCompile(`^(.*[\pL\d)])[^\pL\d]+(\pL+)$`)
	firstWord = regexp.MustCompile(`^(\pL+)[^\pL\d]+(.+)$`)
)

// meaningOf knows a mark by the whole of it, or by its last or first word.
func (r *reader) meaningOf(mark string) meaning {
	if values := r.opts.EventValues; values != nil {
		return meaning{kind: kind(1 + slices.IndexFunc(values, func(value string) bool { return strings.EqualFold(value, mark) }))}
	}
	m, known := r.meanings[mark]
	if known || len(mark) > maxNameBytes {
		return m
	}
	mark = strings.Clone(mark)
	last, first := lastWord.FindStringSubmatch(mark), firstWord.FindStringSubmatch(mark)
	switch m.kind = kindOfWord[text.Fold(mark)]; {
	case m.kind != other, first != nil && slices.Contains([]string{"not", "in", "out"}, text.Fold(first[1])):
	case last != nil && kindOfWord[text.Fold(last[2])] != other:
		m = meaning{kindOfWord[text.Fold(last[2])], last[1]}
	case first != nil && kindOfWord[text.Fold(first[1])] != other:
		m = meaning{kindOfWord[text.Fold(first[1])], first[2]}
	}
	if len(r.meanings) < maxNames {
		r.meanings[mark] = m
	}
	return m
}

// meaningIn is meaningOf, except in XES's lifecycle:state, which has words of its own.
func (r *reader) meaningIn(column table.Column, mark string) meaning {
	if column.Header != stateHeader || r.opts.EventValues != nil {
		return r.meaningOf(mark)
	}
	for _, state := range lifecycleStates {
		if state.words.MatchString(mark) {
			return meaning{kind: state.kind}
		}
	}
	return meaning{kind: r.meaningOf(mark).kind}
}

const stateHeader = "lifecycle:state"

// lifecycleStates are tried in turn on the likes of Open.Running.InProgress.
var lifecycleStates = []struct {
	words *regexp.Regexp
	kind  kind
}{
	{regexp.MustCompile(`(?i)suspended|closed|completed|success|fail`), ended},
	{regexp.MustCompile(`(?i)not.?running|ready|assigned|reserved`), queued},
	{regexp.MustCompile(`(?i)running`), began},
}

// event is a row that marks one instant of an operation.
type event struct {
	task, stage, machine, row int32
	instance                  uint32 // a digest, or 0
	kind                      kind
	at                        float64
}

// kindOf says what a row marks. With no mark, it is an end.
func (r *reader) kindOf(row table.Row) kind {
	if mark := row.Cell(r.event); mark != "" {
		return r.meaningIn(r.event, mark).kind
	}
	return ended
}

// pairEvents makes an operation of each end, with its start if it has one. On a
// coarse clock two real events may be alike, so one is a repeat only if its kind is in surplus.
func (r *reader) pairEvents() {
	l := &r.log
	slices.SortFunc(r.events, func(a, b event) int {
		if a.task != b.task {
			return cmp.Compare(a.task, b.task)
		}
		return cmp.Or(cmp.Compare(a.stage, b.stage), cmp.Compare(a.at, b.at), cmp.Compare(a.kind, b.kind), cmp.Compare(a.machine, b.machine), cmp.Compare(a.row, b.row))
	})
	var open []event
	for visits := range runsOf(r.events, func(a, b *event) bool { return a.task == b.task && a.stage == b.stage }) {
		open = open[:0]
		var count [kinds]int
		for _, e := range visits {
			count[e.kind]++
		}
		for i, e := range visits {
			if before := visits[max(i-1, 0)]; i > 0 && before.at == e.at && before.kind == e.kind && before.machine == e.machine && before.instance == e.instance &&
				count[e.kind] > min(count[began], count[ended]) {
				l.Tally.Add(Repeated, e.row)
				count[e.kind]--
				continue
			}
			if e.kind == began {
				open = append(open, e)
				continue
			}
			o := Operation{e.task, e.stage, e.machine, e.row, math.NaN(), e.at}
			if len(open) > 0 {
				k := startOf(e, open)
				if o.Start = open[k].at; open[k].machine != NoMachine {
					o.Machine = open[k].machine
				}
				open = slices.Delete(open, k, k+1)
			}
			l.Operations = append(l.Operations, o)
		}
		for _, e := range open {
			l.Tally.Add(UnpairedStart, e.row)
		}
	}
	r.events = nil
}

// dropUnpairedEnds leaves out the operations with no start, unless hardly any
// has one. The log is then one of completions.
func (r *reader) dropUnpairedEnds() {
	l, paired := &r.log, 0
	for _, o := range l.Operations {
		if !math.IsNaN(o.Start) {
			paired++
		}
	}
	if paired <= len(l.Operations)/10 {
		if r.start.Found() {
			r.file.Notef("%s is all but empty, so the rows were read as completions, as with --start none", r.start.Column)
		}
		if !r.isWide() {
			l.Layout = "a row for each completion"
		}
		return
	}
	l.Operations = slices.DeleteFunc(l.Operations, func(o Operation) bool {
		if math.IsNaN(o.Start) {
			l.Tally.Add(UnpairedEnd, o.Row)
		}
		return math.IsNaN(o.Start)
	})
}

// startOf picks the open start that an end belongs to: that of its instance,
// then that on its machine, then one that is really earlier. Of equals it takes
// the latest, so that a start whose end was lost does not make hours of work.
func startOf(end event, open []event) (best int) {
	const mostLookedAt = 64
	most := -1
	for k := len(open) - 1; k >= max(0, len(open)-mostLookedAt); k-- {
		score := 0
		for _, agrees := range []bool{open[k].instance == end.instance, open[k].machine == end.machine, open[k].at < end.at} {
			if score *= 2; agrees {
				score++
			}
		}
		if score > most {
			best, most = k, score
		}
	}
	return best
}
