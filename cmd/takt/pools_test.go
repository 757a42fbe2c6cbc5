//go:build unix

package main

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/takt-control/takt/controller/wire"
)

// poolSettings have three machines at cut and two at weld. They take more keys
// for the line and for weld.
func poolSettings(t *testing.T, dir, keys, weld string) string {
	line := strings.NewReplacer("name: cut,", "name: cut, machines: 3,", "name: weld,", "name: weld, machines: [left, right], "+weld).
		Replace(siteLine("press", keys, "cut", "weld"))
	return writeFile(t, "line.yaml", fmt.Sprintf("nats: {listen: '127.0.0.1:0'}\nhttp: {listen: '127.0.0.1:0'}\nstore: {dir: %q, sync: interval}\nlines: [%s]", dir, line))
}

// awaitCommands waits until the newest commands of some machines are as described,
// as in "cut.1=a" for a task at a rate above 0, or "cut.1=" for a rate of 0.
func (s *site) awaitCommands(want ...string) {
	s.Helper()
	var newest sync.Map
	commands := need(s.line("press").Commands(wire.Any, func(c wire.Command) {
		running := ""
		if c.Task != nil && c.Rate > 0 {
			running = *c.Task
		}
		newest.Store(wire.MachineKey(c.Stage, c.Machine), running)
	}))
	defer func() { _ = commands.Unsubscribe() }()
	for _, entry := range want {
		machine, task, _ := strings.Cut(entry, "=")
		eventually(s.T, "the command "+entry, func() bool { running, _ := newest.Load(machine); return running == task })
	}
}

func TestAPlantThatPicksMachinesAtRandomIsOnTime(t *testing.T) {
	t.Parallel()
	// The margin is for a busy host.
	s, settings := &site{T: t}, poolSettings(t, t.TempDir(), "margin: 1s", "buffer: 2, transfer: 50ms, changeover: 50ms,")
	d := s.run(settings).ready()
	stdout, stderr, code := takt(t, "plant", "-c", settings, "--nats-url", d.nats, "--json", "--random-machines",
		"--arrivals", "poisson", "--rate", "4", "--mean-work", "0.5,0.3", "--due", "4s", "--tasks", "24", "--breakdown", "cut.2=2s+500ms")
	var totals liveTotals
	if err := json.Unmarshal([]byte(stdout), &totals); code != 0 || err != nil {
		t.Fatalf("exit %d, %v: %s", code, err, stderr)
	}
	if totals.Tasks != 24 || totals.Late > 0 {
		t.Errorf("want 24 tasks on time: %s", stdout)
	}
	// The fallback rate is on time too, and saves nothing.
	if totals.Cost > 0.8**totals.FullSpeedCost {
		t.Errorf("the plant was hardly slowed: %s", stdout)
	}
	s.connect(d.nats)
	s.awaitPending("press", 0)
	if got := s.status("press").Totals; got.Done != 24 || got.Late+got.Invalid+got.Fallbacks > 0 {
		t.Errorf("the daemon counts %+v", got)
	}
	t.Log(stdout)
}

func TestAPoolThroughAnUpdateReworkAStopAndAKill(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	s, settings := &site{T: t}, poolSettings(t, dir, "command_ttl: 600ms, defaults: {work: [100, 100], due_in: 1h}", "changeover: 1ms,")
	d := s.run(settings).ready()
	s.connect(d.nats)
	report := func(task, stage, machine, state string) {
		s.publish(wire.Report{Task: task, Stage: wire.StageRef(stage), Machine: wire.MachineRef(machine), State: state})
	}
	for _, id := range []string{"a", "b"} {
		succeed(t, "submit", "--nats-url", d.nats, "--id", id, "--family", "family-"+id)
	}
	report("a", "cut", "3", wire.Started)
	report("b", "cut", "1", wire.Started)
	s.awaitCommands("cut.3=a", "cut.1=b", "cut.2=")

	report("b", "cut", "1", wire.Finished) // b overtakes
	report("b", "weld", "right", wire.Started)
	s.awaitCommands("weld.right=b", "cut.3=a", "cut.1=")

	slow := s.status("press").Machines[2].Rate
	s.publish(wire.Update{Task: "a", DueIn: new(300.0)})
	eventually(t, "a to speed up for its new deadline", func() bool { return s.status("press").Machines[2].Rate > 5*slow })

	s.publish(wire.Update{Task: "b", Stage: "cut"})
	report("b", "cut", "2", wire.Started)
	s.publish(wire.StageChange{Stage: "cut", Machine: "3", State: wire.Down})
	s.awaitCommands("cut.3=", "cut.2=b", "weld.right=")
	s.submit(wire.Arrival{ID: "c"})

	d.end(syscall.SIGKILL)
	d = s.run(settings).ready()
	s.connect(d.nats)
	s.awaitCommands("cut.1=c", "cut.2=b", "cut.3=")
	if table := succeed(t, "status", "--nats-url", d.nats); !regexp.MustCompile(`cut\.2 +working +b .*\ncut\.3 +down +a +0 `).MatchString(table) {
		t.Errorf("takt status says:\n%s", table)
	}
	d.await("/metrics", `takt_machine_state\{line="press",machine="3",stage="cut",state="down"\} 1`)
	watch := startBackground(t, binary, "watch", "--timeout=1m", "--nats-url", d.nats)
	watch.expect("Watching press")
	s.publish(wire.StageChange{Stage: "cut", Machine: "3", State: wire.Up})
	watch.expect(`cut\.3: a at 0\.`)
	for _, id := range []string{"c", "a", "b"} {
		report(id, "weld", "left", wire.Finished)
	}
	s.awaitPending("press", 0)
	if got := s.status("press").Totals; got.Done != 3 || got.Late+got.Invalid > 0 {
		t.Errorf("the daemon counts %+v", got)
	}

	d.end(syscall.SIGTERM)
	exported := filepath.Join(dir, "trace.csv")
	if stdout, stderr, code := takt(t, "replay", "-c", settings, "--commands"); code != 0 || !strings.Contains(stdout, "weld.right: b at") {
		t.Errorf("replay: exit %d, %s%s", code, stdout, stderr)
	}
	takt(t, "replay", "-c", settings, "--export", exported)
	if trace := string(need(os.ReadFile(exported))); !strings.Contains(trace, ",100,100,family-b\n") {
		t.Errorf("the export lacks b's family:\n%s", trace)
	}
}

