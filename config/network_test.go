package config

import (
	"errors"
	"math"
	"reflect"
	"strings"
	"testing"

	"github.com/takt-control/takt/solver"
)

const networkStages = `"stages": [{"name": "cut", "cost": {"model": "power", "k": 1, "alpha": 3}}]`

func networkOf(operations string) string {
	return "{" + networkStages + ", \"operations\": [\n" + operations + "]}"
}

func TestANetworkFileIsReadAsListed(t *testing.T) {
	n, err := parseNetwork("n.json", []byte(networkOf(`
		{"id": "b", "stage": "cut", "work": 0, "deadline": 9, "after": [2, {"operation": "2", "lag": -1, "from": "Start"}]},
		{"stage": "cut", "work": 2, "release": 1}`)))
	if err != nil {
		t.Fatal(err)
	}
	if want := []solver.Operation{{Deadline: 9}, {Work: 2, Release: 1, Deadline: math.Inf(1)}}; !reflect.DeepEqual(n.Operations, want) {
		t.Errorf("operations are %+v", n.Operations)
	}
	if want := []solver.Precedence{{Before: 1}, {Before: 1, Lag: -1, FromStart: true}}; !reflect.DeepEqual(n.Precedences, want) {
		t.Errorf("precedences are %+v", n.Precedences)
	}
}

func TestAFileOfTasksIsNoNetwork(t *testing.T) {
	for _, tasks := range []string{"", `, "tasks": []`, `, "tasks": [{"work": [1]}]`} {
		if _, err := parseNetwork("n.json", []byte("{"+networkStages+tasks+"}")); !errors.Is(err, errNotNetwork) {
			t.Errorf("%q: got %v", tasks, err)
		}
	}
}

func TestMistakesInANetworkFileAreLocated(t *testing.T) {
	const a = `{"id": "door", "stage": "cut", "work": 1`
	for content, want := range map[string]string{
		networkOf(a + "},\n" + a + "}"):                                      `n.json:3: operations[1].id: "door" is also the id of operations[0]`,
		networkOf(a + `, "after": ["dor"]}`):                                 `n.json:2: operations[0].after[0].operation: no operation has the id "dor"; did you mean "door"?`,
		networkOf(a + `, "after": [{"lag": 1}]}`):                            "after[0].operation: is required",
		networkOf(a + `, "after": [{"operation": "door", "from": "end"}]}`):  "after[0].from: must be start or finish",
		networkOf(a + `, "dedline": 1}`):                                     `operations[0].dedline: unknown key; did you mean "deadline"?`,
		networkOf(`{"stage": "weld", "work": 1}`):                            `operations[0].stage: no stage is named "weld"`,
		networkOf(`{"work": 1}`):                                             "operations[0].stage: is required",
		networkOf(`{"stage": "cut"}`):                                        "operations[0].work: is required",
		networkOf(`{"stage": "cut", "work": -1}`):                            "operations[0].work: must be 0 or more",
		networkOf(a + `}], "tasks": [{}`):                                    "tasks or operations, not both",
		"{" + networkStages + `, "operation": []}`:                           `did you mean "operations"?`,
		"{" + networkStages + `, "operations": null}`:                        "operations: must be a list",
		`{"operations": []}`:                                                 "stages: must list 1 to",
		strings.Replace(networkOf(""), `"cost"`, `"machines": 2, "cost"`, 1): "stages[0].machines: unknown key",
		strings.Replace(networkOf(""), "}}]", `}}, {"name": "cut"}]`, 1):     `stages[1].name: "cut" is also the name of stages[0]`,
	} {
		if _, err := parseNetwork("n.json", []byte(content)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
