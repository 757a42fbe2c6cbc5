package daemon

import (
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
