package daemon

import (
	"fmt"
	"slices"
	"strconv"
	"testing"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/takt-control/takt/controller/daemon/internal/brokertest"
	"github.com/takt-control/takt/controller/wire"
)

func TestEventsShareSyncsAndKeepTheirOrder(t *testing.T) {
	t.Parallel()
	const tasks = 600
	settings := settingsOf(t, t.TempDir(), "", lineYAML("press", "horizon: 4"))
	settings.Store.Sync = "always"
	d := started(t, settings)
	p := connectPlant(t, d.NATSURL(), "press")
	var ids []string
	var acks []jetstream.PubAckFuture
	for i := range tasks {
		var options []jetstream.PublishOpt
		if i%100 == 50 {
			options = append(options, jetstream.WithMsgID(strconv.Itoa(i)))
		}
		ids = append(ids, strconv.Itoa(i))
		acks = append(acks, must(p.js.PublishAsync("takt.press.event.arrival", fmt.Appendf(nil, `{"id":"%d","work":[1,1],"due_in":1e6}`, i), options...)))
	}
	var last uint64
	for i, ack := range acks {
		select {
		case stored := <-ack.Ok():
			if stored.Stream != "TAKT_EVENTS_press" || stored.Sequence < last {
				t.Fatalf("event %d was acknowledged with %+v, after message %d", i, stored, last)
			}
			last = stored.Sequence
		case err := <-ack.Err():
			t.Fatalf("event %d: %v", i, err)
		}
	}
	if last >= tasks {
		t.Errorf("%d events took %d syncs", tasks, last)
	}
	if again := must(p.js.Publish(patient(t), "takt.press.event.arrival", nil, jetstream.WithMsgID("50"))); !again.Duplicate {
		t.Error("a repeated Nats-Msg-Id was stored again")
	}
	check(t, d.Stop())

	// The store at rest serves any other server, and the packs in it any daemon.
	broker := brokertest.Start(t, "")
	broker.Stop()
	broker.Settings.Store.Dir = settings.Store.Dir
	broker.Restart()
	p = connectPlant(t, broker.URL, "press")
	p.storeEvents("last")
	started(t, settingsFor(t, broker, lineYAML("press", "horizon: 4")))
	if events := p.status().Totals.Events; events != tasks+1 {
		t.Errorf("%d events were taken, want %d", events, tasks+1)
	}
	if !slices.EqualFunc(must(p.Plan(patient(t))), append(ids, "last"), func(task wire.PlannedTask, id string) bool { return task.ID == id }) {
		t.Error("the tasks are not in the order in which they were sent")
	}
}
