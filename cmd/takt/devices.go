package main

import (
	"fmt"
	"io"
	"strings"

	"github.com/takt-control/takt/config/text"
	"github.com/takt-control/takt/controller/wire"
)

// printDevices adds the actuators and the measured energy, if any, to a status.
func printDevices(w io.Writer, s wire.Status) error {
	table, header := newTable(w), "\nSTAGE\tACTUATOR\tRATE\tWRITES\tFAILED\tSTATE\n"
	for _, stage := range s.Stages {
		if a := stage.Actuator; a != nil {
			state := a.State
			if a.Message != "" {
				state += ": " + a.Message
			}
			fmt.Fprintf(table, "%s%s\t%s\t%.4g\t%d\t%d\t%s\n", header, text.Plain(stage.Name), onHost(a.Type, a.Host), a.Rate, a.Writes, a.Failures, text.Plain(state))
			header = ""
		}
	}
	for _, e := range s.Energy {
		outcome := "not measured: " + text.Plain(e.Problem)
		if e.Measured != nil {
			outcome = fmt.Sprintf("%.6g J measured for the whole packages, %.6g modelled, in %.0f s", *e.Measured, e.Modelled, e.Seconds)
		}
		fmt.Fprintf(table, "\nEnergy of %s: %s\n", onHost(strings.Join(e.Stages, ", "), e.Host), outcome)
	}
	return table.Flush()
}

func onHost(what, host string) string {
	if host != "" {
		what += " on " + host
	}
	return text.Plain(what)
}
