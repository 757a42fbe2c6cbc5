package config

import (
	"reflect"
	"strings"
	"testing"

	"github.com/takt-control/takt/solver"
)

const oneStage = `{"stages": [{"name": "cut", "cost": {"model": "power", "k": 1, "alpha": 3}}],` + "\n"

const unsortedProblem = oneStage + `"tasks": [
	{"id": "cafe\u0301", "arrival": 5, "deadline": 9, "work": [1]},
	{"id": 70, "arrival": "-1", "deadline": 4, "work": [2]},
	{"arrival": 5, "deadline": 8, "work": [0]}]}`

func TestProblemIsInServiceOrder(t *testing.T) {
	want := []solver.Task{{Arrival: -1, Deadline: 4, Work: []float64{2}}, {Arrival: 5, Deadline: 9, Work: []float64{1}}, {Arrival: 5, Deadline: 8, Work: []float64{0}}}
	for _, content := range []string{unsortedProblem, "\ufeff" + strings.Replace(unsortedProblem, "tasks", "Tasks", 1)} {
		p, err := parseProblem("p.json", []byte(content))
		if err != nil || !reflect.DeepEqual(p.Tasks, want) || strings.Join(p.IDs, " ") != "70 café 3" {
			t.Errorf("got %+v, %v", p, err)
		}
	}
}

func TestProblemMistakes(t *testing.T) {
	const task = `{"id": "a", "arrival": 0, "deadline": 1, "work": [1]}`
	second := func(old, replacement string) string {
		return oneStage + `"tasks": [` + task + ",\n" + strings.NewReplacer(`"a"`, `"b"`, old, replacement).Replace(task) + "]}"
	}
	for content, want := range map[string]string{
		second("deadline", "dedline"): `p.json:3: tasks[1].dedline: unknown key; did you mean "deadline"?`,
		second(`"arrival": 0,`, ""):   "p.json:3: tasks[1].arrival: is required",
		second(": 1,", ": null,"):     "p.json:3: tasks[1].deadline: is required",
		second("[1]", "[1, 2]"):       "tasks[1].work: must have one number for each of the 1 stages, not 2",
		second("[1]", "[-1]"):         "tasks[1].work[0]: must be 0 or more",
		second("[1]", "[null]"):       "tasks[1].work[0]: is empty",
		second("[1]", "[1e999]"):      "is not a finite number",
		second(`: "a"`, `: "a"`):      `tasks[1].id: "a" is also the id of tasks[0]`,
		oneStage + `"tasks": [null]}`: "tasks[0]: must hold keys",
		oneStage + `"x-note": 1}`:     "tasks: is required",
		`{"tasks": []}`:               "stages: must list 1 to",
		minimalJSON:                   "lines: unknown key",
		strings.Replace(unsortedProblem, `"alpha": 3`, `"alpha": 1`, 1): "p.json:1: stages[0].cost.alpha: ",
	} {
		_, err := parseProblem("p.json", []byte(content))
		wantError(t, err, want)
	}
}
