package estimate

import (
	"bufio"
	"cmp"
	"fmt"
	"html"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/xuri/excelize/v2"
)

// visit is one operation of a made-up log.
type visit struct {
	task           int
	stage, machine string
	start, end     time.Time
	waited         time.Duration // from the task's arrival to its first start, where a trace's root span begins
}

// logFormat writes visits, which come by task, as some system would.
type logFormat struct {
	name    string
	hasZone bool // its times are on the plant's clock, not Unix times
	write   func(w io.Writer, visits []visit)
}

const isoMillis = "2006-01-02T15:04:05.000Z07:00"

// rows makes a format of a header and a function that writes one visit.
func rows(header string, row func(w io.Writer, i int, v visit)) func(io.Writer, []visit) {
	return func(w io.Writer, visits []visit) {
		fmt.Fprint(w, header)
		for i, v := range visits {
			row(w, i, v)
		}
	}
}

// byTask calls write with each task's visits, and a comma before all but the first.
func byTask(visits []visit, write func(comma string, visits []visit)) {
	for comma := ""; len(visits) > 0; comma = "," {
		n := 1
		for n < len(visits) && visits[n].task == visits[0].task {
			n++
		}
		write(comma, visits[:n])
		visits = visits[n:]
	}
}

var logFormats = []logFormat{
	{"Disco", true, rows("Case ID,Activity,Resource,Start Timestamp,Complete Timestamp\n", func(w io.Writer, _ int, v visit) {
		const layout = "2006/01/02 15:04:05.000"
		fmt.Fprintf(w, "%d,%s,%s,%s,%s\n", v.task, v.stage, v.machine, v.start.Format(layout), v.end.Format(layout))
	})},
	{"PM4Py", true, rows(",Activity,concept:name,case:concept:name,org:resource,start_timestamp,time:timestamp\n", func(w io.Writer, i int, v visit) {
		const layout = "2006-01-02 15:04:05.000000-07:00"
		fmt.Fprintf(w, "%d,%s,%[2]s,%d,%s,%s,%s\n", i, v.stage, v.task, v.machine, v.start.Format(layout), v.end.Format(layout))
	})},
	{"durations", true, rows("Export of the shop floor\n\nJob;Step;Machine;Date;Start time;Duration (s)\n", func(w io.Writer, _ int, v visit) {
		ms := v.end.Sub(v.start).Milliseconds()
		fmt.Fprintf(w, "%d;%s;%s;%s;%d,%03d\n", v.task, v.stage, v.machine, v.start.Format("02.01.2006;15:04:05,000"), ms/1000, ms%1000)
	})},
	{"entry and exit", true, func(w io.Writer, visits []visit) {
		fmt.Fprintln(w, "timestamp\tlot\tstation\ttool\tevent")
		for _, v := range slices.Backward(visits) {
			fmt.Fprintf(w, "%s\t%d\t%s\t%s\tEXIT\n", v.end.Format(isoMillis), v.task, v.stage, v.machine)
		}
		for _, v := range visits {
			fmt.Fprintf(w, "%s\t%d\t%s\t%s\tEntry\n", v.start.Format(isoMillis), v.task, v.stage, v.machine)
		}
	}},
	{"JSON Lines", false, rows("", func(w io.Writer, _ int, v visit) {
		fmt.Fprintf(w, `{"request_id":%d,"stage":%q,"entry":%d,"exit":%d}`+"\n", v.task, v.stage, v.start.UnixMilli(), v.end.UnixMilli())
	})},
	{"wide", true, writeWide},
	{"XES", true, writeXES},
	{"OTLP", false, writeOTLP},
	{"Jaeger", false, writeJaeger},
	{"xlsx", true, writeWorkbook},
}

