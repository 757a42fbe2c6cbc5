package actuator

import (
	"runtime/debug"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/takt-control/takt/config"
	"github.com/takt-control/takt/config/check"
	"github.com/takt-control/takt/controller/internal/shifts"
	"github.com/takt-control/takt/controller/wire"
)

func TestRatesForIdleAndDownStages(t *testing.T) {
	commands := []wire.Command{
		{},
		{Task: new("a"), Rate: 0.5, Next: []wire.Setpoint{{Task: "b", Rate: 0.6}}},
		{Next: []wire.Setpoint{{Task: "b", Rate: 0.7}, {Task: "c", Rate: 0.8}}},
		{},
		{Task: new("b")},
		{Task: new("b"), Rate: 99},
		{Task: new("b"), Rate: 0.01},
		{Task: new("b"), Rate: 2},
		{MaxRate: 0.5},
		{Down: true},
	}
	for idle, want := range map[string][]float64{
		"next":     {0.2, 0.5, 0.7, 0.2, 0, 2, 0.2, 2, 0.2, 0},
		"hold":     {0.2, 0.5, 0.7, 0.7, 0, 2, 0.2, 2, 0.5, 0},
		"slowest":  {0.2, 0.5, 0.2, 0.2, 0, 2, 0.2, 2, 0.2, 0},
		"stop":     {0, 0.5, 0, 0, 0, 2, 0.2, 2, 0, 0},
		"fallback": {1, 0.5, 1, 1, 0, 2, 0.2, 2, 0.5, 0},
	} {
		r := newRates(&settingsWith("type: cpufreq, root: unused, policy: 0, scale: 1").Lines[0].Stages[0], idle, shifts.Hours{})
		var got []float64
		for _, command := range commands {
			got = append(got, r.of(command))
		}
		if !slices.Equal(got, want) {
			t.Errorf("idle: %s gives %v, not %v", idle, got, want)
		}
	}
}

func TestPresetsEndWithTheShift(t *testing.T) {
	line := &settingsWith("type: cpufreq, root: unused, policy: 0, scale: 1").Lines[0]
	line.Calendar = &config.Calendar{Shifts: []config.Shift{{From: "06:00", To: "22:00"}}}
	evening := time.Date(2030, 1, 1, 22, 0, 0, 0, time.UTC)
	commands := []wire.Command{
		{Issued: evening.Add(-time.Minute), Task: new("a"), Rate: 0.5},
		{Issued: evening.Add(-time.Second)},
		{Issued: evening},
		{Issued: evening.Add(time.Minute), Task: new("b"), Rate: 0.6}, // overtime
		{Issued: evening.Add(8 * time.Hour)},
	}
	for idle, want := range map[string][]float64{
		"next":     {0.5, 0.2, 0, 0.6, 0.2},
		"hold":     {0.5, 0.5, 0, 0.6, 0.6},
		"slowest":  {0.5, 0.2, 0.2, 0.6, 0.2},
		"fallback": {0.5, 1, 1, 0.6, 1},
	} {
		r := newRates(&line.Stages[0], idle, shifts.Of(line))
		for i, command := range commands {
			if got := r.of(command); got != want[i] {
				t.Errorf("idle: %s gives %g at %v", idle, got, command.Issued)
			}
		}
	}
}

func TestDriveIsRepeatedFallsBackAndIsParked(t *testing.T) {
	m := newMockDrive(t)
	line, closeLine := opened(t, m.keys("repeat: 10ms"))
	line.Apply(working("s0", 0.5, time.Hour))
	await(t, "repeats", func() bool { return len(m.written()) > 3 })
	if writes := slices.Compact(m.written()); !slices.Equal(writes, []uint16{500}) {
		t.Errorf("%v", writes)
	}
	line.Apply(working("s0", 0.6, 20*time.Millisecond))
	m.awaitValue(1000)
	awaitState(t, line, "s0", wire.ActuatorFallback, "")
	line.Apply(wire.Command{Stage: "s0", Issued: time.Now(), ValidUntil: time.Now().Add(time.Hour)})
	m.awaitValue(0)
	if err := closeLine(nil); err != nil {
		t.Fatal(err)
	}
	m.awaitValue(1000)
	m.awaitSockets(0)
}

func TestFallbackNeedsNoRepeatAndNoFirstCommand(t *testing.T) {
	m := newMockDrive(t)
	settings := &settingsWith(m.keys("repeat: 1h")).Lines[0]
	settings.CommandTTL = 20 * time.Millisecond
	line := Host{}.Open(settings)
	m.awaitValue(1000)
	line.Apply(working("s0", 0.5, time.Hour))
	m.awaitValue(500)
	line.Apply(working("s0", 0.5, 20*time.Millisecond))
	m.awaitValue(1000)

	line.Apply(working("s0", 0.7, time.Hour))
	m.awaitValue(700)
	if err := line.Close(settings); err != nil || m.written()[len(m.written())-1] != 700 {
		t.Errorf("a drive with an heir must be left alone: %v, %v", m.written(), err)
	}
}

func TestDriveThatIsAbsentThenRestarts(t *testing.T) {
	t.Parallel()
	m := newMockDrive(t)
	m.stop()
	line, closeLine := opened(t, m.keys("repeat: 10ms"))
	for _, counts := range []uint16{500, 700} {
		line.Apply(working("s0", float64(counts)/1000, time.Hour))
		awaitState(t, line, "s0", wire.ActuatorFailing, "")
		m.start()
		m.awaitValue(counts)
		awaitState(t, line, "s0", wire.ActuatorOK, "")
		m.stop()
	}
	if err := closeLine(nil); err == nil || !strings.Contains(err.Error(), "s0: the fallback rate was not written") {
		t.Errorf("got %v", err)
	}
}

