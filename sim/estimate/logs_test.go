package estimate

import (
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"
	"unicode"

	"github.com/takt-control/takt/controller"
	"github.com/takt-control/takt/sim/internal/eventlog"
)

func save(t testing.TB, content string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "log.csv")
	must(0, os.WriteFile(path, []byte(content), 0o600))
	return path
}

// describe puts what was found on one line: stages × machines; each task's
// arrival, deadline and work; and the odd rows.
func describe(e *Estimate) string {
	var parts []string
	for _, stage := range e.found.Stages {
		parts = append(parts, fmt.Sprintf("%s×%d", stage.Name, stage.Machines))
	}
	for _, task := range e.found.Tasks {
		parts = append(parts, fmt.Sprintf("%s:%.6g-%.6g%v", task.ID, task.Arrival, task.Deadline, e.found.Work(&task)))
	}
	for _, odd := range e.log.Tally.Counts() {
		parts = append(parts, fmt.Sprintf("%s=%d@%d", odd.Kind, odd.Rows, odd.FirstRow))
	}
	return strings.Join(parts, " ")
}

func columns(c eventlog.Columns) Options { return Options{Reading: Reading{Columns: c}} }

const (
	intervals = "job,stage,machine,start,end\n"
	marks     = "job,stage,machine,time,event\n"
	spans     = "trace_id,span_id,parent_span_id,name,start,end\n"
)

