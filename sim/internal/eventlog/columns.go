package eventlog

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/takt-control/takt/config/text"
	"github.com/takt-control/takt/sim/internal/table"
)

// The usual headers, the likeliest first. They match in any case and punctuation.
var (
	taskHeaders = strings.Split("case:concept:name|case id|case|case key|trace id|task id|job id|job|job no|job number|order id|order|order no|order number|"+
		"work order|work order id|wo|production order|lot id|lot|batch id|batch|serial number|serial|request id|request|part id|part|item id|item|workpiece|piece|wafer id|wafer|unit id|ticket|auftrag|task|id", "|")
	stageHeaders = strings.Split("concept:name|activity|activity name|activity en|stage|stage name|step|step name|process step|operation|operation name|op|span name|"+
		"station|workstation|work center|work centre|process|phase|vorgang|arbeitsgang|name|task", "|")
	machineHeaders = strings.Split("machine|machine id|machine name|equipment|equipment id|tool|tool id|maschine|"+
		"org:resource|resource|resource id|worker|server|service.instance.id|k8s.pod.name|host.name|hostname|host", "|")
	startHeaders    = timeHeaders("start", "started", "begin", "entry", "enter", "entered", "actual start", "track in", "time in", "beginn", "in")
	endHeaders      = timeHeaders("end", "ended", "complete", "completed", "completion", "finish", "finished", "exit", "exited", "stop", "actual end", "actual finish", "track out", "time out", "ende", "out")
	instantHeaders  = strings.Split("time:timestamp|timestamp|event timestamp|event date,event time|event time|datetime|date,time|time|ts|at|date|zeitstempel", "|")
	durationHeaders = strings.Split("duration|processing time|process time|cycle time|run time|elapsed|elapsed time|service time|span|dauer", "|")
	eventHeaders    = strings.Split("lifecycle:transition|lifecycle:state|lifecycle|transition|event type|event|event name|action|type|state|status|direction", "|")
	arrivalHeaders  = timeHeaders("arrival", "arrived", "release", "released", "submit", "submitted", "queued", "case:arrival")
	deadlineHeaders = strings.Split("deadline|due date,due time|due date|due|due at|due_in|case:deadline|case:due date|case:due", "|")

	machineHeader = regexp.MustCompile(`machine|maschine|equipment|tool`)
)

func timeHeaders(words ...string) (headers []string) {
	for _, word := range words {
		for _, form := range []string{"% timestamp", "% date,% time", "date,% time", "date,%", "% time", "%", "% at", "% datetime", "% ts", "% date", "time %", "timestamp %"} {
			headers = append(headers, strings.ReplaceAll(form, "%", word))
		}
	}
	return headers
}

// layout is how rows make up operations.
type layout int

const (
	startAndEnd layout = iota
	startAndDuration
	endAndDuration
	events // with no event column, every row is an end
)

// step says where one operation is in a row.
type step struct {
	name                 string // of its stage, in a wide log
	machine              table.Column
	start, end, duration table.Times // an event's time is in end
}

// columns says where a row's parts are.
type columns struct {
	step                   // the first of the steps
	steps           []step // one for each stage in a wide log, and else one
	layout          layout
	task, stage     table.Column
	event, instance table.Column
	span, parent    table.Column // ids, in a log of nested spans
	service         table.Column
	arrival         table.Times
	deadline        table.Deadlines
	all             []table.Column
}

var absent = table.Column{Index: -1}