// writeWide gives each task a row, and the stages their columns in the order of the alphabet.
func writeWide(w io.Writer, visits []visit) {
	var stages []string
	for _, v := range visits {
		if !slices.Contains(stages, v.stage) {
			stages = append(stages, v.stage)
		}
	}
	slices.Sort(stages)
	fmt.Fprint(w, "Order")
	for _, stage := range stages {
		fmt.Fprintf(w, ",%s start,%[1]s end,%[1]s machine", stage)
	}
	byTask(visits, func(_ string, visits []visit) {
		const layout = "2006-01-02 15:04:05.000"
		cells := slices.Repeat([]string{",,"}, len(stages))
		for _, v := range visits {
			cells[slices.Index(stages, v.stage)] = v.start.Format(layout) + "," + v.end.Format(layout) + "," + v.machine
		}
		fmt.Fprintf(w, "\n%d,%s", visits[0].task, strings.Join(cells, ","))
	})
}

func writeXES(w io.Writer, visits []visit) {
	const event = `<event><string key="concept:name" value="%s"/><string key="org:resource" value="%s"/>` +
		`<string key="lifecycle:transition" value="%s"/><date key="time:timestamp" value="%s"/></event>` + "\n"
	fmt.Fprintln(w, `<?xml version="1.0" encoding="UTF-8"?><log xes.version="1.0" xmlns="http://www.xes-standard.org/">`)
	byTask(visits, func(_ string, visits []visit) {
		fmt.Fprintf(w, `<trace><string key="concept:name" value="%d"/>`+"\n", visits[0].task)
		for _, v := range visits {
			fmt.Fprintf(w, event, html.EscapeString(v.stage), v.machine, "START", v.start.Format(isoMillis))
			fmt.Fprintf(w, event, html.EscapeString(v.stage), v.machine, "complete", v.end.Format(isoMillis))
		}
		fmt.Fprintln(w, "</trace>")
	})
	fmt.Fprintln(w, "</log>")
}

// writeOTLP puts each span on a line of its own, as a collector may, with each task's root last.
func writeOTLP(w io.Writer, visits []visit) {
	const span = `{"resourceSpans":[{"resource":{"attributes":[{"key":"service.name","value":{"stringValue":"shop"}},` +
		`{"key":"service.instance.id","value":{"stringValue":%q}}]},"scopeSpans":[{"spans":[{"traceId":"%032x","spanId":"%016x",` +
		`"parentSpanId":%q,"name":%q,"startTimeUnixNano":"%d","endTimeUnixNano":"%d"}]}]}]}` + "\n"
	byTask(visits, func(_ string, visits []visit) {
		for i, v := range visits {
			fmt.Fprintf(w, span, v.machine, v.task, i+2, "0000000000000001", v.stage, v.start.UnixNano(), v.end.UnixNano())
		}
		fmt.Fprintf(w, span, "gateway", visits[0].task, 1, "", "order", visits[0].start.Add(-visits[0].waited).UnixNano(), visits[len(visits)-1].end.UnixNano())
	})
}

// writeJaeger gives all spans one name, so that only the services tell the stages apart.
func writeJaeger(w io.Writer, visits []visit) {
	const span = `{"traceID":"%032x","spanID":"%x","operationName":"handle","references":[%s],"startTime":%d,"duration":%d,"processID":"p%[2]d"}`
	fmt.Fprint(w, `{"data":[`)
	byTask(visits, func(comma string, visits []visit) {
		first, last := visits[0], visits[len(visits)-1]
		first.start = first.start.Add(-first.waited)
		fmt.Fprintf(w, comma+`{"spans":[`+span, first.task, 1, "", first.start.UnixMicro(), last.end.Sub(first.start).Microseconds())
		processes := `"p1":{"serviceName":"gateway"}`
		for i, v := range visits {
			fmt.Fprintf(w, ","+span, v.task, i+2, `{"refType":"CHILD_OF","spanID":"1"}`, v.start.UnixMicro(), v.end.Sub(v.start).Microseconds())
			processes += fmt.Sprintf(`,"p%d":{"serviceName":%q}`, i+2, v.stage)
		}
		fmt.Fprintf(w, "],\n\"processes\":{%s}}", processes)
	})
	fmt.Fprintln(w, "]}")
}

