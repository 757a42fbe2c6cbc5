package main

import (
	"encoding/json"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/takt-control/takt/cmd/takt/internal/solve"
)

func cubicNetwork(t *testing.T, operations string) string {
	t.Helper()
	return writeFile(t, "network.json", `{"stages": [`+cubicStage+"], \"operations\": [\n"+operations+`]}`)
}

// Six units of work have three seconds once the lag is taken off, as in the line's test.
func TestSolveGivesANetworksKnownOptimum(t *testing.T) {
	network := cubicNetwork(t, `{"id": "b", "stage": "cut", "work": 2, "deadline": 104, "after": [{"operation": "a", "lag": 1}]},
		{"id": "a", "stage": "cut", "work": 4, "release": 100}`)
	report := filepath.Join(t.TempDir(), "plan.html")
	stdout, stderr, code := takt(t, "solve", network, "--json", "--repeat", "2", "--report", report)
	var answer struct {
		solve.Summary
		Operations []solve.Operation
	}
	if err := json.Unmarshal([]byte(stdout), &answer); err != nil || code != 0 {
		t.Fatalf("exit %d, %v: %s%s", code, err, stdout, stderr)
	}
	b := answer.Operations[0]
	for name, pair := range map[string][2]float64{
		"cost": {answer.Cost, 24}, "lower bound": {answer.LowerBound, 24},
		"start": {b.Start, 103}, "finish": {b.Finish, 104}, "rate": {b.Rate, 2}, "price": {b.Price, 16},
	} {
		if math.Abs(pair[0]-pair[1]) > 1e-3 {
			t.Errorf("%s is %v, not %v", name, pair[0], pair[1])
		}
	}
	if _, err := os.Stat(report); err != nil {
		t.Error(err)
	}
}

func TestSolveNetworkOutcomes(t *testing.T) {
	late := cubicNetwork(t, `{"id": "\u001b[2J", "stage": "cut", "work": 6, "deadline": 1}`)
	cycle := cubicNetwork(t, `{"id": "a", "stage": "cut", "work": 1, "after": ["b"]}, {"id": "b", "stage": "cut", "work": 1, "after": ["a"]}`)
	for _, c := range []struct {
		args []string
		code int
		want string
	}{
		{[]string{"../../examples/network.json"}, 0, "paint frame"},
		{[]string{cubicNetwork(t, ""), "--json"}, 0, `"operations": [`},
		{[]string{late}, exitLate, "1 of 1 operations cannot be on time, even at full speed; the worst is 0.5 s late"},
		{[]string{late, "--method", "vda"}, exitBadInput, "vda solves only serial lines"},
		{[]string{cycle}, exitBadInput, `network.json:2: operation "a": after: operations wait for each other in a cycle: "a" after "b" after "a"`},
		{[]string{cubicNetwork(t, `{"id": "a", "stage": "cut", "work": 1}`)}, exitBadInput, `operation "a": deadline: is needed`},
	} {
		stdout, stderr, code := takt(t, append([]string{"solve"}, c.args...)...)
		if code != c.code {
			t.Errorf("%v: exit %d, not %d", c.args, code, c.code)
		}
		if !strings.Contains(stdout+stderr, c.want) {
			t.Errorf("%v: want %q in\n%s%s", c.args, c.want, stdout, stderr)
		}
		if strings.Contains(stdout+stderr, "\x1b") {
			t.Errorf("%v: an id's escape code reached the terminal", c.args)
		}
	}
}
