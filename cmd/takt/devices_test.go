//go:build unix

package main

import (
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/takt-control/takt/controller/wire"
)

// devicesSettings has a line press. Each stage is given by its own keys, and
// has rates up to 2. A task with one unit of work a stage, due in an hour, runs
// at min_rate, which is 0.5.
func devicesSettings(t *testing.T, store, top, line string, stages ...string) string {
	for j := range stages {
		stages[j] = "{cost: {model: power, k: 1, alpha: 3}, min_rate: 0.5, max_rate: 2, " + stages[j] + "}"
	}
	return writeFile(t, "line.yaml", fmt.Sprintf(
		"nats: {listen: '127.0.0.1:0'}\nhttp: {listen: ''}\nstore: {dir: %q, sync: interval}\n%s\nlines: [{name: press, stages: [%s], %s}]",
		store, top, strings.Join(stages, ", "), line))
}

func eventually(t *testing.T, what string, done func() bool) {
	t.Helper()
	for began := time.Now(); !done(); time.Sleep(5 * time.Millisecond) {
		if time.Since(began) > time.Minute {
			t.Fatalf("gave up waiting for %s", what)
		}
	}
}

// fakeSysfs holds policy0, with a userspace governor, policy4, without one, and
// a RAPL package.
type fakeSysfs struct {
	t    *testing.T
	root string
}

func newFakeSysfs(t *testing.T) fakeSysfs {
	f := fakeSysfs{t, t.TempDir()}
	for policy, governors := range map[string]string{"policy0": "userspace powersave", "policy4": "performance powersave"} {
		for name, content := range map[string]string{
			"cpuinfo_min_freq": "400000", "cpuinfo_max_freq": "2000000", "scaling_min_freq": "400000", "scaling_max_freq": "2000000",
			"scaling_available_governors": governors, "scaling_governor": "powersave", "scaling_setspeed": "<unsupported>",
		} {
			f.put(policy+"/"+name, content)
		}
	}
	f.put("powercap/intel-rapl:0/name", "package-0")
	f.put("powercap/intel-rapl:0/energy_uj", "1000000")
	return f
}

// put renames, so that a reader never finds the file empty.
func (f fakeSysfs) put(name, content string) {
	path := filepath.Join(f.root, name)
	_ = os.MkdirAll(filepath.Dir(path), 0o700)
	if err := os.Rename(writeFile(f.t, "new", content+"\n"), path); err != nil {
		f.t.Fatal(err)
	}
}

func (f fakeSysfs) stage(name string, policy int, more string) string {
	return fmt.Sprintf("name: %s, actuator: {type: cpufreq, root: %q, powercap: %q, policy: %d, scale: 1000000, %s}",
		name, f.root, filepath.Join(f.root, "powercap"), policy, more)
}

func (f fakeSysfs) await(name, content string) {
	f.t.Helper()
	eventually(f.t, name+" to be "+content, func() bool { return f.policies()[name] == content+"\n" })
}

func (f fakeSysfs) policies() map[string]string {
	tree, files := os.DirFS(f.root), map[string]string{}
	names, _ := fs.Glob(tree, "policy*/*")
	for _, name := range names {
		content, _ := fs.ReadFile(tree, name)
		files[name] = string(content)
	}
	return files
}

func TestRunRestoresCPUsEvenAfterAKill(t *testing.T) {
	t.Parallel()
	sysfs, store := newFakeSysfs(t), t.TempDir()
	found := sysfs.policies()
	settings := devicesSettings(t, store, "", "command_ttl: 1m", sysfs.stage("cut", 0, ""), sysfs.stage("weld", 4, ""))
	if stdout, _, code := takt(t, "check", "-c", settings); code != 0 || !regexp.MustCompile(`(?s)userspace governor.*RAPL.*its limits`).MatchString(stdout) {
		t.Errorf("check: exit %d:\n%s", code, stdout)
	}
	// The second run is killed too, and the last has no actuators.
	for _, next := range []string{settings, devicesSettings(t, store, "", "", "name: cut", "name: weld")} {
		for range 2 {
			daemon, reach := startRun(t, "-c", settings)
			succeed(t, "submit", reach, "--line=press", "--id=a", "--work=1,1", "--due=1h")
			sysfs.await("policy0/scaling_governor", "userspace")
			eventually(t, "both policies to be written", func() bool {
				stages := statusAt(t, reach).Stages
				return stages[0].Actuator.Writes > 0 && stages[1].Actuator.Writes > 0
			})
			daemon.end(os.Kill)
		}
		daemon, reach := startRun(t, "-c", next)
		statusAt(t, reach)
		if code := daemon.end(syscall.SIGTERM); code != 0 || !maps.Equal(sysfs.policies(), found) {
			t.Fatalf("exit %d, leaving %q", code, sysfs.policies())
		}
	}
}

