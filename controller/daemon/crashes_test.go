package daemon

import (
	"errors"
	"slices"
	"strings"
	"testing"

	"github.com/takt-control/takt/controller"
	"github.com/takt-control/takt/controller/daemon/internal/brokertest"
	"github.com/takt-control/takt/controller/wire"
)

// In these tests the core has two bugs: it panics at a task whose id starts with
// "poison", and in every step after the one that takes a task called "fuse".
func init() {
	stepCore = func(core *controller.Controller, now float64, events []controller.Event) *controller.Output {
		if first := core.Plan(0, 1); len(first) > 0 && first[0].ID == "fuse" {
			panic("the fuse has burnt down")
		}
		out := core.Step(now, events)
		for _, event := range events {
			if arrival, ok := event.(controller.Arrival); ok && strings.HasPrefix(arrival.ID, "poison") {
				panic("poisoned by " + arrival.ID)
			}
		}
		return out
	}
}

func TestEventsThatCrashTheCoreAreSetAside(t *testing.T) {
	t.Parallel()
	broker := brokertest.Start(t, "")
	check(t, started(t, settingsFor(t, broker)).Stop())
	p := connectPlant(t, broker.URL, "press")
	p.storeEvents("a", "poison1", "b", "c", "poison2", "d")
	started(t, settingsFor(t, broker))
	for _, id := range []string{"poison1", "poison2"} {
		if notice := p.awaitNotice(wire.NoticeInvalid, "poisoned by "+id); notice.Task != id {
			t.Errorf("the notice of %s names task %q", id, notice.Task)
		}
	}
	var pending []string
	for _, task := range must(p.Plan(patient(t))) {
		pending = append(pending, task.ID)
	}
	if want := []string{"a", "b", "c", "d"}; !slices.Equal(pending, want) {
		t.Errorf("%q are pending, want %q", pending, want)
	}
	if summary := must(Replay(patient(t), settingsFor(t, broker), "press", ReplayVisitor{})); summary.Diverged > 0 {
		t.Errorf("%d steps do not replay", summary.Diverged)
	}
}

func TestSubmitThatCrashesTheCoreIsRefused(t *testing.T) {
	t.Parallel()
	p := connectPlant(t, started(t, settingsOf(t, t.TempDir(), "")).NATSURL(), "press")
	p.submit(task("a", 1000))
	_, err := p.Submit(patient(t), task("poison", 1000))
	if refusal, ok := errors.AsType[*wire.Error](err); !ok || refusal.Code != wire.CodeInvalid {
		t.Errorf("it was answered with %v", err)
	}
	if pending := p.status().Pending; pending != 1 {
		t.Errorf("%d tasks are pending, want 1", pending)
	}
}

func TestStateThatCrashesTheCoreBlocksTheLine(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	d := started(t, settingsOf(t, dir, ""))
	p := connectPlant(t, d.NATSURL(), "press")
	p.submit(task("fuse", 1000))
	p.publish(task("a", 1000))
	await(t, "the daemon to give up", func() bool { return d.ctx.Err() != nil })
	if err := d.Stop(); err == nil || !strings.Contains(err.Error(), "the fuse has burnt down") {
		t.Errorf("it stopped with %v", err)
	}
	d = launch(t, settingsOf(t, dir, ""), Options{AcceptLoss: []string{"press"}})
	connectPlant(t, d.NATSURL(), "press").awaitStatus("a fresh start", func(s wire.Status) bool { return len(s.Losses) > 0 })
}
