// Package cpufreq steers one Linux cpufreq policy, and leaves it as it was found.
package cpufreq

import (
	"context"
	"errors"
	"time"

	"github.com/gofrs/flock"

	"github.com/takt-control/takt/controller/actuator/internal/device"
)

// Type is the cpufreq actuator.
var Type = device.Type{
	New:   func(_ context.Context, spec device.Spec) device.Device { return New(spec) },
	Probe: Probe, Recover: Recover, RetryPause: 250 * time.Millisecond,
}

// Policy is a device.Device.
type Policy struct {
	spec  device.Spec
	files files
	dry   bool

	hardware
	original *saved       // nil until the policy is claimed
	lock     *flock.Flock // held from then on
	governed bool         // the userspace governor has been set

	asked     float64 // kHz, before resolving
	target    int64   // as last written; 0 if that is in doubt
	changedAt time.Time
	doubts    doubts
}

// New touches nothing yet.
func New(spec device.Spec) *Policy {
	dir := directory(spec.Actuator.Device())
	p := &Policy{spec: spec, files: dir}
	if spec.Show != nil {
		p.files, p.dry = shown{dir, spec.Show}, true
	}
	return p
}

// Prepare claims the policy: it locks it, and saves its settings.
func (p *Policy) Prepare() (err error) {
	if p.original != nil {
		return nil
	}
	if p.hardware, err = readHardware(p.files, p.spec.Actuator); err != nil {
		return err
	}
	if err := p.checkUnits(p.spec); err != nil {
		return err
	}
	if p.dry {
		p.original, err = readOriginal(p.files, p.spec.Actuator.Device(), p.steered())
		return err
	}
	if p.lock, err = lock(p.spec.Actuator.Device()); err != nil {
		return err
	}
	if p.original, err = save(p.files, p.spec.Actuator.Device(), p.steered(), p.spec.SavedDir); err != nil {
		return errors.Join(err, p.lock.Unlock())
	}
	return nil
}

// Set writes the rate's setting, in kHz.
func (p *Policy) Set(rate float64, repeat bool) (wrote bool, err error) {
	p.asked = p.spec.Setting(rate)
	target := p.resolve(p.asked)
	if target == p.target && (!repeat || p.dry) {
		return false, nil
	}
	if err := p.write(target); err != nil {
		p.noteStolenGovernor()
		p.target, p.governed = 0, false
		return false, explain(err)
	}
	if target != p.target {
		p.target, p.changedAt = target, time.Now()
		// What shows now and is gone later was changed by someone else.
		p.doubts.shown = !p.dry && p.difference() == ""
	}
	return true, nil
}

func (p *Policy) write(target int64) error {
	if p.byLimits {
		ceiling := p.target
		if ceiling == 0 {
			ceiling, _ = readKHz(p.files, maxFile)
		}
		return writeLimits(p.files, line(target), line(target), target > ceiling)
	}
	if !p.governed {
		if err := p.files.write(governorFile, userspace+"\n"); err != nil {
			return err
		}
		p.governed = true
	}
	return p.files.write(speedFile, line(target))
}

// Release restores the original settings. If it cannot, they stay saved.
func (p *Policy) Release() error {
	original := p.original
	p.original, p.target, p.governed = nil, 0, false
	switch {
	case original == nil:
		return nil
	case p.dry:
		return original.writeBack(p.files)
	}
	return errors.Join(original.restore(p.files, p.spec.SavedDir), p.lock.Unlock())
}
