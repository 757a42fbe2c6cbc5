package config

import (
	"encoding/json"
	"errors"
	"fmt"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/spf13/pflag"
	"golang.org/x/text/encoding/unicode"

	"github.com/takt-control/takt/controller"
	"github.com/takt-control/takt/solver"
)

const minimal = `lines:
  - name: press
    stages:
      - name: cut
        cost: {model: power, k: 1, alpha: 3}
`

func mustParse(t *testing.T, name, content string) *Settings {
	t.Helper()
	s, err := Parse(name, []byte(content), nil)
	if err != nil {
		t.Fatal(err)
	}
	return s
}

func wantError(t *testing.T, err error, want string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), want) {
		t.Errorf("got error: %v\nwant it to contain: %s", err, want)
	}
}

func TestDefaults(t *testing.T) {
	s := mustParse(t, "a.yaml", minimal)
	want := controller.Config{
		Stages:   []controller.Stage{{Stage: solver.Stage{Name: "cut", Cost: solver.Cost{Model: solver.Power, K: 1, Alpha: 3}}}},
		Solver:   solver.Options{Method: solver.Newton, Tolerance: 1e-6, WarmStart: true},
		Feedback: controller.Reports, Overload: controller.RunLate, Forecast: true, Reserve: controller.DefaultReserve,
		Horizon: controller.DefaultHorizon, MaxPending: controller.DefaultMaxPending, RememberedIDs: controller.DefaultRememberedIDs,
	}
	if got := s.Controller(&s.Lines[0]); !reflect.DeepEqual(got, want) {
		t.Errorf("got  %+v\nwant %+v", got, want)
	}
	if s.Lines[0].CommandTTL != 3*time.Second {
		t.Errorf("command_ttl is %v", s.Lines[0].CommandTTL)
	}
	if err := s.CheckRun(); !errors.Is(err, ErrNoTopRate) {
		t.Errorf("CheckRun: %v", err)
	}
}

func TestEveryLineKeyReachesTheController(t *testing.T) {
	s := mustParse(t, "a.yaml", `
solver: {method: vda, tolerance: 1e-4, warm_start: no}
lines:
  - name: 007
    shadow: true
    overload: reject
    margin: 20 ms
    forecast: false
    reserve: 0
    horizon: 1e2
    max_pending: 0x10
    remembered_ids: 5.0
    envelope: {burst: 2, rate: 0.5, max_work: [1, 2], min_deadline: 1min}
    stages:
      - {name: a, cost: {model: power, k: 1, alpha: 3}, max_rate: 2, ramp: 0.5, dead_band: 0.1, fallback_rate: 0}
      - {name: b, cost: {model: levels, levels: [{rate: 3, power: 1}]}, switch_time: 1ms, switch_energy: 2, min_dwell: 3s}
`)
	line := &s.Lines[0]
	want := controller.Config{
		Stages: []controller.Stage{
			{Stage: line.Stages[0].Stage, Ramp: 0.5, DeadBand: 0.1},
			{Stage: line.Stages[1].Stage, SwitchTime: 0.001, SwitchEnergy: 2, MinDwell: 3},
		},
		Solver:   solver.Options{Method: solver.VDA, Tolerance: 1e-4},
		Feedback: controller.NoFeedback, Overload: controller.Reject, Margin: new(0.02),
		Envelope: &controller.Envelope{Burst: 2, Rate: 0.5, MaxWork: []float64{1, 2}, MinDeadline: 60},
		Horizon:  100, MaxPending: 16, RememberedIDs: 5,
	}
	if got := s.Controller(line); !reflect.DeepEqual(got, want) {
		t.Errorf("got  %+v\nwant %+v", got, want)
	}
	if line.Name != "007" || line.Stages[0].Fallback() != 0 || line.Stages[1].Fallback() != 3 {
		t.Errorf("name %q, fallbacks %v and %v", line.Name, line.Stages[0].Fallback(), line.Stages[1].Fallback())
	}
}

const (
	minimalTOML = "# a line\n[[lines]]\nname = 'press'\n[[lines.stages]]\nname = 'cut'\ncost = {model = 'power', k = 1, alpha = 3.0}\n"
	minimalJSON = `{"lines": [{"name": "press", "stages": [{"name": "cut", "cost": {"model": "power", "k": 1, "alpha": 3}}]}]}`
)

