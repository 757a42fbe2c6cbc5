//go:build unix

package main

import (
	"archive/zip"
	"bytes"
	"errors"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/takt-control/takt/controller/wire"
)

// These files stand for users' stores. Never replace one that a
// release wrote, but add two for a new format:
//
//	go test ./cmd/takt -run TestSaveStores -save-stores FORMAT [-takt BINARY]
const storeFixtures = "../../controller/daemon/testdata/store-v%d-%s.zip"

var saveStores = flag.Int("save-stores", 0, "save a killed and a stopped daemon's store as the fixtures of this `format`")

const (
	newestStoreFormat = 3
	decades           = 9e8 // seconds, so that a fixture's tasks stay pending
)

// storeSettings use what the format brought.
func storeSettings(t *testing.T, dir string, format int) string {
	line := siteLine("press", "overload: reject", "cut", "weld")
	if format >= 2 {
		line = siteLine("press", "overload: reject, calendar: {zone: Europe/Berlin, closed: [2026-01-01]}", "cut", "weld")
		line = strings.Replace(line, "name: cut,", "name: cut, machines: [left, right], changeover: 1s,", 1)
	}
	return writeFile(t, "line.yaml", fmt.Sprintf("nats: {listen: '127.0.0.1:0'}\nhttp: {listen: '127.0.0.1:0'}\nstore: {dir: %q}\nlines: [%s]", dir, line))
}

func easyTask(id string) wire.Arrival {
	return wire.Arrival{ID: id, Work: wire.Work{1, 1}, DueIn: new(decades)}
}

func hopelessTask(id string) wire.Arrival {
	return wire.Arrival{ID: id, Work: wire.Work{100, 100}, DueIn: new(1.0)}
}

// fillStore leaves a checkpoint, and after it steps with each kind of event,
// unless the signal lets the daemon take another.
func fillStore(t *testing.T, dir string, format int, end syscall.Signal) {
	s, settings := &site{T: t}, storeSettings(t, dir, format)
	d := s.run(settings).ready()
	s.connect(d.nats)
	s.submit(easyTask("done"))
	s.publish(wire.Report{Task: "done", Stage: "weld", State: wire.Finished})
	s.awaitPending("press", 0)
	s.submit(easyTask("in-checkpoint"))
	s.submit(hopelessTask("rejected-in-checkpoint"))
	d.end(syscall.SIGTERM)

	d = s.run(settings).ready()
	s.connect(d.nats)
	s.submit(easyTask("in-steps"))
	s.submit(hopelessTask("rejected-in-steps"))
	for i := range 10 { // these share steps
		s.publish(easyTask(fmt.Sprint("easy-", i)))
		s.publish(hopelessTask(fmt.Sprint("hopeless-", i)))
	}
	s.publish(wire.StageChange{Stage: "weld", State: wire.Up, MaxRate: new(1.5)})
	if format >= 2 {
		red := easyTask("red")
		red.Family = "red"
		s.publish(red)
		s.publish(wire.Update{Task: "red", DueIn: new(decades / 2)})
		s.publish(wire.Report{Task: "in-checkpoint", Stage: "cut", Machine: "right", State: wire.Started})
		s.publish(wire.StageChange{Stage: "cut", Machine: "left", State: wire.Down})
	}
	if format >= 3 { // a stop leaves the derating as it is
		s.publish(wire.StageChange{Stage: "weld", State: wire.Down, Until: time.Now().Add(time.Millisecond)})
		s.publish(wire.Update{Task: "in-checkpoint", Stage: "cut"})
		s.publish(wire.Report{Task: "in-checkpoint", Stage: "cut", Machine: "right", State: wire.Started})
	}
	s.publish(wire.Cancel{Task: "easy-0"})
	eventually(t, "the last event", func() bool { return s.status("press").Totals.Cancelled == 1 })
	s.submit(hopelessTask("last")) // its answer shows that all before it is stored
	d.end(end)
}

