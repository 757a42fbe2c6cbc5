//go:build unix

package main

import (
	"encoding/json"
	"fmt"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/takt-control/takt/sim"
)

func TestSimShowsTheBudgetOnABusyLine(t *testing.T) {
	t.Parallel()
	settings := writeFile(t, "line.yaml", "lines: ["+siteLine("press", "", "cut", "weld")+"]")
	args := strings.Fields("sim --policy takt --arrivals poisson --rate 1.8 --mean-work 1,1 --due 6s --tasks 1000 -c " + settings)
	if stdout, stderr, _ := takt(t, args...); !regexp.MustCompile(`\d+ of 1000 \(.*%\), against a budget of 0.1%; to keep it, takt held back`).MatchString(stdout) {
		t.Errorf("the table says:\n%s%s", stdout, stderr)
	}
	if _, stderr, code := takt(t, append(args, "--late-budget=2")...); code != exitBadInput || !strings.Contains(stderr, "--late-budget") {
		t.Errorf("a budget of 200%%: exit %d, %s", code, stderr)
	}

	stdout, stderr, _ := takt(t, append(args, "--late-budget=2%", "--json", "--report", filepath.Join(t.TempDir(), "report.html"))...)
	var c sim.Comparison
	if err := json.Unmarshal([]byte(stdout), &c); err != nil {
		t.Fatal(err, stderr)
	}
	var tried []any
	for _, b := range c.Budgets {
		if b.LateBudget != nil {
			tried = append(tried, *b.LateBudget)
		}
	}
	if fmt.Sprint(tried) != "[0 0.001 0.01 0.02 0.05]" || len(c.Budgets) != 6 {
		t.Fatalf("tried %v, in %d runs", tried, len(c.Budgets))
	}
	least, own, none := c.Budgets[0].Result, c.Budgets[3], c.Budgets[5].Result
	if !own.Own || own.Result.Cost != c.Policies[0].Cost {
		t.Errorf("the line's own budget gives %+v, but the table %+v", own, c.Policies[0])
	}
	if least.ExtraLate >= none.ExtraLate || least.Cost <= none.Cost {
		t.Errorf("a budget of 0 has %d extra late for %g, and no budget %d for %g", least.ExtraLate, least.Cost, none.ExtraLate, none.Cost)
	}
	if none.HeldBack > 0 {
		t.Errorf("held back %d times with no reserve", none.HeldBack)
	}
}
