//go:build unix

package cpufreq

import (
	"errors"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/takt-control/takt/config"
	"github.com/takt-control/takt/config/check"
	"github.com/takt-control/takt/controller/wire"
	"github.com/takt-control/takt/solver"
)

// inspected looks at a policy that has had time to settle.
func inspected(p *Policy) (state, message string) {
	p.changedAt = p.changedAt.Add(-settleTime)
	return p.Inspect(true)
}

func wantState(t *testing.T, p *Policy, state, mention string) {
	t.Helper()
	if got, message := inspected(p); got != state || !strings.Contains(message, mention) {
		t.Errorf("got %q %q, want %q %q", got, message, state, mention)
	}
}

func wantError(t *testing.T, err error, mention string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), mention) {
		t.Errorf("got %v, want an error with %q", err, mention)
	}
}

func TestEachDriverFollowsAndIsRestored(t *testing.T) {
	continuous := []int64{1_000_000, 2_500_000, 1_416_000, 800_000, 3_000_000}
	bare := map[string]string{"scaling_driver": "", "related_cpus": "", "affected_cpus": "", "scaling_cur_freq": "", "scaling_available_governors": "", speedFile: ""}
	limited := acpi(t)
	limited.settings.Method = config.ByLimits
	for name, c := range map[string]struct {
		*kernel
		steered []string
		want    []int64
	}{
		"acpi-cpufreq":           {acpi(t), []string{speedFile}, []int64{1_416_000, 3_000_000, 1_416_000, 800_000, 3_000_000}},
		"acpi-cpufreq by limits": {limited, []string{minFile, maxFile}, []int64{1_416_000, 3_000_000, 1_416_000, 800_000, 3_000_000}},
		"intel_pstate active":    {active(t, nil), []string{minFile, maxFile}, continuous},
		"intel_pstate passive":   {newKernel(t, "intel_cpufreq", allGovernors, nil), []string{speedFile}, continuous},
		"amd-pstate active":      {newKernel(t, "amd-pstate-epp", activeGovernors, map[string]string{"boost": "1"}), []string{minFile, maxFile}, continuous},
		"amd-pstate passive":     {newKernel(t, "amd-pstate", allGovernors, map[string]string{governorFile: "schedutil"}), []string{speedFile}, continuous},
		"already userspace":      {newKernel(t, "cpufreq-dt", allGovernors, map[string]string{governorFile: userspace, speedFile: "1200000"}), []string{speedFile}, continuous},
		"no optional files":      {active(t, bare), []string{minFile, maxFile}, continuous},
	} {
		t.Run(name, func(t *testing.T) {
			c.t = t
			p := c.policy()
			for i, rate := range []float64{1, 2.5, 1.416, 0, 3} {
				c.set(p, rate)
				for _, file := range c.steered {
					if got := c.kHz(file); got != c.want[i] {
						t.Errorf("at rate %g, %s is %d, not %d", rate, file, got, c.want[i])
					}
				}
				wantState(t, p, "", "")
			}
			c.release(p)
		})
	}
}

func TestLimitsAreNeverCrossed(t *testing.T) {
	for _, first := range []float64{0.9, 2.9} {
		for _, last := range []float64{0.8, 1.7, 3} {
			k := active(t, map[string]string{minFile: "1500000", maxFile: "2000000"})
			k.oldLimits = true
			p := k.policy()
			for _, rate := range []float64{first, 3, 0.8, last} {
				k.set(p, rate)
			}
			if k.release(p); k.everCrossed {
				t.Errorf("crossed, from %g to %g", first, last)
			}
		}
	}
}

func TestLimitsThatSomeoneElseMoved(t *testing.T) {
	k := active(t, nil)
	k.oldLimits = true
	p := k.policy()
	k.set(p, 2)
	k.put(minFile, 800_000)
	k.put(maxFile, 900_000)
	wantState(t, p, wire.ActuatorContested, "scaling_max_freq reads 900000")
	k.set(p, 1.5) // it takes this for lowering, and its first write is refused
	if k.kHz(minFile) != 1_500_000 || k.kHz(maxFile) != 1_500_000 {
		t.Errorf("%q", k.contents())
	}
	k.release(p)
}