func checkStore(t *testing.T, dir string, format int) {
	s := &site{T: t}
	s.connect(s.run(storeSettings(t, dir, format)).ready().nats)
	status, plan := s.status("press"), need(s.line("press").Plan(t.Context()))
	var ids []string
	for _, task := range plan {
		ids = append(ids, task.ID)
	}
	want := "in-checkpoint in-steps easy-1 easy-2 easy-3 easy-4 easy-5 easy-6 easy-7 easy-8 easy-9"
	if format >= 2 {
		want += " red"
	}
	if got := strings.Join(ids, " "); got != want {
		t.Fatalf("pending: %s, want %s", got, want)
	}
	const counts = "%d accepted, %d done, %d rejected, %d cancelled, top rate %g, losses %q"
	got := fmt.Sprintf(counts, status.Totals.Accepted, status.Totals.Done, status.Totals.Rejected, status.Totals.Cancelled, status.Stages[1].TopRate, status.Losses)
	if want := fmt.Sprintf(counts, len(ids)+2, 1, 13, 1, 1.5, []string{}); got != want {
		t.Errorf("%s; want %s", got, want)
	}
	if format >= 2 {
		if left, right := status.Machines[0], status.Machines[1]; left.State != wire.MachineDown || right.Task == nil || *right.Task != "in-checkpoint" {
			t.Errorf("the machines are %+v and %+v", left, right)
		}
		if red := plan[len(plan)-1]; red.Family != "red" || red.Deadline.Sub(red.Arrival).Seconds() > 0.6*decades {
			t.Errorf("the updated task is %+v", red)
		}
	}
	for _, known := range []wire.Arrival{
		easyTask("done"), easyTask("in-checkpoint"), easyTask("in-steps"),
		hopelessTask("rejected-in-checkpoint"), hopelessTask("rejected-in-steps"), hopelessTask("hopeless-5"),
	} {
		if answer := s.submit(known); !answer.Repeat || answer.Accepted != (*known.DueIn == decades) {
			t.Errorf("%s again: %+v", known.ID, answer)
		}
	}
	s.publish(wire.Update{Task: "in-steps", Work: wire.Work{1, 1}, DueIn: new(1000.0)})
	eventually(t, "the stored stream to take an update", func() bool {
		return need(s.line("press").Plan(t.Context()))[1].Deadline.Before(plan[1].Deadline)
	})
}

var endings = map[string]syscall.Signal{"killed": syscall.SIGKILL, "stopped": syscall.SIGTERM}

func TestStoresOpenWhole(t *testing.T) {
	t.Parallel()
	for format := 1; format <= newestStoreFormat; format++ {
		for ending := range endings {
			t.Run(fmt.Sprintf("format %d, %s", format, ending), func(t *testing.T) {
				dir, fixture := t.TempDir(), need(zip.OpenReader(fmt.Sprintf(storeFixtures, format, ending)))
				if err := errors.Join(os.CopyFS(dir, fixture), fixture.Close()); err != nil {
					t.Fatal(err)
				}
				checkStore(t, dir, format)
			})
		}
	}
}

func TestSaveStores(t *testing.T) {
	if *saveStores == 0 {
		t.Skip("needs -save-stores")
	}
	for ending, signal := range endings {
		dir := t.TempDir()
		fillStore(t, dir, *saveStores, signal)
		// Without the time of its file's creation, the store is not taken for a restored copy.
		watermark := filepath.Join(dir, "watermarks", "press")
		steps, _, _ := bytes.Cut(need(os.ReadFile(watermark)), []byte("born"))
		var saved bytes.Buffer
		archive := zip.NewWriter(&saved)
		if err := errors.Join(os.WriteFile(watermark, steps, 0o600), archive.AddFS(os.DirFS(dir)), archive.Close()); err != nil {
			t.Fatal(err)
		}
		if err := os.WriteFile(fmt.Sprintf(storeFixtures, *saveStores, ending), saved.Bytes(), 0o600); err != nil {
			t.Fatal(err)
		}
	}
}
