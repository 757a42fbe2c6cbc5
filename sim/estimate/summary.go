package estimate

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/takt-control/takt/config/text"
	"github.com/takt-control/takt/controller"
	"github.com/takt-control/takt/sim"
)

// summary is the report's wording, which the terminal and the page share.
type summary struct {
	Source   string    `json:"source"`
	Headline string    `json:"headline"`
	Detail   string    `json:"detail"`
	Cautions []part    `json:"cautions"`
	Sections []section `json:"sections"`
}

type section struct {
	Title string `json:"title"`
	Parts []part `json:"parts"`
}

// part is a paragraph, a list or a table.
type part struct {
	Text    string     `json:"text,omitempty"`
	Command string     `json:"command,omitempty"` // to type, after the text
	Items   []string   `json:"items,omitempty"`
	Table   [][]string `json:"table,omitempty"` // headings first
	Bars    *bars      `json:"bars,omitempty"`
	Chart   []span     `json:"chart,omitempty"` // only the page has it, and the text with it
}

// span is a range of savings, as shares, with the main case within it.
type span struct {
	Label string  `json:"label"`
	Low   float64 `json:"low"`
	Main  float64 `json:"main"`
	High  float64 `json:"high"`
}

// bars draws one of a table's columns.
type bars struct {
	Column int       `json:"column"`
	Shares []float64 `json:"shares"` // of a whole bar, for each row
}

func (s *section) sayf(format string, args ...any) {
	s.Parts = append(s.Parts, part{Text: fmt.Sprintf(format, args...)})
}

func (e *Estimate) summary() summary {
	s := summary{Source: e.source, Cautions: []part{}, Headline: e.headline(), Detail: e.detail()}
	for _, caution := range e.cautions() {
		s.Cautions = append(s.Cautions, part{Text: sentence(caution.Text), Command: e.again(caution.Flags)})
	}
	if !e.hasDeadlines() {
		s.Sections = append(s.Sections, e.ifLonger())
	}
	s.Sections = append(s.Sections, e.recorded(), e.matched(), e.assumed(), e.saved(), e.next(), e.reading())
	return s
}

func (e *Estimate) headline() string {
	f := &e.result.Estimate
	if e.hasDeadlines() {
		return strings.TrimSuffix(sentence(claim(f.SavingLow, f.SavingHigh)), ".")
	}
	lacks, w := "no deadlines", f.WhatIf[1]
	if e.neverWaits() && !e.found.Inferred {
		lacks += " and no waiting"
	}
	return "The log has " + lacks + ". If tasks could take " + w.Longer + ", " + claim(w.SavingLow, w.SavingHigh)
}

func claim(low, high float64) string {
	if high < 0.005 {
		return "next to no energy could be saved"
	} else if saving(low) == saving(high) {
		return "about " + saving(high) + " of the energy might be saved"
	}
	return between(low, high) + " of the energy might be saved"
}

func between(low, high float64) string {
	return strings.Join(slices.Compact([]string{saving(low), saving(high)}), " to ")
}

func (e *Estimate) detail() string {
	f := &e.result.Estimate
	main, detail := f.main(), "takt saves energy by slowing machines whenever there is time to spare. "
	late := "no task is made late"
	if main.ExtraLate > 0 {
		late = number(main.ExtraLate) + " of " + count(e.result.Tasks, "task") + " would be made late"
	}
	if e.hasDeadlines() {
		detail += "It was tried on this log with " + e.dueWhen() + "."
	} else {
		detail += "With " + e.dueWhen() + ", " + claim(f.SavingLow, f.SavingHigh) + "."
	}
	if e.opts.Measured == nil {
		detail += " The log has no power figures, so a range is over three assumptions."
	}
	if e.opts.Measured == nil && e.hasDeadlines() {
		detail += " In the middle one, " + between(main.IfNeeded, main.IfUsable) + " is saved and " + late + "."
	} else if e.hasDeadlines() {
		detail += " With the power figures in the settings, " + late + "."
	}
	if f.Match.Waiting >= muchWaiting {
		detail += " Tasks spent " + text.Percent(f.Match.Waiting) + " of their time in waiting that is not queueing. " +
			"It may be usable, or it may be curing and transport, so the range spans both readings."
	}
	return detail
}