var logs = []struct {
	name, content string
	opts          Options
	want          string
}{
	{"split and revisit", intervals + "a,saw,S,0,5\na,saw,S,6,8\na,drill,D,8,9\na,saw,S,10,11\n", Options{},
		"saw×1 drill×1 a:0-11[8 1] split=1@3 revisit=1@5"},
	{"stray rows", intervals + "a,saw,S,0,5\n,saw,S,1,2\nb,saw,S,9,7\nc,saw,S,9,NULL\nd,saw,S,10,12\nd,saw,S,10,12\ne,End,S,13,13\nf,saw,S,,14\n", Options{},
		"saw×1 a:0-5[5] d:10-12[2] stray=1@3 backwards=1@4 unpaired_start=1@5 unpaired_end=1@9 repeated=1@7 instant=1@8"},
	{"a furnace takes several", intervals + "a,heat,F,0,9\nb,heat,F,0,9\nc,heat,F,1,9\n", Options{},
		"heat×3 a:0-9[9] b:0-9[9] c:1-9[8] overlap_at_machine=2@3"},
	{"typed names", intervals + "a,SAW.,S 1,0,1\nb,Saw,S\u00a01,1,2\nｂ,Saw,s  1,2,3\n", Options{}, "Saw×1 a:0-1[1] b:1-3[2] split=1@4"},
	{"stages at once", intervals + "a,saw,S,0,5\na,drill,D,3,6\n", Options{}, "saw×1 drill×1 a:0-6[5 3] overlap_in_task=1@3"},
	{"people in turn", "case,activity,resource,start,end\na,x,p,0,1\nb,x,q,1,2\nc,x,r,2,3\nd,x,s,3,4\ne,x,t,4,5\n", Options{},
		"x×1 a:0-1[1] b:1-2[1] c:2-3[1] d:3-4[1] e:4-5[1]"},
	{"chosen stages", intervals + "a,saw,S,0,5\na,wait,W,5,6\na,Fräse 1,D,6,9\nb,wait,W,7,8\n", Options{Stages: []string{"SAW", "Frase_1"}},
		"saw×1 Fräse 1×1 a:0-9[5 3] other_stage=2@3"},
	{"machines as one stage", "job,machine,start,duration\na,M1,0,0:01:00\nb,M2,5,1 min\n", Options{}, "work×2 a:0-60[60] b:5-65[60]"},
	{"machines as stages", "job,machine,start,end\na,M2,0,1\na,M1,1,3\n", Options{}, "M2×1 M1×1 a:0-3[1 2]"},
	{"no header", "; a cluster\n1 0 5 300\n2 10 5 -1\n3 20 5 100\n", columns(eventlog.Columns{Start: "2", Duration: "4"}), "work×2 1:0-300[300] 2:20-120[100] backwards=1@3"},
	{"end and duration", "job,step,completed at,duration (min)\na,x,2026-05-18 07:30,30\n", Options{}, "x×1 a:0-1800[1800]"},
	{"past midnight", "job,step,date,from,to\na,x,2026-05-18,23:50,00:10\n", columns(eventlog.Columns{Start: "date,from", End: "date,to"}), "x×1 a:0-1200[1200]"},
	{"placeholder", intervals + "a,x,M,2026-05-18 07:00,2026-05-18 07:01\nb,x,M,2026-05-18 07:01,9999-12-31 00:00\n", Options{}, "x×1 a:0-60[60] unpaired_start=1@3"},
	{"arrivals and deadlines", "job,step,released,start,end,due\na,x,0,2,3,9\nb,x,4,4,5,\nc,x,6,6,7,1\n", Options{},
		"x×1 a:0-9[1] b:4-5[1] c:6-7[1] early_deadline=1@4"},
	{"spans as deadlines", "job,step,start,end,sla (min)\na,x,5,6,2\n", columns(eventlog.Columns{Deadline: "sla"}), "x×1 a:0-120[1]"},
	{"due beats a column", "job,step,start,end,due\na,x,5,6,soon\n", Options{Due: time.Minute}, "x×1 a:0-60[1]"},
	{"filtered", intervals + "a,x,M,0,1\nb,x,N,oops,1\n", Options{Reading: Reading{Where: []string{"machine=M"}}}, "x×1 a:0-1[1]"},
	{"an outcome is no end", "job,step,start,finished,duration\na,x,0,yes,5\n", Options{}, "x×1 a:0-5[5]"},
	{"an empty end", "job,step,start,end,duration\na,x,0,,5\n", Options{}, "x×1 a:0-5[5]"},
	{"an empty start beside marks", "job,step,start,timestamp,lifecycle\na,x,,0,start\na,x,,4,complete\n", Options{}, "x×1 a:0-4[4]"},
	{"longer headers", "Order quantity,Customer Order No,Routing Step Name,Machine speed,Planned start,Job started on (local),Job finished on (local),Customer due date\n" +
		"7,a,x,3,2026-05-18 06:00,2026-05-18 07:00,2026-05-18 07:01,2026-05-18 08:00\n", Options{}, "x×1 a:0-3600[60]"},
	{"longer headers of numbers", "req_uuid,RequestUUID,op_name,t_start_ms,t_end_ms\n1,a,x,0,5000\n", Options{}, "x×1 a:0-5[5]"},
	{"words run together", "traceid,spanname,starttimeunixnano,DurationNano\na,x,1741000000000000000,5000000000\n", Options{}, "x×1 a:0-5[5]"},
	{"an exit code among numbers", "job,step,start,exit,duration\na,x,7,0,5\n", Options{}, "x×1 a:0-5[5]"},
	{"words that are no time", "job,step,timestamp,tokens in\na,x,10,3\nb,x,20,4\n", Options{}, "x×1 a:0-10[10] b:10-20[10]"},
	{"tagged names", "task_id,name,start,end\n1,A (s 1),0,1\n2,B (s 1),1,3\n3,ALL,3,4\n", Options{}, "A×1 ALL×1 B×1 s 1:0-3[1 0 2] row 4:3-4[0 1 0]"},
	{"brackets that are no tags", "job,step,start,end\na,A (x),0,1\na,B (x),1,3\n", Options{}, "A (x)×1 B (x)×1 a:0-3[1 2]"},

	{"wide, with a stage passed by", "Order,Name,Cut start,Cut end,Finish start,Finish end\na,Ann,0,1,1,3\nb,Bo,,,3,4\nc,Cy,4,,,\n", Options{},
		"Cut×1 Finish×1 a:0-3[1 2] b:3-4[0 1] unpaired_start=1@4"},
	{"wide, words first", "start_time_cut,end_time_cut,WeldIn,WeldOut,Start,End\n0:00,0:01,0:01,0:03,0:00,0:03\n", Options{}, "cut×1 Weld×1 1:0-180[60 120]"},
	{"wide, with durations", "job,Cut (start),Cut duration (min),Weld (start),Weld duration (min),Weld planned start\na,0,1,60,2,9\n", Options{}, "Cut×1 Weld×1 a:0-180[60 120]"},
	{"wide, past midnight", "job,Date,Cut from,Cut to,Weld from,Weld to\na,2026-05-18,23:30,23:50,00:10,00:20\n", Options{}, "Cut×1 Weld×1 a:0-3000[1200 600]"},
	{"wide, dates apart", "job,A start date,A start time,A end date,A end time,B start,B end\na,2026-05-18,07:00,2026-05-18,07:01,2026-05-18 07:01,2026-05-18 07:03\n", Options{}, "A×1 B×1 a:0-180[60 120]"},
	{"wide, names above", ",Cut,,Weld,\njob,Start,End,Start,End\na,0,1,1,3\n", Options{}, "Cut×1 Weld×1 a:0-3[1 2]"},
	{"wide, with no names", "job,Start,End,Start,End\na,0,1,1,3\n", Options{}, "1×1 2×1 a:0-3[1 2]"},
	{"wide, only ends", "job,Cut done,Weld done\na,10,15\nb,20,25\n", Options{}, "Cut×1 Weld×1 a:0-15[10 5] b:10-25[10 5]"},
	{"amounts are not wide", "job,start,end,kg in,kg out,temp start,temp end\na,0,1,5,4,20,90\n", Options{}, "work×1 a:0-1[1]"},
	{"planned times are not wide", "job,step,planned start,planned end,actual start,actual end\na,x,0,9,1,2\n", Options{}, "x×1 a:0-1[1]"},

	{"a file with every row twice", marks + strings.Repeat("a,x,M,0,start\na,x,M,5,end\n", 2), Options{}, "x×1 a:0-5[5] repeated=1@5"},
	{"two ends in one minute", marks + "a,x,M,0,start\na,x,M,1,start\na,x,M,5,end\na,x,M,5,end\n", Options{}, "x×1 a:0-5[9] split=1@4 overlap_in_task=1@4"},
	{"states of a lifecycle", "case,activity,timestamp,lifecycle:state\na,x,0,Open.NotRunning.Ready\na,x,1,Open.Running.InProgress\n" +
		"a,x,2,Open.Running.Suspended\na,x,3,Open.Running\na,x,5,Closed.Completed.Success\n", Options{}, "x×1 a:0-5[3] arrival=1@2 split=1@6"},
	{"lost events", marks + "a,x,M,0,start\na,x,M,50,start\na,x,M,52,end\nb,x,M,60,end\nc,x,M,61,assign\nc,x,M,62,in\nc,x,M,64,out\nc,x,M,64,out\n", Options{},
		"x×1 a:0-2[2] c:12-14[2] unpaired_start=1@2 unpaired_end=1@5 other_event=1@6 repeated=1@9"},
	{"suspended", marks + "a,x,M,0,schedule\na,x,M,1,start\na,x,M,2,suspend\na,x,M,2,resume\na,x,M,5,complete\n", Options{},
		"x×1 a:0-5[4] arrival=1@2 split=1@6"},
	{"own marks", "job,stage,when,flag\na,x,0,1\na,x,4,0\n", Options{Reading: Reading{Columns: eventlog.Columns{Event: "flag", Start: "when"}, EventValues: []string{"1", "0"}}}, "x×1 a:0-4[4]"},
	{"marks under any header", "part,station,ts,what\na,x,0,entry\na,x,4,exit\n", Options{}, "x×1 a:0-4[4]"},
	{"marks in the stages", "case,activity,timestamp\na,Saw start,0\na,Saw end,3\na,start drill,4\na,finish drill,6\n", Options{}, "Saw×1 drill×1 a:0-6[3 2]"},
	{"marks of one stage", "job,event,ts\na,JOB_START,0\na,JOB_END,3\n", Options{}, "work×1 a:0-3[3]"},
	{"completions", "_CASE_KEY,ACTIVITY_EN,EVENTTIME\na,saw,10\nb,saw,20\nc,saw,30\nd,saw,90\na,Order done,25\nb,Order done,31\n", Options{},
		"saw×1 Order done×1 a:0-25[10 15] b:10-31[10 6] c:20-30[10 0] d:80-90[10 0]"},

	{"a root is the task", spans + "t,1,,request,0,10\nt,2,1,decode,1,3\nt,3,1,infer,3,9\nt,4,3,fetch,5,6\n", Options{},
		"decode×1 infer×1 fetch×1 t:0-9[2 5 1] enclosing=1@2"},
	{"a wrapper too", spans + "t,1,,request,0,10\nt,2,1,pipeline,0,10\nt,3,2,a,1,2\nt,4,2,b,5,6\n", Options{}, "a×1 b×1 t:0-6[1 1] enclosing=2@2"},
	{"a chosen root is work", spans + "t,1,,request,0,10\nt,2,1,query,4,10\n", Options{Stages: []string{"request", "query"}}, "request×1 query×1 t:0-10[4 6]"},
	{"a parent of zeros", spans + "t,1,0000,request,0,10\nt,2,1,a,1,3\n", Options{}, "a×1 t:0-3[2] enclosing=1@2"},
	{"a span that follows another", `{"data":[{"spans":[{"traceID":"t","spanID":"1","operationName":"send","startTime":0,"duration":4000000},` +
		`{"traceID":"t","spanID":"2","operationName":"take","startTime":1000000,"duration":4000000,"references":[{"refType":"FOLLOWS_FROM","spanID":"1"}]},` +
		`{"traceID":"t","spanID":"3","operationName":"store","startTime":4000000,"duration":1000000,"references":[{"refType":"CHILD_OF","spanID":"2"}]}]}]}`, Options{},
		"send×1 take×1 store×1 t:0-5[4 3 1] overlap_in_task=1@2"},
	{"over a queue", spans + "t,1,,produce,0,2\nt,2,1,consume,3,7\nu,1,,produce,8,9\n", Options{}, "produce×1 consume×1 t:0-7[2 4] u:8-9[1 0]"},
}

