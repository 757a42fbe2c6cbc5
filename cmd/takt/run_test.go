//go:build unix

package main

import (
	"bufio"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/takt-control/takt/controller/wire"
)

// pressSettings take the store's directory, and more keys for the line.
const pressSettings = `nats: {listen: "127.0.0.1:0"}
http: {listen: "127.0.0.1:0"}
store: {dir: %q}
lines:
  - {name: press, stages: [{name: cut, cost: {model: power, k: 1, alpha: 3}, max_rate: 2}], %s}
`

// background is a process whose output is read only when a test asks.
type background struct {
	t    *testing.T
	cmd  *exec.Cmd
	pipe *os.File
	rows *bufio.Scanner
}

func startBackground(t *testing.T, program string, args ...string) *background {
	t.Helper()
	reader, writer, err := os.Pipe()
	if err != nil {
		t.Fatal(err)
	}
	cmd := exec.CommandContext(t.Context(), program, args...)
	cmd.Stdout, cmd.Stderr = writer, writer
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	_ = writer.Close()
	t.Cleanup(func() { _, _ = cmd.Wait(), reader.Close() })
	return &background{t, cmd, reader, bufio.NewScanner(reader)}
}

// expect reads on to a row that matches, and returns the match's last group.
func (b *background) expect(pattern string) string {
	b.t.Helper()
	_ = b.pipe.SetReadDeadline(time.Now().Add(time.Minute))
	var passed []string
	for wanted := regexp.MustCompile(pattern); b.rows.Scan(); passed = append(passed, b.rows.Text()) {
		if match := wanted.FindStringSubmatch(b.rows.Text()); match != nil {
			return match[len(match)-1]
		}
	}
	b.t.Fatalf("nothing matches %q in:\n%s", pattern, strings.Join(passed, "\n"))
	return ""
}

// end sends a signal, and returns the exit code.
func (b *background) end(signal os.Signal) int {
	_ = b.cmd.Process.Signal(signal)
	_ = b.cmd.Wait()
	return b.cmd.ProcessState.ExitCode()
}

// startRun returns a daemon, and the flag by which to reach it.
func startRun(t *testing.T, args ...string) (daemon *background, reach string) {
	t.Helper()
	daemon = startBackground(t, binary, append([]string{"run"}, args...)...)
	return daemon, "--nats-url=" + daemon.expect(`"nats":"([^"]+)"`)
}

// succeed runs a command that talks to a daemon, and returns its output.
func succeed(t *testing.T, args ...string) string {
	t.Helper()
	stdout, stderr, code := takt(t, append(args, "--timeout=1m")...)
	if code != 0 {
		t.Fatalf("takt %v: exit %d: %s", args, code, stderr)
	}
	return stdout
}

func statusAt(t *testing.T, reach string) (status wire.Status) {
	t.Helper()
	if err := json.Unmarshal([]byte(succeed(t, "status", "--json", "--line=press", reach)), &status); err != nil {
		t.Fatal(err)
	}
	return status
}

func awaitDone(t *testing.T, reach string, tasks uint64) (status wire.Status) {
	t.Helper()
	for began := time.Now(); status.Totals.Done < tasks; status = statusAt(t, reach) {
		if time.Since(began) > time.Minute {
			t.Fatalf("the line has stalled: %+v", status)
		}
	}
	return status
}

// connectTo waits for the line, and connects as a plant.
func connectTo(t *testing.T, reach string) *nats.Conn {
	t.Helper()
	statusAt(t, reach)
	conn, err := nats.Connect(strings.TrimPrefix(reach, "--nats-url="), nats.Timeout(time.Minute))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(conn.Close)
	return conn
}

