package cpufreq

import (
	"errors"
	"fmt"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/takt-control/takt/config"
	"github.com/takt-control/takt/config/text"
	"github.com/takt-control/takt/controller/actuator/internal/device"
)

// hardware is what a policy can do. Frequencies are in kHz.
type hardware struct {
	low, high int64
	table     []int64 // ascending; none with the pstate drivers
	byLimits  bool    // steered through its limits, not the userspace governor
}

func readHardware(f files, a *config.Actuator) (h hardware, err error) {
	if _, err := os.Stat(a.Device()); errors.Is(err, fs.ErrNotExist) {
		return h, missingPolicy(a)
	}
	if online, err := f.read("affected_cpus"); err == nil && strings.TrimSpace(online) == "" {
		return h, errOffline
	}
	if h.low, err = readKHz(f, "cpuinfo_min_freq"); err == nil {
		h.high, err = readKHz(f, "cpuinfo_max_freq")
	}
	if err != nil {
		return h, explain(err)
	}
	for _, word := range readWords(f, "scaling_available_frequencies") {
		if kHz, err := strconv.ParseInt(word, 10, 64); err == nil {
			h.table = append(h.table, kHz)
		}
	}
	slices.Sort(h.table)
	offered := slices.Contains(append(readWords(f, "scaling_available_governors"), readWords(f, governorFile)...), userspace)
	h.byLimits = a.Method == config.ByLimits || a.Method == config.ByEither && !offered
	return h, nil
}

// missingPolicy knows that a policy is named after only the first of its CPUs.
func missingPolicy(a *config.Actuator) error {
	entries, _ := os.ReadDir(a.Root)
	var names []string
	for _, entry := range entries {
		if !strings.HasPrefix(entry.Name(), "policy") {
			continue
		}
		names = append(names, entry.Name())
		if slices.Contains(readWords(directory(filepath.Join(a.Root, entry.Name())), "related_cpus"), strconv.Itoa(*a.Policy)) {
			return fmt.Errorf("there is no %s: CPU %d shares %s", a.Device(), *a.Policy, entry.Name())
		}
	}
	if len(names) == 0 {
		return fmt.Errorf("%s has no policies; most virtual machines have no frequency control", a.Root)
	}
	return fmt.Errorf("there is no %s; there are %s", a.Device(), text.List(names))
}

// checkUnits refuses a scale that the kernel would accept, and then pin the
// CPUs at one end of their range.
func (h hardware) checkUnits(spec device.Spec) error {
	const far = 10 // beyond any boost that cpuinfo_max_freq leaves out
	top, scale := spec.Stage.TopRate(), spec.Actuator.Scale
	kHz := spec.Setting(top)
	if math.IsInf(top, 1) || kHz >= float64(h.low)*(1-tolerance) && kHz <= far*float64(h.high) {
		return nil
	}
	likely := scale * math.Pow(1000, math.Round(math.Log(float64(h.high)/kHz)/math.Log(1000)))
	advice := "scale must turn a rate into kHz"
	if len(spec.Stage.LevelSettings) > 0 {
		advice = "a level's setting is in kHz"
	} else if likely != scale {
		advice += ": try scale: " + strconv.FormatFloat(likely, 'f', -1, 32)
	}
	return fmt.Errorf("the top rate comes to %.0f kHz, and the policy runs at %d to %d kHz; %s", kHz, h.low, h.high, advice)
}

// resolve returns the slowest frequency that is no slower than kHz, or else the
// fastest. Limits between two entries of a table would give the lower one.
func (h hardware) resolve(kHz float64) int64 {
	clamped := int64(math.Round(min(max(kHz, float64(h.low)), float64(h.high))))
	// A level may be an entry rounded to a few digits.
	if i, _ := slices.BinarySearch(h.table, clamped-clamped/1000); i < len(h.table) {
		return h.table[i]
	}
	return clamped
}

// steered lists the files that steering changes.
func (h hardware) steered() []string {
	if h.byLimits {
		return []string{minFile, maxFile}
	}
	return []string{governorFile, speedFile}
}
