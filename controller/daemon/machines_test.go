package daemon

import (
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/takt-control/takt/controller"
	"github.com/takt-control/takt/controller/daemon/internal/clock"
	"github.com/takt-control/takt/controller/wire"
)

// pooledLine has a pool of machines at cut, and one machine at weld.
func pooledLine(machines, keys string) string {
	return strings.Replace(lineYAML("press", keys), "name: cut,", "name: cut, machines: "+machines+",", 1)
}

func startPooled(t *testing.T, keys string) *plant {
	t.Helper()
	return connectPlant(t, started(t, settingsOf(t, t.TempDir(), "", pooledLine("[left, right]", keys))).NATSURL(), "press")
}

func on(machine, task string) func(wire.Command) bool {
	return func(c wire.Command) bool { return serving("cut", task)(c) && c.Machine == machine && c.Rate > 0 }
}

func machineStates(s wire.Status) string {
	var states []string
	for _, m := range s.Machines {
		states = append(states, wire.MachineKey(m.Stage, m.Machine)+" "+m.State)
	}
	return strings.Join(states, ", ")
}

func (p *plant) awaitMachines(want string) {
	p.t.Helper()
	p.awaitStatus(want, func(s wire.Status) bool { return machineStates(s) == want })
}

func TestEachMachineHasItsOwnCommands(t *testing.T) {
	t.Parallel()
	p := startPooled(t, "command_ttl: 600ms")
	right := must(p.conn.SubscribeSync("takt.press.command.cut.right"))
	p.submit(task("a", 1000))
	p.awaitCommand("a where it is expected", on("left", "a"))
	p.publish(wire.Report{Task: "a", Stage: "cut", Machine: "right", State: wire.Started})
	for repeats := 0; repeats < 3; {
		if on("right", "a")(must(wire.DecodeCommand(must(right.NextMsgWithContext(patient(t))).Data))) {
			repeats++
		}
	}
	p.publish(wire.StageChange{Stage: "cut", Machine: "left", State: wire.Down})
	p.awaitMachines("cut.left down, cut.right working, weld idle")
	if machines := must(p.Plan(patient(t)))[0].Machines; *machines[0] != "right" || *machines[1] != "" {
		t.Errorf("a is planned on %q and %q", *machines[0], *machines[1])
	}
	p.publish(wire.Report{Task: "a", Stage: "cut", Machine: "middle", State: wire.Finished})
	p.awaitNotice(wire.NoticeInvalid, `no machine "middle"`)
}

func TestFamilyIsPartOfATasksContent(t *testing.T) {
	t.Parallel()
	p := startPooled(t, "defaults: {work: [1, 0], due_in: 1h}")
	if quote := must(p.Quote(patient(t), wire.Arrival{Family: "red"})); !quote.OnTime {
		t.Errorf("a quote on the defaults: %+v", quote)
	}
	p.submit(wire.Arrival{ID: "a", Family: "red"})
	if again := p.submit(wire.Arrival{ID: "a", Family: "red"}); !again.Repeat || again.State != wire.TaskPending {
		t.Errorf("the same again: %+v", again)
	}
	_, err := p.Submit(patient(t), wire.Arrival{ID: "a", Family: "blue"})
	if refusal, ok := errors.AsType[*wire.Error](err); !ok || refusal.Code != wire.CodeConflict {
		t.Errorf("another family: %v", err)
	}
	if planned := must(p.Plan(patient(t)))[0]; planned.Family != "red" || planned.Machines[1] != nil {
		t.Errorf("planned as %+v", planned)
	}
}

func TestAnUpdateCountsFromItsOwnMessage(t *testing.T) {
	t.Parallel()
	p := startPooled(t, "")
	early := task("a", 1000)
	early.Arrival = time.Now().Add(-30 * time.Second)
	p.submit(early)
	before := time.Now()
	p.publish(wire.Update{Task: "a", DueIn: new(500.0)})
	p.awaitStatus("the update", func(s wire.Status) bool { return s.Totals.Events == 2 })
	if from := must(p.Plan(patient(t)))[0].Deadline.Add(-500 * time.Second); from.Before(before.Add(-time.Second)) || from.After(time.Now().Add(time.Second)) {
		t.Errorf("sent at %v, and counted from %v", before, from)
	}
	p.publish(wire.Update{Task: "a", Stage: "paint"})
	if notice := p.awaitNotice(wire.NoticeInvalid, `no stage "paint"`); notice.Task != "a" {
		t.Errorf("the refusal names task %q", notice.Task)
	}
	p.publish(wire.Update{Task: "a", Deadline: time.Now().Add(-time.Second)}, wire.Report{Task: "a", Stage: "weld", State: wire.Finished})
	if done := p.awaitNotice(wire.NoticeDone, ""); !done.Late {
		t.Errorf("%+v is not marked late", done)
	}
}

func TestReloadWithOtherMachines(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	d := started(t, settingsOf(t, dir, ""))
	p := connectPlant(t, d.NATSURL(), "press")
	for i := range 3 {
		p.submit(task(fmt.Sprint(i), 1000))
	}
	check(t, d.Reload(settingsOf(t, dir, "", pooledLine("3", ""))))
	p.awaitCommand("the third machine", on("3", "2"))
	check(t, d.Reload(settingsOf(t, dir, "", pooledLine("[left, right]", ""))))
	p.awaitMachines("cut.left working, cut.right working, weld idle")
	if pending := p.status().Pending; pending != 3 {
		t.Errorf("%d of 3 tasks are left", pending)
	}
}

func TestAPoolInShadowIsOnlyPlanned(t *testing.T) {
	t.Parallel()
	p := startPooled(t, "shadow: true")
	p.submit(task("a", 1000))
	p.submit(task("b", 1000))
	p.awaitMachines("cut.left working, cut.right working, weld idle")
	if commands, _ := p.heard(); len(commands) > 0 {
		t.Errorf("sent %+v", commands)
	}
}

func TestShiftsFollowTheWallClockWhenItIsSet(t *testing.T) {
	t.Parallel()
	hence := func(hours time.Duration) string { return time.Now().UTC().Add(hours * time.Hour).Format("15:04") }
	d := started(t, settingsOf(t, t.TempDir(), "", pooledLine("2", fmt.Sprintf("calendar: {shifts: [{from: %q, to: %q}]}", hence(-2), hence(2)))))
	p, driver := connectPlant(t, d.NATSURL(), "press"), d.line("press").leading().driver
	// One step is taken by a clock that is six hours slow. The next reading finds it set right.
	var mode controller.Mode
	check(t, driver.call(patient(t), func(clock.Moment) {
		driver.translator.Clock.Origin = driver.translator.Clock.Origin.Add(-6 * time.Hour)
		driver.step(driver.translator.Clock.At(time.Now()))
		mode = driver.core.Status().Mode
	}))
	if mode != controller.ModeOffShift {
		t.Errorf("by the slow clock, the mode is %s", mode)
	}
	p.awaitStatus("the shift", func(s wire.Status) bool { return s.Mode == wire.ModeOptimal })
	if events := p.status().Totals.Events; events > 0 {
		t.Errorf("%d of the daemon's own events were counted", events)
	}
}
