package eventlog

import (
	"slices"
	"strings"

	"github.com/takt-control/takt/sim/internal/table"
)

var planWords = strings.Fields("plan planned sched scheduled target expected estimated forecast promised shift soll geplant")

// notActual matches the headers of times that are not an operation's own.
func notActual(c table.Column) bool {
	words, _ := table.Words(c.Header)
	return strings.HasPrefix(c.Header, "case:") || slices.ContainsFunc(words, func(word string) bool { return slices.Contains(planWords, word) })
}

// hasDates reports whether any column has dates or times of day, beside which a small number is no time.
func (r *reader) hasDates() bool {
	return slices.ContainsFunc(r.searched(), func(c table.Column) bool { return r.file.Content(c) >= table.Clocks })
}

// holdsWords reports whether a column has cells with not a digit among them, such as yes and no.
func (r *reader) holdsWords(c table.Column) bool {
	cells := strings.Join(r.file.Sample(c), "")
	return cells != "" && !strings.ContainsAny(cells, "0123456789")
}

// nameWords may follow a usual header without changing what its column names.
var nameWords = strings.Fields("id no nr num number name code key ref uuid guid label description desc title")

// searched returns the columns in whose cells it is worth looking for a meaning.
func (r *reader) searched() []table.Column {
	const most = 512
	columns := r.file.Columns()
	return columns[:min(len(columns), most)]
}

// dropNonTimes passes over columns whose cells belie their usual header, such as
// an exit code, or a start that is never filled in where the log has it otherwise.
func (r *reader) dropNonTimes(instant table.Column) {
	content := r.file.Content
	dated := slices.ContainsFunc([]table.Column{r.start.Column, r.end.Column, r.arrival.Column, instant}, func(c table.Column) bool { return content(c) == table.Dates })
	replaceable := content(r.duration.Column) != table.Empty || r.marksStarts()
	drop := func(column *table.Column, flag, chosen string) {
		switch holds := content(*column); {
		case chosen != "" || !column.Found():
		case holds == table.Empty && replaceable && flag != "--arrival",
			holds == table.Numbers && (dated || r.duration.Found() && strings.EqualFold(column.Header, "exit")),
			r.holdsWords(*column):
			r.file.Notef("%s holds no times, so it was passed over, as with %s none", *column, flag)
			*column = absent
		}
	}
	drop(&r.start.Column, "--start", r.opts.Start)
	drop(&r.end.Column, "--end", r.opts.End)
	drop(&r.arrival.Column, "--arrival", r.opts.Arrival)
}

// findByWords looks for the columns that are still missing under longer headers,
// such as StartTimeUnixNano. Their cells must bear them out.
func (r *reader) findByWords(instant *table.Column) {
	o := r.opts
	taken := []table.Column{r.task, r.stage, r.machine, r.event, r.span, r.parent, r.start.Column, r.end.Column, r.duration.Column, r.arrival.Column, r.deadline.Column, *instant}
	find := func(column *table.Column, chosen string, usual []string, suits func(table.Column, []string) bool) {
		if chosen == "" && !column.Found() {
			*column = r.file.ByWords(usual, func(c table.Column, after []string) bool { return !slices.ContainsFunc(taken, c.Is) && suits(c, after) })
			taken = append(taken, *column)
		}
	}
	findName := func(column *table.Column, chosen string, usual []string) {
		usual = slices.DeleteFunc(slices.Clone(usual), func(header string) bool { return slices.Contains(nameWords, header) })
		find(column, chosen, usual, func(_ table.Column, after []string) bool {
			return !slices.ContainsFunc(after, func(word string) bool { return !slices.Contains(nameWords, word) })
		})
	}
	findTime := func(column *table.Column, chosen string, usual []string, contents ...table.Content) {
		if chosen == "" && !column.Found() {
			find(column, chosen, usual, func(c table.Column, _ []string) bool {
				return !notActual(c) && slices.Contains(contents, r.file.Content(c))
			})
			*column = column.Values()
		}
	}
	findName(&r.task, o.Task, taskHeaders)
	findTime(&r.deadline.Column, o.Deadline+o.DueIn, deadlineHeaders, table.Dates)
	findTime(&r.arrival.Column, o.Arrival, arrivalHeaders, table.Dates)
	if r.isWide() {
		return
	}
	if r.task.Found() {
		findName(&r.stage, o.Stage, stageHeaders)
	}
	findName(&r.machine, o.Machine, machineHeaders)
	// Times are looked for only until two of them make an operation.
	known := func() int {
		return len(slices.DeleteFunc([]table.Column{r.start.Column, r.end.Column, r.duration.Column, *instant}, func(c table.Column) bool { return !c.Found() }))
	}
	lacking := func() bool { return known() == 0 || known() == 1 && !r.marksStarts() && o.Time+o.Event == "" }
	times := []table.Content{table.Dates, table.Clocks}
	if known() == 0 && !r.hasDates() {
		times = []table.Content{table.Numbers}
	}
	if lacking() {
		findTime(&r.start.Column, o.Start, startHeaders, times...)
	}
	if lacking() {
		findTime(&r.end.Column, o.End, endHeaders, times...)
	}
	if lacking() {
		findTime(&r.duration.Column, o.Duration, durationHeaders, table.Numbers, table.Clocks)
	}
	if lacking() && !r.start.Found() && !r.end.Found() {
		findTime(instant, o.Time, instantHeaders, times...)
	}
}

// cutTag splits a name that Nextflow has written as PROCESS (tag).
func cutTag(name string) (stage, tag string) {
	if stage, tag, cut := strings.Cut(name, " ("); cut && strings.HasSuffix(tag, ")") {
		return stage, strings.TrimSuffix(tag, ")")
	}
	return name, ""
}

// hasTags reports whether the stages' names hold the tasks, and no column does.
func (r *reader) hasTags() bool {
	names, tagged := r.file.Sample(r.stage), 0
	for _, name := range names {
		if _, tag := cutTag(name); tag != "" {
			tagged++
		}
	}
	return 2*tagged > len(names) && 4*distinct(names) > 3*len(names) && !r.tasksRecur()
}

// tasksRecur reports whether some task has several of the first rows.
func (r *reader) tasksRecur() bool {
	ids := r.file.Sample(r.task)
	return distinct(ids) < len(ids)
}

func distinct(cells []string) int { return len(slices.Compact(slices.Sorted(slices.Values(cells)))) }