func (r *reader) locate() error {
	o := r.opts
	var wants []table.Want
	var into []*table.Column
	want := func(column *table.Column, flag, chosen string, usual []string, isText bool) {
		if chosen == "none" {
			chosen, usual = "", nil
		}
		wants = append(wants, table.Want{Flag: flag, Chosen: chosen, Usual: usual, Optional: true, First: true, Text: isText, Dated: !isText})
		into = append(into, column)
	}
	var instant table.Column
	want(&r.task, "--task", o.Task, taskHeaders, true)
	want(&r.stage, "--stage", o.Stage, stageHeaders, true)
	want(&r.machine, "--machine", o.Machine, machineHeaders, true)
	want(&r.start.Column, "--start", o.Start, startHeaders, false)
	want(&r.end.Column, "--end", o.End, endHeaders, false)
	want(&r.duration.Column, "--duration", o.Duration, durationHeaders, false)
	want(&instant, "--time", o.Time, instantHeaders, false)
	want(&r.event, "--event", o.Event, nil, true)
	want(&r.instance, "", "", []string{"concept:instance"}, true)
	want(&r.arrival.Column, "--arrival", o.Arrival, arrivalHeaders, false)
	want(&r.deadline.Column, "--deadline", cmp.Or(o.DueIn, o.Deadline), deadlineHeaders, false)
	want(&r.span, "", "", []string{"span id", "id"}, true)
	want(&r.parent, "", "", []string{"parent span id", "parent id"}, true)
	want(&r.service, "", "", []string{"service", "service name", "localEndpoint.serviceName"}, true)
	found, err := r.file.Locate(wants)
	if err != nil {
		return err
	}
	for i, column := range found {
		*into[i] = column
	}
	r.findEventColumn()
	r.dropNonTimes(instant)
	if r.steps = r.findWideSteps(); r.steps != nil {
		r.step, r.stage, r.event, r.span, r.service = r.steps[0], absent, absent, absent, absent
		r.log.RealMachines, r.log.Tally.wide = true, true
	}
	r.findByWords(&instant)
	if r.steps == nil {
		if err := cmp.Or(r.chooseLayout(instant), r.settleNames()); err != nil {
			return err
		}
		r.steps = []step{r.step}
	}
	r.settleTimes()
	r.describe()
	r.all = []table.Column{r.task, r.stage, r.event, r.instance, r.span, r.parent, r.service, r.arrival.Column, r.deadline.Column}
	for _, s := range r.steps {
		r.all = append(r.all, s.machine, s.start.Column, s.end.Column, s.duration.Column)
	}
	r.likelyTask = r.findLikelyTask()
	return nil
}

// findEventColumn goes by the cells too, as "event" may as well head the
// stages, and "status" the outcome. A column with both starts and ends wins.
func (r *reader) findEventColumn() {
	var candidates []table.Column
	for _, header := range eventHeaders {
		for _, column := range r.file.Columns() {
			if text.Fold(column.Header) == text.Fold(header) {
				candidates = append(candidates, column)
			}
		}
	}
	for _, suits := range []func(table.Column, marks) bool{
		func(_ table.Column, m marks) bool { return m.paired() },
		func(c table.Column, m marks) bool {
			return strings.HasPrefix(text.Fold(c.Header), "lifecycle") || 2*m.bare > m.cells
		},
	} {
		for _, column := range candidates {
			if r.opts.Event == "" && !r.event.Found() && suits(column, r.marksIn(column)) {
				r.event = column
			}
		}
	}
	for _, column := range r.searched() { // under any header, if its cells leave no doubt
		if r.opts.Event == "" && !r.event.Found() {
			if m := r.marksIn(column); m.paired() && m.bare == m.cells {
				r.event = column
			}
		}
	}
	for _, column := range candidates {
		if r.opts.Stage == "" && !r.stage.Found() && !column.Is(r.event) && strings.HasPrefix(text.Fold(column.Header), "event") {
			r.stage = column
		}
	}
}

// marks sums up what a column's first cells would mean as marks of events.
type marks struct {
	cells, bare int // bare ones are a start or an end, and name nothing else
	of          [kinds]int
	stages      []string // that the others name, as "Saw start" does
}

func (m marks) paired() bool { return 10*m.of[began] > m.cells && m.of[ended] > 0 }

