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
	"github.com/takt-control/takt/sim/internal/discover"
)

// summary is the report's wording, which the terminal and the page share.
type summary struct {
	Source   string    `json:"source"`
	Headline string    `json:"headline"`
	Detail   string    `json:"detail"`
	Cautions []string  `json:"cautions"`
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
	f := &e.result.Estimate
	s := summary{Source: e.source, Cautions: []string{}}
	for _, caution := range e.cautions() {
		s.Cautions = append(s.Cautions, sentence(caution))
	}
	low, high := saving(f.SavingLow), saving(f.SavingHigh)
	switch {
	case f.SavingHigh < 0.005:
		s.Headline = "Next to no energy could be saved"
	case low == high:
		s.Headline = "About " + high + " of the energy might be saved"
	default:
		s.Headline = low + " to " + high + " of the energy might be saved"
	}
	s.Detail = "takt saves energy by slowing machines whenever there is time to spare. It was tried on this log with " + e.deadlines() + "."
	main := f.main()
	late := "no task is made late"
	if main.ExtraLate > 0 {
		late = number(main.ExtraLate) + " of " + count(len(e.played), "task") + " would be made late"
	}
	if e.opts.Measured == nil {
		s.Detail += " The log has no power figures, so the range is over three assumptions. In the middle one, " + saving(main.Saving) + " is saved and " + late + "."
	} else {
		s.Detail += " With the power figures in the settings, " + late + "."
	}
	s.Sections = []section{e.recorded(), e.matched(), e.assumed(), e.saved(), e.next(), e.reading()}
	return s
}

// deadlines is a phrase for when the tasks are due.
func (e *Estimate) deadlines() string {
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
		const layout = "Mon 2 Jan 2006 15:04"
		period += ", from " + found.Origin.Format(layout) + " to " + found.Origin.Add(time.Duration(last*1e9)).Format(layout)
	}
	s.sayf("%s (orders, batches or requests) went through %s %s.", count(len(found.Tasks), "task"), count(len(found.Stages), "stage"), period)
	table, loads := [][]string{{"Stage", "Machines", "Tasks", "Usual work", "Busy"}}, &bars{Column: 4}
	for j, stage := range found.Stages {
		table = append(table, []string{stage.Name, number(e.result.Stages[j].Machines), number(stage.Tasks), text.Span(stage.Work), text.Percent(e.busy(j))})
		loads.Shares = append(loads.Shares, e.busy(j))
	}
	s.Parts = append(s.Parts, part{Table: table, Bars: loads})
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

// busy is the share of the log's working time in which a stage's machines had work.
func (e *Estimate) busy(stage int) float64 {
	available := cmp.Or(e.found.Working(0, e.found.Seconds), e.found.Seconds) // all of it may be overtime
	return e.found.Stages[stage].Total / available / float64(e.line.Stages[stage].MachineCount())
}

func (e *Estimate) hours() string {
	c := e.found.Calendar
	switch {
	case c == nil && e.opts.AllHours:
		return "The line was taken to be on at all hours."
	case c == nil:
		return "The log shows no clear working hours, so the line was taken to be on all the time."
	}
	var shifts []string
	for _, shift := range c.Shifts {
		days := strings.NewReplacer("-", " to ", ",", ", ", "mon", "Mon", "tue", "Tue", "wed", "Wed", "thu", "Thu", "fri", "Fri", "sat", "Sat", "sun", "Sun").Replace(shift.Days)
		shifts = append(shifts, strings.TrimSpace(days+" "+shift.From+"–"+shift.To))
	}
	hours := "The working hours are " + cmp.Or(strings.Join(shifts, " and "), "round the clock")
	if e.log.Zoned {
		hours += " (" + describeZone(c.Zone, e.found.Origin) + ")"
	}
	if len(c.Closed) > 3 {
		hours += ", except on " + count(len(c.Closed), "day")
	} else if len(c.Closed) > 0 {
		hours += ", except on " + strings.Join(c.Closed, " and ")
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
		s.sayf("The model plays the first %s, which arrive over %s; --tasks plays more.", count(len(e.played), "task"), text.Span(e.result.Seconds))
	}
	return s
}

