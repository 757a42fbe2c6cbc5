//go:build unix

package main

import (
	"math"
	"os"
	"path/filepath"
	"strings"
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
	b.assertQuiet()
}