func TestLogsAreUnderstood(t *testing.T) {
	for _, c := range logs {
		if e, err := Read(save(t, c.content), c.opts); err != nil {
			t.Errorf("%s: %v", c.name, err)
		} else if got := describe(e); got != c.want {
			t.Errorf("%s:\n got %s\nwant %s", c.name, got, c.want)
		}
	}
}

var badLogs = map[string]string{
	intervals + "a,x,M,0,1\nb,x,M,soon,1\n":              `row 3, column 4 (start): "soon" is not a number, or a date`,
	intervals + "a,x,M,0,1\nb,x,M,2026-05-18 07:00,1\n":  "but the log's first time is a number",
	intervals + "a,x,M,0,1\nb,x,M,1e12,1e13\n":           "more than a century",
	intervals + "a,x,M,5,1\n":                            "ending before the start|--start start --end end",
	intervals + "a,x,M,1,1\n":                            "no operation that takes any time",
	intervals + "a,x,M,23:00,23:10\nb,x,M,00:10,00:20\n": "row 3: seems to be on the next day",
	"thing,stage,start,end\na,x,0,1\n":                   `has no column "task"; choose one with --task from: thing,`,
	"job,stage,start,weight\na,x,0,1\n":                  "--end, --duration or --event",
	"job,stage,start,end,due\na,x,0,1,urgent\n":          "--deadline none",
}

