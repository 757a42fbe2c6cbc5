package actuator

import (
	"fmt"
	"slices"
	"sync"

	"github.com/takt-control/takt/config"
	"github.com/takt-control/takt/config/check"
	"github.com/takt-control/takt/config/text"
	"github.com/takt-control/takt/controller/actuator/internal/cpufreq"
	"github.com/takt-control/takt/controller/actuator/internal/drive"
	"github.com/takt-control/takt/controller/actuator/internal/rapl"
	"github.com/takt-control/takt/controller/internal/failsafe"
)

// Probe judges every actuator in the settings, all at once. It only reads.
func Probe(settings *config.Settings) []check.Verdict {
	var found []*[]check.Verdict
	var probing sync.WaitGroup
	for i := range settings.Lines {
		line := &settings.Lines[i]
		metered := false
		for j := range line.Stages {
			s := &line.Stages[j]
			if s.Actuator == nil {
				continue
			}
			verdicts := new([]check.Verdict)
			found = append(found, verdicts)
			probing.Go(failsafe.Guard(func() { *verdicts = probeStage(settings, line, s) }))
			if root := s.Actuator.PowercapRoot(); root != "" && !metered {
				metered = true
				verdict := rapl.Probe(root)
				verdict.Subject = line.Name + " energy"
				found = append(found, &[]check.Verdict{verdict})
			}
		}
	}
	probing.Wait()
	var all []check.Verdict
	for _, verdicts := range found {
		all = append(all, *verdicts...)
	}
	return all
}

func probeStage(settings *config.Settings, line *config.Line, s *config.Stage) []check.Verdict {
	a := s.Actuator
	var verdicts []check.Verdict
	if a.Type == config.Modbus {
		verdicts = drive.Probe(s)
	} else {
		verdicts = cpufreq.Probe(s, Host{Store: settings.Store.Dir}.savedDir())
	}
	for _, warning := range mismatches(settings, s) {
		verdicts = append(verdicts, check.Verdict{Result: check.Warn, Message: warning})
	}
	for i := range verdicts {
		v := &verdicts[i]
		v.Subject, v.Message = line.Name+"/"+s.Name+" "+a.Type, text.Plain(v.Message)
		switch {
		case v.Result != check.Fail:
		case line.Shadow:
			v.Result, v.Message = check.Warn, v.Message+" (in shadow, it is not driven yet)"
		case a.Remote:
			v.Result, v.Message = check.Warn, v.Message+" (it is remote, so this matters on the agent's host)"
		}
	}
	return verdicts
}

// mismatches are settings that are each valid, and work badly together.
func mismatches(settings *config.Settings, s *config.Stage) (warnings []string) {
	a := s.Actuator
	switch {
	case s.MinDwell > 0 && a.Idle != config.IdleHold:
		warnings = append(warnings, fmt.Sprintf("idle: %s changes the level at each pause, whatever min_dwell says; use idle: hold", a.Idle))
	case s.Ramp > 0 && !slices.Contains([]string{config.IdleNext, config.IdleHold}, a.Idle):
		warnings = append(warnings, fmt.Sprintf("the plan expects the stage to ramp to its next rate while it waits, and with idle: %s it cannot; use idle: next, or allow for the ramp in margin", a.Idle))
	}
	if a.Type == config.Modbus && !a.Remote && settings.Store.Replicas > 1 {
		warnings = append(warnings, "if several daemons share this line, one that is cut off from NATS writes fallback_rate against its successor; use remote: true and one takt agent")
	}
	return warnings
}