func writeWorkbook(w io.Writer, visits []visit) {
	file := excelize.NewFile()
	sheet := must(file.NewStreamWriter("Sheet1"))
	dated := must(file.NewStyle(&excelize.Style{CustomNumFmt: new("dd/mmm/yyyy")}))
	cell := func(at time.Time) excelize.Cell {
		_, offset := at.Zone()
		return excelize.Cell{StyleID: dated, Value: 25569 + float64(at.UnixMilli()+1000*int64(offset))/86_400_000}
	}
	must(0, sheet.SetRow("A1", []any{"Work order", "Work centre", "Equipment", "Begin", "Finish"}))
	for i, v := range visits {
		must(0, sheet.SetRow(fmt.Sprint("A", i+2), []any{v.task, v.stage, v.machine, cell(v.start), cell(v.end)}))
	}
	must(0, sheet.Flush())
	must(0, file.Write(w))
}

func TestAWideSheetAsItIsKept(t *testing.T) {
	file, path := excelize.NewFile(), filepath.Join(t.TempDir(), "week.xlsx")
	for i, row := range [][]any{
		{"Week 11"}, {nil, nil, "Cut", nil, "Weld"}, {"Order", "Date", "Start", "End", "Start", "End"},
		{"a", time.Date(2026, 3, 9, 0, 0, 0, 0, time.UTC), 8.0 / 24, 8.25 / 24, 8.5 / 24, 9.0 / 24},
		{"b", time.Date(2026, 3, 9, 0, 0, 0, 0, time.UTC), nil, nil, 9.0 / 24, 9.5 / 24},
	} {
		must(0, file.SetSheetRow("Sheet1", fmt.Sprint("A", i+1), &row))
	}
	must(0, file.SetCellStyle("Sheet1", "C4", "F5", must(file.NewStyle(&excelize.Style{CustomNumFmt: new("hh:mm")}))))
	must(0, file.MergeCell("Sheet1", "C2", "D2"))
	must(0, file.SaveAs(path))
	e := must(Read(path, Options{}))
	if got, want := describe(e), "Cut×1 Weld×1 a:0-3600[900 1800] b:3600-5400[0 1800]"; got != want || e.found.Origin.Day() != 9 {
		t.Errorf("got %s from %v, want %s from 9 March", got, e.found.Origin, want)
	}
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func (f logFormat) save(t testing.TB, visits []visit) string {
	t.Helper()
	file := must(os.Create(filepath.Join(t.TempDir(), "log")))
	w := bufio.NewWriter(file)
	f.write(w, visits)
	must(0, w.Flush())
	must(0, file.Close())
	return file.Name()
}

// BenchmarkMillionRows reads a log of that many rows, events or spans, and works out its line.
func BenchmarkMillionRows(b *testing.B) {
	for _, format := range logFormats[:len(logFormats)-1] {
		for _, size := range []int{250_000, 1_000_000} {
			b.Run(fmt.Sprintf("%s/%d", format.name, size), func(b *testing.B) {
				rowsOfTask := cmp.Or(map[string]int{"entry and exit": 8, "XES": 8, "OTLP": 5, "Jaeger": 5}[format.name], 4)
				path := format.save(b, steadyVisits(size/rowsOfTask))
				for b.Loop() {
					must(Read(path, Options{}))
				}
			})
		}
	}
}

func steadyVisits(tasks int) (visits []visit) {
	first := time.Date(2026, 3, 2, 6, 0, 0, 0, time.UTC)
	for task := range tasks {
		at := first.Add(time.Duration(task) * 10 * time.Second)
		for j, stage := range []string{"saw", "mill", "drill", "wash"} {
			end := at.Add(time.Duration(5000+(task*7919+j*104729)%4000) * time.Millisecond)
			visits, at = append(visits, visit{task, stage, fmt.Sprint(stage, " ", task%2), at, end, 0}), end
		}
	}
	return visits
}