func TestBadLogsNameTheCause(t *testing.T) {
	for content, parts := range badLogs {
		_, err := Read(save(t, content), Options{})
		for part := range strings.SplitSeq(parts, "|") {
			if err == nil || !strings.Contains(err.Error(), part) {
				t.Errorf("%q: got %v, want %s", content, err, part)
			}
		}
	}
}

func played(t *testing.T, content string, opts Options) (*Estimate, *Result) {
	t.Helper()
	e := must(Read(save(t, content), opts))
	return e, must(e.Play(t.Context(), func() {}))
}

func TestAJobShopIsCalledOne(t *testing.T) {
	random, content := rand.New(rand.NewPCG(1, 2)), intervals
	for job := range 40 {
		route := []string{"saw, big", "turn", "mill", "grind", "pack"}
		random.Shuffle(3, func(a, b int) { route[1+a], route[1+b] = route[1+b], route[1+a] })
		for k, stage := range route {
			content += fmt.Sprintf("%d,%q,,%d,%d\n", job, stage, 100*job+10*k, 100*job+10*k+len(stage))
		}
	}
	e, result := played(t, content, Options{})
	if fit := result.Estimate.RouteFit; fit < 1.0/6 || fit > 0.35 {
		t.Errorf("%v of the routes fit, want about a sixth", fit)
	}
	if want := `--stages '"saw, big",grind,pack'`; !strings.Contains(e.Text(), want) {
		t.Errorf("the report does not suggest %s:\n%s", want, e.Text())
	}
	if _, part := played(t, content, Options{Stages: e.found.Suggested}); part.Estimate.RouteFit != 1 {
		t.Errorf("only %v of the routes fit the suggested stages", part.Estimate.RouteFit)
	}
}

