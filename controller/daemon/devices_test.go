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

func TestStageShowsItsUnwellMachineAndEachGPUsEnergy(t *testing.T) {
	t.Parallel()
	const gpu = "actuator: {type: nvidia, command: unused, scale: 700, remote: true, gpu: "
	line := "{name: press, stages: [{name: infer, cost: {model: power, k: 1, alpha: 3}, max_rate: 2, idle_power: 10, " +
		"machines: [{name: a, " + gpu + "0}}, {name: b, " + gpu + "1}}]}]}"
	p := connectPlant(t, started(t, settingsOf(t, t.TempDir(), "", line)).NATSURL(), "press")
	status := p.awaitStatus("the agent's reports", func(s wire.Status) bool {
		for _, meter := range []string{`"seconds": 1, "joules": 50`, `"seconds": 3, "joules": 80`} {
			check(t, p.conn.Publish(wire.HealthSubject("press"), []byte(`{"meters": {"infer.b": {`+meter+`}}, `+
				`"actuators": {"infer.a": {"state": "ok"}, "infer.b": {"state": "failing", "device": "GPU 1"}}}`)))
		}
		return len(s.Energy) == 1 && s.Energy[0].Seconds == 2
	})
	if shown := status.Stages[0].Actuator; shown.Device != "GPU 1" {
		t.Errorf("the stage shows %+v", shown)
	}
	if e := status.Energy[0]; e.Stages[0] != "infer.b" || *e.Measured != 30 || e.Modelled != 20 {
		t.Errorf("%s drew %g J, and %g by the model", e.Stages, *e.Measured, e.Modelled)
	}
}
