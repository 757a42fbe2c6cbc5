package main

import (
	"encoding/json"
	"errors"
	"math"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/xuri/excelize/v2"

	"github.com/takt-control/takt/sim"
	"github.com/takt-control/takt/sim/fit"
)

// inInputs splits a command, and finds the files that it names among the made-up ones in testdata.
func inInputs(command string) []string {
	args := strings.Fields(command)
	for i, arg := range args {
		if matches, _ := filepath.Glob(filepath.Join("testdata", "inputs", arg)); len(matches) == 1 {
			args[i] = matches[0]
		}
	}
	return args
}

// decodeRun runs a command with --json.
func decodeRun[T any](t *testing.T, args ...string) (result T, stderr string) {
	t.Helper()
	stdout, stderr, code := takt(t, append(args, "--json")...)
	if err := json.Unmarshal([]byte(stdout), &result); code != 0 || err != nil {
		t.Fatalf("exit %d, %v, stderr %q", code, err, stderr)
	}
	return result, stderr
}

// unchecked stands for a figure that a case is not about.
const unchecked = -1

// Each of these files was once misread or refused.
func TestFilesGiveTheirRightResult(t *testing.T) {
	const one, two = "sim --policy takt,max -c one.yaml --trace ", "sim --policy takt,max -c two.yaml --trace "
	for _, c := range []struct {
		command      string
		tasks, late  int
		saving, load float64 // per cent
		notes        string  // parts of them, with | between; "" means that there are none
	}{
		{one + "ms-offsets.jsonl --arrival timestamp --work size --due 4s", 20, 0, unchecked, 0.095, "--time-unit"},
		{one + "ms-offsets.jsonl --arrival timestamp --work size --due 4s --time-unit ms", 20, 0, 15.4, 95, ""},
		{one + "work-seconds.csv --due 1h", 12, 0, 22.4, 85, ""},
		{one + "work-minutes.csv --due 1h", 12, 0, 22.4, 85, "as a time in min"},
		{one + "work-minutes.csv --due 1h --work-unit s", 12, 0, unchecked, 1.4, "--work-unit"},
		{one + "work-hms.csv --due 1h", 12, 0, 22.4, 85, ""},
		{one + "compact-dates.csv --arrival day --due 2h", 12, 0, 5.9, 1.7, "as dates"},
		{one + "compact-dates.csv --arrival day,clock --due 2h", 12, 0, 5.9, 1.7, "calendar"},
		{one + "serial-dates.csv --due 1h", 12, 0, 24.4, 83.3, "spreadsheet's dates"},
		{one + "parallel.csv", 18, unchecked, unchecked, 250, "overloaded, at 250% load|the saving means nothing"},
		{"sim --policy takt,max -c three-machines.yaml --trace parallel.csv", 18, 0, unchecked, 83.3, ""},
		{two + "operations-wide.csv --due 1h", 10, 0, 36.5, 66.7, ""},
		{"estimate operations.csv -c two.yaml --due 1h", 10, 0, 36.5, 66.7, "set transfer"},
		{two + "operations.csv --id none --arrival begin --work pieces,pieces --due 1h", 20, 0, unchecked, unchecked, "takt estimate"},
		{two + "skip.csv", 12, 11, unchecked, unchecked, "queue at stages where they have no work|order: fifo"},
		{"sim --policy takt,max -c two-fifo.yaml --trace skip.csv", 12, 0, unchecked, unchecked, "only the end of these tasks"},
		{one + "nights.csv --due 2h", 12, 0, 8.5, unchecked, "give it a calendar"},
		{one + "no-nights.csv --due 2h", 12, 0, 42.6, 41.7, ""},
		{"sim --policy takt,max -c mondays.yaml --trace nights.csv --due 2h", 12, 0, 41.5, 38.2, ""},
		{one + "burst.csv --due 100s", 10, 1, unchecked, unchecked, "takt has 1 of 10 tasks late|a reserve above 0|envelope"},
		{one + "due-date-only.csv", 12, 0, 25.6, 12.5, "the end of that day"},
		{one + "span-column.csv --deadline allowed", 12, 0, 43.2, 80, "as spans from the arrival"},
		{one + "span-column.csv --due-in allowed", 12, 0, 43.2, 80, ""},
		{one + "nights.csv --due 2d", 12, 0, unchecked, unchecked, "calendar"},
		{one + "gaps.csv --due 1h --where state!=cancelled", 11, 0, unchecked, unchecked, "kept 11 of 12 rows"},
		{two + "skipped-blank.csv --due 1h --blank-as-zero", 12, 0, unchecked, 33.3, "filled in 4 blank cells"},
		{one + "commented.swf --arrival 2 --work 4 --due 1h", 12, 0, unchecked, 59.2, ""},
		{"estimate log.xes --due 2h", 10, 0, unchecked, 100, "only completions"},
	} {
		t.Run(c.command, func(t *testing.T) {
			got, _ := decodeRun[sim.Comparison](t, inInputs(c.command)...)
			result, _ := got.Of(sim.Takt)
			if got.Tasks != c.tasks {
				t.Errorf("%d tasks, want %d", got.Tasks, c.tasks)
			}
			if c.late != unchecked && result.Late != c.late {
				t.Errorf("%d late, want %d", result.Late, c.late)
			}
			// The controller's tuning may move a saving a little; a misreading moves it far more.
			if saving := 100 * *result.Saving; c.saving != unchecked && math.Abs(saving-c.saving) > 1.5 {
				t.Errorf("saves %.1f%%, want %.1f%%", saving, c.saving)
			}
			if load := 100 * got.Stages[0].Load; c.load != unchecked && math.Abs(load/c.load-1) > 0.025 {
				t.Errorf("load %.3g%%, want %.3g%%", load, c.load)
			}
			checkMentions(t, strings.Join(got.Notes, "\n"), c.notes)
		})
	}
}

