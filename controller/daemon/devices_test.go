package daemon

import (
	"testing"

	"github.com/takt-control/takt/controller/wire"
)

func TestStatusShowsAgentsUntilTheyFallSilent(t *testing.T) {
	t.Parallel()
	const stage = "cost: {model: power, k: 1, alpha: 3}, max_rate: 2, actuator: {type: cpufreq, root: unused, scale: 1"
	line := "{name: press, stages: [{name: near, " + stage + ", policy: 0}}, {name: far, " + stage + ", policy: 1, remote: true}}]}"
	p := connectPlant(t, started(t, settingsOf(t, t.TempDir(), "", line)).NATSURL(), "press")
	status := p.awaitStatus("the agent's report", func(s wire.Status) bool {
		for _, report := range []string{`{`, `{"actuators": {"near": {"state": "ok"}, "far": {"state": "contested", "host": "pi"}, "other": {"state": "ok"}}}`} {
			check(t, p.conn.Publish(wire.HealthSubject("press"), []byte(report)))
		}
		return s.Stages[1].Actuator.State == wire.ActuatorContested
	})
	if near := status.Stages[0].Actuator; near != nil {
		t.Errorf("an agent spoke for the daemon's own device: %+v", near)
	}
	p.awaitStatus("silence", func(s wire.Status) bool {
		return s.Stages[1].Actuator.State == wire.ActuatorSilent && s.Stages[1].Actuator.Host == "pi"
	})
}
