//go:build unix

package cpufreq

import (
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/takt-control/takt/config"
	"github.com/takt-control/takt/controller/actuator/internal/device"
)

// kernel is a policy in a temporary directory that takes writes as Linux does.
type kernel struct {
	t *testing.T
	directory
	settings *config.Actuator
	savedDir string
	found    map[string]string

	offline     bool
	oldLimits   bool     // crossed limits are refused
	lazyLimits  bool     // limits show only after settle
	refuses     string   // a file that cannot be written
	deaf        bool     // the driver fails, and nobody is told
	queued      []func() // for settle
	everCrossed bool
}

const (
	allGovernors    = "conservative ondemand userspace powersave performance schedutil"
	activeGovernors = "performance powersave"
)

// newKernel has a range of 0.8 to 3 GHz. An empty value in extra removes a file.
func newKernel(t *testing.T, driver, governors string, extra map[string]string) *kernel {
	root := t.TempDir()
	k := &kernel{
		t: t, directory: directory(filepath.Join(root, "policy0")), savedDir: filepath.Join(t.TempDir(), "cpufreq"),
		settings: &config.Actuator{Type: config.CPUFreq, Root: root, Policy: new(0), Scale: 1e6, Method: config.ByEither, Idle: config.IdleNext},
	}
	contents := map[string]string{
		"scaling_driver": driver, "scaling_available_governors": governors, "related_cpus": "0 1", "affected_cpus": "0 1",
		"cpuinfo_min_freq": "800000", "cpuinfo_max_freq": "3000000", "scaling_cur_freq": "800000",
		governorFile: "powersave", speedFile: "<unsupported>", minFile: "800000", maxFile: "3000000",
	}
	maps.Copy(contents, extra)
	must(t, os.Mkdir(string(k.directory), 0o700))
	for name, content := range contents {
		if content != "" {
			k.put(name, content)
		}
	}
	k.found = k.contents()
	return k
}

func acpi(t *testing.T) *kernel {
	return newKernel(t, "acpi-cpufreq", allGovernors, map[string]string{"scaling_available_frequencies": "3000000 2200000 1416000 800000 "})
}

func active(t *testing.T, extra map[string]string) *kernel {
	return newKernel(t, "intel_pstate", activeGovernors, extra)
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func (k *kernel) put(name string, content any) {
	must(k.t, os.WriteFile(filepath.Join(string(k.directory), name), fmt.Appendln(nil, content), 0o600))
}

func (k *kernel) kHz(name string) int64 {
	kHz, _ := readKHz(k.directory, name)
	return kHz
}

func (k *kernel) governor() string { return readWords(k.directory, governorFile)[0] }

// contents leaves out the current frequency, which is no setting.
func (k *kernel) contents() map[string]string {
	entries, err := os.ReadDir(string(k.directory))
	must(k.t, err)
	all := map[string]string{}
	for _, entry := range entries {
		all[entry.Name()], _ = k.directory.read(entry.Name())
	}
	delete(all, "scaling_cur_freq")
	return all
}

func (k *kernel) read(name string) (string, error) {
	if k.offline {
		return "", &os.PathError{Op: "read", Path: name, Err: syscall.EBUSY}
	}
	return k.directory.read(name)
}

func (k *kernel) write(name, content string) error {
	if errno := k.store(name, strings.TrimSpace(content)); errno != 0 {
		return &os.PathError{Op: "write", Path: name, Err: errno}
	}
	return nil
}

func (k *kernel) store(name, value string) syscall.Errno {
	kHz, err := strconv.ParseInt(value, 10, 64)
	switch {
	case k.offline:
		return syscall.EBUSY
	case name == k.refuses:
		return syscall.EACCES
	case name == governorFile:
		if governors := readWords(k.directory, "scaling_available_governors"); !slices.Contains(governors, value) {
			return syscall.EINVAL
		}
		k.put(governorFile, value)
		if k.put(speedFile, "<unsupported>"); value == userspace {
			k.put(speedFile, k.kHz(minFile))
		}
	case err != nil, name == speedFile && k.governor() != userspace:
		return syscall.EINVAL
	case name == speedFile && !k.deaf:
		k.put(speedFile, min(max(kHz, k.kHz(minFile)), k.kHz(maxFile)))
		k.runAt(k.kHz(speedFile))
	case name != speedFile:
		return k.limit(name, kHz)
	}
	return 0
}

func (k *kernel) limit(name string, kHz int64) syscall.Errno {
	if name == minFile && kHz > k.kHz(maxFile) || name == maxFile && kHz < k.kHz(minFile) {
		if k.everCrossed = true; k.oldLimits {
			return syscall.EINVAL
		}
	}
	k.queued = append(k.queued, func() { k.put(name, kHz); k.runAt(k.kHz(maxFile)) })
	if !k.lazyLimits {
		k.settle()
	}
	return 0
}

func (k *kernel) runAt(kHz int64) {
	if k.kHz("scaling_cur_freq") != 0 {
		k.put("scaling_cur_freq", kHz)
	}
}

func (k *kernel) settle() {
	for _, apply := range k.queued {
		apply()
	}
	k.queued = nil
}

// spec is for a stage whose top rate is 3.
func (k *kernel) spec() device.Spec {
	stage := &config.Stage{}
	stage.MaxRate = 3
	return device.Spec{Stage: stage, Actuator: k.settings, SavedDir: k.savedDir}
}

func (k *kernel) policy() *Policy {
	p := New(k.spec())
	p.files = k
	return p
}

func (k *kernel) set(p *Policy, rate float64) {
	k.t.Helper()
	must(k.t, p.Prepare())
	_, err := p.Set(rate, true)
	must(k.t, err)
}

func (k *kernel) wantAsFound() {
	k.t.Helper()
	if now := k.contents(); !maps.Equal(now, k.found) {
		k.t.Errorf("found %q\nleft  %q", k.found, now)
	}
	if left, _ := os.ReadDir(k.savedDir); len(left) > 0 {
		k.t.Errorf("%s is still saved", left[0].Name())
	}
}

func (k *kernel) release(p *Policy) {
	k.t.Helper()
	must(k.t, p.Release())
	k.settle()
	k.wantAsFound()
}