func TestFaultyDrivesLeakNoSocket(t *testing.T) {
	defer debug.SetGCPercent(debug.SetGCPercent(-1)) // a finaliser would hide a leak
	for mention, fault := range map[string]func(m *mockDrive, on bool){
		"no answer in":   func(m *mockDrive, on bool) { m.stall = on },
		"protocol error": func(m *mockDrive, on bool) { m.garble = on },
	} {
		m := newMockDrive(t)
		m.with(func() { fault(m, true) })
		line, closeLine := opened(t, m.keys("repeat: 10ms, timeout: 100ms"))
		line.Apply(working("s0", 0.5, time.Hour))
		awaitState(t, line, "s0", wire.ActuatorFailing, mention)
		await(t, "redials", func() (enough bool) { m.with(func() { enough = m.dials >= 5 }); return enough })
		m.with(func() { fault(m, false) })
		awaitState(t, line, "s0", wire.ActuatorOK, "")
		m.awaitSockets(1)
		_ = closeLine(nil)
		m.awaitSockets(0)
	}
}

func TestDriveThatTakesOneFunction(t *testing.T) {
	t.Parallel()
	for only, keys := range map[byte][2]string{6: {"function: 6", "function: 16"}, 16: {"function: 16", "function: 6"}} {
		right, wrong := newMockDrive(t), newMockDrive(t)
		right.with(func() { right.only = only })
		wrong.with(func() { wrong.only = only })
		line, closeLine := opened(t, right.keys(keys[0]), wrong.keys(keys[1]))
		line.Apply(working("s0", 0.5, time.Hour))
		line.Apply(working("s1", 0.5, time.Hour))
		right.awaitValue(500)
		awaitState(t, line, "s1", wire.ActuatorFailing, "may take only "+strings.Replace(keys[0], ":", "", 1))
		if closeLine(nil) == nil {
			t.Error("the wrong function cannot have parked its drive")
		}
		right.awaitValue(1000)
		wrong.awaitSockets(0)
	}
}

func TestStalledDriveDelaysNoOtherAndGetsOnlyTheNewest(t *testing.T) {
	stalled, well := newMockDrive(t), newMockDrive(t)
	line, _ := opened(t, stalled.keys("timeout: 1h, repeat: 1h"), well.keys(""))
	for _, last := range []struct {
		ttl  time.Duration
		want uint16
	}{{time.Hour, 900}, {time.Nanosecond, 1000}} {
		stalled.busy.Lock()
		line.Apply(working("s0", 0.3, time.Hour))
		stalled.awaitValue(300)
		for _, counts := range []uint16{400, 500, 600} {
			line.Apply(working("s0", float64(counts)/1000, time.Hour))
			line.Apply(working("s1", float64(counts)/1000, time.Hour))
			well.awaitValue(counts)
		}
		line.Apply(working("s0", 0.9, last.ttl))
		stalled.busy.Unlock()
		await(t, "the drive's answer", func() bool { return line.Health().Actuators["s0"].Rate == float64(last.want)/1000 })
	}
	if writes := stalled.written(); !slices.Equal(writes, []uint16{300, 900, 300, 1000}) {
		t.Errorf("%v", writes)
	}
}

func TestClampedDriveIsReported(t *testing.T) {
	m := newMockDrive(t)
	line, _ := opened(t, strings.Replace(m.keys("signed: true, repeat: 10ms"), "1000,", "20000,", 1))
	line.Apply(working("s0", 2, time.Hour))
	m.awaitValue(32767)
	awaitState(t, line, "s0", wire.ActuatorNotFollowing, "40000")
}

func TestProbingDrives(t *testing.T) {
	m, writeOnly, absent := newMockDrive(t), newMockDrive(t), newMockDrive(t)
	writeOnly.with(func() { writeOnly.only = 6 })
	absent.stop()
	for _, c := range []struct {
		keys    string
		result  check.Result
		mention string
	}{
		{m.keys(""), check.OK, "holds 500, a rate of 0.5; idle: stop"},
		{strings.Replace(m.keys(""), "register: 1", "register: 40002", 1), check.Fail, "wire address"},
		{strings.Replace(m.keys(""), "1000,", "40000,", 1), check.Fail, "holds 0 to 65535"},
		{strings.Replace(m.keys(""), "1000,", "20000,", 1), check.Warn, "reverse"},
		{strings.Replace(m.keys(""), "1000,", "1,", 1), check.Warn, "only 2 counts"},
		{m.keys("unit: 0"), check.Warn, "broadcast"},
		{writeOnly.keys(""), check.Warn, "does not let registers be read"},
		{absent.keys(""), check.Fail, "check address"},
		{absent.keys("remote: true"), check.Warn, "agent's host"},
	} {
		verdicts := Probe(settingsWith("timeout: 1m, " + c.keys))
		if !slices.ContainsFunc(verdicts, func(v check.Verdict) bool { return v.Result == c.result && strings.Contains(v.Message, c.mention) }) {
			t.Errorf("want %s %q, got %q", c.result, c.mention, verdicts)
		}
	}
	if m.awaitSockets(0); len(m.written())+len(writeOnly.written()) > 0 {
		t.Error("a probe wrote")
	}
}
