//go:build unix

package main

import (
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/takt-control/takt/sim"
	"github.com/takt-control/takt/sim/estimate"
)

const exampleLog = "../../examples/plant-log.csv"

func TestEstimateOfTheExample(t *testing.T) {
	stdout, stderr, code := takt(t, "estimate", exampleLog, "--tasks", "40")
	if code != 0 || stderr != "" {
		t.Fatalf("exit %d, stderr %q", code, stderr)
	}
	checkMentions(t, strings.Join(strings.Fields(stdout), " "), "of the energy might be saved|What was recorded|Mill 3 275|Mon to Fri 06:00–22:00|"+
		"It matches|What was assumed|What might be saved|What to measure next|Left out 1 row (row 975): unpaired|plays the first 40 tasks")
}

// Each of these logs was once misread or refused.
func TestLogsGiveTheirRightResult(t *testing.T) {
	for _, c := range []struct {
		command string
		found   string  // tasks; each stage's machines and usual seconds; the odd rows
		saving  float64 // per cent
		says    string
	}{
		{"campaigns.csv --due 1h", "40 Cut×1:600 Bend×1:540", 13, "Cut 1 40 10 min 52%|except on 124 days"},
		{"parent-in-another-service.json", "6 resize×1:0.198 cache lookup×1:0.002", unchecked, "6 of 6 tasks"},
		{"nested-spans.json --stages parse", "6 parse×1:0.018 enclosing=6 other_stage=24", unchecked, "It has 36 rows"},
		{"nested-spans.json", "6 parse×1:0.018 render×1:0.058 load×1:0.01 disk×1:0.01 pack×1:0.02 enclosing=6", unchecked, "It matches well"},
		{"two-starts-in-one-minute.csv", "4 Grind×1:3000 split=4 overlap_in_task=4", unchecked, "It has 16 rows"},
		{"exit-code.tsv", "5 trim×1:90 align×1:90", unchecked, "(exit) holds no times"},
		{"empty-start-column.csv", "6 Cut×1:1132 Bend×1:540", unchecked, "read as completions"},
		{"booked-together.csv", "10 Receive×1:1800 Weigh×1:600 Ship×1:600 instant=10", unchecked, "Warning: The model has no work at Label"},
		{"machine-states.csv --due 1h", "6 Lathe×1:600 Washer×1:600 split=24", unchecked, "Warning: The rows seem to be machine states|--due 1h --where State=Working"},
		{"machine-states.csv --due 1h --where State=Working", "6 Lathe×1:60 Washer×1:60", 2.3, "kept 12 of 36"},
		{"wide.csv", "8 Cut×1:600 Weld×1:1140 Paint×1:600", unchecked, "8 rows, one for each task"},
		{"day-numbers.csv", "3 Cut×1:600 Weld×1:1140 Paint×1:600", unchecked, "from Tue 4 Mar 2025 08:00"},
		{"no-slack.csv", "12 work×1:900", 0, "csv: The log has no deadlines and no waiting|a day longer 1% to 4|weak test"},
		{"otlp-names.csv", "5 auth×1:0.025 query×1:0.025", unchecked, `start from "StartTimeUnixNano"`},
		{"one-overlap.csv --due 1h", "100 work×1:570 overlap_at_machine=1", 2.7, "9.5 min 95%"},
		{"scheduled.csv", "6 Press×1:600 arrival=6", unchecked, "6 rows (the first is row 2): gave arrivals"},
		{"tagged-names.tsv", "5 TRIM×1:90 ALIGN×1:90", unchecked, "with its task in brackets"},
	} {
		t.Run(c.command, func(t *testing.T) {
			args := inInputs("estimate " + c.command)
			got, _ := decodeRun[estimate.Result](t, args...)
			found := strconv.Itoa(got.Estimate.LogTasks)
			for j, stage := range got.Estimate.Stages {
				found += fmt.Sprintf(" %s×%d:%.6g", stage.Name, got.Stages[j].Machines, stage.MedianWork)
			}
			for _, odd := range got.Estimate.OddRows {
				found += fmt.Sprintf(" %s=%d", odd.Kind, odd.Rows)
			}
			if found != c.found {
				t.Errorf("found %s, want %s", found, c.found)
			}
			if saving := 100 * got.Estimate.Cases[1].Saving; c.saving != unchecked && math.Abs(saving-c.saving) > 0.15*c.saving+0.01 {
				t.Errorf("saves %.1f%%, want %.1f%%", saving, c.saving)
			}
			stdout, _, _ := takt(t, args...)
			checkMentions(t, strings.Join(strings.Fields(stdout), " "), c.says)
		})
	}
}

