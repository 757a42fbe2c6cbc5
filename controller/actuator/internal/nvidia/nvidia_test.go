//go:build linux

package nvidia

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/takt-control/takt/controller/actuator/internal/device"
)

func TestPowerIsSummedAndTheClockWatched(t *testing.T) {
	s, now := newSampler(), time.Now()
	s.expect(1410)
	for i, step := range []struct {
		after         time.Duration
		sample        string
		joules, stray float64
		problem       bool
	}{
		{0, "100 1410", 0, 0, false},
		{time.Second, "300 900", 200, 0, false},
		{2 * time.Second, "300 900", 800, 0, false},
		{time.Second, "[N/A] 900", 0, 900, true},
		{time.Second, "300 1400", 0, 0, false},
		{time.Second, "300 [N/A]", 300, 0, false},
		{time.Hour, "300 1410", 0, 0, false},
		{time.Second, "NaN 1410", 0, 0, true},
	} {
		now = now.Add(step.after)
		s.take(now, strings.Fields(step.sample), nil, true)
		if m := s.meter(); m.Joules != step.joules || (m.Problem != "") != step.problem {
			t.Errorf("step %d: %g J, with the problem %q", i, m.Joules, m.Problem)
		}
		if s.stray() != step.stray {
			t.Errorf("step %d: the stray clock is %g", i, s.stray())
		}
	}
}

func TestIdleSamplesSayNothingOfTheClock(t *testing.T) {
	s := newSampler()
	s.expect(1410)
	for i, step := range []struct {
		clock string
		busy  bool
		stray float64
	}{{"210", false, 0}, {"210", false, 0}, {"210", false, 0}, {"900", true, 0}, {"900", true, 0}, {"1410", false, 0}, {"900", true, 900}, {"210", false, 900}} {
		if s.take(time.Now(), []string{"100", step.clock}, nil, step.busy); s.stray() != step.stray {
			t.Errorf("step %d: the stray clock is %g", i, s.stray())
		}
	}
}

func TestOnlySoundNotesAreActedOn(t *testing.T) {
	for name, c := range map[string]struct {
		note
		mode        os.FileMode
		reset, kept bool
	}{
		"of this boot":       {note{Format: 1, Boot: device.Boot()}, 0o600, true, false},
		"of an earlier boot": {note{Format: 1, Boot: "earlier"}, 0o600, false, false},
		"of a newer takt":    {note{Format: 2}, 0o600, false, true},
		"open to others":     {note{Format: 1}, 0o666, false, true},
	} {
		dir := t.TempDir()
		c.GPU, c.Command = "0", "/bin/true"
		path := notePath(dir, c.GPU)
		if err := errors.Join(device.WriteNote(path, c.note), os.Chmod(path, c.mode)); err != nil {
			t.Fatal(err)
		}
		restored, err := recoverAll(dir)
		if (len(restored) > 0) != c.reset || (err != nil) != c.kept {
			t.Errorf("a note %s: reset %q, with the error %v", name, restored, err)
		}
		if left, _ := filepath.Glob(filepath.Join(dir, "*.json")); (len(left) > 0) != c.kept {
			t.Errorf("a note %s: %q is left", name, left)
		}
	}
}
