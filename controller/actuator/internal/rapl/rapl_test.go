//go:build unix

package rapl

import (
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/takt-control/takt/config/check"
)

func TestMeter(t *testing.T) {
	root := t.TempDir()
	put := func(zone, name, content string) {
		_ = os.Mkdir(filepath.Join(root, zone), 0o700)
		if err := os.WriteFile(filepath.Join(root, zone, name), []byte(content+"\n"), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	if Start(root) != nil || Probe(root).Result != check.OK {
		t.Error("a host without counters has no meter, and that is no fault")
	}
	zones := map[string]string{
		"intel-rapl:0": "package-0", "intel-rapl:1": "package-1",
		"intel-rapl:0:0": "core", "intel-rapl:2": "psys", "intel-rapl-mmio:0": "package-0",
	}
	for zone, name := range zones {
		put(zone, "name", name)
		put(zone, "max_energy_range_uj", "100000000")
	}
	m, now := &Meter{root: root}, time.Now()
	for i, step := range []struct {
		after   time.Duration
		count   string
		joules  float64
		problem bool
	}{
		{0, "90000000", 0, false},
		{time.Second, "95000000", 2 * 5, false},
		{time.Second, "3000000", 2 * 13, false}, // a wrap
		{time.Second, "", 0, true},
		{time.Second, "50000000", 0, false},
		{time.Second, "51000000", 2, false},
		{time.Hour, "52000000", 0, false}, // it may have wrapped any number of times
	} {
		for zone := range zones {
			put(zone, "energy_uj", step.count)
		}
		now = now.Add(step.after)
		m.sample(now)
		if r := m.Reading(); r.Joules != step.joules || (r.Problem != "") != step.problem || r.Since.Equal(now) != (step.joules == 0) {
			t.Errorf("step %d: %+v", i, r)
		}
		if verdict := Probe(root); (verdict.Result == check.Warn) != step.problem {
			t.Errorf("step %d: %v", i, verdict)
		}
	}
}

func TestResetIsNotTakenForAWrap(t *testing.T) {
	zone := filepath.Join(t.TempDir(), "intel-rapl:0")
	m, now := &Meter{root: filepath.Dir(zone)}, time.Now()
	_ = os.Mkdir(zone, 0o700)
	for _, step := range []struct {
		count  string
		joules float64
	}{{"5000000000", 0}, {"5040000000", 40}, {"1000000", 0}, {"2000000", 0}, {"9000000", 7}, {"90000000000", 0}} {
		for name, content := range map[string]string{"name": "package-0", "max_energy_range_uj": "262143328850", "energy_uj": step.count} {
			if err := os.WriteFile(filepath.Join(zone, name), []byte(content), 0o600); err != nil {
				t.Fatal(err)
			}
		}
		now = now.Add(time.Second)
		if m.sample(now); m.Reading().Joules != step.joules {
			t.Errorf("at %s µJ the meter reads %g J, not %g", step.count, m.Reading().Joules, step.joules)
		}
	}
}
