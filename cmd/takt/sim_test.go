package main

import (
	"encoding/json"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/takt-control/takt/sim"
)

const (
	chatScenario  = "../../examples/scenarios/chat.yaml"
	paperScenario = "../../examples/scenarios/paper.yaml"
)

func simulate(t *testing.T, args ...string) (c sim.Comparison) {
	t.Helper()
	stdout, stderr, code := takt(t, append([]string{"sim", "--json"}, args...)...)
	if err := json.Unmarshal([]byte(stdout), &c); code != 0 || err != nil {
		t.Fatalf("exit %d, %v, stderr %q", code, err, stderr)
	}
	return c
}

func TestSimRunsThePoliciesThatApply(t *testing.T) {
	for settings, want := range map[string][]sim.Policy{
		chatScenario:  sim.Policies(),
		paperScenario: {sim.Takt, sim.Replan, sim.Optimal, sim.Split},
	} {
		c := simulate(t, "--config", settings, "--arrivals", "poisson", "--tasks", "40")
		var got []sim.Policy
		for _, r := range c.Policies {
			if got = append(got, r.Policy); r.Done != 40 || r.Cost <= 0 {
				t.Errorf("%s: %+v", settings, r)
			}
		}
		if c.Tasks != 40 || !slices.Equal(got, want) {
			t.Errorf("%s: %d tasks under %v", settings, c.Tasks, got)
		}
	}
}

func TestSimTableAndLog(t *testing.T) {
	tasks := writeFile(t, "tasks.csv", "id,arrival,deadline,prefill,decode\na,100,101,25000,3500\nb,500,600,1,1\n")
	log := filepath.Join(t.TempDir(), "log.csv")
	stdout, stderr, code := takt(t, "sim", "-c", chatScenario, "--trace", tasks, "--duration", "1m", "--policy", "max", "--log", log,
		"--slow", "decode=50%", "--breakdown", "prefill=0.5s+2s")
	if want := "max 900 - 900 0.0% 1 4 s 0"; code != 0 || stderr != "" || !strings.Contains(strings.Join(strings.Fields(stdout), " "), want) {
		t.Errorf("exit %d, stderr %q, and no row %q in\n%s", code, stderr, want, stdout)
	}
	want := "policy,task,stage,start,end,rate\nmax,a,prefill,0,0.5,25000\nmax,a,prefill,2.5,3,25000\nmax,a,decode,3,5,3500\n"
	if got, err := os.ReadFile(log); string(got) != want {
		t.Errorf("log %q, error %v", got, err)
	}
}

func TestSimLeavesTheLogAloneIfTheReportIsRefused(t *testing.T) {
	log := writeFile(t, "log.csv", "an earlier run")
	for _, report := range []string{log, filepath.Join(t.TempDir(), "missing", "report.html")} {
		if _, stderr, code := takt(t, "sim", "-c", paperScenario, "--arrivals", "paper", "--log", log, "--report", report); code != exitBadInput {
			t.Errorf("exit %d, stderr %q", code, stderr)
		}
		if got, _ := os.ReadFile(log); string(got) != "an earlier run" {
			t.Errorf("with --report %s, the log became %q", report, got)
		}
	}
}

func TestSimOnAPoolWithShifts(t *testing.T) {
	settings := writeFile(t, "line.yaml", `
lines:
  - name: shop
    calendar: {zone: Asia/Tokyo, shifts: [{from: "08:00", to: "16:00"}]}
    stages: [{name: cut, cost: {model: power, k: 1, alpha: 3}, max_rate: 1, machines: [old, new]}]`)
	tasks := writeFile(t, "tasks.csv", "id,arrival,deadline,cut\na,0,900,10\nb,1,900,100\n")
	log := filepath.Join(t.TempDir(), "log.csv")
	c := simulate(t, "-c", settings, "--trace", tasks, "--policy", "max", "--log", log, "--origin", "2026-03-02 15:59", "--breakdown", "cut.old=2s+3s")
	want := "policy,task,stage,start,end,rate,machine\nmax,a,cut,0,2,1,old\nmax,a,cut,5,13,1,old\nmax,b,cut,1,60,1,new\nmax,b,cut,57660,57701,1,new\n"
	if got, err := os.ReadFile(log); string(got) != want {
		t.Errorf("log %q, error %v", got, err)
	}
	if want := []sim.StageLoad{{Name: "cut", Machines: 2, Load: 27.5}}; !slices.Equal(c.Stages, want) {
		t.Errorf("stages are %v, want %v", c.Stages, want)
	}
}

func TestSimRefusesBadFlags(t *testing.T) {
	tasks := writeFile(t, "tasks.csv", "id,arrival,deadline,s1,s2,s3\na,0,9,1,1,1\n")
	for want, args := range map[string][]string{
		"is required":          {},
		"choose from paper":    {"--arrivals", "steady"},
		"choose from takt":     {"--arrivals", "paper", "--policy", "best"},
		"needs a top rate":     {"--arrivals", "paper", "--policy", "max"},
		"only with --trace":    {"--arrivals", "paper", "--work", "1,2,3"},
		"only with --arrival":  {"--trace", tasks, "--rate", "3"},
		"would overwrite":      {"--trace", tasks, "--log", tasks},
		"--tasks must be":      {"--arrivals", "paper", "--tasks", "0"},
		"has no unit":          {"--arrivals", "paper", "--delay", "20"},
		"from 0 to 1, not 30":  {"--arrivals", "paper", "--work-error", "30"},
		"stages are s1, s2":    {"--arrivals", "paper", "--slow", "weld=10%"},
		"STAGE=START+SPAN":     {"--arrivals", "paper", "--breakdown", "s1=5m"},
		"has no machine \"7\"": {"--arrivals", "paper", "--breakdown", "s1.7=5m+1s"},
		"with a calendar":      {"--arrivals", "paper", "--origin", "2026-03-02"},
		"the same file":        {"--arrivals", "paper", "--log", tasks + ".out", "--report", tasks + ".out"},
	} {
		stdout, stderr, code := takt(t, append([]string{"sim", "--config", paperScenario}, args...)...)
		if code != exitBadInput || stdout != "" || !strings.Contains(stderr, want) {
			t.Errorf("%v: exit %d, stderr %q, want %q", args, code, stderr, want)
		}
	}
}
