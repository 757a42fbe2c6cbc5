//go:build unix

package main

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/takt-control/takt/controller/client"
	"github.com/takt-control/takt/controller/wire"
)

func need[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// site is a broker as an operator has set it up, and a plant's connection to it.
type site struct {
	*testing.T
	program string // the broker's, or "" for the version that takt embeds
	url     string
	conn    *nats.Conn
	js      jetstream.JetStream
}

// onEachServer runs a test on the version of nats-server that takt embeds, and on the system's.
func onEachServer(t *testing.T, test func(*site)) {
	t.Parallel()
	t.Run("embedded version", func(t *testing.T) { t.Parallel(); test(&site{T: t}) })
	t.Run("system version", func(t *testing.T) {
		t.Parallel()
		program, err := exec.LookPath("nats-server")
		if err != nil || testing.Short() {
			t.Skip("needs nats-server on the PATH, and no -short")
		}
		test(&site{T: t, program: program})
	})
}

// serve starts a broker from the text of its file, in which STORE is a fresh directory.
func (s *site) serve(conf string) (stop func()) {
	s.Helper()
	path := writeFile(s.T, "nats.conf", "listen: \"127.0.0.1:-1\"\n"+strings.ReplaceAll(conf, "STORE", fmt.Sprintf("store_dir: %q", s.TempDir())))
	if s.program != "" {
		broker := startBackground(s.T, s.program, "-c", path)
		s.connect("nats://" + broker.expect(`client connections on (\S+)`))
		go func() { _, _ = io.Copy(io.Discard, broker.pipe) }()
		return func() { broker.end(os.Interrupt) }
	}
	options := need(server.ProcessConfigFile(path))
	options.NoSigs = true
	broker := need(server.NewServer(options))
	broker.Start()
	s.Cleanup(func() { broker.Shutdown(); broker.WaitForShutdown() })
	if !broker.ReadyForConnections(time.Minute) {
		s.Fatal("the broker did not start")
	}
	s.connect(broker.ClientURL())
	return broker.Shutdown
}

// serveAccount starts a broker whose one account has these JetStream limits.
func (s *site) serveAccount(limits string) {
	s.serve("jetstream {STORE}\nno_auth_user: u\naccounts {A {users: [{user: u, password: p}], jetstream {" + limits + "}}}")
}

func (s *site) connect(url string, options ...nats.Option) {
	s.url, s.conn = url, need(nats.Connect(url, append(options, nats.Timeout(time.Minute))...))
	s.js = need(jetstream.New(s.conn, jetstream.WithDefaultTimeout(time.Minute)))
	s.Cleanup(s.conn.Close)
}

// siteLine gives a line with more keys, and one stage of each name.
func siteLine(name, keys string, stages ...string) string {
	for j := range stages {
		stages[j] = "{name: " + stages[j] + ", cost: {model: power, k: 1, alpha: 3}, max_rate: 2}"
	}
	return fmt.Sprintf("{name: %s, stages: [%s], %s}", name, strings.Join(stages, ", "), keys)
}

func siteLines(count int) (lines []string) {
	for i := range count {
		lines = append(lines, siteLine(fmt.Sprint("line", i), "", "cut"))
	}
	return lines
}

// settings takes more keys for the section nats. With no lines there is one called press.
func (s *site) settings(keys string, lines ...string) string {
	if len(lines) == 0 {
		lines = []string{siteLine("press", "", "cut")}
	}
	return writeFile(s.T, "line.yaml", fmt.Sprintf("nats: {url: %q, %s}\nhttp: {listen: '127.0.0.1:0'}\nstore: {dir: unused, lease: 3s}\nlines: [%s]",
		s.url, keys, strings.Join(lines, ", ")))
}

// siteDaemon is a running takt whose log is kept.
type siteDaemon struct {
	*background
	nats, http, mqtt string

	mu  sync.Mutex
	log strings.Builder
}

func (s *site) run(settings string, args ...string) *siteDaemon {
	s.Helper()
	d := &siteDaemon{background: startBackground(s.T, binary, append([]string{"run", "-c", settings}, args...)...)}
	for d.http == "" && d.rows.Scan() {
		d.log.WriteString(d.rows.Text() + "\n")
		var row struct{ NATS, HTTP, MQTT string }
		if json.Unmarshal(d.rows.Bytes(), &row) == nil {
			d.nats, d.http, d.mqtt = row.NATS, row.HTTP, row.MQTT
		}
	}
	if d.http == "" {
		s.Fatalf("takt did not start:\n%s", &d.log)
	}
	go func() {
		for d.rows.Scan() {
			d.mu.Lock()
			d.log.WriteString(d.rows.Text() + "\n")
			d.mu.Unlock()
		}
	}()
	s.Cleanup(func() {
		if s.Failed() {
			s.Logf("%.1500s", d.logged())
		}
	})
	return d
}

func (d *siteDaemon) logged() string {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.log.String()
}

// get returns "" if the daemon does not answer.
func (d *siteDaemon) get(path string) string {
	response, err := http.DefaultClient.Do(need(http.NewRequestWithContext(d.t.Context(), http.MethodGet, d.http+path, nil)))
	if err != nil {
		return ""
	}
	defer response.Body.Close()
	body, _ := io.ReadAll(response.Body)
	return string(body)
}

func (d *siteDaemon) await(path, pattern string) {
	d.t.Helper()
	wanted := regexp.MustCompile(pattern)
	eventually(d.t, path+" to match "+pattern, func() bool { time.Sleep(20 * time.Millisecond); return wanted.MatchString(d.get(path)) })
}

func (d *siteDaemon) ready() *siteDaemon {
	d.t.Helper()
	d.await("/readyz", "^ready")
	return d
}

func (s *site) line(name string) *client.Client { return need(client.New(s.conn, name)) }

func (s *site) status(line string) (status wire.Status) {
	s.Helper()
	eventually(s.T, "a status", func() bool {
		var err error
		status, err = s.line(line).Status(s.Context())
		return err == nil
	})
	return status
}

func (s *site) awaitPending(line string, tasks int) {
	s.Helper()
	eventually(s.T, fmt.Sprint(tasks, " tasks pending"), func() bool { return s.status(line).Pending == tasks })
}

// store sends tasks for a line of one stage as events, and waits for the stream to have them.
func (s *site) store(line string, ids ...string) {
	for _, id := range ids {
		need(s.js.Publish(s.Context(), wire.EventSubject(line, wire.EventArrival), fmt.Appendf(nil, `{"id":%q,"work":[1],"due_in":9000}`, id)))
	}
}

// works proves that a line of one stage with no tasks takes events, answers and commands.
func (s *site) works(line string) {
	s.Helper()
	commands := need(s.conn.SubscribeSync(wire.CommandSubject(line, "cut")))
	s.store(line, "a")
	s.awaitPending(line, 1)
	for !strings.Contains(string(need(commands.NextMsg(time.Minute)).Data), `"task":"a"`) {
		continue
	}
	_ = commands.Unsubscribe()
}

// checkSays requires a row of takt check's to match, and its exit code to be as given.
func (s *site) checkSays(settings string, code int, pattern string) {
	s.Helper()
	stdout, _, got := takt(s.T, "check", "-c", settings)
	if got != code {
		s.Errorf("takt check: exit %d, want %d:\n%s", got, code, stdout)
	}
	if !regexp.MustCompile("(?m)" + pattern).MatchString(stdout) {
		s.Errorf("takt check does not say %q:\n%s", pattern, stdout)
	}
}

// unable requires every view of a line to say that it is not ready, and why.
func (s *site) unable(d *siteDaemon, line, cause, why string) {
	s.Helper()
	d.await("/readyz", "line "+line+": .*"+why)
	d.await("/metrics", fmt.Sprintf(`(?s)takt_line_controlled\{line="%s"\} 0.*takt_line_problem\{cause="%s",line="%[1]s"\} 1.*takt_ready 0`, line, cause))
	d.await("/dashboard/state?line="+line, `"line":\{"name":"`+line+`","role":"\w+","problem":"[^}]*`+why)
	eventually(s.T, "takt status to say "+why, func() bool {
		stdout, stderr, _ := takt(s.T, "status", "--nats-url", s.url, "--line", line, "--timeout=600ms")
		return strings.Contains(stdout+stderr, why)
	})
}

func (s *site) alter(stream string, change func(*jetstream.StreamConfig)) {
	config := need(s.js.Stream(s.Context(), stream)).CachedInfo().Config
	change(&config)
	need(s.js.UpdateStream(s.Context(), config))
}

func (s *site) journal() string {
	return <-s.js.StreamNames(s.Context(), jetstream.WithStreamListSubject("takt-journal.>")).Name()
}

// embeddedSettings has a line press of one stage, on an embedded server.
func embeddedSettings(t *testing.T, dir, top, keys string) string {
	return writeFile(t, "line.yaml", fmt.Sprintf("nats: {listen: '127.0.0.1:0'}\nhttp: {listen: '127.0.0.1:0'}\nstore: {dir: %q}\n%s\nlines: [%s]",
		filepath.Join(dir, "store"), top, siteLine("press", keys, "cut")))
}

func copyDir(t *testing.T, to, from string) {
	t.Helper()
	if err := os.CopyFS(to, os.DirFS(from)); err != nil {
		t.Fatal(err)
	}
}