func (r *reader) marksIn(column table.Column) (m marks) {
	for _, cell := range r.file.Sample(column) {
		meaning := r.meaningIn(column, cell)
		m.cells++
		m.of[meaning.kind]++
		if meaning.stage == "" && meaning.kind != other {
			m.bare++
		} else if meaning.stage != "" && !slices.Contains(m.stages, meaning.stage) {
			m.stages = append(m.stages, meaning.stage)
		}
	}
	return m
}

// chooseLayout prefers what the flags imply to what the headers do.
func (r *reader) chooseLayout(instant table.Column) error {
	o := r.opts
	chosen := func(flag string) bool { return flag != "" && flag != "none" }
	start, end, duration := &r.start.Column, &r.end.Column, &r.duration.Column
	stamped := strings.Contains(text.Fold(instant.Header), "stamp")
	switch {
	case chosen(o.Event) || chosen(o.Time) && !chosen(o.Duration):
		r.layout = events
		switch {
		case chosen(o.Start), !chosen(o.End) && !instant.Found() && start.Found():
			*end = *start
		case !chosen(o.End) && instant.Found():
			*end = instant
		}
	case start.Found() && end.Found() && !start.Is(*end) && !chosen(o.Duration):
		r.layout = startAndEnd
	case start.Found() && stamped && !chosen(o.Duration) && !start.Is(instant) && (!duration.Found() || instant.Header == "time:timestamp"):
		r.layout, *end = startAndEnd, instant
	case start.Found() && duration.Found() && !chosen(o.End):
		r.layout = startAndDuration
	case start.Found() && !end.Found() && text.Fold(instant.Header) == "time"+text.Fold(instant.Unit()) && !start.Is(instant):
		r.layout, *duration = startAndDuration, instant
	case end.Found() && duration.Found():
		r.layout = endAndDuration
	case end.Found() && chosen(o.End) && instant.Found() && !instant.Is(*end), end.Found() && stamped && !instant.Is(*end) && instant.Header != "time:timestamp":
		r.layout, *start = startAndEnd, instant
	case duration.Found() && instant.Header == "time:timestamp" && (chosen(o.Duration) || !r.marksStarts()):
		r.layout, *end = endAndDuration, instant
	case duration.Found() && instant.Found() && (chosen(o.Duration) || !r.marksStarts()):
		r.layout, *start = startAndDuration, instant
		r.file.Notef("took %s as the start of each operation; if it is the end, give it as --end", instant)
	case duration.Found() && r.arrival.Found() && !instant.Found():
		r.layout, *start = startAndDuration, r.arrival.Column
		r.file.Notef("has no starts, so each operation was taken to start at its arrival")
	case start.Found() && r.marksStarts():
		r.layout, *end = events, *start
	case start.Found() && !end.Found():
		return r.file.Missing(table.Want{Flag: "--end, --duration or --event", Usual: []string{"end"}})
	case !end.Found():
		r.layout, *end = events, instant
	default:
		r.layout = events
	}
	if r.layout == events && !end.Found() && r.event.Found() {
		return r.file.Missing(table.Want{Flag: "--time", Usual: []string{"time"}})
	} else if r.layout == events && !end.Found() {
		return r.file.Missing(table.Want{Flag: "--start and --end, or --time", Usual: []string{"start"}})
	}
	for column, used := range map[*table.Column]bool{
		start: r.layout == startAndEnd || r.layout == startAndDuration, end: r.layout != startAndDuration,
		duration: r.layout == startAndDuration || r.layout == endAndDuration, &r.event: r.layout == events, &r.instance: r.layout == events,
	} {
		if !used {
			*column = absent
		}
	}
	return nil
}

func (r *reader) marksStarts() bool { return r.marksIn(r.event).of[began] > 0 }

