package actuator

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/takt-control/takt/config"
	"github.com/takt-control/takt/controller/wire"
)

// pool has a line press, with more keys, whose stage s0 has more keys too.
func pool(line, stage string) *config.Settings {
	return must(config.Parse("test.yaml", fmt.Appendf(nil, "lines: [{name: press, command_ttl: 1h, stages: ["+
		"{name: s0, cost: {model: power, k: 1, alpha: 3}, min_rate: 0.2, max_rate: 2, fallback_rate: 1, %s}], %s}]", stage, line), nil))
}

func openPool(t *testing.T, line, stage string) *Line {
	l := Host{}.Open(&pool(line, stage).Lines[0])
	t.Cleanup(func() { _ = l.Close(nil) })
	return l
}

func onMachine(machine string, rate float64, ttl time.Duration) wire.Command {
	command := working("s0", rate, ttl)
	if command.Machine = machine; rate == 0 {
		command.Task, command.Next = nil, []wire.Setpoint{{Task: "b", Rate: 1.9}}
	}
	return command
}

func twoMachines(a, b *mockDrive, more string) string {
	return fmt.Sprintf("machines: [{name: a, actuator: {%s}}, {name: b, actuator: {%s}}]", a.keys(more), b.keys(more))
}

func TestEachMachineHasItsOwnActuatorAndHealth(t *testing.T) {
	a, b := newMockDrive(t), newMockDrive(t)
	line := openPool(t, "", twoMachines(a, b, ""))
	line.Apply(onMachine("a", 0.5, time.Hour))
	line.Apply(onMachine("b", 0.7, time.Hour))
	a.awaitValue(500)
	b.awaitValue(700)
	line.Apply(onMachine("b", 0.7, time.Millisecond))
	awaitState(t, line, "s0.b", wire.ActuatorFallback, "")
	awaitState(t, line, "s0.a", wire.ActuatorOK, "")
}

func TestSharedActuatorRunsAtTheFastestRateNeeded(t *testing.T) {
	m := newMockDrive(t)
	line := openPool(t, "", "machines: 3, shared_rate: true, actuator: {"+m.keys("idle: next, repeat: 1h")+"}")
	for _, step := range []struct {
		command wire.Command
		want    uint16
	}{
		{onMachine("1", 0.5, time.Hour), 500},
		{onMachine("2", 0.8, time.Hour), 800},
		{onMachine("2", 0, time.Hour), 500}, // an idle machine's next rate does not count
		{onMachine("1", 0, time.Hour), 1900},
		{onMachine("1", 0.3, time.Hour), 300},
		{onMachine("3", 0.2, 50*time.Millisecond), 1000}, // it expires
		{onMachine("1", 1.5, time.Hour), 1500},
	} {
		line.Apply(step.command)
		m.awaitValue(step.want)
	}
	if names := slices.Collect(maps.Keys(line.Health().Actuators)); !slices.Equal(names, []string{"s0"}) {
		t.Errorf("the health names %q", names)
	}
}

func TestAgentFollowsEachMachinesSubject(t *testing.T) {
	a, b := newMockDrive(t), newMockDrive(t)
	daemon := startAgentOf(t, pool("", twoMachines(a, b, "remote: true")), "s0.b")
	send(daemon, onMachine("a", 0.5, time.Hour))
	send(daemon, onMachine("b", 0.7, time.Hour))
	if b.awaitValue(700); len(a.written()) > 0 {
		t.Error("a machine that is another host's was driven")
	}
}

func TestHeartbeatCountsOnlyWhileCommandsCome(t *testing.T) {
	m := newMockDrive(t)
	line := openPool(t, "heartbeat: {"+strings.Replace(m.keys("repeat: 10ms, timeout: 1m"), "scale: 1000,", "", 1)+"}", "")
	line.Apply(onMachine("", 0, time.Hour))
	await(t, "three beats", func() bool { return len(m.written()) >= 3 })
	line.Apply(onMachine("", 0, time.Millisecond))
	await(t, "the expiry", func() bool { return line.Health().Heartbeat.State == wire.ActuatorFallback })
	beats := m.written()
	if !slices.Equal(beats[:3], []uint16{1, 2, 3}) {
		t.Errorf("the beats were %v", beats)
	}
	time.Sleep(50 * time.Millisecond)
	if err := line.Close(nil); err != nil || len(m.written()) != len(beats) {
		t.Errorf("%d beats came after the commands had stopped; closing gave %v", len(m.written())-len(beats), err)
	}
}

func TestReloadDoesNotWaitForAStalledDrive(t *testing.T) {
	m := newMockDrive(t)
	settings := &settingsWith(m.keys("timeout: 1h")).Lines[0]
	line := Host{}.Open(settings)
	m.busy.Lock()
	line.Apply(working("s0", 0.5, time.Hour))
	m.awaitValue(500)
	if err := line.Close(settings); err != nil {
		t.Error(err)
	}
	m.busy.Unlock()
	m.awaitSockets(0)
}
