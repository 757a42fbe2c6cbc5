package main

import (
	"encoding/json"
	"math"
	"os/exec"
	"strings"
	"testing"

	"github.com/takt-control/takt/cmd/takt/internal/solve"
)

const (
	cubicStage = `{"name": "cut", "cost": {"model": "power", "k": 1, "alpha": 3}, "max_rate": 4}`
	cubicLine  = `{"lines": [{"name": "press", "stages": [` + cubicStage + `]}]}`
)

type solveAnswer struct {
	solve.Summary
	Tasks []solve.Task
}

func cubicProblem(t *testing.T, tasks string) string {
	t.Helper()
	return writeFile(t, "problem.json", `{"stages": [`+cubicStage+`], "tasks": [`+tasks+`]}`)
}

func decodeSolve(t *testing.T, stdout string) (answer solveAnswer) {
	t.Helper()
	if err := json.Unmarshal([]byte(stdout), &answer); err != nil {
		t.Fatalf("%v in %q", err, stdout)
	}
	return answer
}

// Six units of work in three seconds run at rate 2 and cost 3·2³ = 24. The
// cost is 216/T², so a longer deadline saves 432/T³ = 16 a second.
func TestSolveGivesTheKnownOptimumFromEitherInput(t *testing.T) {
	piped := exec.CommandContext(t.Context(), binary, "solve", "--json", "--config", writeFile(t, "line.json", cubicLine), "--trace", "-")
	piped.Stdin = strings.NewReader("ID;Arrival;Deadline;Cut\r\nb;100,5;103;2\r\na;100;103;4\r\n")
	fromTrace, err := piped.Output()
	if err != nil {
		t.Fatal(err)
	}
	problem := cubicProblem(t, `{"id": "a", "arrival": 100, "deadline": 103, "work": [4]}, {"id": "b", "arrival": 100.5, "deadline": 103, "work": [2]}`)
	newton, _, _ := takt(t, "solve", problem, "--json", "--repeat", "3")
	vda, _, _ := takt(t, "solve", problem, "--json", "--method", "vda")
	for i, stdout := range []string{string(fromTrace), newton, vda} {
		answer := decodeSolve(t, stdout)
		b := answer.Tasks[1]
		for _, pair := range [][2]float64{{answer.Cost, 24}, {answer.LowerBound, 24}, {b.Rate[0], 2}, {b.Service[0], 1}, {b.Finish[0], 103}, {b.Price, 16}} {
			if math.Abs(pair[0]-pair[1]) > 0.02 || b.ID != "b" || answer.Status != "optimal" || (answer.Method == "vda") != (i == 2) {
				t.Fatalf("want %v, got %s", pair[1], stdout)
			}
		}
	}
}

func TestSolvePrintsALatePlanAndExits3(t *testing.T) {
	problem := cubicProblem(t, `{"id": "\u001b[2J", "arrival": 0, "deadline": 1, "work": [6]}`)
	stdout, _, code := takt(t, "solve", problem, "--json")
	if answer := decodeSolve(t, stdout); code != exitLate || answer.Status != "late" || math.Abs(answer.Tasks[0].Lateness-0.5) > 1e-9 {
		t.Errorf("exit %d: %s", code, stdout)
	}
	stdout, stderr, code := takt(t, "solve", problem)
	if code != exitLate || strings.Contains(stdout, "\x1b") || !strings.Contains(stdout, "0.5") || !strings.Contains(stderr, "1 of 1 tasks") {
		t.Errorf("exit %d: %q, %q", code, stdout, stderr)
	}
}

func TestSolveWithNoTasks(t *testing.T) {
	stdout, _, code := takt(t, "solve", cubicProblem(t, ""), "--json")
	if answer := decodeSolve(t, stdout); code != 0 || answer.Cost != 0 || answer.Tasks == nil {
		t.Errorf("exit %d: %s", code, stdout)
	}
}

func TestSolveRefusesBadInput(t *testing.T) {
	problem, line := cubicProblem(t, ""), writeFile(t, "line.json", cubicLine)
	for want, args := range map[string][]string{
		"give a problem file":     {"--config", line},
		"neither --config":        {problem, "--due", "1s"},
		"absent.json: ":           {"absent.json"},
		"--method: solver.method": {problem, "--method", "simplex"},
		"--repeat":                {problem, "--repeat", "0"},
		"needs --method vda":      {problem, "--epsilon", "0.1"},
		"has no unit":             {"--config", line, "--trace", "-", "--due", "5"},
		"row 2, column 3 (cut)":   {"--config", line, "--trace", writeFile(t, "t.csv", "arrival,deadline,cut\n0,1,x\n")},
	} {
		if stdout, stderr, code := takt(t, append([]string{"solve"}, args...)...); code != exitBadInput || stdout != "" || !strings.Contains(stderr, want) {
			t.Errorf("%v: exit %d, %q; want %q", args, code, stderr, want)
		}
	}
}

func TestExamplesSolveAndFit(t *testing.T) {
	for want, args := range map[string][]string{
		"weld rate":    {"solve", "../../examples/problem.json"},
		"A-106":        {"solve", "--config", "../../examples/machine-line.yaml", "--trace", "../../examples/orders.csv"},
		"alpha: 3.0":   {"fit", "../../examples/drive-power.csv"},
		`"power": 9.5`: {"fit", "../../examples/drive-power.csv", "--model", "levels", "--json"},
	} {
		if stdout, stderr, code := takt(t, args...); code != 0 || stderr != "" || !strings.Contains(stdout, want) {
			t.Errorf("%v: exit %d\n%s%s", args, code, stdout, stderr)
		}
	}
}