func TestSpellingsAgree(t *testing.T) {
	want := mustParse(t, "a.yaml", minimal).Lines
	utf16 := func(s string) string {
		encoded, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(s)
		return encoded
	}
	for name, content := range map[string]string{
		"a.toml": minimalTOML, "a.JSON": minimalJSON, "toml.conf": minimalTOML, "json.conf": minimalJSON,
		"bom.json": "\ufeff" + minimalJSON, "utf16.toml": utf16(minimalTOML), "utf16.json": utf16(minimalJSON),
		"cr.toml":      strings.ReplaceAll(minimalTOML, "\n", "\r"),
		"cp1252.yaml":  "# Gr\xf6\xdfe \x81\n" + minimal,
		"pasted.yaml":  strings.NewReplacer("  ", "\u00a0 ", "name: ", "name:\u00a0").Replace(minimal),
		"case.yaml":    strings.ReplaceAll(minimal, "name:", "Name:"),
		"keyword.yaml": strings.ReplaceAll(minimal, "power", "Power"),
		"markers.yaml": "---\n" + minimal + "---\n",
		"nulls.yaml":   "nats:\n" + minimal + "    margin:\n",
		"fenced.yaml":  "```yaml\n" + minimal + "```\n",
		"pasted.toml":  strings.ReplaceAll(minimalTOML, "name = ", "name\u00a0=\u00a0"),
		"anchors.yaml": "x-cubic: &cubic {model: power, k: 9, alpha: 3}\n" + strings.Replace(minimal, "model: power, k: 1, alpha: 3", "<<: *cubic, k: 1", 1),
	} {
		if s, err := Parse(name, []byte(content), nil); err != nil || !reflect.DeepEqual(s.Lines, want) {
			t.Errorf("%s: got %+v, %v", name, s, err)
		}
	}
}

var mistakes = []struct{ content, want string }{
	{"", "a.yaml: lines: at least one line"},
	{"just text", "a.yaml: must hold keys"},
	{minimal + "        max_rate:\n", "a.yaml:6: lines[0].stages[0].max_rate: has no value"},
	{minimal + "solvr: {}\n", `a.yaml:6: solvr: unknown key; did you mean "solver"?`},
	{minimal + "        max_rat:\n", `a.yaml:6: lines[0].stages[0].max_rat: unknown key; did you mean "max_rate"?`},
	{minimal + "        maxRate: 2\n", `did you mean "max_rate"?`},
	{minimal + "solver: {colour: red}\n", "solver.colour: unknown key; use one of: method, tolerance, warm_start"},
	{minimal + "solver.method: vda\n", "nest the keys"},
	{minimal + "solver: {tolerance: 0,5}\n", "decimal point"},
	{minimal + "        max_rate: 1,5\n", "decimal point"},
	{minimal + "    command_ttl: 600\n", `a.yaml:6: lines[0].command_ttl: "600" has no unit`},
	{minimal + "    command_ttl: 0s\n", "command_ttl: must be at least"},
	{minimal + "    margin: -1s\n", "a.yaml:6: lines[0].margin: "},
	{minimal + "    horizon: 2.5\n", `lines[0].horizon: "2.5" is not a whole number`},
	{minimal + "    horizon: 18446744073709551617\n", "is out of range"},
	{minimal + "    forecast: maybe\n", "is not true or false"},
	{minimal + "    feedback: report\n", "a.yaml:6: lines[0].feedback: "},
	{minimal + "    reserve: .nan\n", "is not a finite number"},
	{minimal + "    reserve: Inf\n", "is not a finite number"},
	{minimal + "    reserve: [1]\n", "must be a single value"},
	{minimal + "    Name: other\n", "lines[0].name: is given twice"},
	{minimal + "        max_rate: 2\n        fallback_rate: 3\n", "a.yaml:7: lines[0].stages[0].fallback_rate: "},
	{minimal + "      -\n", "lines[0].stages[1]: is empty"},
	{minimal + "      - {name: cut, cost: {model: power, k: 1, alpha: 2}}\n", "a.yaml:6: lines[0].stages[1].name: "},
	{minimal + strings.TrimPrefix(minimal, "lines:\n"), `a.yaml:6: lines[1].name: "press" is also the name of lines[0]`},
	{minimal + "---\nsolver: {}\n", "a second YAML document"},
	{minimal + "\tmax_rate: 2\n", "a.yaml:6: is indented with a tab"},
	{minimal + "solver: {method: newtno}\n", `solver.method: "newtno" is not a choice; did you mean "newton"?`},
	{minimal + "solver: {tolerance: 0}\n", "solver.tolerance: "},
	{"lines: {name: press}", "lines: must be a list"},
	{strings.Replace(minimal, "alpha: 3", "alpha: 0.5", 1), "a.yaml:5: lines[0].stages[0].cost.alpha: must be above 1"},
	{strings.Replace(minimal, "press", "press.1", 1), "a.yaml:2: lines[0].name: "},
	{strings.Replace(minimal, "cut", "'>'", 1), "a.yaml:4: lines[0].stages[0].name: "},
	{strings.Replace(minimal, "name: press", "name:", 1), "lines[0].name: is required"},
	{"x-loop: &a [*a]\n", "nested more than"},
	{"lines: " + strings.Repeat("[", 40) + strings.Repeat("]", 40), "nested more than"},
}

func TestMistakesNameTheirPlace(t *testing.T) {
	for _, c := range mistakes {
		_, err := Parse("a.yaml", []byte(c.content), nil)
		wantError(t, err, c.want)
	}
}

