package main

import (
	"cmp"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"

	"github.com/takt-control/takt/config/text"
	"github.com/takt-control/takt/controller/wire"
)

// printDevices adds the actuators, the inputs and the measured energy, if any, to a status.
func printDevices(w io.Writer, s wire.Status) error {
	table, header := newTable(w), "\nSTAGE\tACTUATOR\tRATE\tWRITES\tFAILED\tSTATE\n"
	row := func(name string, a *wire.ActuatorStatus) {
		if a != nil {
			fmt.Fprintf(table, "%s%s\t%s\t%.4g\t%d\t%d\t%s\n", header, text.Plain(name), onHost(a.Type, a.Host), a.Rate, a.Writes, a.Failures, withReason(a.State, a.Message))
			header = ""
		}
	}
	for _, stage := range s.Stages {
		several := false
		for _, m := range s.Machines {
			if m.Stage == stage.Name && m.Machine != "" {
				several = true
				row(wire.MachineKey(m.Stage, m.Machine), m.Actuator)
			}
		}
		if !several {
			row(stage.Name, stage.Actuator)
		}
	}
	if h := s.Heartbeat; h != nil {
		fmt.Fprintf(table, "\nHeartbeat to %s: %s\n", onHost(h.Device, h.Host), withReason(h.State, h.Message))
	}
	if s.Inputs != nil {
		fmt.Fprintf(table, "\n%s\n", describeInputs(s.Inputs))
		for _, tag := range s.Inputs.Tags {
			fmt.Fprintf(table, "  %s\t%s\t%s\n", text.Plain(tag.Name), text.Plain(tag.Tag), text.Plain(tagValue(tag)))
		}
	}
	for _, e := range s.Energy {
		outcome := "not measured: " + text.Plain(e.Problem)
		if e.Measured != nil {
			outcome = fmt.Sprintf("%.6g J measured for %s, %.6g modelled, in %.0f s", *e.Measured, text.Plain(cmp.Or(e.Device, "the whole packages")), e.Modelled, e.Seconds)
		}
		fmt.Fprintf(table, "\nEnergy of %s: %s\n", onHost(strings.Join(e.Stages, ", "), e.Host), outcome)
	}
	return table.Flush()
}

func describeInputs(inputs *wire.InputsStatus) string {
	description := onHost("Inputs", inputs.Host) + ": " + withReason(inputs.State, inputs.Message)
	var parts []string
	for _, stage := range slices.Sorted(maps.Keys(inputs.Parts)) {
		parts = append(parts, fmt.Sprintf("%d at %s", inputs.Parts[stage], text.Plain(stage)))
	}
	if len(parts) > 0 {
		description += "\nParts: " + strings.Join(parts, ", ")
	}
	return description
}

func withReason(state, message string) string {
	if message != "" {
		state += ": " + message
	}
	return text.Plain(state)
}

func onHost(what, host string) string {
	if host != "" {
		what += " on " + host
	}
	return text.Plain(what)
}
