package sim

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/takt-control/takt/config"
	"github.com/takt-control/takt/controller/client"
	"github.com/takt-control/takt/controller/daemon"
	"github.com/takt-control/takt/controller/wire"
)

// The margin is fixed, since one that is learned would follow the host's load. There
// is no reserve, since what that costs depends on how often the plan is renewed.
const liveSettings = `
lines:
  - name: live
    margin: 200ms
    reserve: 0
    overload: reject
    stages:
      - {name: a, max_rate: 5, cost: {model: power, k: 1, alpha: 2}}
      - {name: b, max_rate: 5, cost: {model: power, k: 3, alpha: 2}}
`

func parseLive(t *testing.T) *config.Settings {
	t.Helper()
	settings, err := config.Parse("live.yaml", []byte(liveSettings), nil)
	if err != nil {
		t.Fatal(err)
	}
	return settings
}

// startBroker starts a daemon with its broker, and connects to that.
func startBroker(t *testing.T) *nats.Conn {
	t.Helper()
	settings := parseLive(t)
	d, err := daemon.Start(settings, daemon.Options{Ephemeral: true})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if err := d.Stop(); err != nil {
			t.Error(err)
		}
	})
	if err := d.WaitReady(t.Context()); err != nil {
		t.Fatal(err)
	}
	conn, err := daemon.Dial(config.NATS{URL: d.NATSURL()})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(conn.Close)
	return conn
}

func startDaemon(t *testing.T) (Line, *client.Client) {
	t.Helper()
	settings := parseLive(t)
	line, err := client.New(startBroker(t), "live")
	if err != nil {
		t.Fatal(err)
	}
	return NewLine(settings, &settings.Lines[0]), line
}

func waitForStatus(t *testing.T, line *client.Client, reached func(wire.Status) bool) {
	t.Helper()
	for giveUp := time.Now().Add(30 * time.Second); ; time.Sleep(10 * time.Millisecond) {
		status, err := line.Status(t.Context())
		if err == nil && reached(status) {
			return
		}
		if time.Now().After(giveUp) {
			t.Fatalf("status %+v, error %v", status, err)
		}
	}
}

func TestDaemonOverNATSAgreesWithTheSimulator(t *testing.T) {
	t.Parallel()
	// A stall of the host is a real delay to the plant, so each retry runs slower.
	for slower := 1.0; ; slower *= 2 {
		settings, line := startDaemon(t)
		s := generated(t, settings, Generator{Kind: Poisson, Seed: 4, Tasks: 30, Rate: 8 / slower, Due: 3 * slower})
		virtual := mustRun(t, s, Takt, Observer{})
		live, err := s.Play(t.Context(), line, Observer{})
		if err != nil {
			t.Fatal(err)
		}
		t.Logf("cost %g over NATS with %d late, and %g in virtual time", live.Cost, live.Late, virtual.Cost)
		if live.Done == 30 && live.Late == 0 && math.Abs(live.Cost/virtual.Cost-1) <= 0.02 {
			waitForStatus(t, line, func(s wire.Status) bool { return s.Totals.Done == 30 && s.Totals.Invalid == 0 })
			return
		}
		if slower == 4 {
			t.Fatal("they differ")
		}
	}
}

func TestPlayAgainAfterAnInterruption(t *testing.T) {
	t.Parallel()
	settings, line := startDaemon(t)
	s := Scenario{Line: settings, Stream: Recorded([]Task{task("1", 0, 600, 99, 99), task("2", 0, 600, 99, 99)})}
	s.Conditions.Breakdowns = []Breakdown{{Stage: 1, At: 0.1, For: 100}}
	ctx, interrupt := context.WithCancel(t.Context())
	defer interrupt()
	result, err := s.Play(ctx, line, Observer{Scene: func(scene Scene) {
		if scene.Stages[0].Rate > 0 && scene.Stages[1].Down {
			interrupt()
		}
	}})
	if !errors.Is(err, context.Canceled) || result.Done != 0 || result.Cost > 1e-9 {
		t.Fatalf("%+v, error %v", result, err)
	}
	waitForStatus(t, line, func(s wire.Status) bool {
		return s.Totals.Cancelled+s.Totals.Rejected == 2 && s.Pending == 0 && !s.Stages[1].Down
	})

	// The same ids again, with other content; and the second cannot be on time.
	s = Scenario{Line: settings, Stream: Recorded([]Task{task("1", 0, 3, 0.1, 0.1), task("2", 0, 3, 999, 999)})}
	if result, err = s.Play(t.Context(), line, Observer{}); err != nil || result.Done != 1 || result.Rejected != 1 {
		t.Errorf("%+v, error %v", result, err)
	}
}

// A stand-in for the daemon gives each machine of a pool its own rate, on a real broker.
func TestPlayFollowsEachMachinesCommands(t *testing.T) {
	t.Parallel()
	conn := startBroker(t)
	s := Scenario{Line: lineOf(layout("p", 2, keys{Setup: 0.05})), Stream: Recorded([]Task{ofFamily("x", task("a", 0, 60, 0.05)), task("b", 0, 60, 0.05)})}
	s.Line.CommandTTL = 600 // so that neither task falls back, however late its command
	publish := func(subject string, message any) {
		data, _ := json.Marshal(message)
		if err := conn.Publish(subject, data); err != nil {
			t.Error(err)
		}
	}
	heard, seq := make(chan string, 6), uint64(0)
	_, err := conn.Subscribe("takt.pool.*.*", func(msg *nats.Msg) {
		if msg.Subject == wire.RequestSubject("pool", wire.RequestStatus) {
			publish(msg.Reply, wire.Status{Stages: []wire.StageStatus{{Name: "p"}}})
		}
		switch event, _ := wire.DecodeEvent(strings.TrimPrefix(msg.Subject, "takt.pool.event."), msg.Data); e := event.(type) {
		case wire.Report:
			heard <- fmt.Sprint(e.Task, " ", e.State, " on ", e.Machine)
		case wire.Arrival:
			heard <- e.ID + " of " + e.Family
			for machine, rate := range map[string]float64{"1": 1, "2": 0.5} {
				seq++
				next := []wire.Setpoint{{Task: "a", Rate: rate}, {Task: "b", Rate: rate}}
				publish(wire.MachineCommandSubject("pool", "p", machine), wire.Command{Epoch: 1, Seq: seq, Issued: time.Now(), ValidUntil: time.Now().Add(time.Hour), Next: next})
			}
		}
	})
	if err != nil {
		t.Fatal(err)
	}
	line, _ := client.New(conn, "pool")
	result, err := s.Play(t.Context(), line, Observer{})
	if err != nil {
		t.Fatal(err)
	}
	near(t, "cost", result.Cost, 0.05*(1+0.25), 1e-9)
	var got []string
	for range cap(heard) {
		got = append(got, <-heard)
	}
	slices.Sort(got)
	if want := []string{"a finished on 1", "a of x", "a started on 1", "b finished on 2", "b of ", "b started on 2"}; !slices.Equal(got, want) {
		t.Errorf("sent %q, want %q", got, want)
	}
}

func TestPlayRefusesAnotherLine(t *testing.T) {
	_, line := startDaemon(t)
	if _, err := (Scenario{Line: lineOf(cubic("a", 5))}).Play(t.Context(), line, Observer{}); err == nil {
		t.Error("a plant of one stage played for a line of two")
	}
}