func TestLimitsAndOtherFormats(t *testing.T) {
	bomb := "x-0: &n0 [1, 1]\n"
	for i := 1; i < 12; i++ {
		bomb += fmt.Sprintf("x-%d: &n%d [%s]\n", i, i, strings.Repeat(fmt.Sprintf("*n%d,", i-1), 9))
	}
	for _, c := range []struct{ name, content, want string }{
		{"a.yaml", bomb, "more than 1000000 values"},
		{"a.yaml", strings.Repeat("#", maxFileBytes+1), "limit of 4 MiB"},
		{"a.yaml", strings.Repeat("\x00\x01\x02", 50), "is not a text file"},
		{"a.json", strings.Repeat("[", 1<<20), "nested more than"},
		{"a.json", "{\n\"lines\": [],\n\"lines\": []}", "a.json:3: lines: is given twice"},
		{"a.json", "{\n\"lines\": [],\n}", "a.json:3: is not valid JSON"},
		{"a.json", minimalJSON + minimalJSON, "more after the closing"},
		{"a.json", minimalJSON[:30], "ends too early"},
		{"a.toml", "a = " + strings.Repeat("[", 20_000), "a.toml"},
		{"a.toml", strings.Repeat("a.", 1<<20) + "a = 1", "limit of 30000 keys"},
		{"a.toml", "\n\nlines = = 1", "a.toml:3: is not valid TOML"},
		{"a.toml", minimalTOML + "ramp_limit = 1\n", "a.toml: lines[0].stages[0].ramp_limit: unknown key"},
	} {
		_, err := Parse(c.name, []byte(c.content), nil)
		wantError(t, err, c.want)
	}
}

func TestFlagsOverEnvironmentOverFile(t *testing.T) {
	t.Setenv("TAKT_SOLVER_WARM_START", "false")
	t.Setenv("TAKT_SOLVER_TOLERANCE", "1e-3")
	t.Setenv("TAKT_SOLVER_METHOD", "")
	flags := pflag.NewFlagSet("test", pflag.ContinueOnError)
	flags.Float64("tol", 0.5, "")
	flags.String("method", "newton", "")
	BindFlag(flags, "tol", "solver.tolerance")
	BindFlag(flags, "method", "solver.method")
	content := []byte(minimal + "solver: {method: vda, tolerance: 1e-2}\n")
	for _, tolerance := range []float64{1e-3, 1e-9} {
		s, err := Parse("a.yaml", content, flags)
		if want := (Solver{solver.VDA, tolerance, false}); err != nil || s.Solver != want {
			t.Fatalf("got %+v, %v; want %+v", s, err, want)
		}
		_ = flags.Set("tol", "1e-9")
	}
	_ = flags.Set("tol", "7")
	_, err := Parse("a.yaml", content, flags)
	wantError(t, err, "--tol: solver.tolerance: ")
}

func TestEnvironmentMistakes(t *testing.T) {
	for name, want := range map[string]string{
		"TAKT_SOLVER_WARMSTART":  "did you mean TAKT_SOLVER_WARM_START?",
		"TAKT_SOLVR_METHOD":      "did you mean TAKT_SOLVER_METHOD?",
		"TAKT_SOLVER_SPEED":      "use one of: SOLVER_METHOD",
		"TAKT_LINES_0_MARGIN":    "only in the file",
		"TAKT_SOLVER_WARM_START": `TAKT_SOLVER_WARM_START: solver.warm_start: "x" is not true or false`,
		"TAKT_BIN":               "",
		"TAKT_NATS_SERVICE_HOST": "",
	} {
		t.Run(name, func(t *testing.T) {
			t.Setenv(name, "x")
			if _, err := Parse("a.yaml", []byte(minimal), nil); err != nil || want != "" {
				if wantError(t, err, want); want == "" {
					t.Errorf("someone else's variable was refused: %v", err)
				}
			}
		})
	}
}

func TestChoosingALine(t *testing.T) {
	s := mustParse(t, "a.yaml", minimal+strings.NewReplacer("lines:\n", "", "press", "paint").Replace(minimal))
	if line, err := s.Line("paint"); err != nil || line != &s.Lines[1] {
		t.Errorf("got %v, %v", line, err)
	}
	_, err := s.Line("")
	wantError(t, err, "choose one with --line (press, paint)")
	_, err = s.Line("pres")
	wantError(t, err, `did you mean "press"?`)
}

func TestSecretsDoNotPrint(t *testing.T) {
	s := mustParse(t, "a.yaml", minimal+"nats: {token: hunter2}\n")
	encoded, _ := json.Marshal(s)
	_, err := Parse("a.yaml", []byte(minimal+"nats: {token:hunter2}\n"), nil)
	_, starred := Parse("a.yaml", []byte(minimal+"nats: {token: *hunter2}\n"), nil)
	if shown := fmt.Sprintf("%v %+v %#v %s %v %v", s, *s, *s, encoded, err, starred); strings.Contains(shown, "hunter2") || string(s.NATS.Token) != "hunter2" {
		t.Errorf("token %q, shown as %s", string(s.NATS.Token), shown)
	}
}