var printedCommand = regexp.MustCompile(`(?m)^ {7}(takt .*)$`)

// Each report's commands are given to a shell in turn, in the folder where the report was made.
func TestPrintedCommandsWorkWhenPasted(t *testing.T) {
	shop := "job,stage,start,end,due\n"
	for job := range 20 {
		for k, stage := range []string{`"it's, big"`, []string{"A/1", "A 1"}[job%2], []string{"A 1", "A/1"}[job%2]} {
			shop += fmt.Sprintf("%d,%s,%d,%d,soon\n", job, stage, 100*job+10*k, 100*job+10*k+9)
		}
	}
	inputs := must(filepath.Abs(filepath.Join("testdata", "inputs")))
	for _, first := range []string{
		"takt estimate in/own-headers.csv --task Ticket --stage Bench --start 'Clock on' --end 'Clock off' --all-hours",
		"takt estimate in/machine-states.csv --due '1 hour' --where 'ID!=U1' --where 'ID!=U2' --save 'my model'",
		"takt estimate in/nested-spans.json --stages request,parse",
		"takt estimate in/campaigns.csv --zone Europe/Berlin --tasks 9",
		"takt estimate in/wide.csv --report report.html",
		"takt estimate in/tagged-names.tsv --task task_id",
		"takt estimate in/no-slack.csv --save model >/dev/null && takt estimate in/no-slack.csv -c model/line.yaml",
		"takt estimate --deadline none -- '-job shop.csv'",
	} {
		t.Run(first, func(t *testing.T) {
			dir := filepath.Dir(writeFile(t, "-job shop.csv", shop))
			must(0, os.Symlink(inputs, filepath.Join(dir, "in")))
			t.Chdir(dir)
			t.Setenv("PATH", filepath.Dir(binary)+string(os.PathListSeparator)+os.Getenv("PATH"))
			t.Setenv("TAKT_NATS_LISTEN", "127.0.0.1:0")
			t.Setenv("TAKT_HTTP_LISTEN", "127.0.0.1:0")
			t.Setenv("TAKT_STORE_DIR", t.TempDir())
			paste := func(command string) string {
				out, err := exec.CommandContext(t.Context(), "sh", "-c", command).CombinedOutput()
				if err != nil {
					t.Fatalf("%s: %v: %s", command, err, out)
				}
				return string(out)
			}
			commands := printedCommand.FindAllStringSubmatch(paste(first), -1)
			if len(commands) < 3 {
				t.Fatalf("only %q are printed", commands)
			}
			for _, command := range commands {
				if !strings.HasPrefix(command[1], "takt run") {
					paste(command[1])
					continue
				}
				daemon := startBackground(t, "sh", "-c", "exec "+command[1])
				if daemon.expect(`"nats":"`); daemon.end(syscall.SIGTERM) != 0 {
					t.Errorf("%s does not stop cleanly", command[1])
				}
			}
		})
	}
}

