//go:build unix

package main

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/takt-control/takt/controller/wire"
)

// embeddedSite runs a line press of one stage, with more keys, on an embedded server.
func embeddedSite(t *testing.T, keys string) *site {
	t.Parallel()
	s := &site{T: t}
	s.connect(s.run(embeddedSettings(t, t.TempDir(), "", keys)).ready().nats)
	return s
}

func (s *site) publish(event wire.Event) {
	s.Helper()
	if err := s.line("press").Publish(event); err != nil {
		s.Fatal(err)
	}
}

func (s *site) submit(task wire.Arrival) wire.Answer {
	s.status("press")
	return need(s.line("press").Submit(s.Context(), task))
}

// notices returns a function that waits for the next notice of a kind.
func (s *site) notices() func(kind string) wire.Notice {
	heard := make(chan wire.Notice, 10_000)
	need(s.line("press").Notices(func(notice wire.Notice) { heard <- notice }))
	need(s.conn.RTT())
	return func(kind string) wire.Notice {
		s.Helper()
		for limit := time.After(time.Minute); ; {
			select {
			case notice := <-heard:
				if notice.Kind == kind {
					return notice
				}
			case <-limit:
				s.Fatalf("no %s notice came", kind)
			}
		}
	}
}

func TestHeldReportsCountFromTheirOwnTime(t *testing.T) {
	s := embeddedSite(t, "")
	var held []wire.Report
	for i := range 5 {
		task := wire.Arrival{ID: strconv.Itoa(i), Work: wire.Work{0.01}, Arrival: time.Now(), DueIn: new(2.0)}
		s.submit(task)
		held = append(held, wire.Report{Task: task.ID, Stage: "cut", State: wire.Finished, At: task.Arrival.Add(time.Second)})
	}
	time.Sleep(5 * time.Second)
	for _, report := range held {
		s.publish(report)
	}
	var status wire.Status
	eventually(t, "the reports", func() bool { status = s.status("press"); return status.Totals.Events == 10 })
	if status.Totals.Late != 0 {
		t.Errorf("%d tasks were counted late, and none was", status.Totals.Late)
	}
	if status.ClockSkew != 0 {
		t.Errorf("the delay was taken for a clock that is %g s off", status.ClockSkew)
	}
}

func TestReusedIDs(t *testing.T) {
	pallet := wire.Arrival{ID: "pallet", Work: wire.Work{1}, DueIn: new(9000.0)}
	finished := wire.Report{Task: pallet.ID, Stage: "cut", State: wire.Finished}
	for _, keys := range []string{"remembered_ids: 0", "remember_for: 100ms"} {
		t.Run(keys, func(t *testing.T) {
			s := embeddedSite(t, keys)
			s.submit(pallet)
			s.publish(finished)
			s.awaitPending("press", 0)
			time.Sleep(200 * time.Millisecond)
			if answer := s.submit(pallet); answer.Repeat {
				t.Errorf("the pallet's second round was taken for a repeat: %+v", answer)
			}
		})
	}
	t.Run("remembered", func(t *testing.T) {
		s := embeddedSite(t, "")
		next := s.notices()
		s.submit(pallet)
		s.publish(finished)
		s.publish(pallet)
		if notice := next(wire.NoticeRepeat); notice.Task != pallet.ID {
			t.Errorf("the notice names task %q", notice.Task)
		}
		if answer := s.submit(pallet); answer.State != "done" {
			t.Errorf("its repeat was answered %+v", answer)
		}
	})
	t.Run("cancelled", func(t *testing.T) {
		s := embeddedSite(t, "")
		s.submit(pallet)
		s.publish(wire.Cancel{Task: pallet.ID})
		s.awaitPending("press", 0)
		if answer := s.submit(pallet); answer.Accepted || answer.OnTime || answer.State != "cancelled" {
			t.Errorf("its repeat was answered %+v", answer)
		}
		released := pallet
		released.Arrival = time.Now()
		if answer := s.submit(released); !answer.Accepted || answer.Repeat {
			t.Errorf("released again, it was answered %+v", answer)
		}
	})
}

func TestSubmitLeavesItsTermsToTheLine(t *testing.T) {
	s := embeddedSite(t, "defaults: {work: [1], due_in: 1h}")
	succeed(t, "submit", "--nats-url", s.url)
	if plan := need(s.line("press").Plan(t.Context())); len(plan) != 1 || plan[0].Deadline.Sub(plan[0].Arrival).Round(time.Second) != time.Hour {
		t.Errorf("the plan is %+v", plan)
	}
}

func TestLimitsOfZeroAreRefused(t *testing.T) {
	t.Parallel()
	for _, key := range []string{"max_pending", "horizon"} {
		if _, stderr, code := takt(t, "check", "-c", embeddedSettings(t, t.TempDir(), "", key+": 0")); code != exitBadInput || !strings.Contains(stderr, key) {
			t.Errorf("%s: exit %d, %s", key, code, stderr)
		}
	}
}