func TestDoubtfulFiguresAreCalledSo(t *testing.T) {
	// steady has a task each 10 s, whose one operation is as the format says of its start and end.
	steady := func(header, format string, work int) (content string) {
		for job := range 20 {
			content += fmt.Sprintf(format, job, 10*job, 10*job+work)
		}
		return header + content
	}
	fine := steady(intervals, "%d,x,M,%d,%d\n", 5)
	oneMachine := must(Read(save(t, fine), Options{})).line
	oneMachine.Stages[0].Machines = []string{"1"}
	for want, c := range map[string]struct {
		content string
		opts    Options
	}{
		"":                                 {fine, Options{Due: 20 * time.Second}},
		"late even at the recorded speed":  {fine, Options{Due: time.Second}},
		"after the recorded work ends":     {fine, Options{Due: time.Hour}},
		"x is overloaded (233% busy)":      {steady(intervals, "%d,x,,%d,%d\n", 25), Options{Measured: &oneMachine}},
		"rows are stray or unpaired":       {fine + strings.Repeat(",x,M,0,1\n", 10), Options{}},
		"--event-values":                   {steady(marks, "%[1]d,x,M,%[2]d,go\n%[1]d,x,M,%[3]d,done\n", 5), columns(eventlog.Columns{Event: "event"})},
		"no task visits two stages":        {fine + steady("", "b%d,y,N,%d,%d\n", 5), Options{}},
		"--task thing":                     {steady("id,thing,stage,start,end\n", "a%[1]d,%[1]d,x,%d,%d\nb%[1]d,%[1]d,y,%[3]d,%[3]d.5\n", 5), Options{}},
		"periodic samples, one every 10 s": {steady("watts,timestamp,limit\n", "%d,%d,%d\n", 5), Options{}},
		"periodic samples":                 {steady(intervals, "%d,x,M,%d,%d\n", 10), Options{}},
		"--where 'status!=Down'":           {steady("job,start,end,status\n", "%d,%d,%d,OK\n", 5) + "x,500,600,Down\n", Options{}},
		`--where on the column "mode"`:     {steady("start,end,mode\n", "%[2]d,%[1]d3,1\n%[1]d3,%[3]d,2\n", 10), Options{}},
		"no work at y":                     {steady(intervals, "%d,x,M,%d,%d\n%[1]d,y,M,%[3]d,\n", 5), Options{}},
		"due at its own end":               {steady("job,start,end,due\n", "%d,%d,%d,%[3]d\n", 5), Options{}},
		"serve several stages":             {fine + steady("", "b%[1]d,y,M,%[3]d,%[3]d.5\n", 5), Options{}},
	} {
		e, _ := played(t, c.content, c.opts)
		if got := fmt.Sprint(e.cautions()); !strings.Contains(got, want) || want == "" && got != "[]" {
			t.Errorf("got the warnings %q, want %q", got, want)
		}
	}
}

