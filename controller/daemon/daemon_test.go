package daemon

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"net"
	"net/http"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats.go/micro"

	"github.com/takt-control/takt/config"
	"github.com/takt-control/takt/controller/client"
	"github.com/takt-control/takt/controller/daemon/internal/brokertest"
	"github.com/takt-control/takt/controller/wire"
)

func TestTaskGoesDownTheLine(t *testing.T) {
	t.Parallel()
	p := connectPlant(t, started(t, settingsOf(t, t.TempDir(), "", lineYAML("press", "command_ttl: 300ms"))).NATSURL(), "press")
	check(t, p.conn.Publish("takt.press.event.arrival", []byte(`{"id":"a","work":[100,100],"due_in":1000}`)))
	first := p.awaitCommand("the first command", serving("cut", "a"))
	if math.Abs(first.Rate-0.2) > 0.01 || first.ValidUntil.Sub(first.Issued) != 300*time.Millisecond {
		t.Errorf("200 units in 1000 s gave %+v", first)
	}
	p.awaitCommand("a repeat", func(c wire.Command) bool { return serving("cut", "a")(c) && c.Seq > first.Seq && c.Rate == first.Rate })

	p.publish(wire.Report{Task: "a", Stage: "cut", State: wire.Finished, At: time.Now()})
	if second := p.awaitCommand("the second stage", serving("weld", "a")); second.Rate >= first.Rate {
		t.Errorf("an early finish did not slow the next stage: %+v", second)
	}
	p.publish(wire.StageChange{Stage: "1", State: wire.Down})
	p.awaitCommand("a stop", func(c wire.Command) bool { return serving("weld", "a")(c) && c.Rate == 0 })
	if answer := p.submit(task("b", 1000)); answer.ExpectedFinish != nil {
		t.Errorf("behind an open-ended stop: %+v", answer)
	}
	if plan, err := p.Plan(patient(t)); err != nil || len(plan) != 2 || plan[1].VirtualDeadlines[1] != nil {
		t.Errorf("behind an open-ended stop: %+v, %v", plan, err)
	}
	p.publish(wire.StageChange{Stage: "weld", State: wire.Up}, wire.Cancel{Task: "b"}, wire.Report{Task: "a", Stage: "weld", State: wire.Finished})
	p.awaitNotice(wire.NoticeDone, "")
	if s := p.status(); s.Pending != 0 || s.Totals.Done != 1 || s.Totals.Cancelled != 1 || s.Totals.Events != 7 {
		t.Errorf("%+v", s)
	}
}

func TestBadEventsAreCountedAndStopNothing(t *testing.T) {
	t.Parallel()
	p := connectPlant(t, started(t, settingsOf(t, t.TempDir(), "")).NATSURL(), "press")
	bad := []struct{ kind, data, code, mention string }{
		{"arrival", ``, wire.CodeInvalid, "not a JSON object"},
		{"arrival", `{"id":"x","work":[1],"due_in":1}`, wire.CodeInvalid, "2 stages"},
		{"arrival", `{"id":"x","work":[1,1],"deadline":"9999-01-01T00:00:00Z"}`, wire.CodeInvalid, "from now"},
		{"arrival", strings.Repeat("[", 900_000), wire.CodeTooLarge, "900000 bytes"},
		{"report", `{"task":"x","stage":"paint","state":"started"}`, wire.CodeInvalid, `no stage "paint"`},
		{"arrival.extra", `{}`, wire.CodeInvalid, "no kind of event"},
	}
	for _, c := range bad {
		check(t, p.conn.Publish("takt.press.event."+c.kind, []byte(c.data)))
		if notice := p.awaitNotice(wire.NoticeInvalid, c.mention); notice.Code != c.code {
			t.Errorf("%+v", notice)
		}
	}
	p.publish(task("good", 1000))
	p.awaitCommand("a command", serving("cut", "good"))
	if totals := p.status().Totals; totals.Invalid != uint64(len(bad)) || totals.Accepted != 1 {
		t.Errorf("%+v", totals)
	}
}

