package daemon

import (
	"archive/zip"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/takt-control/takt/controller"
	"github.com/takt-control/takt/controller/daemon/internal/brokertest"
	"github.com/takt-control/takt/controller/wire"
)

const oneStageLine = "{name: press, stages: [{name: cut, cost: {model: power, k: 1, alpha: 3}, max_rate: 2}]}"

// storeEvents publishes arrivals and waits until the stream has them.
func (p *plant) storeEvents(ids ...string) {
	p.t.Helper()
	for _, id := range ids {
		_, err := p.js.Publish(patient(p.t), "takt.press.event.arrival", fmt.Appendf(nil, `{"id":%q,"work":[1,1],"due_in":1000}`, id))
		check(p.t, err)
	}
}

func TestEventsWhileDownTakeEffectOnce(t *testing.T) {
	t.Parallel()
	broker := brokertest.Start(t, "")
	d, p := started(t, settingsFor(t, broker)), connectPlant(t, broker.URL, "press")
	first := p.submit(task("a", 1000))
	check(t, d.Stop())
	p.storeEvents("b", "c", "b")
	stored := time.Now()
	for range 2 {
		d = started(t, settingsFor(t, broker))
		if s := p.status(); s.Pending != 3 || s.Totals.Events != 4 || len(s.Losses) > 0 {
			t.Fatalf("%+v", s)
		}
		// due_in counts from the arrival, not from the daemon's return.
		if plan, err := p.Plan(patient(t)); err != nil || plan[2].Deadline.After(stored.Add(1000*time.Second+time.Millisecond)) {
			t.Errorf("%+v, %v", plan, err)
		}
		check(t, d.Stop())
	}
	started(t, settingsFor(t, broker))
	if again := p.submit(task("a", 1000)); !again.Repeat || again.ExpectedFinish.Sub(*first.ExpectedFinish).Abs() > time.Second {
		t.Errorf("%+v, then %+v", first, again)
	}
}

func TestEventsAreSweptOnceJournalled(t *testing.T) {
	t.Parallel()
	broker := brokertest.Start(t, "")
	d, p := started(t, settingsFor(t, broker)), connectPlant(t, broker.URL, "press")
	events, err := p.js.Stream(patient(t), "TAKT_EVENTS_press")
	check(t, err)
	sent := 0
	await(t, "a sweep", func() bool {
		for range 5 {
			p.publish(wire.Cancel{Task: "absent"})
			sent++
		}
		return must(events.Info(patient(t))).State.FirstSeq > 1
	})
	check(t, d.Stop())
	broker.Restart()
	started(t, settingsFor(t, broker))
	if s := p.status(); s.Totals.Events != uint64(sent) || len(s.Losses) > 0 {
		t.Errorf("%d were sent; %+v", sent, s)
	}
}

func TestLossesAreReported(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		harm    func(*plant, jetstream.Stream)
		mention string
		pending int
	}{
		"events dropped unread": {mention: "events 3 to 4 left the store", pending: 3, harm: func(p *plant, events jetstream.Stream) {
			p.storeEvents("x", "y", "z")
			check(p.t, events.Purge(patient(p.t), jetstream.WithPurgeKeep(1)))
		}},
		"a shorter stream": {mention: "older than our cursor", pending: 3, harm: func(p *plant, events jetstream.Stream) { p.replaceStream(events, "x") }},
		"a longer stream":  {mention: "older than our cursor", pending: 5, harm: func(p *plant, events jetstream.Stream) { p.replaceStream(events, "x", "y", "z") }},
	} {
		t.Run(name, func(t *testing.T) {
			broker := brokertest.Start(t, "")
			d, p := started(t, settingsFor(t, broker)), connectPlant(t, broker.URL, "press")
			p.storeEvents("a", "b")
			p.awaitStatus("both tasks", func(s wire.Status) bool { return s.Pending == 2 })
			check(t, d.Stop())
			events, err := p.js.Stream(patient(t), "TAKT_EVENTS_press")
			check(t, err)
			c.harm(p, events)
			started(t, settingsFor(t, broker))
			p.awaitNotice(wire.NoticeLoss, c.mention)
			if s := p.status(); s.Pending != c.pending || len(s.Losses) != 1 {
				t.Errorf("%d pending, losses %q", s.Pending, s.Losses)
			}
		})
	}
}

func (p *plant) replaceStream(events jetstream.Stream, ids ...string) {
	settings := events.CachedInfo().Config
	check(p.t, p.js.DeleteStream(patient(p.t), settings.Name))
	_, err := p.js.CreateStream(patient(p.t), settings)
	check(p.t, err)
	p.storeEvents(ids...)
}