func TestUnexplainedWaitingIsReported(t *testing.T) {
	content := intervals
	for job := range 30 {
		content += fmt.Sprintf("%d,a,,%d,%d\n%[1]d,b,,%[4]d,%[5]d\n", job, 100*job, 100*job+10, 100*job+10+2*job, 100*job+20+2*job)
	}
	_, result := played(t, content, Options{})
	if m := result.Estimate.Match; math.Abs(m.Close-1.0/30) > 1e-9 || m.ModelMedian != 20 || m.RecordedMedian != 50 {
		t.Errorf("got %+v, want one task close, and medians of 20 and 50 s", m)
	}
	if notes := strings.Join(result.Notes, "\n"); !strings.Contains(notes, "probably too high") {
		t.Errorf("no warning among %q", notes)
	}
}

func TestTheRangeSpansBothReadingsOfWaiting(t *testing.T) {
	for name, wait := range map[string]func(job int) int{"varying": func(job int) int { return 20 * (job % 3) }, "constant": func(int) int { return 20 }} {
		content := intervals
		for job := range 30 {
			content += fmt.Sprintf("%d,a,,%d,%d\n%[1]d,b,,%[4]d,%[5]d\n", job, 100*job, 100*job+10, 100*job+10+wait(job), 100*job+20+wait(job))
		}
		e, result := played(t, content, Options{})
		f := result.Estimate
		if high := f.Cases[2]; math.Abs(f.Match.Waiting-0.5) > 1e-9 || high.IfNeeded > 1e-3 || high.IfUsable < 0.03 || f.SavingHigh != high.IfUsable {
			t.Errorf("%s: waiting %v gives %+v and up to %v, want half of the time to give from none to over 3%%", name, f.Match.Waiting, high, f.SavingHigh)
		}
		if !strings.Contains(e.detail(), "spans both readings") {
			t.Errorf("%s: the report does not say so: %s", name, e.detail())
		}
	}
}

// A task that is alone in the line runs at 1 ÷ (1 + its extra share), down to the slowest speed.
func TestWhatIfsOfTasksThatNeverMeet(t *testing.T) {
	const tasks, work, gap = 200, 10, 100
	content := intervals
	for job := range tasks {
		content += fmt.Sprintf("%d,x,M,%d,%d\n", job, gap*job, gap*job+work)
	}
	_, result := played(t, content, Options{})
	for i, w := range result.Estimate.WhatIf {
		savingOf := func(a Assumption) float64 {
			rate := max(a.MinRate, []float64{1 / 1.1, 1 / 1.5, 0}[i])
			return work * (1 - a.Idle - (a.powerAt(rate)-a.Idle)/rate) / (work*(1-a.Idle) + gap*a.Idle)
		}
		for k, got := range []float64{w.SavingLow, w.Saving, w.SavingHigh} {
			if want := savingOf(assumptions[k]); math.Abs(got/want-1) > 0.02 {
				t.Errorf("%s, %s case: saves %v, want %v", w.Longer, assumptions[k].Name, got, want)
			}
		}
	}
	if len(result.Estimate.WhatIf) != 3 {
		t.Errorf("got %+v, want three", result.Estimate.WhatIf)
	}
}

// longLog has tasks that each visit some of 64 stages, and wait between them.
func longLog(tasks, visitsOfTask int) (visits []visit) {
	random, first := rand.New(rand.NewPCG(5, 6)), time.Date(2026, 3, 2, 0, 0, 0, 0, time.UTC)
	var free [64]float64
	arrival := 0.0
	for task := range tasks {
		arrival += 900 * random.ExpFloat64()
		at := arrival
		for _, stage := range slices.Sorted(slices.Values(random.Perm(len(free))[:visitsOfTask])) {
			start := max(at, free[stage])
			free[stage] = start + 200 + 400*random.Float64()
			visits = append(visits, visit{task, fmt.Sprint("S", stage), "", first.Add(time.Duration(start * 1e9)), first.Add(time.Duration(free[stage] * 1e9)), 0})
			at = free[stage] + 100*random.ExpFloat64()
		}
	}
	return visits
}