func checkMentions(t *testing.T, got, parts string) {
	t.Helper()
	if parts == "" && got != "" {
		t.Errorf("says %q, want nothing", got)
	}
	for part := range strings.SplitSeq(parts, "|") {
		if !strings.Contains(got, part) {
			t.Errorf("does not say %q:\n%s", part, got)
		}
	}
}

func TestSimShowsSpanLoadAndWarnings(t *testing.T) {
	stdout, _, _ := takt(t, inInputs("sim --policy max -c one.yaml --trace parallel.csv")...)
	checkMentions(t, stdout, "They arrive over 2.83 h. Load at full speed: mill 250%.|Warning: stage mill is overloaded")
}

func TestRefusalsNameTheCure(t *testing.T) {
	for command, want := range map[string]string{
		"sim -c two.yaml --trace operations.csv --id job --arrival begin --work pieces,pieces --due 1h": "read the file with takt estimate",
		"sim -c one.yaml --trace gaps.csv --due 1h":                                                     "row 12, column 4 (mill): is empty|--blank-as-zero|--where",
		"sim -c one.yaml --trace commented.swf --arrival 2 --work 19 --due 1h":                          "numbered from 1 to 18",
		"sim -c one.yaml --trace log.xes --due 1h":                                                      "is an XES event log|takt estimate",
		"estimate operations.csv --stages saw,dril":                                                     `has no stage "dril" (is it "drill"?)`,
		"estimate operations.csv -c one.yaml":                                                           `has no stage "mill"|--stages`,
		"estimate operations.csv --zone Berlin":                                                         "not an IANA time zone",
		"estimate wide.csv --start 2,4 --end 3,5":                                                       "columns 2 and 4 (Cut start,Weld start) each have both",
		"estimate work-seconds.csv":                                                                     "--start and --end",
		"fit two-clusters.csv --where cluster=medium":                                                   "keeps none of its 12 rows|small, big",
	} {
		stdout, stderr, code := takt(t, inInputs(command)...)
		if code != exitBadInput || stdout != "" {
			t.Errorf("%s: exit %d, want %d and no output", command, code, exitBadInput)
		}
		checkMentions(t, stderr, want)
	}
}

