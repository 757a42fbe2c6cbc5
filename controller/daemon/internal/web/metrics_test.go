package web

import (
	"context"
	"net/http"
	"net/http/httptest"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/takt-control/takt/controller/wire"
)

// fullDaemon leads one line, whose status gives every metric a value.
type fullDaemon struct{ Line }

func (fullDaemon) Name() string          { return "press" }
func (fullDaemon) Version() string       { return "1.0.0" }
func (fullDaemon) Problems() []string    { return nil }
func (fullDaemon) ReloadProblem() string { return "" }
func (fullDaemon) Connected() bool       { return true }
func (fullDaemon) BrokerErrors() uint64  { return 0 }
func (d fullDaemon) Lines() []Line       { return []Line{d} }
func (fullDaemon) Standing() Standing {
	return Standing{Role: Leader, Problem: "starting", Cause: "starting"}
}
func (fullDaemon) StepTimes() prometheus.Metric { return NewStepTimes("press") }

func (fullDaemon) OwnStatus(context.Context) (wire.Status, bool) {
	return wire.Status{
		Stages:   []wire.StageStatus{{Name: "cut", Actuator: &wire.ActuatorStatus{State: wire.ActuatorOK}}},
		Machines: []wire.MachineStatus{{Stage: "cut", Machine: "1", Actuator: &wire.ActuatorStatus{}}},
		Budget:   &wire.Budget{AllowedLag: new(1.0)},
		Inputs:   &wire.InputsStatus{}, Heartbeat: &wire.ActuatorStatus{},
		Energy: []wire.Energy{{Stages: []string{"cut"}, Measured: new(1.0)}},
	}, true
}

func TestTheManualAndTheAlertsNameTheMetricsThatExist(t *testing.T) {
	names := regexp.MustCompile(`takt_[a-z_]+`)
	namesIn := func(path string) []string {
		data, err := os.ReadFile("../../../../" + path)
		if err != nil {
			t.Fatal(err)
		}
		return names.FindAllString(string(data), -1)
	}
	scrape := httptest.NewRecorder()
	metricsHandler(t.Context(), fullDaemon{}).ServeHTTP(scrape, httptest.NewRequestWithContext(t.Context(), http.MethodGet, "/metrics", nil))
	served, manual := names.FindAllString(scrape.Body.String(), -1), namesIn("docs/monitoring.md")
	for _, name := range append(namesIn("examples/prometheus-alerts.yml"), manual...) {
		if !slices.Contains(served, name) && name != "takt_process_" {
			t.Errorf("%s is not served", name)
		}
	}
	for _, name := range served {
		if !slices.Contains(manual, name) && !strings.HasPrefix(name, "takt_process_") && !strings.HasPrefix(name, "takt_solve_duration_seconds_") {
			t.Errorf("%s is not in the manual", name)
		}
	}
}