// ifLonger answers the question that a log with no deadlines leaves.
func (e *Estimate) ifLonger() section {
	s, f := section{Title: "What more time would save"}, &e.result.Estimate
	chart := part{Text: "Each band is the range of energy that might be saved, with a mark at the middle case."}
	table := [][]string{{"If tasks could take", "Energy saved", "Middle case", "Made late"}}
	today := WhatIf{Longer: "no longer", SavingLow: f.SavingLow, SavingHigh: f.SavingHigh, Saving: f.main().Saving, ExtraLate: f.main().ExtraLate, Tasks: e.result.Tasks}
	for _, w := range append([]WhatIf{today}, f.WhatIf...) {
		table = append(table, []string{w.Longer, between(w.SavingLow, w.SavingHigh), saving(w.Saving), number(w.ExtraLate) + " of " + number(w.Tasks)})
		chart.Chart = append(chart.Chart, span{w.Longer, w.SavingLow, w.Saving, w.SavingHigh})
	}
	if e.opts.Measured != nil {
		chart.Text = "The energy that might be saved, with the power figures in the settings."
		for i := range table {
			table[i] = slices.Delete(table[i], 2, 3)
		}
	}
	s.Parts = append(s.Parts, chart, part{Table: table})
	s.sayf("That is longer than each really took from arrival to finish, which was usually %s of working time. The same work is done in about the same period.", text.Span(f.Match.RecordedMedian))
	if e.found.Calendar != nil {
		s.Parts[len(s.Parts)-1].Text += " A day is a working day."
	}
	if e.found.Echoed {
		s.sayf("The log's column of deadlines only repeats when each task finished.")
	}
	return s
}

// dueWhen is a phrase for when the tasks are due.
func (e *Estimate) dueWhen() string {
	switch {
	case e.opts.Due > 0:
		return "each task due " + text.Span(e.opts.Due.Seconds()) + " after its arrival"
	case e.found.Dated == len(e.found.Tasks):
		return "each task due at its deadline in the log"
	case e.found.Dated > 0:
		return "each task due at its deadline in the log or, for the " + number(len(e.found.Tasks)-e.found.Dated) + " that have none, when it really finished"
	}
	return "each task due when it really finished"
}

func (e *Estimate) recorded() section {
	s, found := section{Title: "What was recorded"}, e.found
	last := found.Seconds
	period := "over " + text.Span(last)
	if !found.Origin.IsZero() {
		// A spreadsheet's day number may fall a hair short of its minute.
		clock := func(seconds float64) string {
			return found.Origin.Add(time.Duration(seconds * 1e9)).Round(time.Millisecond).Format("Mon 2 Jan 2006 15:04")
		}
		if period += ", from " + clock(0); last >= 60 {
			period += " to " + clock(last)
		}
	}
	s.sayf("%s (orders, batches or requests) went through %s %s.", count(len(found.Tasks), "task"), count(len(found.Stages), "stage"), period)
	table, loads := [][]string{{"Stage", "Machines", "Tasks", "Usual work", "Busy"}}, &bars{Column: 4}
	shown := e.mainStages()
	for _, j := range shown {
		stage := found.Stages[j]
		table = append(table, []string{stage.Name, number(e.result.Stages[j].Machines), number(stage.Tasks), text.Span(stage.Work), text.Percent(e.busy(j))})
		loads.Shares = append(loads.Shares, e.busy(j))
	}
	s.Parts = append(s.Parts, part{Table: table, Bars: loads})
	if len(shown) < len(found.Stages) {
		var work, rest, busiest float64
		for j, stage := range found.Stages {
			if work += stage.Total; !slices.Contains(shown, j) {
				rest, busiest = rest+stage.Total, max(busiest, e.busy(j))
			}
		}
		s.sayf("The other %d stages have %s of the work, and are at most %s busy; --json lists them all.", len(found.Stages)-len(shown), text.Percent(rest/work), text.Percent(busiest))
	}
	if fit := e.result.Estimate.RouteFit; fit == 1 && len(found.Stages) > 1 {
		s.sayf("Every task that visits these stages does so in this order. %s", e.hours())
	} else if fit < 1 {
		s.sayf("%s of the tasks visit their stages in this order, and the other %s were played as if they did. %s",
			text.Percent(min(fit, 0.99)), number(len(found.Tasks)-found.Fitting), e.hours())
	} else {
		s.sayf("%s", e.hours())
	}
	return s
}

// mainStages returns, in the line's order, all the stages of a short line. Of a
// long one it returns those with the most work, and the busiest.
func (e *Estimate) mainStages() []int {
	const short, mostWork, busiest = 14, 9, 3
	stages := make([]int, len(e.found.Stages))
	for j := range stages {
		stages[j] = j
	}
	if len(stages) <= short {
		return stages
	}
	slices.SortStableFunc(stages, func(a, b int) int { return cmp.Compare(e.found.Stages[b].Total, e.found.Stages[a].Total) })
	slices.SortStableFunc(stages[mostWork:], func(a, b int) int { return cmp.Compare(e.busy(b), e.busy(a)) })
	return slices.Sorted(slices.Values(stages[:mostWork+busiest]))
}

// busy is the share of the log's working time in which a stage's machines had work.
func (e *Estimate) busy(stage int) float64 {
	available := cmp.Or(e.found.Working(0, e.found.Seconds)-e.found.Unworked(e.found.Seconds), e.found.Seconds) // all of it may be overtime
	return e.found.Stages[stage].Total / available / float64(e.line.Stages[stage].MachineCount())
}