func TestSolveTakesAFilter(t *testing.T) {
	got, _ := decodeRun[struct{ Tasks []any }](t, inInputs("solve -c one.yaml --trace gaps.csv --due 1h --where state=done --where mill<1700")...)
	if len(got.Tasks) != 10 {
		t.Errorf("%d tasks, want 10", len(got.Tasks))
	}
}

func TestWorkbookDurationsEqualSeconds(t *testing.T) {
	file, path := excelize.NewFile(), filepath.Join(t.TempDir(), "work.xlsx")
	style, err := file.NewStyle(&excelize.Style{CustomNumFmt: new("[h]:mm:ss")})
	err = errors.Join(err, file.SetSheetRow("Sheet1", "A1", &[]any{"arrival", "mill"}))
	for i, minutes := range []float64{24, 27, 22, 28, 25, 26, 23, 29, 24, 27, 25, 26} {
		arrival := time.Date(2026, 5, 18, 7, 30*i, 0, 0, time.UTC)
		err = errors.Join(err, file.SetSheetRow("Sheet1", "A"+strconv.Itoa(i+2), &[]any{arrival, minutes / 1440}))
	}
	if err := errors.Join(err, file.SetCellStyle("Sheet1", "B2", "B13", style), file.SaveAs(path)); err != nil {
		t.Fatal(err)
	}
	const command = "sim --policy takt -c one.yaml --due 1h --trace "
	got, _ := decodeRun[sim.Comparison](t, append(inInputs(command), path)...)
	want, _ := decodeRun[sim.Comparison](t, inInputs(command+"work-seconds.csv")...)
	if got.Policies[0].Energy != want.Policies[0].Energy {
		t.Errorf("energy %v, want %v", got.Policies[0].Energy, want.Policies[0].Energy)
	}
}

func TestReadingsGiveTheirRightFit(t *testing.T) {
	for _, c := range []struct {
		command     string
		rate, power float64 // a point of the fitted stage
		says        string
	}{
		{"fit two-clusters.csv", 2200, 1835, `column "cluster"|--where cluster=small|power falls|the fit is poor`},
		{"fit two-clusters.csv --where freq!=1000", 2200, 1835, `column "cluster"|power falls`},
		{"fit two-clusters.csv --where cluster=small", 1000, 120, "kept 6 of 12"},
		{"fit by-clock.csv", 600, 126.88, "a clock is not a speed"},
		{"fit time-energy.csv", 5, 126.88, "1 ÷ time"},
		{"fit time-energy.csv --time time --energy energy", 6.25, 177.5, "energy ÷ time"},
		{"fit mixed-loads.csv", 300, 164.3, `the fit is poor|column "load"`},
		{"fit units-in-cells.csv", 1000, 107.27, "clocks.current.sm"},
	} {
		t.Run(c.command, func(t *testing.T) {
			got, stderr := decodeRun[fit.Result](t, inInputs(c.command)...)
			if power := got.Stage.BusyPower(c.rate); math.Abs(power/c.power-1) > 0.015 {
				t.Errorf("draws %v at %v, want %v", power, c.rate, c.power)
			}
			checkMentions(t, stderr+strings.Join(got.Warnings, "\n"), c.says)
		})
	}
	for file, want := range map[string]string{"gpu-one-clock.csv": "idle_power: 20\n|all at one clock or rate (2400–2430 MHz)|levels:\n      - {rate: 2400,", "meter-noise.csv": "idle_power: 0\n|min_rate: 10"} {
		stdout, _, _ := takt(t, inInputs("fit "+file)...)
		checkMentions(t, stdout, want)
	}
	withUnits, _, _ := takt(t, inInputs("fit units-in-cells.csv --rate 1 --power 2")...)
	if stripped, _, _ := takt(t, inInputs("fit units-stripped.csv")...); withUnits != stripped || !strings.Contains(stripped, "base: 55") {
		t.Errorf("with units:\n%s\nwithout:\n%s", withUnits, stripped)
	}
}
