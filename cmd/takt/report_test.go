package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestAReportNeverCostsAnInput(t *testing.T) {
	const text = `{"stages": [{"name": "cut", "cost": {"model": "power", "k": 1, "alpha": 3}}], "tasks": []}`
	problem := writeFile(t, "problem.json", text)
	for path, cause := range map[string]string{
		problem: "would overwrite", filepath.Dir(problem): "is a directory", filepath.Join(problem, "x", "plan.html"): "no directory",
	} {
		if _, stderr, code := takt(t, "solve", problem, "--report", path); code != exitBadInput || !strings.Contains(stderr, cause) {
			t.Errorf("--report %s: exit %d, %s", path, code, stderr)
		}
	}
	if kept, _ := os.ReadFile(problem); string(kept) != text {
		t.Errorf("the problem is now %.50q", kept)
	}
}