func TestBrokerRestoredFromABackup(t *testing.T) {
	t.Parallel()
	broker, backup := brokertest.Start(t, ""), t.TempDir()
	started(t, settingsFor(t, broker))
	p := connectPlant(t, broker.URL, "press")
	p.submit(task("kept", 1000))
	broker.Stop()
	check(t, os.CopyFS(backup, os.DirFS(broker.Settings.Store.Dir)))
	broker.Restart()
	for i := range 20 {
		p.submit(task(fmt.Sprint(i), 1000))
	}
	before := p.status()
	broker.Settings.Store.Dir = backup
	broker.Restart()
	after := p.awaitStatus("a loss", func(s wire.Status) bool { return len(s.Losses) > 0 })
	if after.Pending != 1 || after.Epoch <= before.Epoch || !strings.Contains(after.Losses[0], "store is older") {
		t.Errorf("%+v", after)
	}
}

func TestJournalCutShortWhileDown(t *testing.T) {
	t.Parallel()
	dir, older := t.TempDir(), t.TempDir()
	check(t, started(t, settingsOf(t, older, "")).Stop())
	d := started(t, settingsOf(t, dir, ""))
	connectPlant(t, d.NATSURL(), "press").submit(task("a", 1000))
	check(t, d.Stop())
	check(t, os.RemoveAll(filepath.Join(dir, "jetstream")))
	check(t, os.Rename(filepath.Join(older, "jetstream"), filepath.Join(dir, "jetstream")))
	p := connectPlant(t, started(t, settingsOf(t, dir, "")).NATSURL(), "press")
	p.awaitStatus("a loss", func(s wire.Status) bool { return strings.Contains(strings.Join(s.Losses, ""), "store is older") })
}

func TestSettingsChangedAcrossARestart(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	d := started(t, settingsOf(t, dir, ""))
	connectPlant(t, d.NATSURL(), "press").submit(task("a", 1000))
	if _, err := Start(settingsOf(t, dir, ""), Options{}); err == nil || !strings.Contains(err.Error(), "another takt") {
		t.Errorf("a second daemon on the directory: %v", err)
	}
	check(t, d.Stop())

	d = launch(t, settingsOf(t, dir, "", oneStageLine), Options{})
	if err := d.WaitReady(patient(t)); err == nil || !strings.Contains(err.Error(), "--accept-loss press") || d.Stop() == nil {
		t.Fatalf("with a stage fewer: %v", err)
	}
	d = started(t, settingsOf(t, dir, "", lineYAML("renamed", "")))
	await(t, "a warning", func() bool { return strings.Contains(d.logged.String(), "nobody runs them") })
	check(t, d.Stop())

	d = started(t, settingsOf(t, dir, "", strings.ReplaceAll(lineYAML("press", ""), "max_rate: 2", "max_rate: 3")))
	await(t, "word of the change", func() bool { return strings.Contains(d.logged.String(), "settings have changed") })
	if s := connectPlant(t, d.NATSURL(), "press").status(); s.Pending != 1 || s.Stages[0].TopRate != 3 {
		t.Errorf("%+v", s)
	}
	check(t, d.Stop())

	d = launch(t, settingsOf(t, dir, "", oneStageLine), Options{AcceptLoss: []string{"press"}})
	s := connectPlant(t, d.NATSURL(), "press").awaitStatus("a loss", func(s wire.Status) bool { return len(s.Losses) > 0 })
	if s.Pending != 0 {
		t.Errorf("%+v", s)
	}
}

func TestFullStoreAcceptsNothingThatItCannotKeep(t *testing.T) {
	t.Parallel()
	broker := brokertest.Start(t, "")
	d, p := started(t, settingsFor(t, broker)), connectPlant(t, broker.URL, "press")
	p.submit(task("a", 1000))
	limit := func(bytes int64) {
		log, err := p.js.Stream(patient(t), <-p.js.StreamNames(patient(t), jetstream.WithStreamListSubject("takt-journal.>")).Name())
		check(t, err)
		settings := log.CachedInfo().Config
		if settings.MaxBytes, settings.Discard = bytes, jetstream.DiscardNew; bytes > 0 {
			settings.MaxBytes += int64(log.CachedInfo().State.Bytes)
		}
		_, err = p.js.UpdateStream(patient(t), settings)
		check(t, err)
	}
	limit(1)
	if msg, err := p.conn.Request("takt.press.request.submit", []byte(`{"id":"b","work":[1,1],"due_in":9}`), brokertest.Patience); err == nil && !strings.Contains(string(msg.Data), wire.CodeUnavailable) {
		t.Errorf("answered %s", msg.Data)
	}
	await(t, "the reason", func() bool { return strings.Contains(strings.Join(d.problems(), ""), "the store is full") })
	limit(-1)
	if s := p.status(); s.Pending != 1 || len(s.Losses) > 0 {
		t.Errorf("%+v", s)
	}
}

