package actuator

import (
	"fmt"
	"slices"
	"sync"

	"github.com/takt-control/takt/config"
	"github.com/takt-control/takt/config/check"
	"github.com/takt-control/takt/config/text"
	"github.com/takt-control/takt/controller/actuator/internal/device"
	"github.com/takt-control/takt/controller/actuator/internal/drive"
	"github.com/takt-control/takt/controller/actuator/internal/rapl"
	"github.com/takt-control/takt/controller/internal/failsafe"
	"github.com/takt-control/takt/controller/internal/inputs"
	"github.com/takt-control/takt/controller/internal/plc"
)

// Probe judges every actuator and tag in the settings, all at once. It only reads.
func Probe(settings *config.Settings) []check.Verdict {
	var probes []func() []check.Verdict
	var drivers sync.Map // of each device that has identified itself
	for i := range settings.Lines {
		line := &settings.Lines[i]
		probes = append(probes, probesOf(settings, line, &drivers)...)
		for _, t := range tagsOf(line) {
			defer plc.Share(t.tag).Close() // so that one connection serves all of a device's probes
		}
	}
	found := make([][]check.Verdict, len(probes))
	var probing sync.WaitGroup
	for i, probe := range probes {
		probing.Go(failsafe.Guard(func() { found[i] = probe() }))
	}
	probing.Wait()
	return slices.Concat(found...)
}

func probesOf(settings *config.Settings, line *config.Line, drivers *sync.Map) (probes []func() []check.Verdict) {
	metered := false
	for j := range line.Stages {
		s := &line.Stages[j]
		for _, driven := range s.Actuators() {
			a := driven.Actuator
			probes = append(probes, func() []check.Verdict {
				t, spec := types[a.Type], device.Spec{Stage: s, Actuator: a, SavedDir: Host{Store: settings.Store.Dir}.savedDir(a.Type)}
				verdicts := t.Probe(spec)
				if t.Identify != nil && !a.Remote { // remote ones may be on different hosts
					id := t.Identify(spec)
					if other, taken := drivers.LoadOrStore(id, line.Name+"/"+driven.Name); taken && id != "" {
						verdicts = append(verdicts, check.Verdict{Result: check.Fail, Message: fmt.Sprintf("%s is %.80s, which is also driven by %s", a.Device(), id, other)})
					}
				}
				for _, warning := range mismatches(settings, s, a) {
					verdicts = append(verdicts, check.Verdict{Result: check.Warn, Message: warning})
				}
				return present(verdicts, line.Name+"/"+driven.Name+" "+a.Type, line.Shadow, a.Remote)
			})
			if root := a.PowercapRoot(); root != "" && !metered {
				metered = true
				probes = append(probes, func() []check.Verdict {
					return present([]check.Verdict{rapl.Probe(root)}, line.Name+" energy", false, false)
				})
			}
		}
	}
	if h := line.Heartbeat; h != nil {
		probes = append(probes, func() []check.Verdict {
			return present([]check.Verdict{drive.ProbeHeartbeat(&h.Tag)}, line.Name+" heartbeat", line.Shadow, h.Remote)
		})
	}
	return append(probes, func() []check.Verdict { return present(inputs.Probe(line), line.Name, false, line.Inputs.Remote) })
}

// present puts subject before the verdicts' own, and makes a warning of a
// failure that need not matter on this host, or yet.
func present(verdicts []check.Verdict, subject string, shadow, remote bool) []check.Verdict {
	for i := range verdicts {
		v := &verdicts[i]
		v.Subject, v.Message = subject+v.Subject, text.Plain(v.Message)
		switch {
		case v.Result != check.Fail:
		case shadow:
			v.Result, v.Message = check.Warn, v.Message+" (in shadow, it is not driven yet)"
		case remote:
			v.Result, v.Message = check.Warn, v.Message+" (it is remote, so this matters on the agent's host)"
		}
	}
	return verdicts
}

// mismatches are settings that are each valid, and work badly together.
func mismatches(settings *config.Settings, s *config.Stage, a *config.Actuator) (warnings []string) {
	switch {
	case s.MinDwell > 0 && a.Idle != config.IdleHold:
		warnings = append(warnings, fmt.Sprintf("idle: %s changes the level at each pause, whatever min_dwell says; use idle: hold", a.Idle))
	case s.Ramp > 0 && !slices.Contains([]string{config.IdleNext, config.IdleHold}, a.Idle):
		warnings = append(warnings, fmt.Sprintf("the plan expects the stage to ramp to its next rate while it waits, and with idle: %s it cannot; use idle: next, or allow for the ramp in margin", a.Idle))
	}
	if types[a.Type].Parks && !a.Remote && settings.Store.Replicas > 1 {
		warnings = append(warnings, "if several daemons share this line, one that is cut off from NATS writes fallback_rate against its successor; use remote: true and one takt agent")
	}
	if a.Type == config.OPCUA && a.User != "" && a.Security == config.NoSecurity {
		warnings = append(warnings, "with security: none, anyone on the network may learn the password")
	}
	return warnings
}
