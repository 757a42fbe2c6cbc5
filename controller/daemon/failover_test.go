package daemon

import (
	"errors"
	"fmt"
	"testing"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/takt-control/takt/controller/daemon/internal/brokertest"
	"github.com/takt-control/takt/controller/daemon/internal/web"
	"github.com/takt-control/takt/controller/wire"
)

func (d testDaemon) leads() (count int) {
	for _, l := range d.allLines() {
		if l.leading() != nil {
			count++
		}
	}
	return count
}

// steadyPair starts two daemons whose leases a loaded machine will not let lapse.
func steadyPair(t *testing.T, broker *brokertest.Broker, lines ...string) (first, second testDaemon) {
	settings := settingsFor(t, broker, lines...)
	settings.Store.Lease = new(brokertest.Patience)
	return started(t, settings), started(t, settings)
}

func TestOnlyTheLeaderAnswersUntilTheStandbyTakesOver(t *testing.T) {
	t.Parallel()
	broker := brokertest.Start(t, "")
	leader, standby := steadyPair(t, broker)
	p := connectPlant(t, broker.URL, "press")
	p.submit(task("a", 1000))
	answers, err := p.conn.SubscribeSync(nats.NewInbox())
	check(t, err)
	check(t, p.conn.PublishRequest("takt.press.request.status", answers.Subject, nil))
	_, err = answers.NextMsg(brokertest.Patience)
	check(t, err)
	if _, err := answers.NextMsg(100 * time.Millisecond); !errors.Is(err, nats.ErrTimeout) || standby.leads() > 0 {
		t.Errorf("a second answer: %v", err)
	}
	before, err := standby.line("press").Status(patient(t))
	check(t, err)
	check(t, leader.Stop())
	p.awaitCommand("the standby's command", func(c wire.Command) bool { return serving("cut", "a")(c) && c.Epoch > before.Epoch })
}

func TestLeaderWhoseLeaseIsTakenFallsSilent(t *testing.T) {
	t.Parallel()
	broker := brokertest.Start(t, "")
	d := started(t, settingsFor(t, broker, lineYAML("press", "command_ttl: 30ms")))
	p := connectPlant(t, broker.URL, "press")
	leases, err := p.js.KeyValue(patient(t), "TAKT_LEASES")
	check(t, err)
	_, err = leases.PutString(patient(t), "line.press", `{"version":1,"holder":{"id":"x","name":"rival"},"lasts_ns":3600000000000}`)
	check(t, err)
	await(t, "the leader to stand by", func() bool { return d.line("press").Standing() == web.Standing{Role: web.Standby, Leader: "rival"} })
	silentFrom := time.Now()
	if _, err := p.conn.Request("takt.press.request.status", nil, 200*time.Millisecond); err == nil {
		t.Error("a deposed leader answered")
	}
	time.Sleep(100 * time.Millisecond) // ten repeats' time
	if commands, _ := p.heard(); len(commands) > 0 && commands[len(commands)-1].Issued.After(silentFrom) {
		t.Error("a deposed leader commanded")
	}
}

func TestDaemonsShareTheLines(t *testing.T) {
	t.Parallel()
	broker := brokertest.Start(t, "")
	var lines []string
	for i := range 5 {
		lines = append(lines, lineYAML(fmt.Sprint("line", i), ""))
	}
	first, second := steadyPair(t, broker, lines...)
	p := connectPlant(t, broker.URL, "line0")
	p.submit(task("a", 1000))
	await(t, "an even split", func() bool { return first.leads() == 3 && second.leads() == 2 })
	if s := p.status(); s.Pending != 1 {
		t.Errorf("%+v", s)
	}
}