func (e *Estimate) hours() string {
	c := e.found.Calendar
	switch {
	case c == nil && e.opts.AllHours:
		return "The line was taken to be on at all hours."
	case c == nil:
		return "The log shows no clear working hours, so the line was taken to be on all the time."
	case e.found.Hours == "":
		return "The working hours are those in the settings."
	}
	hours := "The working hours are " + e.found.Hours
	if e.log.Zoned {
		hours += " (" + describeZone(c.Zone, e.found.Origin) + ")"
	}
	if len(c.Closed) > 3 {
		hours += ", except on " + count(len(c.Closed), "day") + " with no work"
	} else if len(c.Closed) > 0 {
		hours += ", except on " + strings.Join(c.Closed, " and ")
	}
	if e.found.Unworked(e.found.Seconds) > 0 {
		hours += ". The days keep different hours, so only those of each day's run are counted"
	}
	return hours + "."
}

// describeZone avoids names such as Etc/GMT-1, whose sign misleads.
func describeZone(name string, at time.Time) string {
	if strings.HasPrefix(name, "Etc/") {
		return "UTC" + at.Format("-07:00")
	}
	return cmp.Or(name, "UTC")
}

func (e *Estimate) matched() section {
	s, m := section{Title: "How well the model matches the record"}, e.result.Estimate.Match
	verdict := "It matches poorly"
	switch {
	case e.found.Inferred:
		verdict = "With no starts in the log, that is a weak test"
	case e.neverWaits() && m.Close >= leastClose:
		verdict = "As no task ever waits, that is a weak test"
	case m.Close >= 0.85:
		verdict = "It matches well"
	case m.Close >= leastClose:
		verdict = "It matches fairly well"
	}
	tasks := func(share float64) string { return number(int(math.Round(share * float64(len(e.played))))) }
	rest := ""
	if m.Close < 1 {
		rest = fmt.Sprintf(" The model finishes %s earlier, and %s later.", tasks(m.Earlier), tasks(m.Later))
	}
	s.sayf("A model of this line was first played at the recorded speed. %s: %s of %s (%s) finish when they really did, to within %s of their time in the line.%s",
		verdict, tasks(m.Close), count(len(e.played), "task"), saving(math.Floor(100*m.Close+1e-9)/100), text.Percent(closeShare), rest)
	difference := "the same"
	if ratio := m.ModelMedian/m.RecordedMedian - 1; ratio >= 0.005 {
		difference = saving(ratio) + " more"
	} else if ratio <= -0.005 {
		difference = saving(-ratio) + " less"
	}
	s.sayf("A task usually spent %s of working time in the line. In the model it spends %s.", text.Span(m.RecordedMedian), difference)
	if len(e.played) < len(e.found.Tasks) {
		s.sayf("The model plays the first %s, which arrive over %s; --tasks plays more.", count(len(e.played), "task"), text.Span(e.played[len(e.played)-1].Arrival))
	}
	return s
}

func (e *Estimate) assumed() section {
	items := []string{"Deadlines: " + e.dueWhen() + "."}
	if e.opts.Measured != nil {
		items = append(items, "Speed: the log was recorded with each stage at the top rate in its settings.", "Power: as in the settings.")
	} else {
		items = append(items, "Speed: every machine can be slowed, at once and with no harm to its work. None ever runs faster than recorded.",
			"Power: all machines draw as much as one another at the recorded speed.")
	}
	if e.found.Calendar != nil {
		items = append(items, "Hours: outside the working hours, work pauses and nothing draws power.")
	}
	order := "Order: each stage takes tasks as they reach it"
	if e.line.Order == controller.EarliestDeadline {
		order = "Order: each stage takes the waiting task that is due first"
	}
	var transfers []string
	for _, j := range e.mainStages() {
		if stage := &e.line.Stages[j]; stage.Transfer > 0 {
			transfers = append(transfers, text.Span(stage.Transfer)+" to "+e.found.Stages[j].Name)
		}
	}
	if items = append(items, order+"."); transfers != nil {
		items = append(items, "Travel: tasks take "+strings.Join(transfers, ", ")+" at the least, which is taken as of no use for slowing down.")
	}
	s := section{Title: "What was assumed", Parts: []part{{Items: items}}}
	if e.opts.Measured == nil {
		s.sayf("Three cases cover how much less a machine draws when it is slow or idle. The recorded speed, and the power at it, are 100%%.")
		table := [][]string{{"Case", "Slowest speed", "Power at 70% speed", "Power when idle"}}
		for _, a := range assumptions {
			table = append(table, []string{a.Name, text.Percent(a.MinRate), text.Percent(a.powerAt(0.7)), text.Percent(a.Idle)})
		}
		s.Parts = append(s.Parts, part{Table: table})
	}
	return s
}