func TestAgentFollowsReportsAndFallsBack(t *testing.T) {
	t.Parallel()
	sysfs := newFakeSysfs(t)
	found := sysfs.policies()
	settings := devicesSettings(t, t.TempDir(), "", "command_ttl: 2s", sysfs.stage("cut", 0, "remote: true"), sysfs.stage("weld", 4, "remote: true"))
	daemon, reach := startRun(t, "-c", settings)
	succeed(t, "submit", reach, "--line=press", "--work=1000,1000", "--due=10h")

	dry := startBackground(t, binary, "agent", "-c", settings, reach, "--dry-run", "--stage=cut")
	dry.expect(`press/cut: would write 500000 to .*policy0/scaling_setspeed`)
	if !maps.Equal(sysfs.policies(), found) || dry.end(os.Interrupt) != 0 {
		t.Fatalf("a dry run left %q", sysfs.policies())
	}

	agent := startBackground(t, binary, "agent", "-c", settings, reach)
	sysfs.await("policy0/scaling_setspeed", "500000")
	sysfs.await("policy4/scaling_max_freq", "500000") // idle, and ready for the task
	energy := func(what string, wanted func(wire.Energy) bool) {
		eventually(t, what, func() bool {
			status := statusAt(t, reach)
			return len(status.Energy) == 1 && wanted(status.Energy[0]) && status.Stages[0].Actuator.State == wire.ActuatorOK
		})
	}
	energy("the agent's report", func(e wire.Energy) bool { return len(e.Stages) == 2 })
	sysfs.put("powercap/intel-rapl:0/energy_uj", "8000000")
	energy("7 J", func(e wire.Energy) bool { return e.Measured != nil && *e.Measured == 7 && e.Modelled > 0 })
	if table := succeed(t, "status", "--line=press", reach); !regexp.MustCompile(`(?s)cut +cpufreq on .*7 J measured`).MatchString(table) {
		t.Errorf("status:\n%s", table)
	}
	sysfs.put("powercap/intel-rapl:0/energy_uj", "")
	energy("no reading", func(e wire.Energy) bool { return e.Measured == nil && e.Problem != "" })

	daemon.end(os.Kill)
	sysfs.await("policy0/scaling_setspeed", "2000000")
	sysfs.await("policy4/scaling_min_freq", "2000000")
	if code := agent.end(syscall.SIGTERM); code != 0 || !maps.Equal(sysfs.policies(), found) {
		t.Errorf("exit %d, leaving %q", code, sysfs.policies())
	}
}

func TestLineRunsAgainstPymodbus(t *testing.T) {
	t.Parallel()
	needPymodbus(t)
	server := startBackground(t, python, "testdata/pymodbus_plc.py")
	drive := fmt.Sprintf("type: modbus, address: %q, unit: 7, timeout: 1m", server.expect(`listening on (\S+)`))
	settings := devicesSettings(t, t.TempDir(), "", "command_ttl: 1m, feedback: none",
		"name: cut, fallback_rate: 1, actuator: {"+drive+", register: 1, scale: 10000}",
		"name: weld, fallback_rate: 1.5, actuator: {"+drive+", register: 4, scale: 200000, function: 16, words: 2, word_order: low_first}")
	daemon, reach := startRun(t, "-c", settings)
	server.expect(`wrote 1 0$`)
	succeed(t, "submit", reach, "--line=press", "--work=3,1000", "--due=10h")
	for _, write := range []string{`wrote 1 5000$`, `wrote 4 34464 1$`, `wrote 1 0$`} {
		server.expect(write)
	}
	if code := daemon.end(syscall.SIGTERM); code != 0 {
		t.Errorf("exit %d", code)
	}
	if stdout, _, code := takt(t, "check", "-c", settings); code != 0 || !regexp.MustCompile(`(?s)holds 10000, a rate of 1;.*holds 300000, a rate of 1.5;`).MatchString(stdout) {
		t.Errorf("the drives must be left at their fallback rates; exit %d:\n%s", code, stdout)
	}
}

func TestGatewayOverMQTT(t *testing.T) {
	t.Parallel()
	if _, err := exec.LookPath("mosquitto_sub"); err != nil {
		t.Skip("needs Debian's mosquitto-clients")
	}
	settings := devicesSettings(t, t.TempDir(), "mqtt: {listen: '127.0.0.1:0'}", "command_ttl: 600ms", "name: cut")
	daemon := startBackground(t, "env", "TAKT_NATS_USER=plc", "TAKT_NATS_PASSWORD=secret", binary, "run", "-c", settings)
	port := daemon.expect(`"mqtt":"127.0.0.1:(\d+)"`)
	go func() { _, _ = io.Copy(io.Discard, daemon.pipe) }()
	gateway := func(password string, more ...string) []string {
		return append([]string{"-h", "127.0.0.1", "-p", port, "-u", "plc", "-P", password}, more...)
	}
	publish := func(password, qos, kind, payload string) error {
		return exec.CommandContext(t.Context(), "mosquitto_pub", gateway(password, "-q", qos, "-t", "takt/press/event/"+kind, "-m", payload)...).Run()
	}
	commands := startBackground(t, "mosquitto_sub", gateway("secret", "-t", "takt/press/command/cut", "-t", "takt/press/notice")...)
	commands.expect(`"task":null`)
	const arrival = `{"id":"a","work":[1000],"due_in":36000}`
	if publish("wrong", "1", "arrival", arrival) == nil {
		t.Error("a wrong password was taken")
	}
	if err := publish("secret", "1", "arrival", arrival); err != nil {
		t.Fatal(err)
	}
	commands.expect(`"task":"a","rate":0.5`)
	if first := startBackground(t, "mosquitto_sub", gateway("secret", "-t", "takt/+/command/#")...).expect(`.+`); !strings.Contains(first, `"task":"a"`) {
		t.Errorf("a late subscriber's first message is %s", first)
	}
	if err := publish("secret", "0", "report", `{"task":"a","stage":"cut","state":"finished"}`); err != nil {
		t.Fatal(err)
	}
	commands.expect(`"kind":"done"`)
}