func TestReload(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	d := started(t, settingsOf(t, dir, "", lineYAML("press", ""), lineYAML("steady", ""), lineYAML("old", "")))
	press, steady := connectPlant(t, d.NATSURL(), "press"), connectPlant(t, d.NATSURL(), "steady")
	press.submit(task("a", 1000))
	pressEpoch, steadyEpoch := press.status().Epoch, steady.status().Epoch

	if err := d.Reload(settingsOf(t, dir, "", lineYAML("new", ""), oneStageLine)); err == nil || d.line("new") != nil || d.line("old") == nil || press.status().Epoch != pressEpoch {
		t.Fatalf("settings that do not fit gave %v, or changed something", err)
	}
	check(t, d.Reload(settingsOf(t, dir, "", lineYAML("press", "command_ttl: 7s"), lineYAML("steady", ""), lineYAML("new", ""))))
	press.awaitCommand("the new lifetime", func(c wire.Command) bool {
		return serving("cut", "a")(c) && c.ValidUntil.Sub(c.Issued) == 7*time.Second && c.Epoch > pressEpoch
	})
	connectPlant(t, d.NATSURL(), "new").submit(task("a", 1000))
	if d.line("old") != nil || steady.status().Epoch != steadyEpoch {
		t.Error("the removed line still runs, or the unchanged one was disturbed")
	}
}

func TestReplayGivesTheCommandsThatWereSent(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	settings := settingsOf(t, dir, "", strings.Replace(lineYAML("press", "feedback: none"), "forecast: false", "forecast: true", 1))
	d := started(t, settings)
	p := connectPlant(t, d.NATSURL(), "press")
	for i := range 30 {
		p.submit(wire.Arrival{ID: fmt.Sprint(i), Work: wire.Work{0.002, 0.001 * float64(i%4)}, DueIn: new(0.2)})
		if i == 15 {
			check(t, d.line("press").checkFit(d.line("press").spec.Load())) // takes a checkpoint
		}
	}
	p.awaitStatus("the line to empty", func(s wire.Status) bool { return s.Totals.Done == 30 })
	check(t, d.Stop())

	var replayed []wire.Command
	tasks := 0
	summary, err := Replay(patient(t), settings, "press", ReplayVisitor{
		Command: func(c wire.Command) error { replayed = append(replayed, c); return nil },
		Task:    func(controller.Arrival, []string) error { tasks++; return nil },
	})
	if check(t, err); summary.Diverged > 0 || tasks != 30 {
		t.Errorf("%+v", summary)
	}
	sent, _ := p.heard()
	sent = slices.DeleteFunc(sent, func(c wire.Command) bool { return c.Task == nil })
	for _, c := range sent {
		if !slices.ContainsFunc(replayed, func(r wire.Command) bool {
			return !r.Issued.After(c.Issued) && r.Epoch == c.Epoch && r.Stage == c.Stage && r.Rate == c.Rate && reflect.DeepEqual([]any{r.Task, r.Next}, []any{c.Task, c.Next})
		}) {
			t.Fatalf("%+v was sent, but not replayed", c)
		}
	}
	if len(sent) == 0 {
		t.Error("no command was sent")
	}
}

// The fixture is the store.dir of a daemon that was stopped once and then
// killed, so it has checkpoints and, after them, steps with each kind of event.
// It stands for users' stores: never replace it, but add one for a new format.
func TestOpensAVersion1Store(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	fixture := must(zip.OpenReader("testdata/store-v1.zip"))
	check(t, errors.Join(os.CopyFS(dir, fixture), fixture.Close()))
	p := connectPlant(t, started(t, settingsOf(t, dir, "")).NATSURL(), "press")
	s := p.status()
	if totals := s.Totals; totals.Accepted != 23 || totals.Done != 20 || totals.Cancelled != 1 || totals.Invalid != 1 || s.Stages[1].TopRate != 1.5 || len(s.Losses) > 0 {
		t.Errorf("%+v", s)
	}
	if plan := must(p.Plan(patient(t))); len(plan) != 2 || plan[0].ID != "in-checkpoint" || plan[1].ID != "in-steps" {
		t.Errorf("%+v", plan)
	}
	for _, known := range []wire.Arrival{task("in-steps", 9e8), {ID: "done-0", Work: wire.Work{0.01, 0.01}, DueIn: new(5.0)}} {
		if answer := p.submit(known); !answer.Repeat {
			t.Errorf("%+v", answer)
		}
	}
}