func TestRunFromSubmitToReplay(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	settings := writeFile(t, "line.yaml", fmt.Sprintf(pressSettings, dir, "overload: reject"))
	daemon, reach := startRun(t, "-c", settings)
	watch := startBackground(t, binary, "watch", "--timeout=1m", reach)
	watch.expect("Watching press")
	succeed(t, "submit", reach, "--id", "=a", "--work", "100", "--due", "1000s")
	watch.expect(`press +command +cut: =a at 0\.1`)
	if quote := succeed(t, "submit", reach, "--quote", "--work", "1", "--due", "1h"); !strings.Contains(quote, "extra cost") {
		t.Errorf("quote: %s", quote)
	}
	for _, c := range []struct {
		args, mention string
		code          int
	}{
		{"--id =a --work 2 --due 1000s", "other content", exitBadInput},
		{"--work 1,1 --due 1s", "1 stage", exitBadInput},
		{"--work 1 --due 5", "unit", exitBadInput},
		{"--work 9 --due 1s", "rejected", exitFailed},
	} {
		if _, stderr, code := takt(t, strings.Fields("submit --timeout=1m --line press "+reach+" "+c.args)...); code != c.code || !strings.Contains(stderr, c.mention) {
			t.Errorf("%s: exit %d, %s", c.args, code, stderr)
		}
	}
	if _, stderr, code := takt(t, "status", reach, "--line=other", "--timeout=100ms"); code != exitFailed || !strings.Contains(stderr, "no daemon answers for line other") {
		t.Errorf("an unknown line: exit %d, %s", code, stderr)
	}
	if code := watch.end(os.Interrupt); code != 0 {
		t.Errorf("watch: exit %d", code)
	}

	daemon.end(os.Kill)
	daemon, reach = startRun(t, "-c", settings)
	if table := succeed(t, "status", "--plan", reach); !regexp.MustCompile(`(?s)1 accepted.*1 rejected.*=a +cut`).MatchString(table) {
		t.Errorf("after kill -9:\n%s", table)
	}
	if code := daemon.end(syscall.SIGTERM); code != 0 {
		t.Errorf("after SIGTERM: exit %d", code)
	}

	exported := filepath.Join(dir, "trace.csv")
	if stdout, stderr, code := takt(t, "replay", "-c", settings, "--commands", "--export", exported); code != 0 || !strings.Contains(stdout, "cut: =a at 0.1") {
		t.Fatalf("replay: exit %d, %s%s", code, stdout, stderr)
	}
	if stdout, stderr, code := takt(t, "sim", "-c", settings, "--trace", exported, "--policy", "max", "--json"); code != 0 || !strings.Contains(stdout, `"tasks": 2`) {
		t.Errorf("sim of the export: exit %d, %s%s", code, stdout, stderr)
	}
}

func TestRunReloadsOnHangup(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	settings := writeFile(t, "line.yaml", fmt.Sprintf(pressSettings, dir, ""))
	daemon, reach := startRun(t, "-c", settings)
	before := statusAt(t, reach)
	reload := func(keys, outcome string) wire.Status {
		if err := os.WriteFile(settings, fmt.Appendf(nil, pressSettings, dir, keys), 0o600); err != nil {
			t.Fatal(err)
		}
		_ = daemon.cmd.Process.Signal(syscall.SIGHUP)
		daemon.expect(outcome)
		return statusAt(t, reach)
	}
	if s := reload("shadow: true, margin: 20", "margin.*nothing has changed"); s.Shadow || s.Epoch != before.Epoch {
		t.Errorf("after a bad file: %+v", s)
	}
	if s := reload("shadow: true", "reloaded the settings"); !s.Shadow {
		t.Errorf("after a good file: %+v", s)
	}
}

