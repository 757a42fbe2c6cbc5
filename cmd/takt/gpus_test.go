//go:build unix

package main

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"github.com/takt-control/takt/controller/wire"
)

// fakeGPUs is a line whose stages, first and second, have GPUs 0 and 1 of a mock nvidia-smi.
type fakeGPUs struct {
	t                    *testing.T
	dir, store, settings string
}

func newFakeGPUs(t *testing.T, fault, timeout string) fakeGPUs {
	g := fakeGPUs{t: t, dir: t.TempDir(), store: t.TempDir()}
	mock, _ := filepath.Abs("testdata/nvidia-smi")
	command := filepath.Join(g.dir, "nvidia-smi")
	if err := os.Symlink(mock, command); err != nil {
		t.Fatal(err)
	}
	g.fail(fault)
	stage := func(name string, gpu int) string {
		return fmt.Sprintf("{name: %s, actuator: {type: nvidia, gpu: %d, command: %q, timeout: %s}, idle_power: 84, cost: {model: levels, levels: "+
			"[{rate: 16, power: 282, setting: 1080}, {rate: 20, power: 475, setting: 1410}]}}", name, gpu, command, timeout)
	}
	g.settings = writeFile(t, "line.yaml", fmt.Sprintf(
		"nats: {listen: '127.0.0.1:0'}\nhttp: {listen: ''}\nstore: {dir: %q, sync: interval}\nlines: [{name: press, command_ttl: 1m, stages: [%s, %s]}]",
		g.store, stage("first", 0), stage("second", 1)))
	return g
}

func (g fakeGPUs) fail(fault string) {
	if err := os.WriteFile(filepath.Join(g.dir, "fault"), []byte(fault), 0o600); err != nil {
		g.t.Fatal(err)
	}
}

// last returns the last change that was made to a GPU.
func (g fakeGPUs) last(gpu int) (change string) {
	changes, _ := os.ReadFile(filepath.Join(g.dir, "changes"))
	for _, match := range regexp.MustCompile(fmt.Sprintf(`(?m)^%d (.*)`, gpu)).FindAllStringSubmatch(string(changes), -1) {
		change = match[1]
	}
	return change
}

func (g fakeGPUs) await(gpu int, change string) {
	g.t.Helper()
	eventually(g.t, fmt.Sprintf("GPU %d to get %s", gpu, change), func() bool { return g.last(gpu) == change })
}

func (g fakeGPUs) noted() int {
	notes, _ := filepath.Glob(filepath.Join(g.store, "nvidia", "*.json"))
	return len(notes)
}

func TestGPUsAreLockedMeasuredAndReset(t *testing.T) {
	t.Parallel()
	g := newFakeGPUs(t, "old", "1m")
	if stdout, _, code := takt(t, "check", "-c", g.settings); code != 0 || !strings.Contains(stdout, "persistence mode is off") || g.last(0) != "" {
		t.Errorf("check: exit %d, having made the change %q:\n%s", code, g.last(0), stdout)
	}
	daemon, reach := startRun(t, "-c", g.settings)
	g.await(0, "1080,1080")
	succeed(t, "submit", reach, "--line=press", "--work=100000,100000", "--due=10000s")
	g.await(0, "1410,1410")
	energy := awaitStatus(t, reach, "energy", func(s wire.Status) bool { return len(s.Energy) == 2 && s.Energy[0].Seconds > 0 }).Energy[0]
	if energy.Device != "GPU 0" || math.Abs(*energy.Measured/energy.Seconds-250) > 1e-6 {
		t.Errorf("%s drew %g J in %g s, at 250 W", energy.Device, *energy.Measured, energy.Seconds)
	}
	if code := daemon.end(syscall.SIGTERM); code != 0 || g.last(0) != "reset" || g.last(1) != "reset" || g.noted() > 0 {
		t.Fatalf("exit %d, after %q and %q, with %d still noted", code, g.last(0), g.last(1), g.noted())
	}

	daemon, _ = startRun(t, "-c", g.settings)
	g.await(0, "1410,1410")
	daemon.end(os.Kill)
	startRun(t, "-c", devicesSettings(t, g.store, "", "", "name: first", "name: second"))
	g.await(0, "reset")
	eventually(t, "the notes to go", func() bool { return g.noted() == 0 })
}

