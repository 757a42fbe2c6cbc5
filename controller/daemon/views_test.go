package daemon

import (
	"encoding/json"
	"fmt"
	"net/http"
	"os/exec"
	"strings"
	"testing"

	"github.com/takt-control/takt/controller/daemon/internal/brokertest"
	"github.com/takt-control/takt/controller/daemon/internal/web"
	"github.com/takt-control/takt/controller/wire"
)

const alertRules = "../../examples/prometheus-alerts.yml"

// pageState is what these tests read of /dashboard/state.
type pageState struct {
	Lines []struct{ Name string }
	Line  struct {
		Role         web.Role
		Problem      string
		Status       *wire.Status
		At           float64
		Exits        []wire.Notice
		Tasks, Risks []struct {
			ID       string
			Deadline float64
			Finish   []*float64
		}
	}
}

func (d testDaemon) get(t *testing.T, path string) string {
	t.Helper()
	code, body := probe(t, d.HTTPURL()+path, nil)
	if code != http.StatusOK {
		t.Fatalf("%s: %d %s", path, code, body)
	}
	return body
}

func (d testDaemon) awaitState(t *testing.T, query, what string, wanted func(pageState) bool) (state pageState) {
	t.Helper()
	await(t, what, func() bool {
		state = pageState{}
		check(t, json.Unmarshal([]byte(d.get(t, "/dashboard/state"+query)), &state))
		return wanted(state)
	})
	return state
}

func promtool(t *testing.T, stdin string, args ...string) {
	t.Helper()
	if _, err := exec.LookPath("promtool"); err != nil {
		t.Skip("promtool is not installed (Debian: prometheus)")
	}
	cmd := exec.CommandContext(t.Context(), "promtool", args...)
	cmd.Stdin = strings.NewReader(stdin)
	if out, err := cmd.CombinedOutput(); err != nil {
		t.Errorf("promtool %s: %v\n%s", args, err, out)
	}
}

func TestMetricsCountALineOnceAndNameNoTask(t *testing.T) {
	t.Parallel()
	broker := brokertest.Start(t, "")
	leader, standby := steadyPair(t, broker)
	p := connectPlant(t, broker.URL, "press")
	p.submit(task("secret-on-time", 1000))
	p.submit(task("secret-hopeless", 1e-3))

	metrics := leader.get(t, "/metrics")
	for _, sample := range []string{
		`takt_ready 1`, `takt_line_controlled{line="press"} 1`, `takt_line_role{line="press",role="leader"} 1`,
		`takt_tasks_accepted_total{line="press"} 2`, `takt_stage_top_rate{line="press",stage="weld"} 2`,
		`takt_line_mode{line="press",mode="overload"} 1`, `takt_line_mode{line="press",mode="optimal"} 0`,
	} {
		if !strings.Contains(metrics, "\n"+sample+"\n") {
			t.Errorf("no %s", sample)
		}
	}
	for row := range strings.Lines(metrics) {
		if !strings.HasPrefix(row, "#") && !strings.HasPrefix(row, "takt_") || strings.Contains(row, "secret") {
			t.Errorf("unwanted: %s", row)
		}
	}
	if other := standby.get(t, "/metrics"); strings.Contains(other, "takt_tasks_") || !strings.Contains(other, `role="standby"} 1`) {
		t.Errorf("the standby gives:\n%s", other)
	}
	promtool(t, metrics, "check", "metrics")
}

func TestAlertRulesFire(t *testing.T) {
	t.Parallel()
	promtool(t, "", "check", "rules", alertRules)
	promtool(t, "", "test", "rules", "testdata/alerts_test.yml")
}

func TestViewsNeedTheCredentials(t *testing.T) {
	t.Parallel()
	settings := settingsOf(t, t.TempDir(), "")
	settings.HTTP.Token = "open sesame"
	d := started(t, settings)
	for _, path := range []string{"/", "/dashboard/state", "/metrics"} {
		without, _ := probe(t, d.HTTPURL()+path, nil)
		with, _ := probe(t, d.HTTPURL()+path, func(r *http.Request) { r.SetBasicAuth("", "open sesame") })
		if without != http.StatusUnauthorized || with != http.StatusOK {
			t.Errorf("%s: %d without the token and %d with it", path, without, with)
		}
	}
}

func TestAStandbysDashboardFollowsTheLeader(t *testing.T) {
	t.Parallel()
	broker := brokertest.Start(t, "")
	_, standby := steadyPair(t, broker)
	p := connectPlant(t, broker.URL, "press")
	p.submit(task("a", 1000))
	state := standby.awaitState(t, "", "the task", func(s pageState) bool { return len(s.Line.Tasks) == 1 })
	if shown := state.Line.Tasks[0]; state.Line.Role != web.Standby || shown.ID != "a" || *shown.Finish[1] > shown.Deadline+1e-3 || *shown.Finish[0] <= state.Line.At {
		t.Errorf("role %s, task %+v", state.Line.Role, shown)
	}
	p.publish(wire.Report{Task: "a", Stage: "weld", State: wire.Finished})
	standby.awaitState(t, "", "its exit", func(s pageState) bool { return len(s.Line.Tasks) == 0 && len(s.Line.Exits) == 1 })

	broker.Stop()
	standby.awaitState(t, "", "the loss of the broker", func(s pageState) bool { return s.Line.Status == nil && s.Line.Problem != "" })
}

func TestTheDashboardStaysSmallAndFindsARiskFarDownTheQueue(t *testing.T) {
	t.Parallel()
	const pending = 3000
	d := started(t, settingsOf(t, t.TempDir(), "", lineYAML("idle", ""), lineYAML("press", "")))
	p := connectPlant(t, d.NATSURL(), "press")
	events := make([]wire.Event, pending)
	for i := range events {
		events[i] = task(fmt.Sprint(i), 1e6)
	}
	events[pending-1] = task("hopeless", 1000) // full speed takes 1500 s to reach it
	p.publish(events...)
	state := d.awaitState(t, "?line=press", "the risk", func(s pageState) bool { return len(s.Line.Risks) > 0 })
	if line := state.Line; line.Risks[0].ID != "hopeless" || len(line.Tasks) != 256 || len(state.Lines) != 2 {
		t.Errorf("risks %+v, %d tasks, %d lines", line.Risks, len(line.Tasks), len(state.Lines))
	}
}