func TestSubmitAndQuote(t *testing.T) {
	t.Parallel()
	p := connectPlant(t, started(t, settingsOf(t, t.TempDir(), "", lineYAML("press", "overload: reject, max_pending: 2"))).NATSURL(), "press")
	quote, err := p.Quote(patient(t), task("", 1000))
	if check(t, err); !quote.OnTime || math.Abs(quote.ExtraCost/8e-6-1) > 0.01 || !quote.EarliestFinish.Before(*quote.ExpectedFinish) || p.status().Pending != 0 {
		t.Errorf("%+v", quote)
	}
	first, again := p.submit(task("a", 1000)), p.submit(task("a", 1000))
	if !first.Accepted || !first.OnTime || first.Repeat || !again.Repeat || again.ExpectedFinish.Sub(*first.ExpectedFinish).Abs() > time.Second {
		t.Errorf("%+v, then %+v", first, again)
	}
	if hopeless := p.submit(task("hopeless", 0.1)); hopeless.Accepted {
		t.Errorf("%+v", hopeless)
	}
	p.submit(task("b", 1000))
	for _, c := range []struct{ kind, data, code, header string }{
		{"submit", `{"id":"a","work":[1,2],"due_in":1000}`, wire.CodeConflict, "409"},
		{"submit", `{"id":"c","work":[1,2],"due_in":1000}`, wire.CodeFull, "429"},
		{"submit", `{"id":"c\r\n"}`, wire.CodeInvalid, "400"},
		{"quote", `{"work":[1],"due_in":1}`, wire.CodeInvalid, "400"},
		{"plan", `{"offset":-1}`, wire.CodeInvalid, "400"},
	} {
		msg, err := p.conn.Request(wire.RequestSubject("press", c.kind), []byte(c.data), brokertest.Patience)
		check(t, err)
		var refusal wire.Refusal
		check(t, json.Unmarshal(msg.Data, &refusal))
		if refusal.Error == nil || refusal.Error.Code != c.code || msg.Header.Get(micro.ErrorCodeHeader) != c.header || msg.Header.Get(micro.ErrorHeader) == "" {
			t.Errorf("%s: %s with %v", c.data, msg.Data, msg.Header)
		}
	}
	if _, err := p.Submit(patient(t), task("c", 1000)); !errors.As(err, new(*wire.Error)) {
		t.Errorf("the client gave %v for a refusal", err)
	}
}

func TestLongPlanComesInPages(t *testing.T) {
	t.Parallel()
	p := connectPlant(t, started(t, settingsOf(t, t.TempDir(), "", lineYAML("press", "horizon: 8"))).NATSURL(), "press")
	var ids []string
	for i := range 1500 {
		ids = append(ids, fmt.Sprint(strings.Repeat("<", wire.MaxIDBytes-4), i)) // JSON spells < in six bytes
		check(t, p.Publish(task(ids[i], 1e6)))
	}
	p.awaitStatus("every task", func(s wire.Status) bool { return s.Pending == len(ids) })
	tasks, err := p.Plan(patient(t))
	if err != nil || !slices.EqualFunc(tasks, ids, func(task wire.PlannedTask, id string) bool { return task.ID == id }) {
		t.Errorf("%d tasks, %v", len(tasks), err)
	}
	if page, err := p.PlanPage(patient(t), wire.PlanRequest{Offset: math.MaxInt}); err != nil || len(page.Tasks) != 0 || page.NextOffset != 0 {
		t.Errorf("past the end: %+v, %v", page, err)
	}
}

// recordingDevices stands for a line's actuators.
type recordingDevices struct{ applied, closed chan string }

func (r recordingDevices) Health() wire.Health      { return wire.Health{} }
func (r recordingDevices) Close(*config.Line) error { r.closed <- "closed"; return nil }
func (r recordingDevices) Apply(c wire.Command) {
	if c.Task != nil {
		select {
		case r.applied <- *c.Task:
		default:
		}
	}
}

