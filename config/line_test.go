package config

import (
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/takt-control/takt/controller"
	"github.com/takt-control/takt/controller/calendar"
)

const (
	cartonsYAML = `
lines:
  - name: cartons
    order: Deadline
    late_budget: 0.7%
    remember_for: 8h
    defaults: {work: [60, 90], due_in: 48h}
    calendar:
      zone: Europe/Berlin
      shifts: [{days: [sat, sun], from: 06:00:00, to: "22:00"}]
      closed: [2026-12-25]
    stages:
      - {name: print, cost: {model: power, k: 1, alpha: 3}, machines: 2, changeover: 20m}
      - {name: glue, cost: {model: power, k: 1, alpha: 3}, machines: [Left, {name: right}], shared_rate: true, buffer: 0, transfer: 30s, setup: 10s}
`
	cartonsTOML = `
[[lines]]
name = "cartons"
order = "deadline"
late_budget = 0.007
remember_for = "8h"
defaults = {work = [60, 90], due_in = "48h"}
calendar = {zone = "Europe/Berlin", shifts = [{days = "sat,sun", from = 06:00:00, to = "22:00"}], closed = [2026-12-25]}
stages = [
  {name = "print", cost = {model = "power", k = 1, alpha = 3}, machines = 2, changeover = "20m"},
  {name = "glue", cost = {model = "power", k = 1, alpha = 3}, machines = ["Left", "right"], shared_rate = true, buffer = 0, transfer = "30s", setup = "10s"},
]
`
)

func TestRealLineKeysReachTheController(t *testing.T) {
	for name, content := range map[string]string{"a.yaml": cartonsYAML, "a.toml": cartonsTOML} {
		s, plain := mustParse(t, name, content), mustParse(t, "a.yaml", minimal)
		line := &s.Lines[0]
		want := plain.Controller(&plain.Lines[0])
		want.Order, want.LateBudget, want.RememberFor = controller.EarliestDeadline, new(0.007), 8*3600
		want.Calendar = &calendar.Calendar{
			Zone: "Europe/Berlin", Shifts: []calendar.Shift{{Days: "sat,sun", From: "06:00:00", To: "22:00"}}, Closed: []string{"2026-12-25"},
		}
		want.Stages = []controller.Stage{
			{Stage: line.Stages[0].Stage, Machines: []string{"1", "2"}, Changeover: 1200},
			{Stage: line.Stages[1].Stage, Machines: []string{"Left", "right"}, SharedRate: true, Buffer: new(0), Transfer: 30, Setup: 10},
		}
		if got := s.Controller(line); !reflect.DeepEqual(got, want) {
			t.Errorf("%s:\ngot  %+v\nwant %+v", name, got, want)
		}
		if want := (Defaults{[]float64{60, 90}, new(48 * time.Hour)}); !reflect.DeepEqual(line.Defaults, want) {
			t.Errorf("%s: defaults are %+v", name, line.Defaults)
		}
	}
}

func TestZeroInTheFileRemembersNoIDs(t *testing.T) {
	for _, key := range []string{"remembered_ids: 0", "remember_for: 0s"} {
		s := mustParse(t, "a.yaml", minimal+"    "+key+"\n")
		if got := s.Controller(&s.Lines[0]).RememberedIDs; got != controller.NoIDs {
			t.Errorf("%s remembers %d", key, got)
		}
	}
	if got := new(Settings).Controller(&Line{}).RememberedIDs; got != 0 {
		t.Errorf("the zero Line remembers %d, not the default", got)
	}
}

const cpu = "{type: cpufreq, policy: 0, scale: 1}"

func TestMachineListHasEachActuator(t *testing.T) {
	for keys, want := range map[string]string{
		"actuator: " + cpu: "+",
		"machines: 2":      "1 2",
		"machines: [{name: a, actuator: " + cpu + "}, b]":  "a+ b",
		"machines: 2; shared_rate: true; actuator: " + cpu: "1+ 2+",
	} {
		var got []string
		s := mustParse(t, "a.yaml", minimal+"        "+strings.ReplaceAll(keys, "; ", "\n        "))
		for _, m := range s.Lines[0].Stages[0].MachineList() {
			if m.Actuator != nil {
				m.Name += "+"
			}
			got = append(got, m.Name)
		}
		if strings.Join(got, " ") != want {
			t.Errorf("%s: got %q, want %q", keys, got, want)
		}
	}
}