func TestALongLineIsEstimatedFromItsFirstTasks(t *testing.T) {
	if testing.Short() {
		t.Skip("plays every task too")
	}
	path := logFormats[0].save(t, longLog(250, 16))
	e := must(Read(path, Options{Due: 12 * time.Hour}))
	var steps atomic.Int64
	some := must(e.Play(t.Context(), func() { steps.Add(1) }))
	all := must(must(Read(path, Options{Due: 12 * time.Hour, Tasks: 250, Measured: &e.line})).Play(t.Context(), func() {}))
	if got, want := some.Estimate.main().Saving, all.Estimate.main().Saving; some.Tasks >= all.Tasks || math.Abs(got/want-1) > 0.1 {
		t.Errorf("%d tasks give %v, and %d give %v", some.Tasks, got, all.Tasks, want)
	}
	if int(steps.Load()) != e.Steps() {
		t.Errorf("%d steps, want %d", steps.Load(), e.Steps())
	}
	if table := e.recorded().Parts[1].Table; len(table) != 13 {
		t.Errorf("the table has %d rows, want 12 stages", len(table))
	}
}

// BenchmarkLongLine estimates from 1,200 tasks on 64 stages, with no deadlines.
func BenchmarkLongLine(b *testing.B) {
	for _, visits := range []int{8, 16, 64} {
		b.Run(fmt.Sprint(visits, " visits"), func(b *testing.B) {
			path := logFormats[0].save(b, longLog(1200, visits))
			for b.Loop() {
				must(must(Read(path, Options{})).Play(b.Context(), func() {}))
			}
		})
	}
}

func TestRunsThatShareAWeekdayKeepTheirOwnHours(t *testing.T) {
	savingOf := func(daysApart int) float64 {
		var visits []visit
		for run, hour := range []int{8, 14, 10, 17} {
			for n := range 9 {
				at := time.Date(2026, 3, 2+run*daysApart, hour, 20*n, 0, 0, time.UTC)
				visits = append(visits, visit{len(visits), "x", "M", at, at.Add(10 * time.Minute), 0})
			}
		}
		e := must(Read(logFormats[0].save(t, visits), Options{Due: 20 * time.Minute}))
		if busy := e.busy(0); math.Abs(busy-0.5) > 0.05 {
			t.Errorf("runs %d days apart are %v busy, want half", daysApart, busy)
		}
		return must(e.Play(t.Context(), func() {})).Estimate.main().Saving
	}
	if shared, apart := savingOf(35), savingOf(36); math.Abs(shared/apart-1) > 0.15 {
		t.Errorf("on one weekday they save %v, and on four %v", shared, apart)
	}
}

func TestAMistypedMachineIsNone(t *testing.T) {
	visits := steadyVisits(100)
	visits[0].machine = "swa 0"
	if got := must(Read(logFormats[0].save(t, visits), Options{})).found.Stages[0].Machines; got != 2 {
		t.Errorf("found %d machines, want 2", got)
	}
}

func TestUrgentTasksFirstIsRecognised(t *testing.T) {
	content := "job,stage,arrival,start,end\n"
	for at := 0; at < 1000; at += 100 {
		content += fmt.Sprintf("a%d,x,%[1]d,%[1]d,%d\nb%[1]d,x,%[3]d,%[4]d,%[5]d\nc%[1]d,x,%[6]d,%[2]d,%[4]d\n", at, at+10, at+1, at+20, at+30, at+2)
	}
	if _, result := played(t, content, Options{}); result.Estimate.Order != controller.EarliestDeadline || result.Estimate.Match.Close != 1 {
		t.Errorf("order %s matches %+v, want deadline to match all", result.Estimate.Order, result.Estimate.Match)
	}
}

