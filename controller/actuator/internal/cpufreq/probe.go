package cpufreq

import (
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/takt-control/takt/config/check"
	"github.com/takt-control/takt/config/text"
	"github.com/takt-control/takt/controller/actuator/internal/device"
)

// prober collects the verdicts on one policy.
type prober struct {
	hardware
	spec     device.Spec
	dir      directory
	verdicts []check.Verdict
}

// Probe says whether the stage's policy could be steered. It writes nothing.
func Probe(spec device.Spec) []check.Verdict {
	p := &prober{spec: spec, dir: directory(spec.Actuator.Device())}
	var err error
	if p.hardware, err = readHardware(p.dir, spec.Actuator); err != nil {
		p.add(check.Fail, "%v", err)
		return p.verdicts
	}
	if err := p.checkUnits(spec); err != nil {
		p.add(check.Fail, "%v", err)
	} else {
		p.rates()
	}
	p.access()
	p.owner(spec.SavedDir)
	if !slices.ContainsFunc(p.verdicts, func(v check.Verdict) bool { return v.Result == check.Fail }) {
		p.verdicts = slices.Insert(p.verdicts, 0, check.Verdict{Result: check.OK, Message: p.describe()})
	}
	return p.verdicts
}

func (p *prober) add(result check.Result, format string, args ...any) {
	p.verdicts = append(p.verdicts, check.Verdict{Result: result, Message: fmt.Sprintf(format, args...)})
}

func (p *prober) describe() string {
	parts := []string{filepath.Base(string(p.dir))}
	if driver := readWords(p.dir, "scaling_driver"); len(driver) > 0 {
		parts = append(parts, driver[0])
	}
	if cpus := readWords(p.dir, "related_cpus"); len(cpus) > 0 {
		parts = append(parts, "CPUs "+strings.Join(cpus, " "))
	}
	method := "the userspace governor"
	if p.byLimits {
		method = "its limits"
	}
	return fmt.Sprintf("%s, %d to %d kHz; steered by %s; idle: %s", strings.Join(parts, ", "), p.low, p.high, method, p.spec.Actuator.Idle)
}

func (p *prober) rates() {
	top := p.spec.Setting(p.spec.Stage.TopRate())
	switch limit, err := readKHz(p.dir, maxFile); {
	case math.IsInf(top, 1):
	case top > float64(p.high)*(1+tolerance):
		p.add(check.Fail, "the top rate is %.0f kHz, and the policy's top is %d; plans would count on a speed that it lacks", top, p.high)
	case err == nil && !p.byLimits && top > float64(limit)*(1+tolerance):
		p.add(check.Warn, "the top rate is %.0f kHz, and %s will silently hold it to %d", top, maxFile, limit)
	}
	var absent []string
	for _, level := range p.spec.Stage.UsefulLevels() {
		if kHz := p.spec.Setting(level.Rate); float64(p.resolve(kHz)) > kHz*(1+tolerance) {
			absent = append(absent, strconv.FormatFloat(level.Rate, 'g', -1, 64))
		}
	}
	if len(absent) > 0 {
		p.add(check.Warn, "the policy has no frequency for these levels, and will run them faster: %s", text.List(absent))
	}
}

// access opens the files for writing, which changes nothing.
func (p *prober) access() {
	if governors := readWords(p.dir, "scaling_available_governors"); !p.byLimits && len(governors) > 0 && !slices.Contains(governors, userspace) {
		p.add(check.Warn, "the userspace governor is not offered; load cpufreq_userspace, put the pstate driver in passive mode, or use method: limits")
	}
	for _, name := range p.steered() {
		file, err := os.OpenFile(filepath.Join(string(p.dir), name), os.O_WRONLY, 0)
		if err == nil {
			err = file.Close()
		}
		if err != nil {
			p.add(check.Fail, "%v", explain(err))
		}
	}
}

func (p *prober) owner(savedDir string) {
	held, err := lock(string(p.dir))
	if errors.Is(err, errLocked) {
		p.add(check.Warn, "a running takt is steering this policy, and a second would wait for it")
		return
	}
	if err := errors.Join(err, held.Unlock()); err != nil {
		p.add(check.Fail, "the policy cannot be locked: %v", err)
	}
	switch _, err := load(savedPath(savedDir, string(p.dir))); {
	case err == nil:
		p.add(check.Warn, "a run that was killed left this policy changed; the next start restores it")
	case !errors.Is(err, os.ErrNotExist) && !errors.Is(err, device.ErrRebooted):
		p.add(check.Fail, "%v", err)
	}
}