func TestSavedEstimateRunsAgain(t *testing.T) {
	log := writeFile(t, "Werk 2.csv", strings.NewReplacer("Mill", "Fräse 1", "PO-", "=PO-").Replace(string(must(os.ReadFile(exampleLog)))))
	dir := filepath.Join(t.TempDir(), "new", "model")
	settings, trace := filepath.Join(dir, estimate.SettingsFile), filepath.Join(dir, estimate.TraceFile)
	first, _ := decodeRun[estimate.Result](t, "estimate", log, "--tasks", "40", "--save", dir)
	if name := first.Stages[1].Name; name != "Fräse 1" {
		t.Errorf("the second stage is %q, want the log's name", name)
	}
	if low, high := first.Estimate.SavingLow, first.Estimate.SavingHigh; !(low < *first.Policies[0].Saving && *first.Policies[0].Saving < high) {
		t.Errorf("the middle case saves %v, outside the range from %v to %v", *first.Policies[0].Saving, low, high)
	}
	simulated, _ := decodeRun[sim.Comparison](t, "sim", "-c", settings, "--trace", trace, "--tasks", "40", "--policy", "takt")
	measured, _ := decodeRun[estimate.Result](t, "estimate", log, "--tasks", "40", "-c", settings)
	for name, again := range map[string]sim.Comparison{"sim": simulated, "estimate --config": measured.Comparison} {
		if got, want := again.Policies[0].Energy, first.Policies[0].Energy; math.Abs(got/want-1) > 1e-4 {
			t.Errorf("%s: energy %v, want %v", name, got, want)
		}
	}
	if cases := measured.Estimate.Cases; len(cases) != 1 {
		t.Errorf("measured stages give %d cases, want 1", len(cases))
	}
	if stdout, stderr, code := takt(t, "check", "-c", settings); code != 0 {
		t.Errorf("check: exit %d: %s%s", code, stdout, stderr)
	}
	checkMentions(t, string(must(os.ReadFile(settings))), `shadow: true|name: "Frase_1"|"Fräse 1" in the log|ASSUMED`)
	checkMentions(t, string(must(os.ReadFile(trace))), "\n'=PO-26001,")
}

func TestSavingLosesNothing(t *testing.T) {
	edited := writeFile(t, estimate.SettingsFile, "# my measurements")
	if _, stderr, code := takt(t, inInputs("estimate operations.csv --save "+filepath.Dir(edited))...); code != 0 {
		t.Fatalf("exit %d: %s", code, stderr)
	}
	if kept, err := os.ReadFile(edited + ".1"); string(kept) != "# my measurements" {
		t.Errorf("the earlier settings became %q, %v", kept, err)
	}
	log := writeFile(t, estimate.TraceFile, "job,start,end\na,0,1\n")
	_, stderr, _ := takt(t, "estimate", log, "--save", filepath.Dir(log))
	checkMentions(t, stderr, "would overwrite")
}

func TestEstimateInABrowser(t *testing.T) {
	b := openBrowser(t)
	log := writeFile(t, "<b>.csv", "job,stage,start,end\na,"+markupID+",0,10\nb,"+markupID+",20,30\nc,"+markupID+",40,\n")
	report := filepath.Join(t.TempDir(), "report.html")
	if _, stderr, code := takt(t, "estimate", log, "--due", "20s", "--report", report); code != 0 {
		t.Fatalf("exit %d: %s", code, stderr)
	}
	b.visit("file://" + report)
	b.awaitText(".verdict", "of the energy might be saved")
	b.awaitText("header", "<b>.csv")
	b.awaitText("td", markupID)
	b.awaitText("li", "stray or unpaired")
	b.awaitText("p", "Put a power meter on "+markupID)
	b.await("[...document.querySelectorAll('td .track i')].filter(bar => bar.offsetWidth > 0).length == 4 && !document.querySelector('b')")
	if _, stderr, code := takt(t, "estimate", log, "--report", report); code != 0 {
		t.Fatalf("exit %d: %s", code, stderr)
	}
	b.visit("file://" + report)
	b.awaitText(".verdict", "no deadlines")
	b.await("[...document.querySelectorAll('.ranges .band')].filter(band => band.offsetWidth > 0).length == 3")
	b.assertQuiet()
}