func (e *Estimate) assumed() section {
	items := []string{"Deadlines: " + e.deadlines() + "."}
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
	for j, stage := range e.line.Stages {
		if stage.Transfer > 0 {
			transfers = append(transfers, text.Span(stage.Transfer)+" to "+e.found.Stages[j].Name)
		}
	}
	if items = append(items, order+"."); transfers != nil {
		items = append(items, "Travel: tasks take "+strings.Join(transfers, ", ")+", which cannot be used for slowing down.")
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
	worst := 0.0
	for _, c := range f.Cases {
		name := "the stages in the settings"
		if c.Assumption != nil {
			name = c.Assumption.Name + ": " + c.Assumption.Like
		}
		table = append(table, []string{name, text.Percent(math.Round(1000*c.Saving) / 1000), number(c.ExtraLate) + " of " + number(len(e.played))})
		savings.Shares, worst = append(savings.Shares, c.Saving/max(f.SavingHigh, 0.1)), max(worst, c.MaxLateness)
	}
	s.Parts = append(s.Parts, part{Table: table, Bars: savings})
	s.sayf("The saving is a share of all that these machines draw, working and idle, against running at the recorded speed.")
	recorded, _ := e.result.Of(sim.Max)
	if takt, _ := e.result.Of(sim.Takt); e.opts.Measured != nil {
		s.sayf("That is %s in place of %s, in the settings' unit of power times hours (kWh, if they are in kW).", decimal(takt.Energy/3600, 6), decimal(recorded.Energy/3600, 6))
	}
	if worst > 0 {
		s.sayf("A task is made late when takt has slowed down and more work then comes unannounced. The worst is %s late.", text.Span(worst))
	}
	if recorded.Late > 0 {
		s.sayf("At the recorded speed too, the model has %s late. They are not counted above.", count(recorded.Late, "task"))
	}
	if e.opts.Due == 0 && e.found.Dated == 0 {
		s.sayf("These deadlines leave only the time that tasks spent waiting. If they could have finished later at no harm, more can be saved.")
	}
	return s
}

func (e *Estimate) next() section {
	s, stages := section{Title: "What to measure next"}, e.result.Estimate.Stages
	var steps []part
	again := "takt estimate " + text.ShellWord(e.source)
	stepf := func(command, format string, args ...any) {
		steps = append(steps, part{Text: fmt.Sprintf("%d. "+format, append([]any{len(steps) + 1}, args...)...), Command: command})
	}
	if e.found.Inferred {
		stepf("", "Record when each operation starts, as well as when it ends.")
	}
	if e.result.Estimate.Match.Earlier > 0.25 {
		stepf("", "Find out why tasks wait when a machine is free. Time that goes on setups, transport or breakdowns cannot be used for slowing down.")
	}
	if e.opts.Due == 0 && e.found.Dated == 0 {
		stepf(again+" --deadline COLUMN    # or, for example, --due "+e.roomyDue(), "Find out when the tasks were really due, and estimate again with that.")
	}
	best := slices.MaxFunc(stages, func(a, b RecordedStage) int { return cmp.Compare(a.Saved, b.Saved) })
	total := 0.0
	for _, stage := range stages {
		total += max(0, stage.Saved)
	}
	if e.opts.Measured == nil {
		why := ""
		if e.result.Estimate.SavingHigh < 0.005 || best.Saved <= 0 {
			best.Name = slices.MaxFunc(e.result.Stages, byLoad).Name
		} else if why = fmt.Sprintf(" It would run at %s of its speed on average", text.Percent(best.MeanSpeed)); len(stages) > 1 {
			why += fmt.Sprintf(", and gives %s of the saving in the middle case.", text.Percent(best.Saved/total))
		} else {
			why += " in the middle case."
		}
		stepf("takt fit readings.csv", "Put a power meter on %s.%s Note its power when idle, and at five speeds from the slowest that it allows to today's. "+
			"takt turns those readings into settings.", best.Name, why)
		stepf(again+" --save model\n"+again+" --config model/"+SettingsFile,
			"Save this model, put the measured stages into it, and estimate again. That replaces the range with one figure.")
	}
	stepf("takt run --config model/"+SettingsFile, "Run takt beside the real line in shadow mode, with the settings that --save writes. It controls nothing, and reports what it would have saved.")
	s.Parts = steps
	return s
}

// roomyDue is a round span within which nearly every task finished.
func (e *Estimate) roomyDue() string {
	var times []float64
	for _, task := range e.played {
		times = append(times, task.Finish-task.Arrival)
	}
	seconds := discover.Quantile(times, 0.99)
	for _, unit := range []struct {
		name    string
		seconds float64
	}{{"d", 86400}, {"h", 3600}, {"m", 60}, {"s", 1}} {
		if seconds >= unit.seconds {
			return number(int(math.Ceil(seconds/unit.seconds))) + unit.name
		}
	}
	return strconv.Itoa(int(math.Ceil(1000*seconds))) + "ms"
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
	for _, stage := range e.found.Stages {
		if stage.Named > 0 && stage.Named != stage.Machines {
			items = append(items, fmt.Sprintf("%s has %s in the log, but was given %s, as that many were at work at once.", stage.Name, count(stage.Named, "name"), count(stage.Machines, "machine")))
		}
	}
	if len(e.log.Machines) == 0 && !e.found.Inferred {
		items = append(items, "It names no machines, so each stage has as many as were at work at once.")
	}
	for _, note := range e.notes {
		items = append(items, sentence(strings.TrimPrefix(note, e.path+": ")))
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

// sentence gives a note a capital and, unless it ends in something to type, a full stop.
func sentence(note string) string {
	letters := []rune(note)
	if letters[0] = unicode.ToUpper(letters[0]); strings.Contains(note, "such as --stages") {
		return string(letters)
	}
	return string(letters) + "."
}