func TestLimitsFoundCrossedAndAppliedLate(t *testing.T) {
	k := active(t, map[string]string{minFile: "2500000", maxFile: "1000000"})
	k.lazyLimits = true
	p := k.policy()
	k.set(p, 2)
	p.changedAt = p.changedAt.Add(contestMemory) // however slow this test, the write is fresh
	if state, message := p.Inspect(true); state != "" {
		t.Errorf("before the limits could apply: %s: %s", state, message)
	}
	k.settle()
	wantState(t, p, "", "")
	k.release(p)
}

func TestPolicyGoesOfflineMidRun(t *testing.T) {
	for _, k := range []*kernel{acpi(t), active(t, nil)} {
		p := k.policy()
		k.offline = true
		wantError(t, p.Prepare(), "offline")
		k.offline = false
		k.set(p, 3)
		k.offline = true
		if _, err := p.Set(0.8, false); !errors.Is(err, errOffline) {
			t.Errorf("got %v", err)
		}
		k.offline = false
		if wrote, err := p.Set(3, false); !wrote || err != nil {
			t.Errorf("a rate that is in doubt must be written again: %v, %v", wrote, err)
		}
		k.set(p, 0.8)

		k.offline = true
		wantError(t, p.Release(), "for the next start")
		k.offline = false
		p = k.policy()
		k.set(p, 2.2)
		k.release(p)
	}
}

func TestWrongUnitsTouchNothing(t *testing.T) {
	for _, scale := range []float64{1, 1e3, 1e9} {
		k := acpi(t)
		k.settings.Scale = scale
		p := k.policy()
		wantError(t, p.Prepare(), "try scale: 1000000")
		k.release(p)
	}
}

func TestKillThenRestart(t *testing.T) {
	for _, k := range []*kernel{acpi(t), active(t, nil)} {
		kill := func() {
			p := k.policy()
			k.set(p, 2.2)
			wantError(t, k.policy().Prepare(), "another takt")
			if restored, err := Recover(k.savedDir); len(restored) > 0 || err != nil {
				t.Errorf("recovered a policy in use: %v, %v", restored, err)
			}
			must(t, p.lock.Unlock())
		}
		kill()
		kill()
		p := k.policy()
		k.set(p, 1)
		k.release(p)

		kill()
		if restored, err := Recover(k.savedDir); len(restored) != 1 || err != nil {
			t.Errorf("recovered %v, %v", restored, err)
		}
		k.wantAsFound()
	}
}

func TestSavedSettingsThatCannotBeUsed(t *testing.T) {
	for content, mention := range map[string]string{"": "damaged", `{"format": 1}`: "damaged", `{"format": 2}`: "newer takt"} {
		k := acpi(t)
		path := savedPath(k.savedDir, k.settings.Device())
		must(t, os.MkdirAll(k.savedDir, 0o700))
		must(t, os.WriteFile(path, []byte(content), 0o600))
		wantError(t, k.policy().Prepare(), mention)
		_, err := Recover(k.savedDir)
		wantError(t, err, mention)
		must(t, os.Remove(path))
		k.wantAsFound()
	}
	k := acpi(t)
	must(t, os.WriteFile(k.savedDir, nil, 0o600))
	wantError(t, k.policy().Prepare(), "cannot be saved")
	k.wantAsFound()
}

func TestOneFailedWriteDoesNotStopTheRest(t *testing.T) {
	k := active(t, nil)
	p := k.policy()
	k.set(p, 2)
	k.refuses = minFile
	wantError(t, p.Release(), "run as root")
	if k.kHz(maxFile) != 3_000_000 {
		t.Error("the maximum was not restored")
	}
}

func TestReadingBack(t *testing.T) {
	for name, c := range map[string]struct {
		before, after  func(*kernel)
		state, mention string
	}{
		"a silent clamp": {before: func(k *kernel) { k.put(maxFile, 1_416_000) }, state: wire.ActuatorNotFollowing, mention: "scaling_max_freq holds it to 1416000"},
		"a deaf driver":  {before: func(k *kernel) { k.deaf = true }, state: wire.ActuatorNotFollowing, mention: "reads 800000"},
		"a slower chip":  {before: func(k *kernel) { k.put("cpuinfo_max_freq", 1_416_000) }, state: wire.ActuatorNotFollowing, mention: "top is 1416000"},
		"throttling":     {after: func(k *kernel) { k.runAt(900_000) }, state: wire.ActuatorNotFollowing, mention: "run at 900000"},
		"a new speed":    {after: func(k *kernel) { _ = k.store(speedFile, "800000") }, state: wire.ActuatorContested, mention: "another tool"},
		"a new governor": {after: func(k *kernel) { _ = k.store(governorFile, "ondemand") }, state: wire.ActuatorContested, mention: "ondemand"},
	} {
		t.Run(name, func(t *testing.T) {
			k := acpi(t)
			if c.before != nil {
				c.before(k)
			}
			p := k.policy()
			if k.set(p, 2.2); c.after != nil {
				c.after(k)
			}
			for range patience - 1 {
				inspected(p)
			}
			wantState(t, p, c.state, c.mention)
			if k.set(p, 2.2); k.governor() != userspace {
				t.Error("the governor was not taken back")
			}
			must(t, p.Release())
		})
	}
}

