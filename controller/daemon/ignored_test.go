package daemon

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/takt-control/takt/controller/wire"
)

func TestGatewaysMessagesRunATask(t *testing.T) {
	t.Parallel()
	p := connectPlant(t, started(t, settingsOf(t, t.TempDir(), "", lineYAML("press", ""))).NATSURL(), "press")
	p.status()
	for _, request := range []string{wire.RequestQuote, wire.RequestSubmit} {
		reply, err := p.conn.Request(wire.RequestSubject("press", request), []byte(`{"id": 4711, "work": ["1", "1"], "due_in": "3600"}`), time.Minute)
		if check(t, err); !strings.Contains(string(reply.Data), `"id":"4711","accepted":true`) {
			t.Fatalf("%s: %s", request, reply.Data)
		}
	}
	check(t, p.conn.Publish(wire.EventSubject("press", wire.EventReport), []byte("{\"task\": \"4711\r\n\", \"stage\": 1, \"state\": \"finished\", \"at\": \"n/a\"}")))
	if notice := p.awaitNotice(wire.NoticeInvalid, `ignored at: "n/a" is not an instant`); notice.Code != wire.CodeIgnored || notice.Task != "4711" {
		t.Errorf("the notice has code %q and task %q", notice.Code, notice.Task)
	}
	if status := p.awaitStatus("the task to be done", func(s wire.Status) bool { return s.Totals.Done == 1 }); status.Totals.Invalid != 0 {
		t.Error("the report was counted as refused")
	}
}

func TestRefusalsNameTheirTask(t *testing.T) {
	t.Parallel()
	p := connectPlant(t, started(t, settingsOf(t, t.TempDir(), "")).NATSURL(), "press")
	cases := []struct{ kind, data, task string }{
		{"arrival", `{"id":"a","work":[1,1],"deadline":"soon"}`, "a"},
		{"arrival", `{"arrival":5,"ID" : 4711}`, "4711"},
		{"arrival", "{\"due_in\":{},\"id\":\"b\\\"\r\n\",\"task\":\"other\"}", `b"`},
		{"arrival", `{"work":[NaN,1],"id":"c",}`, "c"},
		{"arrival", `{"id":"d","due_in":1,"Due_In":"2"`, "d"},
		{"arrival", "{\"note\":\"Gr\xf6\xdfe\",\"id\":\"e\"}", "e"},
		{"arrival", `{"note":"` + strings.Repeat("x", wire.MaxMessageBytes) + `","id":"f"}`, "f"},
		{"arrival", `{"x":` + strings.Repeat("[", 20) + strings.Repeat("]", 20) + `,"id":"g"}`, "g"},
		{"arrivals", `{"id":"h"}`, "h"},
		{"update", `{"deadline":"soon","task":"i","id":"other"}`, "i"},
		{"report", `{"stage":{},"task":"j"}`, "j"},
		{"arrival", `{"due_in":60,"id":47`, ""},
		{"arrival", `{"deadline":"soon","part":{"id":"other"},"note":"\"id\":1,"}`, ""},
		{"arrival", `{"deadline":"soon","id":"a\u001db"}`, ""},
	}
	for _, c := range cases {
		check(t, p.conn.Publish(wire.EventSubject("press", c.kind), []byte(c.data)))
	}
	var refusals []wire.Notice
	await(t, "the refusals", func() bool {
		_, notices := p.heard()
		refusals = slices.DeleteFunc(notices, func(n wire.Notice) bool { return n.Kind != wire.NoticeInvalid })
		return len(refusals) == len(cases)
	})
	for i, c := range cases {
		if refusals[i].Task != c.task {
			t.Errorf("%.60q: the notice names %q, want %q", c.data, refusals[i].Task, c.task)
		}
	}
}