func TestAPoolStandsBetweenShifts(t *testing.T) {
	t.Parallel()
	dir, s := t.TempDir(), &site{T: t}
	calendar := func(from, to time.Time) string {
		return poolSettings(t, dir, fmt.Sprintf("command_ttl: 600ms, calendar: {shifts: [{from: %q, to: %q}]}", from.UTC().Format(time.TimeOnly), to.UTC().Format(time.TimeOnly)), "")
	}
	settings := calendar(time.Now().Add(-time.Hour), time.Now().Add(time.Hour))
	d := s.run(settings).ready()
	s.connect(d.nats)
	s.submit(wire.Arrival{ID: "a", Work: wire.Work{1000, 1000}, DueIn: new(3 * 24 * 3600.0)})
	s.publish(wire.Report{Task: "a", Stage: "cut", Machine: "2", State: wire.Started})
	s.awaitCommands("cut.2=a")

	// The break is set only now, as a busy host may be slow to get this far.
	closes := time.Now().Add(3 * time.Second).Truncate(time.Second)
	opens := closes.Add(4 * time.Second)
	if err := os.Rename(calendar(opens, closes), settings); err != nil {
		t.Fatal(err)
	}
	_ = d.cmd.Process.Signal(syscall.SIGHUP)
	s.awaitCommands("cut.2=")
	if early := time.Until(closes); early > 50*time.Millisecond {
		t.Errorf("stopped %v before the shift's end", early)
	}
	if status := s.status("press"); status.At.Before(opens) && status.Mode != wire.ModeOffShift {
		t.Errorf("the mode between shifts is %s", status.Mode)
	}
	d.end(syscall.SIGKILL)
	d = s.run(settings).ready()
	s.connect(d.nats)
	s.awaitCommands("cut.2=a")
	if early := time.Until(opens); early > 50*time.Millisecond {
		t.Errorf("resumed %v before the next shift", early)
	}

	exported := filepath.Join(dir, "trace.csv")
	d.end(syscall.SIGTERM)
	takt(t, "replay", "-c", settings, "--export", exported)
	if _, stderr, code := takt(t, "sim", "-c", settings, "--trace", exported, "--policy", "max"); code != 0 || strings.Contains(stderr, undatedTrace) {
		t.Errorf("sim of the export: exit %d, %s", code, stderr)
	}
}

func TestCheckSaysWhatAPoolCannotGuarantee(t *testing.T) {
	t.Parallel()
	s := &site{T: t}
	s.checkSays(poolSettings(t, "unused", "overload: reject", ""), 0, `^warn +press admission +.*no guarantee`)
	s.checkSays(embeddedSettings(t, "unused", "", "overload: reject"), 0, `^ok +press admission`)
	envelope := poolSettings(t, "unused", "envelope: {burst: 1, rate: 0.1, max_work: [1, 1], min_deadline: 1m}", "")
	if _, stderr, code := takt(t, "check", "-c", envelope); code != exitBadInput || !strings.Contains(stderr, "its guarantee needs the order strict") {
		t.Errorf("an envelope: exit %d, %s", code, stderr)
	}
}

func TestEachMachineOfAPoolHasItsOwnDevice(t *testing.T) {
	t.Parallel()
	for driver, keys := range map[string]string{"daemon": "", "agent": "remote: true"} {
		t.Run(driver, func(t *testing.T) {
			sysfs, s := newFakeSysfs(t), &site{T: t}
			pool := fmt.Sprintf("name: cut, machines: [{%s}, {%s}]", sysfs.stage("left", 0, keys), sysfs.stage("right", 4, keys))
			settings := devicesSettings(t, t.TempDir(), "", "command_ttl: 2s, forecast: false, reserve: 0, margin: 0s", pool)
			_, reach := startRun(t, "-c", settings)
			if s.connect(strings.TrimPrefix(reach, "--nats-url=")); driver == "agent" {
				startBackground(t, binary, "agent", "-c", settings, reach)
			}
			s.submit(wire.Arrival{ID: "slow", Work: wire.Work{1000}, DueIn: new(36000.0)})
			s.submit(wire.Arrival{ID: "fast", Work: wire.Work{1000}, DueIn: new(100.0)})
			sysfs.await("policy0/scaling_setspeed", "500000")
			s.publish(wire.Report{Task: "fast", Stage: "cut", Machine: "left", State: wire.Started})
			s.publish(wire.Report{Task: "slow", Stage: "cut", Machine: "right", State: wire.Started})
			sysfs.await("policy0/scaling_setspeed", "2000000")
			sysfs.await("policy4/scaling_max_freq", "500000")
			eventually(t, "takt status to list both devices", func() bool {
				return regexp.MustCompile(`cut\.left +cpufreq.* ok\ncut\.right +cpufreq.* ok`).MatchString(succeed(t, "status", "--line=press", reach))
			})
		})
	}
}
