package main

import (
	"encoding/json"
	"math"
	"path/filepath"
	"slices"
	"testing"

	"github.com/takt-control/takt/cmd/takt/internal/solve"
)

func solveSchedule(t *testing.T, wantCode int, args ...string) (tasks []solve.Task) {
	t.Helper()
	stdout, stderr, code := takt(t, append([]string{"solve", "--json", "--report", filepath.Join(t.TempDir(), "plan.html")}, args...)...)
	var plan struct{ Tasks []solve.Task }
	if err := json.Unmarshal([]byte(stdout), &plan); code != wantCode || err != nil {
		t.Fatalf("exit %d, %v, stderr %q", code, err, stderr)
	}
	return plan.Tasks
}

func wantTimes(t *testing.T, what string, got []float64, want ...float64) {
	t.Helper()
	if !slices.EqualFunc(got, want, func(a, b float64) bool { return math.Abs(a-b) < 1e-3 }) {
		t.Errorf("%s: got %v, want %v", what, got, want)
	}
}

func TestSolveAPoolWithASetupAndBypass(t *testing.T) {
	const cost = `"cost": {"model": "power", "k": 1, "alpha": 3}, "max_rate": 2`
	tasks := solveSchedule(t, exitLate, writeFile(t, "pool.json", `{
		"stages": [{`+cost+`, "machines": ["left", "right"], "setup": "1s"}, {`+cost+`, "transfer": "2s"}],
		"tasks": [{"arrival": 100, "deadline": 111, "work": [4, 4], "family": "x"}, {"arrival": 101, "deadline": 103, "work": [6, 0]}]}`))
	wantTimes(t, "the first task's starts", tasks[0].Start, 101, 107)
	wantTimes(t, "its finishes", tasks[0].Finish, 105, 111)
	wantTimes(t, "the second's finishes", tasks[1].Finish, 105, 105)
	wantTimes(t, "lateness", []float64{tasks[0].Lateness, tasks[1].Lateness}, 0, 2)
	if got := must(json.Marshal([]any{tasks[0].Family, tasks[0].Machine, tasks[1].Machine})); string(got) != `["x",["left","1"],["right",null]]` {
		t.Errorf("the family and machines are %s", got)
	}
}

func TestSolveAcrossANight(t *testing.T) {
	settings := writeFile(t, "line.yaml", `
lines:
  - name: shop
    calendar: {zone: Europe/Berlin, shifts: [{from: "08:00", to: "16:00"}]}
    stages: [{name: cut, cost: {model: power, k: 1, alpha: 3}, max_rate: 2}]`)
	// The clocks go forward in this night.
	trace := writeFile(t, "tasks.csv", "id,arrival,deadline,cut\na,2026-03-28 15:00,2026-03-29 20:00,16200\n")
	task := solveSchedule(t, 0, "--config", settings, "--trace", trace)[0]
	wantTimes(t, "service in hours, rate, and finish in hours", []float64{task.Service[0] / 3600, task.Rate[0], task.Finish[0] / 3600}, 9, 0.5, 24)
}
