// Package cpufreq steers one Linux cpufreq policy, and leaves it as it was found.
package cpufreq

import (
	"errors"
	"time"

	"github.com/gofrs/flock"

	"github.com/takt-control/takt/config"
)

// Policy is not safe for concurrent use.
type Policy struct {
	settings *config.Actuator
	topRate  float64
	files    files
	savedDir string
	dry      bool

	hardware
	original *saved       // nil until the policy is claimed
	lock     *flock.Flock // held from then on
	governed bool         // the userspace governor has been set

	asked     float64 // kHz, before resolving
	target    int64   // as last written; 0 if that is in doubt
	changedAt time.Time
	doubts    doubts
}

// New touches nothing yet. The original settings will be kept under savedDir.
// With show, writes are described and not made.
func New(settings *config.Actuator, topRate float64, savedDir string, show func(write string)) *Policy {
	p := &Policy{settings: settings, topRate: topRate, files: directory(settings.Device()), savedDir: savedDir}
	if show != nil {
		p.files, p.dry = shown{directory(settings.Device()), show}, true
	}
	return p
}

// Prepare claims the policy: it locks it, and saves its settings.
func (p *Policy) Prepare() (err error) {
	if p.original != nil {
		return nil
	}
	if p.hardware, err = readHardware(p.files, p.settings); err != nil {
		return err
	}
	if err := p.checkUnits(p.topRate, p.settings.Scale); err != nil {
		return err
	}
	if p.dry {
		p.original, err = readOriginal(p.files, p.settings.Device(), p.steered())
		return err
	}
	if p.lock, err = lock(p.settings.Device()); err != nil {
		return err
	}
	if p.original, err = save(p.files, p.settings.Device(), p.steered(), p.savedDir); err != nil {
		return errors.Join(err, p.lock.Unlock())
	}
	return nil
}

// Set writes rate × scale, in kHz.
func (p *Policy) Set(rate float64, repeat bool) (wrote bool, err error) {
	p.asked = rate * p.settings.Scale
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
	return errors.Join(original.restore(p.files, p.savedDir), p.lock.Unlock())
}