func (e *Estimate) saved() section {
	s, f := section{Title: "What might be saved"}, &e.result.Estimate
	table, savings := [][]string{{"Case", "Energy saved", "Tasks made late"}}, &bars{Column: 1}
	bothWays, worst := f.Match.Waiting >= muchWaiting, 0.0
	percent := func(share float64) string { return text.Percent(math.Round(1000*share) / 1000) }
	if !e.hasDeadlines() {
		s.Title += " with no more time"
	}
	if bothWays {
		table[0] = []string{"Case", "If waiting is usable", "If needed", "Made late"}
	}
	for _, c := range f.Cases {
		name := "the stages in the settings"
		if c.Assumption != nil {
			name = c.Assumption.Name + ": " + c.Assumption.Like
		}
		row := []string{name, percent(c.IfUsable), number(c.ExtraLate) + " of " + number(e.result.Tasks)}
		if bothWays {
			row = slices.Insert(row, 2, percent(c.IfNeeded))
		}
		table = append(table, row)
		savings.Shares, worst = append(savings.Shares, c.IfUsable/max(f.SavingHigh, 0.1)), max(worst, c.MaxLateness)
	}
	s.Parts = append(s.Parts, part{Table: table, Bars: savings})
	s.sayf("The saving is a share of all that these machines draw, working and idle, against running at the recorded speed.")
	recorded, _ := e.result.Of(sim.Max)
	if takt, _ := e.result.Of(sim.Takt); e.result.Tasks < len(e.played) {
		s.sayf("With so much in the line at once, takt played only the first %s. It is taken to capture the same share of what hindsight could save on all %s. "+
			"--tasks %d plays them all, which takes longer.", count(e.result.Tasks, "task"), number(len(e.played)), len(e.played))
	} else if e.opts.Measured != nil {
		s.sayf("That is %s in place of %s, in the settings' unit of power times hours (kWh, if they are in kW).", decimal(takt.Energy/3600, 6), decimal(recorded.Energy/3600, 6))
	}
	if worst > 0 {
		s.sayf("A task is made late when takt has slowed down and more work then comes unannounced. The worst is %s late.", text.Span(worst))
	}
	if recorded.Late > 0 {
		s.sayf("At the recorded speed too, the model has %s late. They are not counted above.", count(recorded.Late, "task"))
	}
	return s
}

func (e *Estimate) reading() section {
	s, f := section{Title: "How the log was read"}, &e.result.Estimate
	var uses, items []string
	for _, use := range f.Columns {
		uses = append(uses, use.Meaning+" from "+text.Quote(use.Column))
	}
	s.sayf("It has %s, %s: %s.", count(f.Rows, "row"), strings.Replace(e.log.Layout, "a row", "one", 1), strings.Join(uses, ", "))
	for _, odd := range f.OddRows {
		items = append(items, sentence(odd.String()))
	}
	if left := e.found.Left; left != nil {
		items = append(items, "Outside the line: "+text.List(left)+". Time spent there between two of its stages counts as travel or waiting.")
	}
	for _, j := range e.mainStages() {
		if stage := e.found.Stages[j]; stage.Named > 0 && stage.Named != stage.Machines {
			items = append(items, fmt.Sprintf("%s has %s in the log, but was given %s, as that many were at work at once.", stage.Name, count(stage.Named, "name"), count(stage.Machines, "machine")))
		}
	}
	if len(e.log.Machines) == 0 && !e.found.Inferred {
		items = append(items, "It names no machines, so each stage has as many as were at work at once.")
	}
	for _, note := range e.notes {
		if note = strings.TrimPrefix(note, text.Name(e.path)+": "); strings.HasPrefix(note, "has ") || strings.HasPrefix(note, "is ") {
			note = "it " + note
		}
		items = append(items, sentence(note))
	}
	if items != nil {
		s.Parts = append(s.Parts, part{Items: items})
	}
	return s
}

func byLoad(a, b sim.StageLoad) int { return cmp.Compare(a.Load, b.Load) }

// saving has no decimals, which the assumptions could not bear.
func saving(share float64) string { return strconv.Itoa(int(math.Round(100*share))) + "%" }

// number has commas between thousands.
func number(n int) string {
	if n < 10_000 {
		return strconv.Itoa(n)
	}
	return strings.TrimLeft(fmt.Sprintf("%d,%03d,%03d", n/1e6, n/1000%1000, n%1000), "0,")
}

func count(n int, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return number(n) + " " + noun + "s"
}

// sentence gives a note a capital and a full stop.
func sentence(note string) string {
	letters := []rune(note)
	letters[0] = unicode.ToUpper(letters[0])
	return string(letters) + "."
}