func TestRealLineMistakes(t *testing.T) {
	const line, stage = minimal + "    ", minimal + "        "
	for content, want := range map[string]string{
		line + "horizon: 0":                                        "a.yaml:6: lines[0].horizon: must be 1 or more",
		line + "max_pending: 0":                                    "lines[0].max_pending: must be 1 or more",
		line + "remembered_ids: -1":                                "lines[0].remembered_ids: must be 0 or more",
		line + "late_budget: 5":                                    `lines[0].late_budget: "5" is not a share`,
		line + "late_budget: -1%":                                  "is not a share",
		line + "defaults: {work: [1, 2]}":                          "lines[0].defaults.work: must have one number for each",
		line + "defaults: {due_in: 0s}":                            "lines[0].defaults.due_in: must be above 0",
		line + "calendar: {shifts: [{days: []}]}":                  "calendar.shifts[0].days: must list days",
		line + "calendar: {shifts: [{days: sat,sun}]}":             "a value with a comma needs quotes",
		line + "order: strict\n    calendar: {zone: Berlin}":       "a.yaml:7: lines[0].calendar.zone: ",
		line + "calendar: {shifts: []}":                            "lines[0].calendar.shifts: is empty",
		stage + "setup: 1s\n    order: strict":                     "a.yaml:7: lines[0].order: strict cannot be kept",
		stage + "buffer: 1e9":                                      "a.yaml:6: lines[0].stages[0].buffer: must be from 0 to 1000000",
		stage + "transfer: -1s":                                    "stages[0].transfer: must be 0 or more",
		stage + "machines: 0":                                      "a.yaml:6: lines[0].stages[0].machines: must be a whole number from 1 to 64",
		stage + "machines: 1e12":                                   "from 1 to 64",
		stage + "machines: 2.5":                                    "must be a whole number",
		stage + "machines: []":                                     "must list 1 to 64 machines, not 0",
		stage + "machines: [a, a]":                                 "stages[0].machines[1]",
		stage + "machines: [a.b]":                                  "stages[0].machines[0].name: ",
		stage + "machines: [{name: a, actuator: {type: cpufreq}}]": "stages[0].machines[0].actuator.scale: ",
		stage + "machines: 2\n        actuator: " + cpu:            "stages[0].actuator: cannot run several machines",
		stage + "machines: [{name: a, actuator: " + cpu + "}]\n        actuator: " + cpu: "the stage has an actuator too",
	} {
		_, err := Parse("a.yaml", []byte(content), nil)
		wantError(t, err, want)
	}
}

func TestDefaultSettingsFollowTheEnvironment(t *testing.T) {
	t.Setenv("TAKT_NATS_URL", "nats://127.0.0.1:1")
	s, err := Default(nil)
	if err != nil {
		t.Fatal(err)
	}
	if want := mustParse(t, "a.yaml", minimal).NATS; !reflect.DeepEqual(s.NATS, want) {
		t.Errorf("got %+v, want %+v", s.NATS, want)
	}
	t.Setenv("TAKT_LOG_LEVEL", "loud")
	_, err = Default(nil)
	wantError(t, err, "TAKT_LOG_LEVEL: log.level: ")
}

func TestProblemWithMachinesAndFamilies(t *testing.T) {
	p, err := parseProblem("p.json", []byte(`{"order": "deadline",
		"stages": [{"cost": {"model": "power", "k": 1, "alpha": 3}, "machines": 2, "changeover": "0.5s"}],
		"tasks": [{"arrival": 1, "deadline": 4, "work": [1], "family": "b"}, {"arrival": 0, "deadline": 4, "work": [1], "family": 7}]}`))
	if err != nil {
		t.Fatal(err)
	}
	want := controller.Config{Order: controller.EarliestDeadline, Stages: []controller.Stage{{Stage: p.Stages[0], Machines: []string{"1", "2"}, Changeover: 0.5}}}
	if !reflect.DeepEqual(p.Line, want) {
		t.Errorf("got  %+v\nwant %+v", p.Line, want)
	}
	if got := strings.Join(p.Families, " "); got != "7 b" {
		t.Errorf("the families are %s", got)
	}
}