// settleNames gives no column two meanings unasked, and lets the machines stand in for stages.
func (r *reader) settleNames() error {
	if m := r.marksIn(r.stage); r.layout == events && !r.marksStarts() && r.opts.Event == "" && m.paired() && 4*m.of[began] > m.cells {
		r.event = r.stage
	}
	if r.event.Found() && (r.stage.Is(r.event) || !r.stage.Found() && len(r.marksIn(r.event).stages) > 1) {
		r.stage, r.stageInMark = r.event, true
	}
	if r.stage.Is(r.task) && r.opts.Stage == "" {
		r.stage = absent
	} else if r.stage.Is(r.task) && r.opts.Task == "" {
		r.task = absent
	}
	if text.Fold(r.task.Header) != "traceid" || !r.span.Found() || !r.parent.Found() || r.layout == events {
		r.span, r.parent = absent, absent
	}
	if !r.span.Found() || r.opts.Stage != "" {
		r.service = absent
	}
	if r.tagged = r.opts.Task == "" && !r.stageInMark && r.hasTags(); r.tagged {
		r.task = absent
		r.file.Notef("took each name in %s as a stage, with its task in brackets; --task names another column of tasks", r.stage)
	} else if !r.task.Found() && r.opts.Task != "none" && (r.stage.Found() || r.marksStarts()) {
		return r.file.Missing(table.Want{Flag: "--task", Usual: []string{"task"}})
	}
	if r.stageIsMachine = !r.stage.Found() && r.machine.Found() && r.opts.Stage == ""; r.stageIsMachine {
		r.stage = r.machine
	}
	r.log.RealMachines = r.opts.Machine != "" || r.stageIsMachine || machineHeader.MatchString(text.Fold(r.machine.Header))
	return nil
}

// settleTimes finds the units. A column that states none takes that of the log's main time.
func (r *reader) settleTimes() {
	main := r.end
	if r.start.Found() {
		main = r.start
	}
	main = r.file.Times(main.Column, r.opts.TimeUnit, r.opts.Zone)
	r.file.GuessUnixUnit(&main)
	like := func(times table.Times) table.Times {
		if times.Is(main.Column) {
			return main
		}
		return r.file.TimesLike(times.Column, main, r.opts.TimeUnit)
	}
	for i := range r.steps {
		s := &r.steps[i]
		s.start, s.end = like(s.start), like(s.end)
		d := &s.duration
		if d.Unit, d.Stated = table.ParseUnit(d.Column.Unit()); !d.Stated {
			// Beside dates, --time-unit can only be meant for the durations.
			if d.Unit, d.Stated = table.ParseUnit(r.opts.TimeUnit); !d.Stated {
				d.Unit = main.Unit
			}
		}
	}
	r.step, r.arrival = r.steps[0], like(r.arrival)
	isNumber := func(cell string) bool { return strings.Trim(cell, "0123456789.,") == "" }
	for _, times := range []table.Times{main, r.duration} {
		if sample := r.file.Sample(times.Column); times.Unstated() && slices.ContainsFunc(sample, isNumber) {
			r.file.Notef("took the numbers in %s as %s; --time-unit gives another unit", times.Column, times.Unit)
		}
	}
	r.deadline = r.file.Deadlines(r.deadline.Column, main, r.opts.TimeUnit, r.opts.DueIn != "")
	r.log.RelativeDeadlines = r.deadline.Relative
}

func (r *reader) describe() {
	l := &r.log
	l.Layout = "a row for each operation"
	endMeans := "end"
	switch {
	case r.isWide():
		l.Layout = fmt.Sprintf("a row for each task, with columns for %d stages, such as these", len(r.steps))
	case r.span.Found():
		l.Layout, l.Spans = "a row for each span", true
	case r.layout == events:
		l.Layout, endMeans = "a row for each event", "time"
	}
	for i, column := range []table.Column{r.task, r.stage, r.machine, r.start.Column, r.end.Column, r.duration.Column, r.event, r.arrival.Column, r.deadline.Column} {
		meaning := []string{"task", "stage", "machine", "start", endMeans, "duration", "event", "arrival", "deadline"}[i]
		if column.Found() && (r.file.Kind == table.Plain || len(r.file.Sample(column)) > 0) {
			l.Columns = append(l.Columns, Use{meaning, cmp.Or(column.Header, strconv.Itoa(column.Index+1))})
		}
	}
}