func TestShadowLineCommandsNothing(t *testing.T) {
	t.Parallel()
	devices := recordingDevices{make(chan string, 100), make(chan string, 100)}
	d := launch(t, settingsOf(t, "unused", "", lineYAML("live", ""), lineYAML("trial", "shadow: true, command_ttl: 30ms")), Options{
		Ephemeral: true, Devices: func(*config.Line) Devices { return devices },
	})
	check(t, d.WaitReady(patient(t)))
	live, trial := connectPlant(t, d.NATSURL(), "live"), connectPlant(t, d.NATSURL(), "trial")
	trial.submit(wire.Arrival{ID: "trial", Work: wire.Work{0.01, 0.01}, DueIn: new(0.5)})
	status := trial.awaitStatus("the task to finish", func(s wire.Status) bool { return s.Totals.Done == 1 })
	if commands, _ := trial.heard(); len(commands) > 0 || !status.Shadow || status.Totals.Saved <= 0 {
		t.Errorf("%d commands; %+v", len(commands), status)
	}
	live.submit(task("live", 1000))
	if applied := <-devices.applied; applied != "live" {
		t.Errorf("the devices were given task %s", applied)
	}
	if lines, err := client.Lines(patient(t), live.conn); err != nil || len(lines) == 0 || !slices.Contains([]string{"live", "trial"}, lines[0]) {
		t.Errorf("discovered %q, %v", lines, err)
	}
	check(t, d.Stop())
	if _, err := os.Stat(d.settings.Store.Dir); !os.IsNotExist(err) || len(devices.closed) != 1 {
		t.Errorf("the temporary store: %v; devices closed %d times", err, len(devices.closed))
	}
}

func probe(t *testing.T, url string, prepare func(*http.Request)) (int, string) {
	t.Helper()
	request, err := http.NewRequestWithContext(patient(t), http.MethodGet, url, nil)
	if check(t, err); prepare != nil {
		prepare(request)
	}
	response, err := http.DefaultClient.Do(request)
	check(t, err)
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	check(t, err)
	return response.StatusCode, string(body)
}

func TestWaitsForItsBrokerAndOutlivesIt(t *testing.T) {
	t.Parallel()
	broker := brokertest.Start(t, "")
	broker.Stop()
	d := launch(t, settingsFor(t, broker), Options{})
	health, _ := probe(t, d.HTTPURL()+"/healthz", nil)
	if readiness, why := probe(t, d.HTTPURL()+"/readyz", nil); health != 200 || readiness != 503 || !strings.Contains(why, "NATS") {
		t.Errorf("with no broker: health %d, readiness %d, %q", health, readiness, why)
	}
	broker.Restart()
	p := connectPlant(t, broker.URL, "press")
	p.submit(task("a", 1000))
	before := p.status()
	broker.Restart()
	p.awaitCommand("commands to resume", func(c wire.Command) bool { return serving("cut", "a")(c) && c.Epoch > before.Epoch })
	await(t, "readiness", func() bool { code, _ := probe(t, d.HTTPURL()+"/readyz", nil); return code == 200 })
	if losses := p.status().Losses; len(losses) > 0 {
		t.Error(losses)
	}
}

func TestSlowSubscriberStopsNoCommand(t *testing.T) {
	t.Parallel()
	d := started(t, settingsOf(t, t.TempDir(), ""))
	deaf, err := net.Dial("tcp", strings.TrimPrefix(d.NATSURL(), "nats://"))
	check(t, err)
	defer func() { check(t, deaf.Close()) }()
	fmt.Fprint(deaf, "CONNECT {\"verbose\":false}\r\nSUB > 1\r\n")
	p := connectPlant(t, d.NATSURL(), "press")
	for range 100 { // more than the server holds for a client
		check(t, p.conn.Publish("chatter", make([]byte, 900_000)))
	}
	p.publish(task("a", 1000))
	p.awaitCommand("a command", serving("cut", "a"))
}
