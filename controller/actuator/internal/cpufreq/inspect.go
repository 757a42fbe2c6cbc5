package cpufreq

import (
	"fmt"
	"math"
	"strings"
	"time"

	"github.com/takt-control/takt/controller/wire"
)

const (
	// tolerance allows for drivers that round a frequency to their own steps.
	tolerance = 0.02
	// pstateStep is the widest such step, in kHz.
	pstateStep = 100_000
	// measuredTolerance is wider, as the current frequency is often an average.
	measuredTolerance = 0.1
	// settleTime is allowed for limits, which the kernel applies in the background.
	settleTime = 100 * time.Millisecond
	// patience is how many inspections in a row must agree on a reading that may be passing.
	patience = 3
	// contestMemory keeps a rival in view, although each repeat undoes its work.
	contestMemory = 30 * time.Second
)

// doubts are what inspections have found so far.
type doubts struct {
	shown    bool // the target has been read back since it was written
	differed int  // inspections in a row at which it was not
	strayed  int  // those, while busy, at which the CPUs ran at another frequency
	stray    string
	rival    string
	rivalAt  time.Time
}

// Inspect reads the policy back, since the kernel accepts much that it does not do.
func (p *Policy) Inspect(busy bool) (state, message string) {
	if p.dry || p.target == 0 {
		return "", ""
	}
	p.noteStolenGovernor()
	message = p.shortfall(busy)
	switch d := p.doubts; {
	case d.rival != "" && time.Since(d.rivalAt) < contestMemory:
		return wire.ActuatorContested, d.rival
	case message != "":
		return wire.ActuatorNotFollowing, message
	}
	return "", ""
}

func (p *Policy) noteStolenGovernor() {
	if now := readWords(p.files, governorFile); p.governed && len(now) == 1 && now[0] != userspace {
		p.governed = false
		p.noteRival(fmt.Sprintf("another tool set the governor to %.40s", now[0]))
	}
}

func (p *Policy) noteRival(what string) {
	p.doubts.rival = what + "; look for tuned, TLP, thermald or power-profiles-daemon"
	p.doubts.rivalAt = time.Now()
}

// shortfall says how the policy departs from what was asked of it, if it does.
func (p *Policy) shortfall(busy bool) string {
	d := &p.doubts
	if !p.byLimits {
		if !p.governed {
			return ""
		}
		if clamp := p.clampedBy(); clamp != "" {
			return clamp
		}
	}
	difference := p.difference()
	switch {
	case difference == "":
		d.shown, d.differed = true, 0
	case d.shown:
		p.noteRival("another tool, or a thermal limit, is also steering: " + difference)
		return ""
	default:
		if d.differed++; d.differed >= patience || time.Since(p.changedAt) >= settleTime {
			return difference + "; the driver, a thermal limit or another tool holds it there"
		}
		return ""
	}
	if p.asked > float64(p.target)*(1+tolerance) {
		return fmt.Sprintf("%.0f kHz is wanted, and the policy's top is %d kHz; lower the stage's top rate", p.asked, p.target)
	}
	return p.strayFrequency(busy)
}

// clampedBy names a limit that the userspace governor silently keeps to.
func (p *Policy) clampedBy() string {
	if limit, err := readKHz(p.files, maxFile); err == nil && limit < p.target && !p.near(limit) {
		return fmt.Sprintf("%d kHz is wanted, and %s holds it to %d", p.target, maxFile, limit)
	}
	if limit, err := readKHz(p.files, minFile); err == nil && limit > p.target && !p.near(limit) {
		return fmt.Sprintf("%d kHz is wanted, and %s holds it to %d", p.target, minFile, limit)
	}
	return ""
}

// difference describes the files that do not read as they were written.
func (p *Policy) difference() string {
	var found []string
	for _, name := range p.steered() {
		if name == governorFile {
			continue
		}
		if kHz, err := readKHz(p.files, name); err == nil && !p.near(kHz) {
			found = append(found, fmt.Sprintf("%s reads %d", name, kHz))
		}
	}
	if len(found) == 0 {
		return ""
	}
	return fmt.Sprintf("%s after %d was written", strings.Join(found, " and "), p.target)
}

func (p *Policy) near(kHz int64) bool {
	allowed := tolerance * float64(p.target)
	if len(p.table) == 0 {
		allowed = max(allowed, pstateStep)
	}
	return math.Abs(float64(kHz-p.target)) < allowed
}

// strayFrequency judges only busy CPUs: what an idle one reports means little.
func (p *Policy) strayFrequency(busy bool) string {
	d := &p.doubts
	if !busy {
		d.strayed = 0
		return ""
	}
	if time.Since(p.changedAt) >= settleTime {
		kHz, err := readKHz(p.files, "cpuinfo_cur_freq")
		if err != nil {
			kHz, err = readKHz(p.files, "scaling_cur_freq")
		}
		if d.strayed++; err != nil || p.near(kHz) || math.Abs(float64(kHz-p.target)) <= measuredTolerance*float64(p.target) {
			d.strayed = 0
		}
		d.stray = fmt.Sprintf("the CPUs run at %d kHz, not %d; boost, heat or a neighbour in the package may be the cause", kHz, p.target)
	}
	if d.strayed < patience {
		return ""
	}
	return d.stray
}