func TestFaultyGPUsAreReportedAndDelayNothing(t *testing.T) {
	t.Parallel()
	for fault, c := range map[string]struct {
		timeout, mention string
		noted            int // afterwards
	}{
		"unsupported": {"1m", "not supported", 0},
		"denied":      {"1m", "no permission", 0},
		"lost":        {"1m", "the GPU is lost", 0},
		"hang":        {"1s", "no answer in 1s", 1},
	} {
		t.Run(fault, func(t *testing.T) {
			t.Parallel()
			g := newFakeGPUs(t, fault, c.timeout)
			daemon, reach := startRun(t, "-c", g.settings)
			awaitStatus(t, reach, c.mention, func(s wire.Status) bool {
				return s.Stages[0].Actuator.State == wire.ActuatorFailing && strings.Contains(s.Stages[0].Actuator.Message, c.mention)
			})
			g.await(1, "1080,1080")
			if daemon.end(syscall.SIGTERM); g.last(1) != "reset" || g.noted() != c.noted {
				t.Errorf("the sound GPU was left with %q, and %d are still noted", g.last(1), g.noted())
			}
		})
	}
}

func TestHungGPUHoldsUpNoOtherAndNoExit(t *testing.T) {
	t.Parallel()
	g := newFakeGPUs(t, "hang", "1h")
	daemon, reach := startRun(t, "-c", g.settings)
	g.await(1, "1080,1080")
	succeed(t, "submit", reach, "--line=press", "--work=0.001,100000", "--due=5000s")
	g.await(1, "1410,1410")
	g.fail("")
	if code := daemon.end(syscall.SIGTERM); code != 0 || g.last(0) != "reset" {
		t.Errorf("exit %d, with the hung GPU left at %q", code, g.last(0))
	}
}

func (g *fakeGPUs) edit(old, text string) {
	g.settings = writeFile(g.t, "line.yaml", strings.Replace(string(need(os.ReadFile(g.settings))), old, text, 1))
}

func TestGPUWithTwoNamesIsRefused(t *testing.T) {
	t.Parallel()
	for _, name := range []string{"'00'", "GPU-a0"} {
		g := newFakeGPUs(t, "", "1m")
		g.edit("gpu: 1", "gpu: "+name)
		if stdout, stderr, code := takt(t, "check", "-c", g.settings); code == 0 || !strings.Contains(stdout+stderr, "also driven by") {
			t.Errorf("0 and %s: exit %d:\n%s%s", name, code, stdout, stderr)
		}
	}
}

func TestIdleGPUMayDropItsClock(t *testing.T) {
	t.Parallel()
	g := newFakeGPUs(t, "idle", "1m")
	g.edit("gpu: 0", "gpu: 0, repeat: 100ms")
	_, reach := startRun(t, "-c", g.settings)
	awaitStatus(t, reach, "idle samples", func(s wire.Status) bool { return len(s.Energy) == 2 && s.Energy[0].Seconds > 3 })
	state := func(s wire.Status) string { return s.Stages[0].Actuator.State }
	succeed(t, "submit", reach, "--line=press", "--work=1000,1000", "--due=100h")
	before := statusAt(t, reach).Stages[0].Actuator.Writes
	if s := awaitStatus(t, reach, "repeats", func(s wire.Status) bool { return s.Stages[0].Actuator.Writes > before+1 }); state(s) != wire.ActuatorOK {
		t.Errorf("as its work begins: %+v", s.Stages[0].Actuator)
	}
	awaitStatus(t, reach, "busy samples", func(s wire.Status) bool { return state(s) == wire.ActuatorNotFollowing })
}