func TestDryRunWritesNothing(t *testing.T) {
	k := acpi(t)
	var writes []string
	spec := k.spec()
	spec.Show = func(write string) { writes = append(writes, strings.Fields(write)[0]) }
	p := New(spec)
	k.set(p, 2.2)
	k.set(p, 2.2)
	k.wantAsFound()
	if k.release(p); !slices.Equal(writes, []string{userspace, "2200000", "powersave"}) {
		t.Errorf("%q", writes)
	}
}

func TestProbe(t *testing.T) {
	for _, c := range []struct {
		change  func(*kernel, *config.Stage)
		result  check.Result
		mention string
	}{
		{func(*kernel, *config.Stage) {}, check.OK, "acpi-cpufreq, CPUs 0 1, 800000 to 3000000 kHz; steered by the userspace governor"},
		{func(_ *kernel, s *config.Stage) { s.Actuator.Scale = 1000 }, check.Fail, "try scale: 1000000"},
		{func(_ *kernel, s *config.Stage) { s.Actuator.Policy = new(1) }, check.Fail, "CPU 1 shares policy0"},
		{func(_ *kernel, s *config.Stage) { s.Actuator.Policy = new(9) }, check.Fail, "there are policy0"},
		{func(_ *kernel, s *config.Stage) { s.Actuator.Root += "/absent" }, check.Fail, "has no policies"},
		{func(_ *kernel, s *config.Stage) { s.Cost.Levels[1].Rate = 4 }, check.Fail, "a speed that it lacks"},
		{func(_ *kernel, s *config.Stage) { s.Cost.Levels[0].Rate = 1 }, check.Warn, "run them faster: 1"},
		{func(k *kernel, _ *config.Stage) { k.put(maxFile, 2_200_000) }, check.Warn, "silently hold it"},
		{func(k *kernel, _ *config.Stage) { k.put("affected_cpus", "") }, check.Fail, "offline"},
	} {
		k := acpi(t)
		s := &config.Stage{Actuator: k.settings}
		s.Cost = solver.Cost{Model: solver.Levels, Levels: []solver.Level{{Rate: 1.417, Power: 1}, {Rate: 3, Power: 9}}}
		c.change(k, s)
		k.found = k.contents()
		spec := k.spec()
		spec.Stage = s
		verdicts := Probe(spec)
		if !slices.ContainsFunc(verdicts, func(v check.Verdict) bool { return v.Result == c.result && strings.Contains(v.Message, c.mention) }) ||
			c.result == check.OK && len(verdicts) > 1 {
			t.Errorf("want %s %q, got %q", c.result, c.mention, verdicts)
		}
		k.wantAsFound()
	}
}

func TestLevelsAreSentTheirSettings(t *testing.T) {
	k := acpi(t)
	spec := k.spec()
	spec.Actuator.Scale, spec.Stage.MaxRate = 0, 0
	spec.Stage.Cost = solver.Cost{Model: solver.Levels, Levels: []solver.Level{{Rate: 50, Power: 1}, {Rate: 70, Power: 9}}}
	spec.Stage.LevelSettings = []*float64{new(1_416_000.0), new(3_000_000.0)}
	p := New(spec)
	p.files = k
	for rate, want := range map[float64]int64{0: 800_000, 50: 1_416_000, 70: 3_000_000} {
		if k.set(p, rate); k.kHz(speedFile) != want {
			t.Errorf("a rate of %g runs at %d kHz, not %d", rate, k.kHz(speedFile), want)
		}
	}
	k.release(p)
}