func TestArrivalFromAWrongZoneIsNoticed(t *testing.T) {
	s := embeddedSite(t, "")
	next := s.notices()
	s.submit(wire.Arrival{ID: "a", Work: wire.Work{1}, Arrival: time.Now().Add(time.Hour), DueIn: new(60.0)})
	s.publish(wire.Report{Task: "a", Stage: "cut", State: wire.Started, At: time.Now()})
	if notice := next(wire.NoticeClock); !strings.Contains(notice.Message, "time zone") {
		t.Errorf("the notice says %q", notice.Message)
	}
}

func TestRestoredStoreIsReported(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("only Linux is asked when a file was created")
	}
	t.Parallel()
	s, dir, restored := &site{T: t}, t.TempDir(), t.TempDir()
	if born, _ := exec.CommandContext(t.Context(), "stat", "-c", "%W", dir).Output(); len(born) < 5 {
		t.Skip("this file system does not record when a file was created")
	}
	losses := func(dir string) []string {
		d := s.run(embeddedSettings(t, dir, "", "")).ready()
		defer d.end(syscall.SIGTERM)
		s.connect(d.nats)
		s.submit(wire.Arrival{ID: "a", Work: wire.Work{1}, DueIn: new(9000.0)})
		return s.status("press").Losses
	}
	losses(dir)
	copyDir(t, restored, dir)
	if found := losses(dir); len(found) > 0 {
		t.Errorf("the store that was backed up reports %q", found)
	}
	if found := losses(restored); len(found) != 1 || !strings.Contains(found[0], "is a copy") {
		t.Errorf("the restored store reports %q", found)
	}
	if found := losses(restored); len(found) > 0 {
		t.Errorf("at its next start, it reports %q", found)
	}
}

func TestAcknowledgedMQTTTasksSurviveAKill(t *testing.T) {
	t.Parallel()
	if _, err := exec.LookPath("mosquitto_pub"); err != nil {
		t.Skip("mosquitto_pub is not installed (Debian: mosquitto-clients)")
	}
	s, dir := &site{T: t}, t.TempDir()
	settings := embeddedSettings(t, dir, "mqtt: {listen: '127.0.0.1:0'}", "")
	send := func(d *siteDaemon, from, to int) {
		var rows strings.Builder
		for i := from; i < to; i++ {
			fmt.Fprintf(&rows, `{"id":"%d","work":[1],"due_in":9000}`+"\n", i)
		}
		// It exits once every row has its PUBACK.
		gateway := exec.CommandContext(t.Context(), "mosquitto_pub", "-L", "mqtt://"+d.mqtt+"/takt/press/event/arrival", "-q", "1", "-l")
		gateway.Stdin = strings.NewReader(rows.String())
		if out, err := gateway.CombinedOutput(); err != nil {
			t.Fatalf("mosquitto_pub: %v: %s", err, out)
		}
	}
	d := s.run(settings).ready()
	s.connect(d.nats)
	// The queue of the line's stream is then long, while the server's own MQTT stream keeps up.
	for range 10_000 {
		s.publish(wire.Cancel{Task: "absent"})
	}
	need(s.conn.RTT())
	send(d, 0, 50)
	d.end(os.Kill)

	d = s.run(settings).ready()
	s.connect(d.nats)
	if pending := s.status("press").Pending; pending != 50 {
		t.Fatalf("%d of 50 acknowledged tasks are left", pending)
	}
	next := s.notices()
	send(d, 50, 51)
	for next(wire.NoticeStored).Task != "50" {
		continue // the recovered ones are confirmed too
	}
	events := s.status("press").Totals.Events
	d.end(syscall.SIGTERM)
	s.connect(s.run(settings).ready().nats)
	if again := s.status("press").Totals.Events - events; again > 0 {
		t.Errorf("after an orderly stop, %d events were taken again", again)
	}
}

// The server sets its limit at the start from the room on the disk, and never looks again.
func TestEmbeddedStoreWithNoRoomExits(t *testing.T) {
	t.Parallel()
	s, dir := &site{T: t}, t.TempDir()
	settings := writeFile(t, "line.yaml", fmt.Sprintf("nats: {listen: '127.0.0.1:0', server_config: %q}\nhttp: {listen: '127.0.0.1:0'}\nstore: {dir: %q}\nlines: [%s]",
		writeFile(t, "nats.conf", "jetstream {max_file_store: 1}"), filepath.Join(dir, "store"), siteLine("press", "", "cut")))
	d := s.run(settings)
	eventually(t, "the daemon to give up", func() bool { return strings.Contains(d.logged(), "make room and start again") })
	if _ = d.cmd.Wait(); d.cmd.ProcessState.ExitCode() != exitFailed {
		t.Errorf("it ended with %v", d.cmd.ProcessState)
	}
}
