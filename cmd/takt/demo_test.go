package main

import (
	"bufio"
	"bytes"
	"encoding/json"
	"io"
	"net/http"
	"os"
	"os/exec"
	"runtime"
	"strings"
	"testing"
)

func TestDemoEndsWithItsCosts(t *testing.T) {
	t.Parallel()
	stdout, stderr, code := takt(t, "demo", "--duration", "2s", "--json")
	var totals liveTotals
	if err := json.Unmarshal([]byte(stdout), &totals); code != 0 || err != nil {
		t.Fatalf("exit %d, %v, stderr %q", code, err, stderr)
	}
	if totals.Tasks == 0 || totals.Cost >= *totals.FullSpeedCost || totals.Late == 0 && totals.Cost < *totals.OptimalCost*(1-1e-5) {
		t.Errorf("totals %s", stdout)
	}
}

func TestDemoStopsOnInterruptAndLeavesNothing(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("cannot interrupt a process")
	}
	t.Parallel()
	dir := t.TempDir()
	var stdout bytes.Buffer
	cmd := exec.CommandContext(t.Context(), binary, "demo", "--duration", "5m")
	cmd.Dir, cmd.Env, cmd.Stdout = dir, append(os.Environ(), "TMPDIR="+dir), &stdout
	stderr, err := cmd.StderrPipe()
	if err == nil {
		err = cmd.Start()
	}
	if err != nil {
		t.Fatal(err)
	}
	var dashboard string
	for lines := bufio.NewScanner(stderr); lines.Scan() && !strings.Contains(lines.Text(), " done, "); {
		if url, found := strings.CutPrefix(lines.Text(), "Dashboard: "); found {
			dashboard = url
		}
	}
	response, err := http.Get(dashboard + "/readyz")
	if err != nil {
		t.Fatal(err)
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		t.Errorf("the daemon at %s answers %s", dashboard, response.Status)
	}

	if err := cmd.Process.Signal(os.Interrupt); err != nil {
		t.Fatal(err)
	}
	rest, _ := io.ReadAll(stderr)
	if err := cmd.Wait(); err != nil || !strings.HasPrefix(stdout.String(), "Interrupted after") {
		t.Errorf("%v, stdout %q, stderr %q", err, &stdout, rest)
	}
	if left, _ := os.ReadDir(dir); len(left) > 0 {
		t.Errorf("left %v", left)
	}
}