func TestFailedReloadShowsEverywhere(t *testing.T) {
	t.Parallel()
	s, dir := &site{T: t}, t.TempDir()
	settings := embeddedSettings(t, dir, "", "")
	d := s.run(settings).ready()
	s.connect(d.nats)
	s.works("press")
	good := string(need(os.ReadFile(settings)))
	for _, c := range []struct{ file, says string }{
		{good + "\nmargn: 1s", "nothing has changed.*margn"},
		{good, ""},
		{strings.Replace(good, siteLine("press", "", "cut"), siteLine("press", "", "saw", "weld"), 1), "no longer fit the stored tasks"},
		{good + "\nlog: {level: debug}", "changes to log take effect only at a restart"},
		{good, ""},
	} {
		if err := os.WriteFile(settings, []byte(c.file), 0o600); err != nil {
			t.Fatal(err)
		}
		_ = d.cmd.Process.Signal(syscall.SIGHUP)
		if c.says == "" {
			d.await("/metrics", `takt_reload_failed 0`)
			if status := succeed(t, "status", "--nats-url", d.nats, "--json"); strings.Contains(status+d.get("/dashboard/state"), "reload_problem") {
				t.Errorf("after a good file: %s", status)
			}
			continue
		}
		d.await("/dashboard/state", `"reload_problem":".*`+c.says)
		d.await("/metrics", `(?s)takt_ready 1.*takt_reload_failed 1`)
		if status := succeed(t, "status", "--nats-url", d.nats); !regexp.MustCompile("reload .*" + c.says).MatchString(status) {
			t.Errorf("the status does not say %q:\n%s", c.says, status)
		}
	}
}

func TestRunOutlastsItsLogReader(t *testing.T) {
	t.Parallel()
	daemon, reach := startRun(t, "--log-level=debug", "-c", writeFile(t, "line.yaml", fmt.Sprintf(pressSettings, t.TempDir(), "feedback: none")))
	conn := connectTo(t, reach)
	const tasks = 1000 // each is logged, which is far more than a pipe holds
	for i := range tasks {
		_ = conn.Publish("takt.press.event.arrival", fmt.Appendf(nil, `{"id":"%0100d","work":[0],"due_in":1}`, i))
	}
	awaitDone(t, reach, tasks)
	succeed(t, "submit", reach, "--line=press", "--work=1", "--due=1h")
	_ = daemon.pipe.Close()
	succeed(t, "submit", reach, "--line=press", "--work=1", "--due=1h")
	if code := daemon.end(syscall.SIGTERM); code != 0 {
		t.Errorf("exit %d", code)
	}
}

func TestRunGoesOnAfterAPause(t *testing.T) {
	t.Parallel()
	daemon, reach := startRun(t, "-c", writeFile(t, "line.yaml", fmt.Sprintf(pressSettings, t.TempDir(), "")))
	conn := connectTo(t, reach)
	succeed(t, "submit", reach, "--line=press", "--id=a", "--work=1", "--due=100s")
	succeed(t, "submit", reach, "--line=press", "--id=b", "--work=1", "--due=200s")
	_ = daemon.cmd.Process.Signal(syscall.SIGSTOP)
	time.Sleep(200 * time.Millisecond)
	_ = conn.Publish("takt.press.event.report", fmt.Appendf(nil, `{"task":"a","stage":"cut","state":"finished","at":%q}`, time.Now().Format(time.RFC3339Nano)))
	time.Sleep(3 * time.Second) // longer than a clock may be off
	_ = daemon.cmd.Process.Signal(syscall.SIGCONT)
	if s := awaitDone(t, reach, 1); s.ClockSkew != 0 || s.Mode != "optimal" || s.Pending != 1 {
		t.Errorf("%+v", s)
	}
}

func TestRunFailsOverOnTheSystemsServer(t *testing.T) {
	t.Parallel()
	server, err := exec.LookPath("nats-server")
	if err != nil {
		t.Skip("nats-server is not on the PATH")
	}
	broker := startBackground(t, server, "-js", "-sd", t.TempDir(), "-a", "127.0.0.1", "-p", "-1")
	reach := "--nats-url=" + broker.expect(`client connections on (\S+)`)
	go func() { _, _ = io.Copy(io.Discard, broker.pipe) }()
	settings := writeFile(t, "line.yaml", fmt.Sprintf(pressSettings, "unused", ""))
	leader, _ := startRun(t, "-c", settings, reach)
	succeed(t, "submit", reach, "--id=a", "--work=1", "--due=1h")
	before := statusAt(t, reach)
	startRun(t, "-c", settings, reach)
	leader.end(os.Kill)
	if after := statusAt(t, reach); after.Pending != 1 || after.Epoch <= before.Epoch || len(after.Losses) > 0 {
		t.Errorf("%+v, then %+v", before, after)
	}
}