func TestHoursNeedAClearPattern(t *testing.T) {
	monday := time.Date(2026, 3, 2, 0, 0, 0, 0, time.UTC)
	random := rand.New(rand.NewPCG(3, 4))
	for name, c := range map[string]struct {
		works func(at time.Time) bool // in each ten minutes of three weeks
		want  string
	}{
		"round the clock": {func(at time.Time) bool { return at.Add(2*time.Hour).Weekday()%6 != 0 }, "from Sun 22:00 to Fri 22:00, closed []"},
		"whole days":      {func(at time.Time) bool { return at.Weekday()%6 != 0 }, "all day Mon to Fri, closed []"},
		"a shutdown":      {func(at time.Time) bool { return at.Day() != 10 && at.Day() != 11 }, "round the clock, closed [2026-03-10 2026-03-11]"},
		"a break":         {func(at time.Time) bool { return at.Hour() >= 8 && at.Hour() < 17 && at.Hour() != 12 }, "every day 08:00–12:00 and 13:00–17:00, closed []"},
		"two short runs":  {func(at time.Time) bool { return at.Day()%14 == 3 && at.Hour() >= 8 && at.Hour() < 11 }, "Tue 08:00–11:00, closed [2026-03-10]"},
		"now and then":    {func(time.Time) bool { return random.IntN(40) == 0 }, ""},
		"on the hour":     {func(at time.Time) bool { return at.Minute() == 0 }, ""},
		"once a day":      {func(at time.Time) bool { return at.Hour() == 3 }, ""},
		"one day":         {func(at time.Time) bool { return at.Day() == 3 && at.Hour() > 5 }, ""},
		"a call-out": {func(at time.Time) bool {
			return at.Hour() >= 9 && at.Hour() < 17 || at.Day() == 5 && at.Hour() == 2 && at.Minute() < 30
		},
			"every day 09:00–17:00, closed []"},
		"sparse": {func(at time.Time) bool {
			return at.Hour() >= 8 && at.Hour() < 18 && (at.Weekday()+6)%7 < 5 && random.IntN(7) == 0
		},
			"Mon to Fri 08:00–18:00, closed []"},
	} {
		var visits []visit
		for at := monday; at.Before(monday.AddDate(0, 0, 21)); at = at.Add(10 * time.Minute) {
			if c.works(at) {
				visits = append(visits, visit{len(visits), "x", "M", at, at.Add(9 * time.Minute), 0})
			}
		}
		found := must(Read(logFormats[0].save(t, visits), Options{})).found
		got := found.Hours
		if found.Calendar != nil {
			got += fmt.Sprint(", closed ", found.Calendar.Closed)
		}
		if got != c.want {
			t.Errorf("%s: found %s, want %s", name, got, c.want)
		}
	}
}

// FuzzRead checks that any log gives a printable error, or tasks that can be simulated and saved.
func FuzzRead(f *testing.F) {
	for _, c := range logs {
		f.Add(c.content)
	}
	for _, format := range logFormats[:len(logFormats)-1] {
		f.Add(string(must(os.ReadFile(format.save(f, steadyVisits(2))))))
	}
	path := save(f, "")
	f.Fuzz(func(t *testing.T, content string) {
		must(0, os.WriteFile(path, []byte(content), 0o600))
		e, err := Read(path, Options{})
		if err != nil {
			if !strings.HasPrefix(err.Error(), path) || strings.ContainsFunc(err.Error(), unicode.IsControl) {
				t.Errorf("unfit message: %q", err)
			}
			return
		}
		unfit := func(x float64) bool { return !(x >= 0) || math.IsInf(x, 0) }
		for task := range e.stream(e.deadlines(terms{})).All() {
			if unfit(task.Arrival) || unfit(task.Deadline-task.Arrival) || slices.ContainsFunc(task.Work, unfit) {
				t.Errorf("unfit task: %+v", task)
			}
		}
		must(e.replay(t.Context(), e.line))
		must(0, e.WriteTrace(io.Discard))
	})
}
